"""How often the intervals for the common gradient cover it, in simulated copies of the reviews."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import interpolate

import drmeta
from drmeta_paper.beyond.reviews.synthesis import BOUND, GRID, Array, common_gradient, resampled_gradient
from drmeta_paper.measures import share

REPLICATIONS = 500
EFFECTS = ("normal", "t3")
_RESAMPLES = 399
# Profiles are smooth, so a spline through these few values stands in for the whole grid.
_KNOTS = np.linspace(-BOUND, BOUND, 17)


def coverage_table(fits: list[drmeta.Fit], seed: int, replications: int = REPLICATIONS) -> pd.DataFrame:
    """A row for each kind of effect, true gradient and interval. Every review has that gradient."""
    rows: list[tuple[object, ...]] = []
    for effects, gamma in product(EFFECTS, [0, 1]):
        rng = np.random.default_rng([seed, len(rows)])
        copies = np.stack([_profiles(fit, effects, gamma, replications, rng) for fit in fits], axis=1)
        seeds = rng.integers(2**32, size=replications)
        intervals = {
            "likelihood": [common_gradient(copy) for copy in copies],
            "bootstrap": [resampled_gradient(c, s, _RESAMPLES) for c, s in zip(copies, seeds, strict=True)],
        }
        for interval, found in intervals.items():
            covered = np.array([one.lower <= gamma <= one.upper for one in found])
            rows.append((effects, gamma, interval, *share(covered)))
    return pd.DataFrame(rows, columns=["effects", "gamma", "interval", "coverage", "coverage_mcse"])


def copies_of(fit: drmeta.Fit, effects: str, gamma: float, n: int, rng: np.random.Generator) -> Array:
    """The effects in n copies of a review, with its scores, variances, and best fit at this gradient."""
    truth, shape = fit.refit(gamma_bounds=(gamma, gamma)), (n, fit.k)
    deviation = rng.standard_normal(shape) if effects == "normal" else rng.standard_t(3, shape) / np.sqrt(3)
    return rng.normal(truth.fitted + deviation * np.sqrt(truth.tau_sq(fit.score)), np.sqrt(fit.variance))


def _profiles(fit: drmeta.Fit, effects: str, gamma: float, n: int, rng: np.random.Generator) -> Array:
    data = copies_of(fit, effects, gamma, n, rng), fit.variance, fit.score, fit.moderators
    loglik = [drmeta.fit_many(*data, gamma_bounds=(knot, knot)).loglik for knot in _KNOTS]
    return interpolate.CubicSpline(_KNOTS, np.transpose(loglik), axis=1)(GRID)
