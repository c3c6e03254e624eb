"""The intervals in the first sentences of a result: those of `drmeta.reporting.answer_of`, for many datasets.

That function takes some fifty times as long for each. The groups are split and pooled by the code that it
calls, and a test holds the two to the same numbers.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from drmeta.model import fit_many
from drmeta.prediction import predictive_limits
from drmeta.prepare import combine_effects
from drmeta.reporting import pool_many, weaker_count
from drmeta.verdicts import mean_terms, verdict, verdict_many
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method
from drmeta_paper.mechanisms import Array

ALPHA = 0.05
DRAWS = 99
GROUPS = ("weaker", "stronger")
_BOUND = 8  # on gamma in the verdict's test, whose scores are stretched to a range of 1


def analyse(
    datasets: Datasets, methods: Sequence[Method], *, draws: int = DRAWS, resampled: int = 200
) -> pd.DataFrame:
    """Return one row for each dataset. The software chooses its own fits, so `methods` plays no part.

    ``<interval>_lower`` and ``<interval>_upper`` are limits, and ``<name>_truth`` is a true mean. Only the
    first `resampled` replicates get predictions, each beside the true ``mean`` and ``tau`` of a study of that
    group, taken at random. ``level_at_zero`` and ``level_at_truth`` are the levels at which the gradient's
    interval would just reach those values; they and the verdict are not sought with a moderator or with
    several effects a study. For comparison, ``average_dr`` is DR-Meta's interval, and ``average_mkh`` is the
    pooled value's by modified Knapp-Hartung.
    """
    studies = _studies(datasets, np.ones(datasets.effect.shape, dtype=bool))
    columns = {"replicate": datasets.replicate, **_averages(studies)}
    # All of a condition's datasets have the same ties, so the first says where each is split.
    cut = np.sort(studies.score)[:, [weaker_count(studies.score[0])]]
    unadjusted = replace(datasets, moderator=None)
    for name, own in zip(GROUPS, (datasets.score < cut, datasets.score >= cut), strict=True):
        columns |= _group(name, _studies(unadjusted, own), resampled)
    rows = pd.DataFrame(columns).assign(verdict="", level_at_zero=np.nan, level_at_truth=np.nan)
    plain = datasets.study is None and datasets.moderator is None
    return rows.assign(**_gradient(datasets, draws)) if plain else rows


def _studies(data: Datasets, own: NDArray[np.bool_]) -> Datasets:
    """The studies of these rows, with their effects combined as ``--study`` combines them."""
    if data.cells is not None:
        raise ValueError("headline takes normal estimates, and not counts")
    names = ["effect", "variance", "score", "mean", "heterogeneity"] + (
        [] if data.moderator is None else ["moderator"]
    )
    columns = np.stack([getattr(data, name) for name in names])
    if data.study is None:
        kept = columns[:, own].reshape(len(names), len(own), -1)
    else:
        tables = []
        for i, rows in enumerate(own):
            table = columns[:, i, rows]
            moderator = None if data.moderator is None else table[-1]
            one = combine_effects(table[0], table[1], data.study[i, rows], moderators=moderator)
            tables.append([one.effect, one.variance, *table[2:, one.first]])
        kept = np.stack(tables, axis=1)
    return replace(data, study=None, **dict(zip(names, kept, strict=True)))


def _averages(data: Datasets) -> dict[str, Array]:
    assert data.mean is not None and data.heterogeneity is not None
    x = None if data.moderator is None else (data.moderator - data.moderator.mean(axis=1)[:, None])[..., None]
    pooled, declining = (
        fit_many(data.effect, data.variance, data.score, x, gamma_bounds=(0, bound), threads=1)
        for bound in (0, Method("DR").gamma_max)
    )
    return {
        "average_truth": data.mean.mean(axis=1),
        "weighted_truth": np.average(data.mean, axis=1, weights=1 / (data.heterogeneity + data.variance)),
        **_sides("average", pooled.conf_int()[:, 0]),
        **_sides("average_mkh", pooled.conf_int(method="mkh")[:, 0]),
        **_sides("average_dr", declining.conf_int()[:, 0]),
    }


def _group(name: str, data: Datasets, resampled: int) -> dict[str, Array]:
    assert data.mean is not None and data.heterogeneity is not None
    n, k = data.effect.shape
    new, early = np.full((n, 2), np.nan), data.replicate < resampled
    if early.any() and (fits := pool_many(data.effect[early], data.variance[early])[1]):
        new[early] = predictive_limits(fits, 0)[:, 0]
    like = np.arange(n), data.seed % k
    return {
        f"{name}_k": np.full(n, k),
        f"{name}_truth": data.mean.mean(axis=1),
        **_sides(name, pool_many(data.effect, data.variance)[0][:, 1:]),
        **_sides(f"new_{name}", new),
        f"new_{name}_mean": data.mean[like],
        f"new_{name}_tau": np.sqrt(data.heterogeneity[like]),
    }


def _sides(interval: str, limits: Array) -> dict[str, Array]:
    return {f"{interval}_lower": limits[:, 0], f"{interval}_upper": limits[:, 1]}


def _gradient(data: Datasets, draws: int) -> dict[str, NDArray]:
    """The verdict, and the least levels at which the profile interval of its model holds 0 and the truth."""
    assert data.heterogeneity is not None
    order = np.argsort(data.score, kind="stable")
    effect, variance, score, tau_sq = (
        np.take_along_axis(x, order, axis=1)
        for x in (data.effect, data.variance, data.score, data.heterogeneity)
    )
    if not verdict(effect[0], variance[0], score[0], draws=draws, refine=False).mean_model:
        return {}  # too few studies for any test
    span = np.ptp(score, axis=1, keepdims=True)
    stretched = (score - score[:, :1]) / span
    terms = mean_terms(score[0])  # the datasets have the same ties, so only a slope differs among them
    means = np.dstack(
        [stretched if name == "slope" else np.tile(x, (len(score), 1)) for name, x in terms.items()]
    )
    free = fit_many(effect, variance, stretched, means, "reml", (-_BOUND, _BOUND), threads=1)
    truth = np.log(tau_sq[0, 0] / tau_sq[0, -1]).item() / span.item(0) if tau_sq.all() else 0.0
    columns = {"verdict": verdict_many(effect, variance, score, draws=draws, seed=data.seed, refine=False)}
    for name, gamma in {"zero": 0.0, "truth": round(truth, 6)}.items():
        held = fit_many(effect, variance, score, means, "reml", (gamma, gamma), threads=1)
        level = special.chdtr(1, 2 * np.maximum(0, free.loglik - held.loglik))
        columns[f"level_at_{name}"] = np.where(free.homogeneous, np.nan, level)
    return columns
