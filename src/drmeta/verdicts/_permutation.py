"""The permutation test of constant heterogeneity, on one table that has already been checked."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from drmeta._batch import blocks
from drmeta._solver import Solution, reaches, solve
from drmeta._validate import Array, Data

Positions = NDArray[np.intp]

# The scores are stretched to a range of 1, so these bound the variance ratio whatever their scale.
BOUND = 8.0
BOUNDS = {"decreasing": (0.0, BOUND), "increasing": (-BOUND, 0.0)}
_EITHER = (-BOUND, BOUND)
# Studies needed beyond the coefficients of the mean.
SPARE_STUDIES = 4
# The mean bends with the score if the squared Wald statistic of the bend exceeds this: a test at 1%.
CURVATURE = 6.63
# Residuals beyond a limit, in robust standard deviations, pull on the mean no harder than those at it.
# The limit is lower, and the fit nearer a median, when few studies differ from the commonest score.
_HUBER_STUDIES, _HUBER_LIMITS = (3, 8, 16), (0.5, 2.0, 3.0)
_HUBER_STEPS, _HUBER_TOLERANCE = 20, 0.01
# Shuffling goes on while a true p-value equal to the level would give so extreme a count this often.
_NEAR = 0.001
_FIRST_BATCH = 50
# Likelihood ratios this close are ties, and a column with this share of its length left is redundant.
_TIE, _REDUNDANT = 1e-6, 1e-7
_FAILED = "The model could not be fitted, because the search did not converge."
NO_SPREAD = [
    f"Once the mean may follow the score {how}, no heterogeneity is left to test."
    for how in ("in a straight line", "along a curve")
]


class UntestableError(Exception):
    """The table allows no test. The message is a sentence for the user."""

    curved = False


class NoSpreadError(UntestableError):
    """The fit finds no heterogeneity about the test's mean, with or without a gradient."""

    def __init__(self, curved: bool = False) -> None:
        super().__init__(NO_SPREAD[curved])
        self.curved = curved


@dataclass(frozen=True)
class Table:
    """Studies in an order that does not depend on how they were listed; `rows` says where each came from."""

    effect: Array
    variance: Array
    score: Array
    design: Array
    rows: Positions

    @classmethod
    def of(cls, effect: Array, variance: Array, score: Array, design: Array) -> Table:
        order = np.lexsort((score, *design.T, effect, variance))
        return cls(effect[order], variance[order], score[order], design[order], order)

    def __len__(self) -> int:
        return len(self.rows)

    def without(self, position: int) -> Table:
        keep = np.arange(len(self)) != position
        return Table(*(x[keep] for x in (self.effect, self.variance, self.score, self.design, self.rows)))


class PValue(NamedTuple):
    """A p-value, and the number of shuffles behind it."""

    value: float
    shuffles: int


