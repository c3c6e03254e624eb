"""Kenward-Roger, with a fallback for where one large study among small ones makes it uselessly wide.

Kenward-Roger expands about the fitted heterogeneity. If a large study's weight hinges on a heterogeneity that
the small ones hardly determine, that expansion explodes. The fallback averages over the heterogeneity.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from drmeta._core.batch import Batch
from drmeta._core.validate import Array
from drmeta.intervals import _wald
from drmeta.intervals._posterior import Mixture, Posterior

# The fallback is tried where Kenward-Roger is over this many times as wide as the plug-in. The widths are
# those at 95% whatever the level, so that one p-value agrees with the intervals at every level.
WIDENING = 3


def limits(batch: Batch, level: float) -> Array:
    """The narrower of the two intervals, as (n, p, 2)."""
    batch = batch.refit(reml=True)
    estimate, se, df = _wald.kenward_roger(batch)
    half = special.stdtrit(df, (1 + level) / 2) * se
    if (wide := _too_wide(batch, se, df)).any():
        half[wide] = np.minimum(half[wide], _fallback(batch, wide).half_widths(level, bisections=45))
    return np.stack([estimate - half, estimate + half], axis=-1)


def p_values(batch: Batch) -> Array:
    """The tests that those intervals invert, as (n, p)."""
    batch = batch.refit(reml=True)
    estimate, se, df = _wald.kenward_roger(batch)
    p_value = 2 * special.stdtr(df, -np.abs(estimate) / se)
    if (wide := _too_wide(batch, se, df)).any():
        p_value[wide] = np.minimum(p_value[wide], _fallback(batch, wide).beyond(np.abs(estimate[wide])))
    return p_value


def _too_wide(batch: Batch, se: Array, df: Array) -> NDArray[np.bool_]:
    return special.stdtrit(df, 0.975) * se > WIDENING * special.stdtrit(batch.df, 0.975) * batch.se


def _fallback(batch: Batch, wide: NDArray[np.bool_]) -> Mixture:
    """The posterior of each coefficient that is marked in `wide`."""
    # One variance for all studies. Averaging over gamma too covers less if the large study scores high.
    constant, terms = replace(batch, gamma_bounds=(0.0, 0.0)), np.eye(wide.shape[1])
    rows = np.flatnonzero(wide.any(axis=1)).tolist()
    return Mixture.stack([Posterior(constant[row : row + 1], "flat").of(terms[wide[row]]) for row in rows])
