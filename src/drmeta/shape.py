"""A check on the exponential shape: give each level of the score its own heterogeneity."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, special

from drmeta._core.batch import Batch
from drmeta._core.estimates import check_fit
from drmeta._core.hat import Hat
from drmeta._core.validate import Array, check_choice, check_count
from drmeta.errors import InputError
from drmeta.model import Fit, Fitted

__all__ = ["ShapeCheck", "lack_of_fit", "shape_check"]

_MOST_LEVELS = 8  # the search starts from 2 ** levels corners
_GRID_POINTS = 48
_LEAST_BOUND = 8.0  # on the size of gamma, in the exponential that is tested
_LEAST_SPARE = 4  # residual degrees of freedom
_LEAST_LEFT = 0.5  # of a bend's length


@dataclass(frozen=True)
class ShapeCheck:
    """Heterogeneity by level of the score, tested against a constant and against an exponential.

    Attributes
    ----------
    levels : DataFrame
        One row a level, in order: score (the mean), score_low, score_high, studies, tau_sq (the level's
        own) and tau_sq_fitted (the mean of the exponential fit over its studies).
    statistic, df, p_value
        Against one heterogeneity for all: the likelihood-ratio statistic, the number of levels less 1, and
        the chi-square p-value, which is only approximate when a level has few studies or a variance of zero.
    pattern : {"flat", "decreasing", "increasing", "peak", "trough", "irregular"}
        Describes the estimates, whether or not they differ significantly.
    binned : bool
        Whether different scores were grouped into one level.
    method : str
        The criterion, "ml" or "reml".
    p_lack_of_fit : float
        Against the fitted exponential, from `lack_of_fit`. Only this p-value speaks of the shape: a true
        exponential makes `p_value` small too.
    """

    levels: pd.DataFrame
    statistic: float
    df: int
    p_value: float
    pattern: str
    binned: bool
    method: str
    p_lack_of_fit: float


def shape_check(fit: Fit, *, max_levels: int | None = None, method: str = "ml") -> ShapeCheck:
    """Look for a peak or trough in heterogeneity that the exponential would hide.

    Parameters
    ----------
    fit : Fit
        Supplies the data and the moderators.
    max_levels : int, optional
        From 2 to 8. With more distinct scores than this, the studies go into this many bins of about equal
        size, ties together. By default up to five scores stand alone, and more go into three to five bins.
    method : {"ml", "reml"}
        The criterion, whichever the fit used.

    Returns
    -------
    ShapeCheck
        Each level's own variance, and tests against a constant and against the exponential.

    Examples
    --------
    >>> import drmeta
    >>> effect, score = [0.1, -0.1, 1, -1, 0.2, -0.2], [0, 0, 0.5, 0.5, 1, 1]
    >>> check = shape_check(drmeta.fit(effect, [0.02] * 6, score))
    >>> check.pattern, check.levels["tau_sq"].round(3).tolist()
    ('peak', [0.0, 0.98, 0.02])
    """
    check_fit(fit)
    check_choice(method, "method", ("ml", "reml"))
    level = _assign_levels(fit.score, max_levels)
    studies = pd.DataFrame({"score": fit.score, "fitted": fit.tau_sq(fit.score)}).groupby(level)
    levels = studies["score"].agg(score="mean", score_low="min", score_high="max", studies="size")

    likelihood = _GroupedLikelihood(fit, level, reml=method == "reml")
    common = np.full(len(levels), fit.refit(method=method, gamma_bounds=(0, 0)).tau0_sq / likelihood.unit)
    own = likelihood.maximise(common) if len(levels) > 1 else common
    statistic = max(0.0, likelihood.deviance(common)[0] - likelihood.deviance(own)[0])

    levels = levels.assign(tau_sq=own * likelihood.unit, tau_sq_fitted=studies["fitted"].mean())
    df = len(levels) - 1
    p_value = float(special.chdtrc(df, statistic)) if df else 1.0
    binned = bool((levels["score_low"] < levels["score_high"]).any())
    misfit = lack_of_fit(fit, max_levels=max_levels)
    return ShapeCheck(levels, statistic, df, p_value, _pattern(own), binned, method, misfit)


def lack_of_fit(fitted: Fitted, *, max_levels: int | None = None) -> Any:
    """Test whether heterogeneity departs from an exponential in the score, whatever its sign.

    Under the right shape, the standardised residuals are equally large at every level of the score. Their
    sizes are replaced by normal scores of their ranks, as in the Fligner-Killeen test, so that heavy tails do
    not pass for a misfit. An F test then asks whether the levels explain more than a trend does.

    Parameters
    ----------
    fitted : Fit or Fits
        Supplies the data and the moderators. The exponential is fitted afresh by REML with gamma free to
        take either sign, so the RE, DR and LS fits give the same test.
    max_levels : int, optional
        As in `shape_check`.

    Returns
    -------
    float, or ndarray for many fits
        The p-value. It is 1 with fewer than three levels, which an exponential can always follow, and with
        too few studies to test.

    Examples
    --------
    >>> import drmeta
    >>> score = np.repeat([0, 0.5, 1], 10)
    >>> effect = np.tile(np.linspace(-1, 1, 10), 3) * np.where(score == 0.5, 0.1, 1)
    >>> lack_of_fit(drmeta.fit(effect, [0.001] * 30, score)) < 0.01
    True
    """
    check_fit(fitted, Fitted)
    bound = max(_LEAST_BOUND, *np.abs(fitted.gamma_bounds))
    p_values = []
    for block in Batch.of(fitted).blocks():
        free = block.refit(reml=True, gamma_bounds=(-bound, bound))
        complement = Hat(free.design, free.weights).complement
        # A study that a moderator fits exactly has no residual to rank.
        sizes = np.abs(free.residuals) * np.sqrt(free.weights / np.where(complement > 0, complement, np.nan))
        sensitivity = free.weights * np.exp(-free.gamma[:, None] * free.score)
        for size, slope, score in zip(sizes, sensitivity, free.score, strict=True):
            level, seen = _assign_levels(score, max_levels), ~np.isnan(size)
            p_values.append(_rank_test(size[seen], slope[seen] / slope.max(), score[seen], level[seen]))
    return np.array(p_values) if np.ndim(fitted.gamma) else p_values[0]


def _rank_test(size: Array, sensitivity: Array, score: Array, level: NDArray[np.intp]) -> float:
    """Regress the ranked sizes on the ways in which the levels can depart from the exponential.

    `sensitivity` is how much a study's total variance responds to a proportional change in heterogeneity.
    """
    _, level, counts = np.unique(level, return_inverse=True, return_counts=True)
    if len(counts) < 3:
        return 1.0
    _, tie, ties = np.unique(size.round(7), return_inverse=True, return_counts=True)
    midrank = (np.cumsum(ties) - (ties - 1) / 2)[tie]
    ranked = special.ndtri(0.5 + midrank / (2 * len(size) + 2))
    ranked -= ranked.mean()

    place = (score - score.mean()) / np.ptp(score)
    powers = np.vander((np.bincount(level, place) / counts)[level], len(counts), increasing=True)
    bends = np.linalg.qr(sensitivity[:, None] * powers)[0][:, 2:]
    trend = np.column_stack([sensitivity, sensitivity * place])
    # A constant takes up what ranking does to the overall size. But if the sampling variances are alike it
    # can take up a bend too, and then centring has to serve.
    padded = np.column_stack([trend, np.ones(len(size))])
    if np.linalg.svdvals(_residualise(padded, bends)[0]).min() > _LEAST_LEFT:
        trend = padded
    fits = (_residualise(columns, ranked) for columns in (trend, np.hstack([trend, bends])))
    (before, small), (after, large) = ((rest @ rest, rank) for rest, rank in fits)
    spare = len(size) - large
    if large == small or spare < _LEAST_SPARE or before < 1e-12:
        return 1.0
    return float(special.betainc(spare / 2, (large - small) / 2, min(1.0, after / before)))


def _residualise(columns: Array, values: Array) -> tuple[Array, int]:
    """The residuals of least squares, and the rank of the columns."""
    coef, _, rank, _ = np.linalg.lstsq(columns, values, rcond=1e-8)
    return values - columns @ coef, int(rank)


def _assign_levels(score: Array, max_levels: int | None) -> NDArray[np.intp]:
    if max_levels is not None:
        check_count(max_levels, "max_levels", least=2)
        if max_levels > _MOST_LEVELS:
            raise InputError(f"max_levels must be at most {_MOST_LEVELS}, not {max_levels}.")
    _, level, counts = np.unique(score, return_inverse=True, return_counts=True)
    if len(counts) <= (max_levels or 5):
        return level
    bins = max_levels or min(5, max(3, len(score) // 10))
    midrank = (np.cumsum(counts) - counts / 2) / len(score)
    return np.unique((midrank * bins).astype(int), return_inverse=True)[1][level]


def _pattern(tau_sq: Array) -> str:
    steps = np.diff(tau_sq)
    signs = np.sign(steps[np.abs(steps) > 1e-6 * tau_sq.max()])
    runs = tuple(int(sign) for sign, _ in itertools.groupby(signs))
    names = {(): "flat", (-1,): "decreasing", (1,): "increasing", (1, -1): "peak", (-1, 1): "trough"}
    return names.get(runs, "irregular")


class _GroupedLikelihood:
    """The likelihood with one heterogeneity a level, in units of the median sampling variance."""

    def __init__(self, fit: Fit, level: NDArray[np.intp], reml: bool) -> None:
        self.unit = float(np.median(fit.variance))
        self.variance = fit.variance / self.unit
        self.effect = fit.residuals / np.sqrt(self.unit)
        self.design = np.linalg.qr(fit.design)[0]
        self.level, self.reml = level, reml
        self.members = level == np.arange(level.max() + 1)[:, None]
        # The search runs in log(1 + tau_sq / floor): linear near 0, so 0 is reached, and logarithmic above.
        self.floor = np.array([self.variance[member].min() for member in self.members])

    def deviance(self, tau_sq: Array) -> tuple[float, Array]:
        """Minus twice the log likelihood, up to a constant, and its gradient."""
        weights = 1 / (self.variance + tau_sq[self.level])
        hat = Hat(self.design[None], weights[None])
        squares = hat.residualise((np.sqrt(weights) * self.effect)[None, :, None]).ravel() ** 2
        value = squares.sum() - np.log(weights).sum()
        if self.reml:
            value += np.log(np.diagonal(hat.triangle[0]) ** 2).sum()
        expected = hat.complement[0] if self.reml else 1.0
        return float(value), self.members @ (weights * (expected - squares))

    def maximise(self, common: Array) -> Array:
        """Polish the constant fit and every peak that a grid search finds, and keep the highest."""
        # No residual under any weighting is expected to come near this.
        top = np.log1p(100 * (1 + np.ptp(self.effect) ** 2) / self.floor)

        def objective(position: Array) -> tuple[float, Array]:
            tau_sq = self.floor * np.expm1(position)
            value, gradient = self.deviance(tau_sq)
            return value, gradient * (self.floor + tau_sq)

        settings = {"jac": True, "method": "L-BFGS-B", "options": {"ftol": 1e-15, "gtol": 1e-9}}
        starts = [np.log1p(common / self.floor), *self._grid_peaks(top)]
        peaks = [
            optimize.minimize(objective, x, bounds=optimize.Bounds(0, top + 10), **settings) for x in starts
        ]
        return self.floor * np.expm1(min(peaks, key=lambda peak: peak.fun).x)

    def _grid_peaks(self, top: Array) -> Array:
        """Climb from every corner of a grid, each step a full search along one level's axis.

        The likelihood depends on a level only through the triangle of its weighted columns. Those are
        tabulated once, so the climb costs the same for any number of studies. Sums of products would do as
        well, but lose every digit to one very precise study.
        """
        grid = np.linspace(0, top, _GRID_POINTS, axis=1)
        columns = np.column_stack([self.design, self.effect])
        size = columns.shape[1]
        triangle, log = np.zeros((*grid.shape, size, size)), np.zeros(grid.shape)
        for axis, member in enumerate(self.members):
            totals = self.variance[member] + self.floor[axis] * np.expm1(grid[axis])[:, None]
            rows = np.array([np.linalg.qr(columns[member] / total[:, None] ** 0.5, "r") for total in totals])
            triangle[axis, :, : rows.shape[1]], log[axis] = rows, np.log(totals).sum(axis=1)

        axes = np.arange(len(top))
        points = np.array(list(itertools.product([0, _GRID_POINTS - 1], repeat=len(top))))
        found = []
        for order in (axes, axes[::-1]):
            current = points.copy()
            for _ in range(_GRID_POINTS):
                before = current.copy()
                for axis in order:
                    others = np.delete(axes, axis)
                    held = np.linalg.qr(
                        triangle[others, current[:, others]].reshape(len(current), -1, size), "r"
                    )
                    stacked = np.concatenate(
                        np.broadcast_arrays(np.asarray(held)[:, None], triangle[axis]), axis=2
                    )
                    diagonal = np.diagonal(np.linalg.qr(stacked, "r"), axis1=2, axis2=3) ** 2
                    log_det, squares = np.log(diagonal[..., :-1]).sum(axis=2), diagonal[..., -1]
                    current[:, axis] = np.argmin(log[axis] + squares + self.reml * log_det, axis=1)
                if np.array_equal(before, current):
                    break
                current = np.unique(current, axis=0)
            found.append(current)
        return grid[axes, np.unique(np.concatenate(found), axis=0)]
