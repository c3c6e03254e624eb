"""Combine the effects of each study into one, allowing for the participants that they share.

Within a study the covariance is ``S = D + rho s s'``, where ``s`` holds the standard errors and ``D`` is
diagonal with ``(1 - rho) v + omega^2``. That is the covariance of a fit on ``s`` with weights ``1 / D``
and a random slope of variance rho. So everything follows from weighted sums, and no matrix is formed.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from drmeta._validate import LARGEST_MAGNITUDE, Array, _require_aligned
from drmeta.errors import InputError
from drmeta.prepare._checks import columns, one_column, refuse

DEFAULT_RHO = 0.6

_GRID_STEP = 1.5  # the ratio of neighbouring values of omega^2 in the search for every peak
_BLOCK = 100_000  # how many numbers one vectorised step may hold
_MOST_STEPS, _MOST_HALVINGS, _LEAST_GAIN = 100, 20, 1e-6


@dataclass(frozen=True, eq=False)
class Combined:
    """One effect for each study, in order of first appearance.

    Attributes
    ----------
    study : ndarray
        The studies' names.
    effect, variance : ndarray
        Each study's generalized least-squares mean, and its variance.
    rho : float
        The assumed correlation between the sampling errors of a study's effects.
    omega_sq : float
        The REML estimate of the variance among a study's true effects; 0 if no study has two.
    index : ndarray
        For each row, the position of its study.
    first, sizes : ndarray
        For each study, the position of its first row, and its number of rows.
    row_effect, row_variance : ndarray
        What was combined.
    """

    study: NDArray[np.generic]
    effect: Array
    variance: Array
    rho: float
    omega_sq: float
    index: NDArray[np.intp]
    first: NDArray[np.intp]
    sizes: NDArray[np.intp]
    row_effect: Array
    row_variance: Array

    def average(self, values: ArrayLike) -> Array:
        """Return each study's plain mean of a score or a moderator that has one value for each row.

        Parameters
        ----------
        values : array_like
            One for each row that was combined.

        Returns
        -------
        ndarray
            One for each study.
        """
        rows, _ = columns(values=values, effect=self.row_effect)
        start = rows[self.first]  # so that a constant comes back exactly, and tied scores stay tied
        return start + np.bincount(self.index, rows - start[self.index]) / self.sizes

    def varies(self, values: ArrayLike) -> NDArray[np.bool_]:
        """Return, for each study, whether its rows differ in these values.

        Parameters
        ----------
        values : array_like
            One for each row that was combined.

        Returns
        -------
        ndarray of bool
            One for each study.
        """
        rows, _ = columns(values=values, effect=self.row_effect)
        return np.bincount(self.index, rows != rows[self.first][self.index]) > 0

    def at_rho(self, rho: float) -> "Combined":
        """Combine the same rows under another correlation.

        Parameters
        ----------
        rho : float
            The correlation between the sampling errors of a study's effects: at least 0, and below 1.

        Returns
        -------
        Combined
            With omega^2 estimated afresh.
        """
        return combine_effects(self.row_effect, self.row_variance, self.study[self.index], rho)

    def by_score(self, score: ArrayLike) -> "ByScore":
        """Combine the same rows with an omega^2 that depends on the score, which has a value for each study.

        If strong studies' own effects agree better, one omega^2 would pass that off as less heterogeneity
        between those studies. So omega^2 is estimated by REML at the lowest, the middle and the highest of
        the scores of studies with several effects. It follows straight lines between these, and is level
        beyond them. A score with two or three levels therefore gets an estimate for each.

        Parameters
        ----------
        score : array_like
            One for each study.

        Returns
        -------
        ByScore
            Each study's effect, variance and omega^2.
        """
        scores, _ = columns(score=score, effect=self.effect)
        refuse(~np.isfinite(scores), "the score is {}, but must be a number", scores)
        order = np.argsort(self.index, kind="stable")
        rows = _Rows(self.row_effect[order], self.row_variance[order], self.sizes, self.rho)
        omega_sq = rows.estimate_along(scores, self.omega_sq)
        at = rows.evaluate(omega_sq[None])
        return ByScore(at.mean[0], at.variance[0], omega_sq)


class ByScore(NamedTuple):
    """Each study's effect, its variance, and the variance among its own true effects."""

    effect: Array
    variance: Array
    omega_sq: Array


