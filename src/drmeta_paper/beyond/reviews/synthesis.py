"""What several reviews say together about the gradient, from their profile log likelihoods.

A profile carries what an estimate and a standard error cannot: that a review is silent, or bounds the
gradient on one side only. `profiles` always has a row for each review and a column for each value in `GRID`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import interpolate, ndimage, special

Array = NDArray[np.float64]

BOUND = 8.0
GRID = np.linspace(-BOUND, BOUND, 161)
RESAMPLES = 9999
# A 95% likelihood interval holds every value whose log likelihood is within this of the maximum.
DROP = special.chdtri(1, 0.05) / 2

_FINE = np.linspace(-BOUND, BOUND, 1601)
_SPREADS = np.linspace(0, BOUND, 161)


class Estimate(NamedTuple):
    """An estimate and its 95% interval."""

    estimate: float
    lower: float
    upper: float


def common_gradient(profiles: Array) -> Estimate:
    """The one gradient that fits all the reviews best, each keeping its own mean and heterogeneity."""
    return _likelihood_interval(_FINE, _refined(profiles.sum(axis=0)))


def resampled_gradient(profiles: Array, seed: int, resamples: int = RESAMPLES) -> Estimate:
    """The common gradient, with the percentile interval from resampling whole reviews."""
    n, fine = len(profiles), _refined(profiles)
    counts = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), size=resamples)
    peaks = [_FINE[np.argmax(block @ fine, axis=1)] for block in np.array_split(counts, 10)]
    lower, upper = np.quantile(np.concatenate(peaks), [0.025, 0.975])
    return Estimate(common_gradient(profiles).estimate, float(lower), float(upper))


def varying_gradient(profiles: Array) -> tuple[Estimate, Estimate]:
    """The mean and the standard deviation of gradients that are normal across reviews."""
    likelihoods = np.exp(profiles - profiles.max(axis=1, keepdims=True))
    # Averaging a likelihood over a normal distribution blurs it; "nearest" holds it flat beyond the bounds.
    blurred = [
        ndimage.gaussian_filter1d(likelihoods, spread / (GRID[1] - GRID[0]), mode="nearest", truncate=6)
        for spread in _SPREADS[1:]
    ]
    surface = np.log(np.maximum([likelihoods, *blurred], np.finfo(float).tiny)).sum(axis=1)
    surface = _refined(surface)
    return _likelihood_interval(_FINE, surface.max(axis=0)), _likelihood_interval(
        _SPREADS, surface.max(axis=1)
    )


def standing(gamma: float, estimates: Sequence[Estimate]) -> str:
    """Whether a gradient lies outside all of these intervals, inside all of them, or neither."""
    inside = [one.lower <= gamma <= one.upper for one in estimates]
    return "compatible" if all(inside) else "in doubt" if any(inside) else "ruled out"


def fisher(p_values: ArrayLike) -> Array:
    """Fisher's combination of the independent p-values along the last axis. NaN stands for no test."""
    logs = np.log(np.asarray(p_values, dtype=float))
    tests = np.maximum(1, np.sum(~np.isnan(logs), axis=-1))  # so that no tests at all give 1
    return special.chdtrc(2 * tests, -2 * np.nansum(logs, axis=-1))


def _refined(curves: Array) -> Array:
    return interpolate.CubicSpline(GRID, curves, axis=-1)(_FINE)


def _likelihood_interval(values: Array, loglik: Array) -> Estimate:
    inside = values[loglik >= loglik.max() - DROP]
    return Estimate(float(values[loglik.argmax()]), float(inside[0]), float(inside[-1]))
