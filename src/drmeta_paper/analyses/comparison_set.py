"""Fit the paper's models by REML, with plug-in and modified Knapp-Hartung intervals."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from drmeta.comparison import model_settings
from drmeta.model import Fits, fit_many
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method


def fit_method(datasets: Datasets, method: Method) -> Fits:
    """Fit one method to every dataset."""
    score = datasets.observed_score(method.score)
    bounds, moderated = model_settings(method.fit, method.gamma_max)
    moderators = (1 - score)[..., np.newaxis] if moderated else None
    # One thread, because the workflow spreads experiments and shards over the cores.
    return fit_many(datasets.effect, datasets.variance, score, moderators, gamma_bounds=bounds, threads=1)


def analyse(datasets: Datasets, methods: Sequence[Method]) -> pd.DataFrame:
    """Return one row for each dataset and method, on the intercept and the scale parameters."""
    frames = []
    for method in methods:
        fits = fit_method(datasets, method)
        plugin, mkh = (fits.conf_int(method=name)[:, 0] for name in ("plugin", "mkh"))
        columns = {
            "replicate": datasets.replicate,
            **asdict(method),
            "estimate": fits.coef[:, 0],
            "se": fits.se[:, 0],
            "lower": plugin[:, 0],
            "upper": plugin[:, 1],
            "lower_mkh": mkh[:, 0],
            "upper_mkh": mkh[:, 1],
            "tau0_sq_hat": fits.tau0_sq,
            "gamma_hat": fits.gamma,
            "loglik": fits.loglik,
            "converged": fits.converged,
            "identified": fits.identified,
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