def combine_effects(
    effect: ArrayLike, variance: ArrayLike, study: Iterable[Hashable], rho: float = DEFAULT_RHO
) -> Combined:
    """Reduce several effects a study to one, in time and memory linear in the rows.

    A study's effects have variances ``v_i + omega^2`` and covariances ``rho sqrt(v_i v_j)``. One ``omega^2``
    is estimated for the whole table, by REML with a fixed mean for each study. It is added to the variance
    of a study with a single effect too, since that effect is one of those that it might have reported.

    Parameters
    ----------
    effect, variance : array_like
        One for each row.
    study : iterable
        Each row's study. Rows with equal values are combined, wherever they stand.
    rho : float
        The correlation between the sampling errors of a study's effects: at least 0, and below 1.

    Returns
    -------
    Combined
        One effect and variance for each study, and what they were made from.

    Examples
    --------
    >>> combined = combine_effects([0.2, 0.3, 0.7], [0.1, 0.1, 0.2], ["A", "A", "B"])
    >>> combined.effect.round(3).tolist(), combined.variance.round(3).tolist()
    ([0.25, 0.7], [0.08, 0.2])
    >>> combined.average([1, 1, 0]).tolist()
    [1.0, 0.0]
    """
    check_rho(rho)
    _require_aligned(effect=effect, study=study)
    y, v = columns(effect=effect, variance=variance)
    if not isinstance(study, np.ndarray):
        study = np.fromiter(one_column(study, "study"), dtype=object)
    if study.shape != y.shape or not len(y):
        raise InputError(f"There are {len(y)} effects and {study.size} study names; each row needs both.")
    index, names = pd.factorize(study)
    refuse(index < 0, "the study is missing")
    limit = LARGEST_MAGNITUDE
    refuse(~(abs(y) <= limit), f"the effect is {{}}, but must be a number below {limit:g} in size", y)
    refuse(~((v >= 1 / limit) & (v <= limit)), f"the variance is {{}}, not {1 / limit:g} to {limit:g}", v)

    order, sizes = np.argsort(index, kind="stable"), np.bincount(index)
    rows = _Rows(y[order], v[order], sizes, float(rho))
    omega_sq = rows.estimate()
    at = rows.evaluate(np.array([omega_sq]))
    return Combined(
        names, at.mean[0], at.variance[0], float(rho), omega_sq, index, order[rows.starts], sizes, y, v
    )


def check_rho(rho: float, name: str = "rho") -> None:
    """Refuse a correlation below 0 or from 1.

    At 1, two different effects with the same variance would be impossible without omega^2.

    Parameters
    ----------
    rho : float
        The correlation.
    name : str
        What the message calls it.
    """
    if not (isinstance(rho, Real) and 0 <= rho < 1):
        raise InputError(f"{name} must be at least 0 and below 1, not {rho!r}.")


class _Evaluation(NamedTuple):
    """A row for each omega^2 that was tried, and a column for each study.

    The deviance is minus twice the REML log-likelihood. Its slope in omega^2 is ``expected - observed``.
    """

    deviance: Array
    expected: Array
    observed: Array
    mean: Array
    variance: Array

    @property
    def slope(self) -> Array:
        return (self.expected - self.observed).sum(axis=1)


