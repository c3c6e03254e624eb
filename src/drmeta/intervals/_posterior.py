"""What the heterogeneity might be, on a grid, and the normal mixtures that follow from averaging over it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from drmeta._core.batch import Batch, blocks
from drmeta._core.validate import Array, check_choice

_POINTS = 20
_MIDPOINTS = (np.arange(_POINTS) + 0.5) / _POINTS
# A grid closes in on the points whose log density is within this of the highest.
_DROP = 9.0
_MOST_ZOOMS = 12


class Mixture(NamedTuple):
    """For each of m quantities, g normal distributions of its distance from the fitted value."""

    mass: Array
    shift: Array
    sd: Array

    @classmethod
    def stack(cls, mixtures: Sequence[Mixture]) -> Mixture:
        """Their quantities in turn, so that one search serves all. The components that pad have no mass."""
        columns = np.arange(max(len(one.mass) for one in mixtures))
        parts = []
        for mass, shift, sd in mixtures:
            own = np.minimum(columns, len(mass) - 1)
            parts.append([np.tile(mass[own] * (own == columns), (len(sd), 1)), shift[:, own], sd[:, own]])
        return cls(*np.concatenate(parts, axis=1))

    def beyond(self, distance: Array) -> Array:
        """The probability that each quantity lies further than this from its fitted value, on either side."""
        above, below = ((side * self.shift - distance[:, None]) / self.sd for side in (1, -1))
        return np.vecdot(special.ndtr(above) + special.ndtr(below), self.mass)

    def half_widths(self, level: float, bisections: int = 16) -> Array:
        """How far each interval must reach to each side of the fitted value."""
        # A mixture's quantile lies between the least and the greatest of its components' quantiles.
        reach = special.ndtri((1 + level) / 2) * self.sd
        low, high = reach.min(axis=1), (np.abs(self.shift) + reach).max(axis=1)
        for _ in range(bisections):
            half = np.sqrt(low * high)
            low, high = np.where(self.beyond(half) > 1 - level, (half, high), (low, half))
        return np.sqrt(low * high)


class _Grid(NamedTuple):
    """The posterior on a row of points for each gamma."""

    gamma: Array
    tau: Array
    log_mass: Array
    coef: Array
    cov: Array


class Posterior:
    """The posterior of gamma and of tau at the average score, in units of the median standard error."""

    def __init__(self, one: Batch, prior: str) -> None:
        check_choice(prior, "prior", ("i_squared", "flat"))
        self.flat = prior == "flat"
        self.unit, self.centre = np.sqrt(np.median(one.variance)), one.score.mean()
        self.variance, self.score = one.variance[0] / self.unit**2, one.score[0] - self.centre
        basis, self.triangle = np.linalg.qr(one.design[0])
        columns = np.column_stack([basis, one.residuals[0] / self.unit])
        self.products = (columns[:, :, None] * columns[:, None, :]).reshape(len(columns), -1)
        # With few studies the posterior of tau has a long tail; this leaves out a negligible part of it.
        self.reach = (1 + np.abs(columns[:, -1]).max()) * np.exp(1 + _DROP / (one.df - 1))

        low, high = one.gamma_bounds
        if low == high:
            self.grid = self._over_tau(np.array([low]))
            return
        ends = np.array([[-1.0, 1.0]]) * max(-low, high)
        for _ in range(_MOST_ZOOMS):
            self.grid = self._over_tau(_points(ends)[0])
            ends, settled = _zoom(ends, np.logaddexp.reduce(self.grid.log_mass, axis=1)[None])
            if settled:
                break

    def of(self, rows: Array, scores: Array | None = None) -> Mixture:
        """The mean at each row of the design or, given their scores, the true effect of a new study there."""
        grid = self.grid
        mass = np.exp(grid.log_mass - grid.log_mass.max())
        kept = mass > 1e-6
        rows = np.linalg.solve(self.triangle.T, rows.T).T
        variance = np.einsum("mp,gpq,mq->mg", rows, grid.cov[kept], rows)
        if scores is not None:
            gamma = np.broadcast_to(grid.gamma[:, None], kept.shape)[kept]
            variance += grid.tau[kept] ** 2 * np.exp(-np.outer(scores - self.centre, gamma))
        shift = rows @ grid.coef[kept].T
        return Mixture(mass[kept] / mass[kept].sum(), shift * self.unit, np.sqrt(variance) * self.unit)

    def _over_tau(self, gamma: Array) -> _Grid:
        """Integrate in asinh(tau), which is even near 0 and logarithmic in the tail."""
        shape = np.exp(-np.outer(gamma, self.score))
        ends = np.column_stack([np.zeros(len(gamma)), np.arcsinh(self.reach / np.sqrt(shape.min(axis=1)))])
        p = len(self.triangle)
        for _ in range(_MOST_ZOOMS):
            tau = np.sinh(_points(ends))
            sums, log_total = np.zeros((*tau.shape, (p + 1) ** 2)), np.zeros(tau.shape)
            for part in blocks(len(self.score), tau.size):
                total = self.variance[part] + tau[:, :, None] ** 2 * shape[:, None, part]
                sums += (1 / total) @ self.products[part]
                log_total += np.log(total).sum(axis=2)
            sums = sums.reshape(*tau.shape, p + 1, p + 1)
            cov = np.linalg.inv(sums[..., :p, :p]).astype(float, copy=False)
            coef = np.einsum("gtpq,gtq->gtp", cov, sums[..., :p, p])
            squares = sums[..., p, p] - np.sum(coef * sums[..., :p, p], axis=-1)
            log_mass = (np.linalg.slogdet(cov)[1] - log_total - squares + np.log1p(tau**2)) / 2
            # The cells' width, in the root of the average heterogeneity.
            log_mass += np.log(np.diff(ends) * np.sqrt(shape.mean(axis=1, keepdims=True)))
            if not self.flat:  # the scores are centred, so tau^2 is the geometric mean of the heterogeneities
                log_mass += 2 * np.log(tau) - log_total / len(self.score)
            ends, settled = _zoom(ends, log_mass)
            if settled:
                break
        return _Grid(gamma, tau, log_mass, coef, cov)


def _points(ends: Array) -> Array:
    return ends[:, :1] + np.diff(ends) * _MIDPOINTS


def _zoom(ends: Array, log_mass: Array) -> tuple[Array, bool]:
    """Narrow each range to its points that matter and their neighbours; say if that gains little."""
    matters = log_mass >= log_mass.max(axis=1, keepdims=True) - _DROP
    first, last = matters.argmax(axis=1), _POINTS - 1 - matters[:, ::-1].argmax(axis=1)
    shares = np.clip(np.column_stack([first - 0.5, last + 1.5]) / _POINTS, 0, 1)
    return ends[:, :1] + np.diff(ends) * shares, bool(np.all(np.diff(shares) >= 0.5))