class PermutationTest:
    """Likelihood ratios for a gradient, and their distribution when the scores are shuffled.

    Scores change places only within the runs of studies that start at `strata`.
    """

    def __init__(self, table: Table, alpha: float, strata: tuple[int, ...] = (0,)) -> None:
        k = len(table)
        self.table, self.alpha = table, alpha
        self._strata = [slice(*ends) for ends in zip(strata, (*strata[1:], k), strict=True)]
        if np.ptp(table.score) <= 1e-12:
            raise UntestableError("Every study has the same score.")
        self._score = _stretched(table.score)
        self._fixed = table.design[:, apart_from(self._score, table.design)]
        if k < (least := self._fixed.shape[1] + 1 + SPARE_STUDIES):
            raise UntestableError(f"The test needs at least {least} studies, and there are {k}.")
        if (orders := self._orders()) * alpha < 1 - 1e-9:
            raise UntestableError(
                f"The scores can be arranged among the studies in only {orders:.0f} "
                f"way{'s' if orders > 1.5 else ''}, too few for a p-value as small as {alpha:g}."
            )
        self._basis = np.linalg.qr(self._fixed)[0]
        self._degree = 2 if self._mean_bends() else 1
        self._null = self._observed((0.0, 0.0))
        self._free = {direction: self._observed(bounds) for direction, bounds in BOUNDS.items()}
        self.statistic = {name: float(_ratio(self._null, free)[0]) for name, free in self._free.items()}
        if _no_spread(self._null, self._free.values())[0]:
            raise NoSpreadError(self.curved)

    @property
    def curved(self) -> bool:
        """Whether the mean is quadratic in the score, and not linear."""
        return self._degree == 2

    def p_value(self, direction: str, stages: Sequence[int], seed: int, *, hurry: bool = False) -> PValue:
        """The larger of two p-values: by shuffling, and from the large-sample chi-square mixture.

        Shuffling alone sets too low a bar if most arrangements can show no gradient at all: when there is
        little heterogeneity, or when a rare score belongs to the precise studies.

        `stages` are rising numbers of shuffles, and the next is reached only if the test is still too close
        to call. In a `hurry`, drawing ends once the test cannot reject; the value is then a lower bound.
        """
        if self.statistic[direction] <= _TIE:
            return PValue(1.0, 0)
        floor = float(special.chdtrc(1, self.statistic[direction])) / 2
        if hurry and floor > self.alpha:
            return PValue(floor, 0)
        generator = np.random.default_rng(seed)
        extreme = done = 0
        for draws in stages:
            last = draws == stages[-1]
            while done < draws and not (hurry and last and (1 + extreme) / (1 + draws) > self.alpha):
                # The stream does not depend on how it is cut.
                count = min(draws - done, max(done, _FIRST_BATCH)) if hurry else draws - done
                for rows in blocks(count, self._fixed.size):
                    scores = self._shuffled(rows.stop - rows.start, generator)
                    extreme += self._count_extreme(direction, scores)
                done += count
            if last or floor > self.alpha or not _near(extreme, draws, self.alpha):
                break
        return PValue(max(floor, (1 + extreme) / (1 + draws)), done)

    def support(self, direction: str) -> Array:
        """How much better each study is fitted with the gradient than without, as a log likelihood ratio."""
        design = self._design(self._score[None], self._degree)[0]
        null, free = (
            np.log(fit.weights[0]) - fit.weights[0] * (self.table.effect - design @ fit.coef[0]) ** 2
            for fit in (self._null, self._free[direction])
        )
        return (free - null) / 2

    def _orders(self) -> float:
        """The number of distinct arrangements of the scores, or a huge number if it is greater still."""
        counts = (np.unique(self._score[stratum], return_counts=True)[1] for stratum in self._strata)
        return math.exp(min(50, sum(math.lgamma(n.sum() + 1) - special.gammaln(n + 1).sum() for n in counts)))

    def _mean_bends(self) -> bool:
        score = self._score[None]
        data = self.table.effect[None], self.table.variance[None], score, self._design(score, 2)
        return bool(self._full_rank(score, 2)[0] and _bends(*data)[0])

    def _design(self, scores: Array, degree: int) -> Array:
        k, p = self._fixed.shape
        design = np.empty((len(scores), k, p + degree))
        design[..., :p], design[..., p] = self._fixed, scores
        if degree == 2:
            design[..., -1] = scores**2
        return design

    def _full_rank(self, scores: Array, degree: int) -> NDArray[np.bool_]:
        """Whether each row of scores, and its square if the degree is 2, adds something to the moderators."""
        least = _REDUNDANT**2 * len(self.table)
        line = scores - scores @ self._basis @ self._basis.T
        length = np.vecdot(line, line)
        if degree == 1:
            return length > least
        bend = scores**2 - scores**2 @ self._basis @ self._basis.T
        bend -= (np.vecdot(bend, line) / np.maximum(length, least))[:, None] * line
        return (length > least) & (np.vecdot(bend, bend) > least)

    def _observed(self, bounds: tuple[float, float]) -> Solution:
        table, score = self.table, self._score[None]
        design = self._design(score, self._degree)
        fit = solve(table.effect[None], table.variance[None], score, design, True, bounds)
        if not (fit.converged[0] and np.isfinite(fit.loglik[0])):
            raise UntestableError(_FAILED)
        return fit

    @cached_property
    def _residuals(self) -> Array:
        """The effects less a robust fit of their mean.

        Least squares would let an outlier drag the mean of a small group towards itself. No shuffled table
        would then hold an outlier as large as the observed one, and the p-value would be too small.
        """
        root = np.sqrt(self._null.weights[0])
        design = self._design(self._score[None], self._degree)[0]
        basis = np.linalg.qr(root[:, None] * design)[0]
        z = root * (self.table.effect - design @ self._null.coef[0])
        middle, apart = len(z) // 2, len(z) - np.unique(self._score, return_counts=True)[1].max()
        tuning = np.interp(apart, _HUBER_STUDIES, _HUBER_LIMITS)
        for _ in range(_HUBER_STEPS):
            size = np.abs(z)
            # The floor matters only if most studies lie exactly on the mean.
            limit = tuning * max(np.partition(size, middle)[middle] / 0.6745, 0.01)
            weighted = basis.T / np.maximum(1, size / limit)
            step = np.linalg.solve(weighted @ basis, weighted @ z)
            z = z - basis @ step
            if step @ step < (_HUBER_TOLERANCE * limit) ** 2:
                break
        return z / root

    def _shuffled(self, count: int, generator: np.random.Generator) -> Array:
        if len(self._strata) == 1:
            return generator.permuted(np.broadcast_to(self._score, (count, len(self._score))), axis=1)
        keys = generator.random((count, len(self._score)))
        return np.hstack([self._score[stratum][keys[:, stratum].argsort(axis=1)] for stratum in self._strata])

    def _count_extreme(self, direction: str, scores: Array) -> int:
        """How many arrangements reach the observed ratio. One that cannot be fitted counts among them."""
        count = len(scores)
        if self._fixed.shape[1] > 1:  # shuffled scores can coincide with a moderator
            scores = scores[self._full_rank(scores, self._degree)]
        if not len(scores):
            return count
        data = self._residuals[None], self.table.variance[None], scores, self._design(scores, self._degree)
        short = ~reaches(*data, True, BOUNDS[direction], self.statistic[direction] - _TIE)
        return count - int(np.count_nonzero(short))