class _Rows:
    """Rows sorted by study."""

    def __init__(self, y: Array, v: Array, sizes: NDArray[np.intp], rho: float) -> None:
        self.y, self.v, self.s, self.sizes, self.rho = y, v, np.sqrt(v), sizes, rho
        self.starts = np.cumsum(sizes) - sizes

    def _sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def _spread(self, values: Array) -> Array:
        return values.repeat(self.sizes, axis=-1)

    def evaluate(self, omega_sq: Array) -> _Evaluation:
        """Each row of `omega_sq` is one value for all studies, or a value for each."""
        within = omega_sq[:, None] if omega_sq.ndim == 1 else self._spread(omega_sq)
        w = 1 / ((1 - self.rho) * self.v + within)
        total = self._sum(w)
        share = w / self._spread(total)
        y_mean, s_mean = self._sum(share * self.y), self._sum(share * self.s)
        y, s = self.y - self._spread(y_mean), self.s - self._spread(s_mean)
        ws = w * s
        inflation = 1 + self.rho * self._sum(ws * s)
        shrinkage = self.rho / inflation
        tilt = shrinkage * self._sum(ws * y)
        py = w * y - ws * self._spread(tilt)  # REML's projection of y
        return _Evaluation(
            deviance=np.log(total * inflation) + self._sum(py * y - np.log(w)),
            expected=self._sum(w * (1 - share)) - shrinkage * self._sum(ws**2),
            observed=self._sum(py**2),
            mean=y_mean - tilt * s_mean,
            variance=1 / total + shrinkage * s_mean**2,
        )

    def estimate(self) -> float:
        """Return the omega^2 of the highest peak: rows of very different precision can make several."""
        df = len(self.y) - len(self.sizes)
        scatter = float(((self.y - self._spread(self._sum(self.y) / self.sizes)) ** 2).sum()) / max(df, 1)
        if not scatter:
            return 0.0
        # The slope is at least df / (omega^2 + sum(v) / df) - df scatter / omega^4, so positive at `high`.
        high = 2 * (scatter + np.sqrt(scatter * self.v.sum() / df))
        low = min(high, (1 - self.rho) * self.v.min()) / 20
        steps = np.arange(np.ceil((np.log(high) - np.log(low)) / np.log(_GRID_STEP)), -1, -1)
        grid = np.append(0, high * _GRID_STEP**-steps)
        block = max(1, _BLOCK // len(self.y))
        slope = np.concatenate([self.evaluate(grid[i : i + block]).slope for i in range(0, len(grid), block)])
        peaks = ([0.0] if slope[0] >= 0 else []) + [
            self._root(grid[i], grid[i + 1], slope[i], slope[i + 1])
            for i in np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0))
        ]
        return (
            peaks[0]
            if len(peaks) == 1
            else min(peaks, key=lambda x: self.evaluate(np.array([x])).deviance.sum())
        )

    def estimate_along(self, score: Array, start: float) -> Array:
        """Return each study's omega^2 on a broken line, climbing by Fisher scoring from a common value."""
        from scipy.optimize import nnls  # slow to import, and most tables do without it

        several = self.sizes > 1
        levels = np.unique(score[several])
        omega_sq = np.full(len(score), start)
        if len(levels) < 2:
            return omega_sq
        knots = np.unique(levels[[0, (len(levels) - 1) // 2, -1]])
        basis = np.column_stack([np.interp(score, knots, one) for one in np.eye(len(knots))])
        at = self.evaluate(omega_sq[None])
        for _ in range(_MOST_STEPS):
            # expected^2 / df stands in for the information; it is exact if a study's variances are equal.
            expected, observed = at.expected[0, several], at.observed[0, several]
            root_df = np.sqrt(self.sizes[several] - 1)
            weight = expected / root_df
            target = weight * omega_sq[several] + root_df * (observed / expected - 1)
            columns = weight[:, None] * basis[several]
            lengths = np.linalg.norm(columns, axis=0)
            step = basis @ (nnls(columns / lengths, target)[0] / lengths) - omega_sq
            for _ in range(_MOST_HALVINGS):
                tried = self.evaluate((omega_sq + step)[None])
                if (gain := at.deviance.sum() - tried.deviance.sum()) >= 0:
                    omega_sq, at = omega_sq + step, tried
                    break
                step /= 2
            if not gain > _LEAST_GAIN:
                break
        return omega_sq

    def _root(self, a: float, b: float, slope_a: float, slope_b: float) -> float:
        """Anderson and Bjorck's false position, which keeps the root between `a` and `b`."""
        for _ in range(100):
            c = b - slope_b / (slope_b - slope_a) * (b - a)
            if abs(c - b) <= 1e-10 * c:
                break
            slope_c = self.evaluate(np.array([c])).slope[0]
            if (slope_c < 0) != (slope_b < 0):
                a, slope_a = b, slope_b
            else:
                slope_a *= factor if (factor := 1 - slope_c / slope_b) > 0 else 0.5
            b, slope_b = c, slope_c
        return float(c)
