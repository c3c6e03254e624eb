"""The intervals in the first sentences of a result: those of `drmeta.answer.answer_of`, for many datasets.

That function takes some fifty times as long for each. A test holds the two to the same numbers.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from drmeta.intervals import RECOMMENDED
from drmeta.model import Fits, fit_many
from drmeta.prediction import predictive_limits
from drmeta.verdicts import verdict_many
from drmeta.verdicts._permutation import BOUND, CURVATURE
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method, Model
from drmeta_paper.mechanisms import Array

DRAWS = 99
FEWEST_STUDIES = 10


def analyse(
    datasets: Datasets, methods: Sequence[Method], *, draws: int = DRAWS, resampled: int = 200
) -> pd.DataFrame:
    """Return one row for each dataset. The software chooses its own fits, so `methods` plays no part.

    ``<interval>_lower`` and ``<interval>_upper`` are limits, and ``<name>_truth`` is a true mean. Only the
    first `resampled` replicates get a prediction, which is for the highest score. ``level_at_zero`` and
    ``level_at_truth`` are the levels at which the gradient's interval would just reach those values.
    """
    if datasets.study is not None or datasets.cells is not None or datasets.effect.shape[1] < FEWEST_STUDIES:
        raise ValueError(f"headline takes {FEWEST_STUDIES} or more studies, each with one normal estimate")
    table = datasets.effect, datasets.variance, datasets.score
    words = verdict_many(*table, draws=draws, seed=datasets.seed, refine=False)
    rows = pd.DataFrame({"replicate": datasets.replicate, "verdict": words, **_truths(datasets)})
    rows["degree"], rows["tested"] = _tested_model(datasets)
    frames = []
    for _, group in rows.groupby(["verdict", "degree", "tested", "gamma"]):
        data, first = datasets[rows.index.isin(group.index)], group.iloc[0]
        name: Model = "LS" if first["verdict"] == "contradicted" else "DR" if first["tested"] else "RE"
        bounds = (-BOUND, BOUND) if first["tested"] else (0, 0)
        low, high = (_curve(data, first["degree"], bounds, end) for end in (0, 1))
        at_high = high.conf_int(method=RECOMMENDED)
        limits = {
            "average": fit_method(data, Method(name)).conf_int(method=RECOMMENDED)[:, 0],
            "lowest": low.conf_int(method=RECOMMENDED)[:, 0],
            "highest": at_high[:, 0],
            "prediction": np.full((len(group), 2), np.nan),
        }
        if (early := data.replicate < resampled).any():
            fits = _curve(data[early], first["degree"], bounds, 1)
            limits["prediction"][early] = predictive_limits(fits, 1)[:, 0]
        columns: dict[str, object] = {
            f"{interval}_{side}": values[:, column]
            for interval, values in limits.items()
            for column, side in enumerate(("lower", "upper"))
        }
        columns["trend"] = (first["degree"] == 2) | (at_high[:, 1, 0] > 0) | (at_high[:, 1, 1] < 0)
        for place, gamma in {"zero": 0, "truth": first["gamma"]}.items():
            columns[f"level_at_{place}"] = _level(high, data, gamma) if first["tested"] else np.nan
        frames.append(group.assign(**columns))
    return pd.concat(frames, ignore_index=True)


def _truths(datasets: Datasets) -> dict[str, Array]:
    score, mean, tau_sq = datasets.score, datasets.mean, datasets.heterogeneity
    assert mean is not None and tau_sq is not None
    low, high = ((np.arange(len(score)), end) for end in (score.argmin(axis=1), score.argmax(axis=1)))
    ratio = np.divide(tau_sq[low], tau_sq[high], out=np.ones(len(score)), where=tau_sq[high] > 0)
    return {
        "average_truth": mean.mean(axis=1),
        "weighted_truth": np.average(mean, axis=1, weights=1 / (tau_sq + datasets.variance)),
        "lowest_truth": mean[low],
        "highest_truth": mean[high],
        "tau": np.sqrt(tau_sq[high]),
        "gamma": (np.log(ratio) / np.ptp(score, axis=1)).round(6),
    }


def _curve(data: Datasets, degree: int, bounds: tuple[float, float], end: int) -> Fits:
    """The verdict's model, on scores stretched to 0 and 1, with the mean at that end as its intercept."""
    score = (data.score - data.score.min(axis=1, keepdims=True)) / np.ptp(data.score, axis=1, keepdims=True)
    powers = (score - end)[..., None] ** np.arange(1, degree + 1)
    return fit_many(data.effect, data.variance, score, powers, gamma_bounds=bounds, threads=1)


def _tested_model(data: Datasets) -> tuple[np.ndarray, np.ndarray]:
    """The degree of the verdict's mean, and whether that mean leaves any heterogeneity to test."""
    curved = np.full(len(data.replicate), False)
    if len(np.unique(data.score[0])) > 2:
        bent = _curve(data, 2, (-BOUND, BOUND), 1)
        curved = (bent.coef[:, -1] / bent.se[:, -1]) ** 2 > CURVATURE
    tested = np.full(len(curved), False)
    for degree, rows in {1: ~curved, 2: curved}.items():
        if rows.any():
            tested[rows] = _curve(data[rows], degree, (-BOUND, BOUND), 1).tau0_sq > 0
    return 1 + (curved & tested), tested


def _level(free: Fits, data: Datasets, gamma: float) -> Array:
    """The least level at which the profile interval holds this gamma, on the scores as they were given."""
    terms = free.design[..., 1:]
    held = fit_many(data.effect, data.variance, data.score, terms, gamma_bounds=(gamma, gamma), threads=1)
    return special.chdtr(1, 2 * np.maximum(0, free.loglik - held.loglik))