def curve_settings(tested: bool, curved: bool) -> tuple[int, tuple[float, float]]:
    """The degree of a verdict's mean, and the bounds on its gradient for scores stretched to a range of 1."""
    return 1 + curved, _EITHER if tested else (0.0, 0.0)


def chosen_models(
    effect: Array, variance: Array, score: Array
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For many tables at once, whether `PermutationTest` finds spread to test, and whether its mean bends.

    The tables have no moderators, and have the studies and the different scores that the test needs.
    """
    score = _stretched(score)
    design = score[..., None] ** np.arange(3)
    tested, curved = np.zeros((2, len(score)), bool)
    if (rows := _has_middle(score)).any():
        curved[rows] = _bends(effect[rows], variance[rows], score[rows], design[rows])
    for degree, rows in (1, ~curved), (2, curved):
        if rows.any():
            data = effect[rows], variance[rows], score[rows], design[rows, :, : degree + 1]
            null, *free = (solve(*data, True, bounds) for bounds in [(0.0, 0.0), *BOUNDS.values()])
            tested[rows] = ~_no_spread(null, free)
    return tested, curved


def _stretched(score: Array) -> Array:
    """Each table's scores, from -0.5 to 0.5."""
    span = np.ptp(score, axis=-1, keepdims=True)
    return (score - score.min(axis=-1, keepdims=True)) / np.where(span > 0, span, 1) - 0.5


def _has_middle(stretched: Array) -> NDArray[np.bool_]:
    return np.count_nonzero(abs(stretched) < 0.5, axis=1) > 0


def _bends(effect: Array, variance: Array, score: Array, design: Array) -> NDArray[np.bool_]:
    """Whether each table's mean needs the design's last column, which is the square of the score."""
    if design.shape[1] < design.shape[2] + SPARE_STUDIES:
        return np.zeros(len(design), bool)
    fit = solve(effect, variance, score, design, True, _EITHER)
    return fit.coef[:, -1] ** 2 > CURVATURE * fit.cov[:, -1, -1]


def _no_spread(null: Solution, free: Iterable[Solution]) -> NDArray[np.bool_]:
    return (null.tau0_sq == 0) & (np.max([_ratio(null, one) for one in free], axis=0) <= _TIE)


def _ratio(null: Solution, free: Solution) -> Array:
    return np.where(free.gamma == 0, 0.0, 2 * np.maximum(0, free.loglik - null.loglik))


def _near(extreme: int, draws: int, alpha: float) -> bool:
    """Whether the count is within simulation error of what a p-value of exactly `alpha` would give."""
    below, above = special.bdtr(extreme, draws, alpha), special.bdtr(draws - extreme, draws, 1 - alpha)
    return bool(min(below, above) > _NEAR)


def may_reject(data: Data, alpha: float) -> NDArray[np.bool_]:
    """For many tables at once, False where the large-sample test rejects under neither form of the mean.

    This only saves time, so tables with moderators, or too small for both forms, are all passed on.
    """
    n, k = data.effect.shape
    if data.design.shape[2] > 1 or k < 3 + SPARE_STUDIES:
        return np.ones(n, bool)
    found, ratio = np.zeros(n, bool), special.chdtri(1, 2 * alpha) - _TIE
    for rows in blocks(n, 3 * k):
        effect, variance, score = (
            np.broadcast_to(x, (n, k))[rows] for x in (data.effect, data.variance, data.score)
        )
        score = _stretched(score)
        for degree, possible in (1, np.ptp(score, axis=1) > 0), (2, _has_middle(score)):
            if possible.any():
                own = score[possible]
                table = effect[possible], variance[possible], own, own[..., None] ** np.arange(degree + 1)
                found[rows][possible] |= reaches(*table, True, _EITHER, ratio) if ratio > 0 else True
    return found


def apart_from(score: Array, design: Array) -> list[int]:
    """The design's columns, less any moderator that adds nothing to the score and the columns before it."""
    kept = [0]
    for j in range(1, design.shape[1]):
        triangle = np.linalg.qr(np.column_stack([score, design[:, kept], design[:, j]]), mode="r")
        if (
            abs(np.diagonal(triangle)[-1])
            > _REDUNDANT * np.linalg.norm(design[:, j] - design[:, j].mean())
            > 0
        ):
            kept.append(j)
    return kept
