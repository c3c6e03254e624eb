"""One view of a `Fit` or of `Fits`, so that each interval and test is written once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drmeta._core.estimates import Estimates
from drmeta._core.solver import reaches, solve
from drmeta._core.validate import Array
from drmeta.errors import InputError

# Work is cut into blocks of about this many numbers an array, which bounds memory whatever n and k are.
_BLOCK = 2**18
_DATA = {"effect": 1, "variance": 1, "score": 1, "design": 2}  # name: dimensions for one dataset
_ESTIMATES = {"coef": 1, "cov": 2, "tau0_sq": 0, "gamma": 0, "loglik": 0, "weights": 1}


@dataclass(frozen=True)
class Batch:
    """Data and estimates, each with a leading axis over datasets."""

    effect: Array
    variance: Array
    score: Array
    design: Array
    reml: bool
    gamma_bounds: tuple[float, float]
    coef: Array
    cov: Array
    tau0_sq: Array
    gamma: Array
    loglik: Array
    weights: Array

    @classmethod
    def of(cls, fitted: Estimates) -> Batch:
        """View a fit as a batch of one, or many fits as they are."""
        n = np.size(fitted.gamma)
        arrays: dict[str, Any] = {}
        for name, dimensions in (_DATA | _ESTIMATES).items():
            values = np.asarray(getattr(fitted, name), dtype=float)
            arrays[name] = np.broadcast_to(values, (n, *values.shape[values.ndim - dimensions :]))
        return cls(reml=fitted.method == "reml", gamma_bounds=fitted.gamma_bounds, **arrays)

    @property
    def se(self) -> Array:
        return np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2))

    @property
    def residuals(self) -> Array:
        return self.effect - np.einsum("nkp,np->nk", self.design, self.coef)

    @property
    def df(self) -> int:
        """The residual degrees of freedom, k - p."""
        return self.design.shape[1] - self.design.shape[2]

    def __len__(self) -> int:
        return len(self.effect)

    def __getitem__(self, rows: slice) -> Batch:
        return replace(self, **{name: getattr(self, name)[rows] for name in _DATA | _ESTIMATES})

    def blocks(self) -> Iterator[Batch]:
        """Cut the batch into pieces small enough to copy freely."""
        for rows in blocks(len(self), self.design[0].size):
            yield self[rows]

    def refit(self, **changes: Any) -> Batch:
        """Fit again after changing the data, the criterion (`reml`) or `gamma_bounds`."""
        new = replace(self, **changes)
        if changes.keys().isdisjoint(_DATA) and (new.reml, new.gamma_bounds) == (
            self.reml,
            self.gamma_bounds,
        ):
            return self
        solution = solve(new.effect, new.variance, new.score, new.design, new.reml, new.gamma_bounds)
        return replace(new, **{name: getattr(solution, name) for name in _ESTIMATES})

    def reaches(self, ratio: float, gamma_bounds: tuple[float, float], **data: Array) -> NDArray[np.bool_]:
        """Whether the likelihood ratio of `gamma_bounds` against gamma = 0 is at least `ratio`, for new data.

        This is all that a test needs of a draw, and costs much less than the two fits.
        """
        effect, variance, score, design = (data.get(name, getattr(self, name)) for name in _DATA)
        return reaches(effect, variance, score, design, self.reml, gamma_bounds, ratio)

    def simulate(self, row: int, draws: int, seed: int) -> Iterator[dict[str, Array]]:
        """Data drawn from one fit, for `refit` or `reaches`, a block of draws at a time.

        The draws have mean zero: adding a mean would shift each fit's coefficients and change nothing else.
        """
        order = canonical_order(self.variance[row], self.score[row], self.design[row])
        shared = {name: getattr(self, name)[row][order][None] for name in ("variance", "score", "design")}
        for effects in normal_draws(self.weights[row][order] ** -0.5, draws, np.random.default_rng(seed)):
            yield {"effect": effects, **shared}


def blocks(count: int, width: int) -> Iterator[slice]:
    """Cut `count` rows, each of `width` numbers, into runs of bounded size."""
    step = max(1, _BLOCK // width)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def canonical_order(variance: Array, score: Array, design: Array) -> NDArray[np.intp]:
    """Sort the studies, so that each gets the same random numbers however they were listed."""
    return np.lexsort((*design.T, score, variance))


def normal_draws(sd: Array, draws: int, generator: np.random.Generator) -> Iterator[Array]:
    """Rows of independent normal effects with mean zero, in blocks."""
    for rows in blocks(draws, len(sd)):
        yield sd * generator.standard_normal((rows.stop - rows.start, len(sd)))


def seeds_for(seed: ArrayLike, n: int) -> list[int]:
    """One seed a dataset: those given, or consecutive ones from a single integer."""
    given = np.ravel(np.asarray(seed, dtype=object)).tolist()
    if np.shape(seed) not in {(), (n,)} or not all(isinstance(s, Integral) and int(s) >= 0 for s in given):
        raise InputError("seed must be a non-negative integer, or one such integer for each dataset.")
    return [int(s) for s in given] if np.ndim(seed) else [int(given[0]) + row for row in range(n)]
