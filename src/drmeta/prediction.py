"""Prediction intervals that allow for the heterogeneity being estimated, and their measured coverage."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from drmeta._batch import Batch, blocks
from drmeta._validate import Array, check_choice, check_probability
from drmeta.errors import InputError
from drmeta.intervals import _new_studies
from drmeta.model import Fit, Fits, check_fit

__all__ = ["COVERAGE", "coverage_note", "predictive_interval", "predictive_limits"]

COVERAGE = {
    "predictive": {20: (0.946, 1.0), 50: (0.940, 0.999)},
    "plugin": {20: (0.831, 0.961), 50: (0.831, 0.959)},
}
"""The least and the greatest measured coverage of 95% intervals, by method and number of studies.

"predictive" is `predictive_interval`; "plugin" is `drmeta.prediction_interval`, which plugs in the fitted
heterogeneity, with Kenward-Roger for the mean. Both follow a DR fit by REML. The range is over the paper's
factorial design (normal effects, Beta(2, 2) scores, tau0_sq 0.02 or 0.10, gamma 0, 1, 2 or 4) and over each
dataset's lowest, median and highest score, with 500 datasets in each condition.
"""

_POINTS = 20
_MIDPOINTS = (np.arange(_POINTS) + 0.5) / _POINTS
# A grid closes in on the points whose log density is within this of the highest.
_DROP = 9.0
_MOST_ZOOMS, _BISECTIONS = 12, 16


def predictive_interval(
    fit: Fit,
    score: ArrayLike,
    moderators: ArrayLike | None = None,
    *,
    level: float = 0.95,
    prior: str = "i_squared",
) -> pd.DataFrame:
    """Intervals for the true effect of a new study, averaging over what the heterogeneity might be.

    Parameters
    ----------
    fit : Fit
        Supplies the data and the centre of each interval. Unless it fixes gamma, gamma may take either sign,
        up to the size of its bound.
    score, moderators, level
        As in `drmeta.prediction_interval`.
    prior : {"i_squared", "flat"}
        The prior is flat in gamma and in the root of the studies' average heterogeneity. By default it is
        then weighted by the geometric mean of the studies' ``tau^2(d) / (tau^2(d) + v)``. Without that the
        intervals are narrower, and cover too seldom where the heterogeneity is small.

    Returns
    -------
    DataFrame
        Columns score, estimate, lower and upper.

    Notes
    -----
    The interval holds the share `level` of the posterior predictive distribution, with normal effects and
    a flat prior on the coefficients. It uses no random numbers. `COVERAGE` says how often it covers in
    repeated samples, with the default prior.

    Examples
    --------
    >>> import drmeta
    >>> effect, score = [-1.0, 1.2, 0.5, -0.3, 0.12, 0.08, 0.3, -0.1], [0, 0, 0.5, 0.5, 1, 1, 1, 1]
    >>> table = predictive_interval(drmeta.fit(effect, [0.01] * 8, score), [0, 1])
    >>> bool(table["upper"][0] > table["upper"][1] > table["estimate"][1])
    True
    """
    check_fit(fit)
    check_probability(level, "level")
    scores, rows = _new_studies(fit, score, moderators)
    rows = np.column_stack([np.ones(len(scores)), rows])
    estimate, half = rows @ fit.coef, _Posterior(Batch.of(fit), prior).half_widths(scores, rows, level)
    return pd.DataFrame(
        {"score": scores, "estimate": estimate, "lower": estimate - half, "upper": estimate + half}
    )


def predictive_limits(
    fits: Fits, score: ArrayLike, *, level: float = 0.95, prior: str = "i_squared"
) -> Array:
    """The limits of `predictive_interval` for each of n fits, with any moderators at 0.

    Parameters
    ----------
    fits : Fits
        From `drmeta.fit_many`.
    score : array_like, shape (m,) or (n, m)
        The scores of the new studies.
    level, prior
        As in `predictive_interval`.

    Returns
    -------
    ndarray, shape (n, m, 2)
    """
    if not isinstance(fits, Fits):
        raise InputError(f"This takes the result of fit_many, not a {type(fits).__name__}.")
    check_probability(level, "level")
    try:
        given = np.atleast_1d(np.asarray(score, dtype=float))
        scores = np.broadcast_to(given, (len(fits), given.shape[-1]))
    except (TypeError, ValueError):
        scores = np.array(np.nan)
    if not np.all((scores >= 0) & (scores <= 1)):
        raise InputError("score must be numbers in [0, 1]: one list for all fits, or a row for each.")
    batch, rows = Batch.of(fits), np.tile(np.eye(1, fits.p), (scores.shape[1], 1))
    half = np.empty(scores.shape)
    for i, own in enumerate(scores):
        half[i] = _Posterior(batch[i : i + 1], prior).half_widths(own, rows, level)
    return fits.coef[:, :1, None] + half[..., None] * [-1, 1]


def coverage_note(method: str = "predictive") -> str:
    """A sentence to print beside prediction intervals, for a method in `COVERAGE`."""
    check_choice(method, "method", tuple(COVERAGE))
    ranges = " and ".join(f"{a:.1%} to {b:.1%} with {k} studies" for k, (a, b) in COVERAGE[method].items())
    return (
        "In simulations of the paper's factorial design, with normal effects and no moderators, 95% "
        f"prediction intervals by this method covered a new study's true effect at rates of {ranges}, "
        "depending on the score and the heterogeneity. In some other designs they covered less, above all "
        "where the heterogeneity does not follow the exponential."
    )


class _Grid(NamedTuple):
    """The posterior on a row of points for each gamma."""

    gamma: Array
    tau: Array
    log_mass: Array
    coef: Array
    cov: Array


class _Posterior:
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

    def half_widths(self, scores: Array, rows: Array, level: float) -> Array:
        """How far each interval must reach to each side of the fitted mean."""
        grid = self.grid
        mass = np.exp(grid.log_mass - grid.log_mass.max())
        kept = mass > 1e-6
        mass, gamma = mass[kept] / mass[kept].sum(), np.broadcast_to(grid.gamma[:, None], kept.shape)[kept]
        rows = np.linalg.solve(self.triangle.T, rows.T).T
        shift = rows @ grid.coef[kept].T
        between = grid.tau[kept] ** 2 * np.exp(-np.outer(scores - self.centre, gamma))
        sd = np.sqrt(between + np.einsum("mp,gpq,mq->mg", rows, grid.cov[kept], rows))

        # A mixture's quantile lies between the least and the greatest of its components' quantiles.
        z = special.ndtri((1 + level) / 2)
        low, high = (z * sd).min(axis=1), (np.abs(shift) + z * sd).max(axis=1)
        for _ in range(_BISECTIONS):
            half = np.sqrt(low * high)
            inside = special.ndtr((half[:, None] - shift) / sd) - special.ndtr((-half[:, None] - shift) / sd)
            low, high = np.where(inside @ mass < level, (half, high), (low, half))
        return np.sqrt(low * high) * self.unit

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
