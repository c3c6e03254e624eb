"""The 95% prediction intervals, for a new study at each dataset's lowest, median and highest score."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from drmeta.model import Fits
from drmeta.prediction import predictive_limits
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method

POSITIONS = {"lowest": 0, "median": 0.5, "highest": 1}


def analyse(datasets: Datasets, methods: Sequence[Method], *, resampled: int = 100) -> pd.DataFrame:
    """Return one row for each dataset, interval and position of the new study's score.

    The predictive interval is repeated under a flat prior for the first `resampled` replicates.
    """
    if len(methods) != 1 or methods[0].fit in ("MR", "JLS") or methods[0].score != "exact":
        raise ValueError("prediction_intervals takes one fit with a constant mean, and the exact score")
    fits = fit_method(datasets, methods[0])
    scores = np.quantile(datasets.score, list(POSITIONS.values()), axis=1).T
    frames = []
    intervals = {"plugin": plugin_limits(fits, scores), "predictive": predictive_limits(fits, scores)}
    if (early := datasets.replicate < resampled).any():
        intervals["flat"] = predictive_limits(
            fit_method(datasets[early], methods[0]), scores[early], prior="flat"
        )
    for interval, limits in intervals.items():
        (lower, upper), rows = limits.T, slice(len(limits))
        for i, position in enumerate(POSITIONS):
            keys = {"replicate": datasets.replicate[rows], "interval": interval, "position": position}
            values = {"score": scores[rows, i], "lower": lower[i], "upper": upper[i]}
            frames.append(pd.DataFrame(keys | values | {"converged": fits.converged[rows]}))
    return pd.concat(frames, ignore_index=True)


def plugin_limits(fits: Fits, scores: np.ndarray) -> np.ndarray:
    """``prediction_interval(fit, score, method="kr")`` for many fits at once, in shape (n, m, 2)."""
    estimate = fits.coef[:, :1]
    tau = np.sqrt(fits.tau0_sq[:, None] * np.exp(-fits.gamma[:, None] * scores))
    half = np.hypot(fits.conf_int(method="kr")[:, :, 1] - estimate, special.stdtrit(fits.k - 1, 0.975) * tau)
    return np.stack([estimate - half, estimate + half], axis=-1)
