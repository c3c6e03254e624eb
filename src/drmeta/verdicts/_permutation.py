"""The permutation test of constant heterogeneity, on one table that has already been checked."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from drmeta._core.batch import blocks
from drmeta._core.solver import Solution, reaches, solve
from drmeta._core.validate import Array, Data
from drmeta.verdicts._mean import REDUNDANT, Positions, independent, less_means, run_starts, stretched

# The scores are stretched to a range of 1, so these bound the variance ratio whatever their scale.
BOUND = 8.0
BOUNDS = {"decreasing": (0.0, BOUND), "increasing": (-BOUND, 0.0)}
# Studies needed beyond the coefficients of the mean.
SPARE_STUDIES = 4
# Residuals beyond a limit, in robust standard deviations, pull on the mean no harder than those at it.
# The limit is lower, and the fit nearer a median, when few studies differ from the commonest score.
_HUBER_STUDIES, _HUBER_LIMITS = (3, 8, 16), (0.5, 2.0, 3.0)
_HUBER_STEPS, _HUBER_TOLERANCE = 20, 0.01
# Shuffling goes on while a true p-value equal to the level would give so extreme a count this often.
_NEAR = 0.001
_FIRST_BATCH = 50
# Likelihood ratios this close are ties.
_TIE = 1e-6


class UntestableError(Exception):
    """The table allows no test. The message is a sentence for the user."""


class NoSpreadError(UntestableError):
    """The fit finds no heterogeneity about the test's mean, with or without a gradient."""


@dataclass(frozen=True)
class Table:
    """Studies in an order that does not depend on how they were listed; `rows` says where each came from."""

    effect: Array
    variance: Array
    score: Array
    design: Array
    rows: Positions
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: Data, row: int = 0) -> Table:
        effect, variance, score, design = (
            x[row % len(x)] for x in (data.effect, data.variance, data.score, data.design)
        )
        order = np.lexsort((score, *design.T, effect, variance))
        return cls(effect[order], variance[order], score[order], design[order], order, data.names)

    def __len__(self) -> int:
        return len(self.rows)

    def without(self, position: int) -> Table:
        keep = np.arange(len(self)) != position
        return Table(*(x[keep] for x in (self.effect, self.variance, self.score, self.design, self.rows)))


class PValue(NamedTuple):
    """A p-value, and the number of shuffles behind it."""

    value: float
    shuffles: int


class Model:
    """The verdict's model of a table. Its arrays hold the studies by rising score, which is `order`.

    The mean has a value for each run that begins at `starts`, a slope if the scores differ within a run, and
    the columns `kept` of the table's design, which are those that add something to these.
    """

    def __init__(self, table: Table) -> None:
        if np.ptp(table.score) <= 1e-12:
            raise UntestableError("Every study has the same score.")
        self.table, score = table, stretched(table.score)
        self.order = score.argsort(kind="stable")
        self.score = score[self.order]
        self.starts, self.sloped = run_starts(np.diff(self.score) > 0)
        self.kept: list[int] = []
        if table.design.shape[1] > 1:
            columns = np.vstack([self.score, table.design[self.order, 1:].T])
            self.kept = [j for j in independent(columns, self.starts) if j > 0]
        # Only their span matters. On one scale, one limit can say when a shuffle makes them redundant.
        moderators = table.design[:, self.kept]
        self.moderators = np.linalg.qr(moderators - moderators.mean(axis=0))[0] if self.kept else moderators
        if len(table) < (least := len(self.starts) + self.sloped + len(self.kept) + SPARE_STUDIES):
            raise UntestableError(f"The test needs at least {least} studies, and there are {len(table)}.")

    def __str__(self) -> str:
        runs = f"each of {len(self.starts)} runs of neighbouring scores, and a slope"
        return f"a mean for {runs if self.sloped else f'each of the {len(self.starts)} ratings'}"

    def design(self, orders: Positions) -> Array:
        """The slope's and the moderators' columns, when each row of `orders` takes the rising scores."""
        slope = self.score[None, :, None][..., : int(self.sloped)]
        if not self.kept:
            return slope
        return np.concatenate([slope.repeat(len(orders), axis=0), self.moderators[orders]], axis=2)

    def full_rank(self, orders: Positions) -> NDArray[np.bool_]:
        """Whether the moderators still add something to the rest of the mean, in each of those orders."""
        within = less_means(self.design(orders).transpose(0, 2, 1), self.starts)
        if self.sloped:
            within[:, 0] /= np.linalg.norm(within[0, 0])
        return np.linalg.eigvalsh(within @ within.transpose(0, 2, 1))[:, 0] > REDUNDANT**2 / 100


