"""The ML profile likelihood of one coefficient (Hardy and Thompson, 1996)."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from drmeta._core.batch import Batch
from drmeta._core.solver import solve
from drmeta._core.validate import Array

_PROBES = 6  # on each side of the estimate


def limits(batch: Batch, level: float) -> Array:
    """The outermost values that the likelihood-ratio test accepts, as (n, p, 2)."""
    batch = batch.refit(reml=False)
    cut = special.ndtri((1 + level) / 2)
    common, ordinary = _gls(batch, 1 / batch.variance), _gls(batch, np.ones_like(batch.variance))
    result = np.empty((*batch.coef.shape, 2))
    for column, side in np.ndindex(result.shape[1:]):
        sign = 2 * side - 1
        # Unweighted least squares sets the scale when one precise study makes the standard error tiny.
        reach = np.abs(ordinary[0]) + 2 * cut * np.maximum(batch.se, ordinary[1])
        distance = _outermost(batch, column, sign * reach[:, column], common[0][:, column], cut)
        result[:, column, side] = batch.coef[:, column] + distance
    return result


def p_values(batch: Batch) -> Array:
    """Likelihood-ratio tests that each coefficient is zero, as (n, p)."""
    batch = batch.refit(reml=False)
    rows = np.arange(len(batch))
    roots = [_root_deviance(batch, column, rows, -coef) for column, coef in enumerate(batch.coef.T)]
    return 2 * special.ndtr(-np.stack(roots, axis=1))


def _root_deviance(batch: Batch, column: int, rows: NDArray[np.intp], shift: Array) -> Array:
    """The root of the likelihood ratio when a coefficient is held at its estimate plus `shift`."""
    design = batch.design[rows]
    effect = batch.effect[rows] - (batch.coef[rows, column] + shift)[:, None] * design[:, :, column]
    others = np.delete(design, column, axis=2)
    held = solve(effect, batch.variance[rows], batch.score[rows], others, False, batch.gamma_bounds)
    return np.sqrt(2 * np.maximum(0, batch.loglik[rows] - held.loglik))


def _outermost(batch: Batch, column: int, reach: Array, spike: Array, cut: float) -> Array:
    """The shift, in the direction of `reach`, of the last crossing of the cut.

    The profile can have several peaks, so the search walks inwards from a rejected value. It also visits
    `spike`, the common-effect estimate, where a peak can be too narrow for any grid.
    """
    from scipy.optimize.elementwise import find_root  # slow to import, and no other interval needs it

    def excess(fraction: Array | float, rows: NDArray[np.intp]) -> Array:
        return _root_deviance(batch, column, rows, fraction * reach[rows]) - cut

    everyone = rows = np.arange(len(batch))
    reach = reach.copy()
    while len(rows := rows[excess(1.0, rows) < 0]):
        reach[rows] *= 2

    grid = np.broadcast_to(np.arange(_PROBES + 1) / _PROBES, (len(batch), _PROBES + 1))
    probes = np.sort(np.column_stack([grid, np.clip(spike / reach, 0, 1)]), axis=1)
    inside, rows = np.zeros(len(batch), dtype=np.intp), everyone
    for position in range(_PROBES, 0, -1):
        accepted = excess(probes[rows, position], rows) < 0
        inside[rows[accepted]] = position
        if not len(rows := rows[~accepted]):
            break
    bracket = probes[everyone, inside], probes[everyone, inside + 1]
    return find_root(excess, bracket, args=(everyone,), tolerances={"fatol": 1e-8, "xrtol": 1e-10}).x * reach


def _gls(batch: Batch, weights: Array) -> tuple[Array, Array]:
    """How far the coefficients move under other weights, and their standard errors from the residuals."""
    basis, triangle = np.linalg.qr(np.sqrt(weights)[:, :, None] * batch.design)
    multipliers = np.linalg.inv(triangle) @ basis.mT
    residuals = np.sqrt(weights) * batch.residuals
    mean_square = np.sum(residuals**2, axis=1, keepdims=True) / batch.df
    return np.einsum("npk,nk->np", multipliers, residuals), np.sqrt(
        mean_square * np.sum(multipliers**2, axis=2)
    )
