"""The intervals in the first sentences of a result: those of `drmeta.answer.answer_of`, for many datasets.

That function takes some fifty times as long for each. Every choice here is made by the code that it calls,
and a test holds the two to the same numbers.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from drmeta.answer._choices import POOLED_BY, has_trend, quoted_scores
from drmeta.intervals import RECOMMENDED
from drmeta.model import Fits, fit_many
from drmeta.prediction import predictive_limits
from drmeta.verdicts import verdict_many
from drmeta.verdicts._permutation import (
    NoSpreadError,
    PermutationTest,
    Table,
    UntestableError,
    chosen_models,
    curve_settings,
)
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method
from drmeta_paper.mechanisms import Array

ALPHA = 0.05
DRAWS = 99
PLACES = ("lowest", "middle", "highest")


def analyse(
    datasets: Datasets, methods: Sequence[Method], *, draws: int = DRAWS, resampled: int = 200
) -> pd.DataFrame:
    """Return one row for each dataset. The software chooses its own fits, so `methods` plays no part.

    ``<interval>_lower`` and ``<interval>_upper`` are limits, and ``<name>_truth`` is a true mean. Only a mean
    that bends has a ``middle``. Only the first `resampled` replicates get a prediction, which is for the
    highest score. ``level_at_zero`` and ``level_at_truth`` are the levels at which the gradient's interval
    would just reach those values. For comparison, ``average_dr`` is DR-Meta's interval, and ``average_mkh``
    is the pooled value's by modified Knapp-Hartung.
    """
    _require_testable(datasets)
    table = datasets.effect, datasets.variance, datasets.score
    pooled = fit_method(datasets, Method(POOLED_BY))
    averages = {
        "average": pooled.conf_int(method=RECOMMENDED)[:, 0],
        "average_mkh": pooled.conf_int(method="mkh")[:, 0],
        "average_dr": fit_method(datasets, Method("DR")).conf_int(method=RECOMMENDED)[:, 0],
    }
    words = verdict_many(*table, draws=draws, seed=datasets.seed, refine=False)
    rows = pd.DataFrame({"replicate": datasets.replicate, "verdict": words, **_truths(datasets)})
    rows["tested"], rows["curved"] = chosen_models(*table)
    frames = []
    for _, group in rows.assign(**_sides(averages)).groupby(["tested", "curved", "gamma"]):
        data, first = datasets[rows.index.isin(group.index)], group.iloc[0]
        degree, bounds = curve_settings(first["tested"], first["curved"])
        places = quoted_scores(data.score, degree)
        curves = {place: _curve(data, degree, bounds, score) for place, score in places.items()}
        terms = {place: fits.conf_int(method=RECOMMENDED) for place, fits in curves.items()}
        limits = {name: np.full((len(group), 2), np.nan) for name in (*PLACES, "prediction")}
        limits |= {place: each[:, 0] for place, each in terms.items()}
        if (early := data.replicate < resampled).any():
            fits = _curve(data[early], degree, bounds, places["highest"][early])
            limits["prediction"][early] = predictive_limits(fits, 1)[:, 0]
        columns = {"degree": degree, "trend": has_trend(degree, *terms["highest"][:, 1].T), **_sides(limits)}
        for place, gamma in {"zero": 0, "truth": first["gamma"]}.items():
            level = _level(curves["highest"], data, gamma) if first["tested"] else np.nan
            columns[f"level_at_{place}"] = level
        frames.append(group.assign(**columns))
    return pd.concat(frames, ignore_index=True)


def _require_testable(data: Datasets) -> None:
    """A condition's datasets are alike in their size and their ties, so the first answers for all."""
    if data.study is not None or data.cells is not None:
        raise ValueError("headline takes studies that each have one normal estimate")
    intercept = np.ones((data.effect.shape[1], 1))
    try:
        PermutationTest(Table.of(data.effect[0], data.variance[0], data.score[0], intercept), ALPHA)
    except NoSpreadError:
        pass
    except UntestableError as error:
        raise ValueError(f"headline takes only designs on which the verdict can test. {error}") from None


def _sides(limits: dict[str, Array]) -> dict[str, Array]:
    return {
        f"{interval}_{side}": values[:, column]
        for interval, values in limits.items()
        for column, side in enumerate(("lower", "upper"))
    }


def _truths(datasets: Datasets) -> dict[str, Array]:
    score, mean, tau_sq = datasets.score, datasets.mean, datasets.heterogeneity
    assert mean is not None and tau_sq is not None
    at = {
        place: (np.arange(len(score)), np.argmax(score == own[:, None], axis=1))
        for place, own in quoted_scores(score, degree=2).items()
    }
    low, high = tau_sq[at["lowest"]], tau_sq[at["highest"]]
    ratio = np.divide(low, high, out=np.ones(len(score)), where=high > 0)
    return {
        "average_truth": mean.mean(axis=1),
        "weighted_truth": np.average(mean, axis=1, weights=1 / (tau_sq + datasets.variance)),
        **{f"{place}_truth": mean[study] for place, study in at.items()},
        "tau": np.sqrt(high),
        "gamma": (np.log(ratio) / np.ptp(score, axis=1)).round(6),
    }


def _curve(data: Datasets, degree: int, bounds: tuple[float, float], at: Array) -> Fits:
    """The verdict's model, on scores stretched to 0 and 1, with the mean `at` a score as its intercept."""
    span = np.ptp(data.score, axis=1, keepdims=True)
    score = (data.score - data.score.min(axis=1, keepdims=True)) / span
    powers = ((data.score - at[:, None]) / span)[..., None] ** np.arange(1, degree + 1)
    return fit_many(data.effect, data.variance, score, powers, gamma_bounds=bounds, threads=1)


def _level(free: Fits, data: Datasets, gamma: float) -> Array:
    """The least level at which the profile interval holds this gamma, on the scores as they were given."""
    terms = free.design[..., 1:]
    held = fit_many(data.effect, data.variance, data.score, terms, gamma_bounds=(gamma, gamma), threads=1)
    return special.chdtr(1, 2 * np.maximum(0, free.loglik - held.loglik))