class PermutationTest:
    """Likelihood ratios for a gradient, and their distribution when the scores are shuffled.

    Scores change places only within the stretches of the table that start at `strata`.
    """

    def __init__(self, table: Table, alpha: float, strata: tuple[int, ...] = (0,)) -> None:
        self.table, self.alpha, self.model = table, alpha, Model(table)
        self._strata = [slice(*ends) for ends in zip(strata, (*strata[1:], len(table)), strict=True)]
        if (orders := self._orders()) * alpha < 1 - 1e-9:
            raise UntestableError(
                f"The scores can be arranged among the studies in only {orders:.0f} "
                f"way{'s' if orders > 1.5 else ''}, too few for a p-value as small as {alpha:g}."
            )
        self._design = self.model.design(self.model.order[None])
        self._null = self._observed((0.0, 0.0))
        self._free = {direction: self._observed(bounds) for direction, bounds in BOUNDS.items()}
        self.statistic = {name: _ratio(self._null, free) for name, free in self._free.items()}
        self.gamma = {name: float(free.gamma[0] / np.ptp(table.score)) for name, free in self._free.items()}
        if self._null.tau0_sq[0] == 0 and max(self.statistic.values()) <= _TIE:
            raise NoSpreadError("Once the mean may change with the score, no heterogeneity is left to test.")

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
                for rows in blocks(count, self.table.design.size):
                    orders = self._shuffled(rows.stop - rows.start, generator)
                    extreme += self._count_extreme(direction, orders)
                done += count
            if last or floor > self.alpha or not _near(extreme, draws, self.alpha):
                break
        return PValue(max(floor, (1 + extreme) / (1 + draws)), done)

    def support(self, direction: str) -> Array:
        """How much better each study is fitted with the gradient than without, as a log likelihood ratio."""
        null, free = (
            np.log(fit.weights[0]) - fit.weights[0] * self._less_fit(fit) ** 2
            for fit in (self._null, self._free[direction])
        )
        return ((free - null) / 2)[self.model.order.argsort()]

    def _orders(self) -> float:
        """The number of distinct arrangements of the scores, or a huge number if it is greater still."""
        score = stretched(self.table.score)
        counts = (np.unique(score[stratum], return_counts=True)[1] for stratum in self._strata)
        return math.exp(min(50, sum(math.lgamma(n.sum() + 1) - special.gammaln(n + 1).sum() for n in counts)))

    def _observed(self, bounds: tuple[float, float]) -> Solution:
        table, model = self.table, self.model
        data = table.effect[None, model.order], table.variance[None, model.order], model.score[None]
        fit = solve(*data, self._design, True, bounds, starts=model.starts)
        if not (fit.converged[0] and np.isfinite(fit.loglik[0])):
            raise UntestableError("The model could not be fitted, because the search did not converge.")
        return fit

    def _less_fit(self, fit: Solution) -> Array:
        """The residuals of a fit, by rising score."""
        rest = self.table.effect[self.model.order] - self._design[0] @ fit.coef[0]
        return less_means(rest, self.model.starts, fit.weights[0])

    @cached_property
    def _residuals(self) -> Array:
        """The effects less a robust fit of their mean.

        Least squares would let an outlier drag the mean of a small group towards itself. No shuffled table
        would then hold an outlier as large as the observed one, and the p-value would be too small.
        """
        root, model, k = np.sqrt(self._null.weights[0]), self.model, len(self.table)
        means = np.eye(len(model.starts)).repeat(np.diff(model.starts, append=k), axis=0)
        basis = np.linalg.qr(root[:, None] * np.hstack([means, self._design[0]]))[0]
        z = root * self._less_fit(self._null)
        middle, apart = k // 2, k - np.unique(model.score, return_counts=True)[1].max()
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
        return (z / root)[model.order.argsort()]

    def _shuffled(self, count: int, generator: np.random.Generator) -> Positions:
        """Random orders in which the studies take the rising scores.

        An order that makes a moderator redundant is drawn again, since the real one is not of that kind.
        """
        k, found = len(self.table), []
        while count:
            if len(self._strata) == 1:
                dealt = generator.permuted(np.broadcast_to(np.arange(k), (count, k)), axis=1)
            else:
                keys = generator.random((count, k))
                dealt = np.hstack([part.start + keys[:, part].argsort(axis=1) for part in self._strata])
            orders = dealt[:, self.model.order]
            found.append(orders[self.model.full_rank(orders)] if self.model.kept else orders)
            count -= len(found[-1])
        return np.concatenate(found)

    def _count_extreme(self, direction: str, orders: Positions) -> int:
        """How many arrangements reach the observed ratio. One that cannot be fitted counts among them."""
        model, ratio = self.model, self.statistic[direction] - _TIE
        data = self._residuals[orders], self.table.variance[orders], model.score[None], model.design(orders)
        return int(np.count_nonzero(reaches(*data, True, BOUNDS[direction], ratio, model.starts)))


def _ratio(null: Solution, free: Solution) -> float:
    return 0.0 if free.gamma[0] == 0 else 2 * max(0.0, float(free.loglik[0] - null.loglik[0]))


def _near(extreme: int, draws: int, alpha: float) -> bool:
    """Whether the count is within simulation error of what a p-value of exactly `alpha` would give."""
    below, above = special.bdtr(extreme, draws, alpha), special.bdtr(draws - extreme, draws, 1 - alpha)
    return bool(min(below, above) > _NEAR)


def may_reject(data: Data, alpha: float) -> NDArray[np.bool_]:
    """For many tables at once, False where the large-sample test does not reject.

    This only saves time, so tables with moderators are all passed on.
    """
    (n, k), ratio = data.effect.shape, special.chdtri(1, 2 * alpha) - _TIE
    found = np.ones(n, bool)
    if data.design.shape[2] > 1 or ratio <= 0:
        return found
    for rows in blocks(n, 3 * k):
        effect, variance, score = (
            np.broadcast_to(x, (n, k))[rows] for x in (data.effect, data.variance, stretched(data.score))
        )
        order = score.argsort(axis=1)
        effect, variance, score = (np.take_along_axis(x, order, axis=1) for x in (effect, variance, score))
        # Tables whose scores are tied in the same places have the same runs.
        changes, alike = np.diff(score) > 0, defaultdict(list)
        for row, pattern in enumerate(changes):
            alike[pattern.tobytes()].append(row)
        for same in alike.values():
            starts, sloped = run_starts(changes[same[0]])
            table = effect[same], variance[same], score[same], score[same, :, None][..., : int(sloped)]
            found[rows][same] = reaches(*table, True, (-BOUND, BOUND), ratio, starts)
    return found
