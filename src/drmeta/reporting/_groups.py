"""The weaker and the stronger designs, each pooled as if it were the whole review.

Neither borrows from the other, so their intervals assume nothing about how the mean follows the score.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from drmeta._core.validate import Array
from drmeta.intervals import RECOMMENDED
from drmeta.model import Fit, Fits, fit_many
from drmeta.prepare import combine_effects
from drmeta.reading import Studies
from drmeta.reporting._numbers import short
from drmeta.words import series

_MOST_LISTED = 3  # labels of one group
_LONGEST_HEADER = 40  # characters; a longer one is a question, and no name


@dataclass(frozen=True)
class Group:
    """The studies on one side of the split, pooled by random effects (REML) without any moderators.

    Attributes
    ----------
    name : {"weaker", "stronger"}
    ratings : str
        Their ratings as the table names them, such as "quality 4 to 5".
    scores : tuple of float
        Their lowest and their highest score.
    k : int
        Their number.
    estimate, lower, upper : float
        Their average and its confidence limits, on the scale of the fit. One study has no limits.
    fit : Fit or None
        Their fit, if there are at least three.
    """

    name: str
    ratings: str
    scores: tuple[float, float]
    k: int
    estimate: float
    lower: float
    upper: float
    fit: Fit | None = field(repr=False, compare=False)


def weaker_count(score: Array) -> int:
    """Count the studies below the boundary between two scores that lies nearest the median study.

    Parameters
    ----------
    score : ndarray, shape (k,)
        The studies' scores, in any order.

    Returns
    -------
    int
        The smaller count if two boundaries are equally near, and 0 if all scores are the same.

    Examples
    --------
    >>> weaker_count(np.array([0, 0.5, 0.5, 1, 1]))
    3
    """
    below = np.flatnonzero(np.diff(np.sort(score))) + 1
    return int(below[np.abs(below - len(score) / 2).argmin()]) if len(below) else 0


def pool_many(
    effects: Array, variances: Array, *, level: float = 0.95, interval: str = RECOMMENDED, seed: int = 0
) -> tuple[Array, Fits | None]:
    """Pool n groups of k studies each, by random effects.

    Parameters
    ----------
    effects, variances : ndarray, shape (n, k)
        One group in each row.
    level, interval, seed
        As in `drmeta.intervals.conf_int`. Two studies always get the modified Knapp-Hartung interval, and
        one gets none.

    Returns
    -------
    ndarray, shape (n, 3)
        The estimate, the lower and the upper limit.
    Fits or None
        The fits, if k is at least 3.
    """
    k = effects.shape[1]
    if k > 2:
        fits = fit_many(effects, variances, np.zeros(k), gamma_bounds=(0, 0), threads=1)
        return np.column_stack([fits.coef, fits.conf_int(level, interval, seed=seed)[:, 0]]), fits
    # For two studies REML has this closed form, and leaves Knapp and Hartung's factor at most 1.
    tau_sq = np.maximum(0, (np.ptp(effects, axis=1) ** 2 - variances.sum(axis=1)) / 2)
    weights = 1 / (variances + tau_sq[:, None])
    estimate = np.average(effects, axis=1, weights=weights)
    half = special.stdtrit(k - 1, (1 + level) / 2) / np.sqrt(weights.sum(axis=1))
    return np.column_stack([estimate, estimate - half, estimate + half]), None


def groups_of(studies: Studies, level: float, interval: str, seed: int) -> tuple[Group, ...]:
    """The weaker and the stronger studies, or nothing if all have one score."""
    if not (count := weaker_count(studies.score)):
        return ()
    weaker = studies.score < np.sort(studies.score)[count]
    groups = []
    for name, own in ("weaker", weaker), ("stronger", ~weaker):
        effect, variance = studies.effect[own], studies.variance[own]
        if whole := studies.combined:  # each group has its own variance within studies too
            rows = own[whole.index]
            data = whole.row_effect[rows], whole.row_variance[rows], whole.index[rows]
            combined = combine_effects(*data, whole.rho)
            effect, variance = combined.effect, combined.variance
        numbers, fits = pool_many(effect[None], variance[None], level=level, interval=interval, seed=seed)
        estimate, lower, upper = numbers[0].tolist()
        scores = float(studies.score[own].min()), float(studies.score[own].max())
        fit = fits[0] if fits else None
        groups.append(
            Group(name, _ratings(studies, *scores), scores, len(effect), estimate, lower, upper, fit)
        )
    return tuple(groups)


def _ratings(studies: Studies, low: float, high: float) -> str:
    """A phrase such as ``quality 4 to 5`` or ``design "cohort"``; the scores, if an end is no one rating."""
    scores = {cell: score for cell, score in studies.ratings.items() if low - 1e-9 <= score <= high + 1e-9}
    cells = sorted(scores, key=scores.__getitem__)
    if not (cells and np.allclose([scores[cells[0]], scores[cells[-1]]], [low, high], rtol=0)):
        return f"score {_span(short(low), short(high))}"
    header = next(iter(studies.columns.loc[studies.columns["role"] == "score", "column"]), "")
    name = header if 0 < len(header) <= _LONGEST_HEADER else "rating"
    if studies.settings.get("score_map") and len(cells) <= _MOST_LISTED:
        return f"{name} {series([rating_of(studies, cell) for cell in cells], 'or')}"
    return f"{name} {_span(rating_of(studies, cells[0]), rating_of(studies, cells[-1]))}"


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def rating_of(studies: Studies, cell: str) -> str:
    """A label in quotation marks, or a number without a long tail of digits."""
    if studies.settings.get("score_map"):
        return f'"{cell}"'
    try:
        return short(float(cell))
    except ValueError:  # such as 7/9 or 55%
        return cell
