"""The mean about which the verdict measures heterogeneity: a value for each rating, or for each run."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drmeta._core.validate import Array, unit_interval

Positions = NDArray[np.intp]

# Many scores are cut into runs of at least this many neighbours.
RUN = 3
# A column is redundant if the columns before it leave this share of its length.
REDUNDANT = 1e-6


def stretched(score: Array) -> Array:
    """Each table's scores, from -0.5 to 0.5. Those that differ only by rounding become equal."""
    span = np.ptp(score, axis=-1, keepdims=True)
    return ((score - score.min(axis=-1, keepdims=True)) / np.where(span > 0, span, 1) - 0.5).round(12)


def most_means(k: int) -> int:
    """The most runs for k studies.

    With 2 sqrt(k), a step within a run misleads no more as k grows. But the model as a `Fit` costs k times
    the square of this number, so it falls again above 500 studies.
    """
    return max(12, int(min(2 * math.sqrt(k), 1000 / math.sqrt(k))))


def run_starts(changes: NDArray[np.bool_]) -> tuple[Positions, bool]:
    """Where each mean starts among studies sorted by score, given where the score differs from the next.

    Also whether the model has a slope, as it does if different scores share a mean.
    """
    k, cuts = len(changes) + 1, np.flatnonzero(changes) + 1
    if len(cuts) + 1 > min(most_means(k), max(2, k // 2)):
        runs = max(2, min(most_means(k), k // RUN))
        # Whole numbers, and ties go to the middle, so that reversed scores are cut in the same places.
        miss = abs(runs * cuts - k * np.arange(1, runs)[:, None]) * 2 * k + abs(2 * cuts - k)
        cuts = cuts[(miss == miss.min(axis=1, keepdims=True)).any(axis=0)]
    return np.concatenate([[0], cuts]), len(cuts) < int(changes.sum())


def mean_terms(score: ArrayLike) -> dict[str, Array]:
    """Give the moderators by which the verdict lets the mean follow the score.

    Each rating has its own mean. Where scores are many, runs of three or more neighbours share one, and the
    model has a slope as well. Equal scores are never parted.

    Parameters
    ----------
    score : array_like, shape (k,)
        The design scores, from 0 to 1.

    Returns
    -------
    dict of ndarray
        Any slope, then an indicator for each mean but that of the lowest scores.

    Examples
    --------
    >>> mean_terms([0, 1, 0.5, 1, 0, 0.5])
    {'mean 2': array([0., 0., 1., 0., 0., 1.]), 'mean 3': array([0., 1., 0., 1., 0., 0.])}
    >>> list(mean_terms(np.linspace(0, 1, 9)))
    ['slope', 'mean 2', 'mean 3']
    """
    values = stretched(unit_interval(score))
    ranked = np.sort(values)
    starts, sloped = run_starts(np.diff(ranked) > 0)
    run = np.searchsorted(ranked[starts], values, side="right")
    means = {f"mean {one}": (run == one) * 1.0 for one in range(2, len(starts) + 1)}
    return {"slope": values, **means} if sloped else means


def less_means(values: Array, starts: Positions, weights: Array | float = 1.0) -> Array:
    """Subtract from each run its weighted mean. The studies lie along the last axis, sorted by score."""
    weights = np.broadcast_to(weights, values.shape[-1])
    means = np.add.reduceat(weights * values, starts, axis=-1) / np.add.reduceat(weights, starts)
    return values - np.repeat(means, np.diff(starts, append=values.shape[-1]), axis=-1)


def independent(columns: Array, starts: Positions) -> list[int]:
    """Which of these rows add something to the runs' means and to the rows before them."""
    kept: list[int] = []
    within = less_means(columns, starts)
    for j, column in enumerate(columns):
        left = abs(np.diagonal(np.linalg.qr(within[[*kept, j]].T, mode="r"))[-1])
        if left > REDUNDANT * np.linalg.norm(column - column.mean()) > 0:
            kept.append(j)
    return kept
