"""Intervals of the form estimate ± t × standard error. Each function returns those three, as (n, p)."""

import numpy as np

from drmeta._core.batch import Batch
from drmeta._core.hat import Hat
from drmeta._core.validate import Array

Wald = tuple[Array, Array, Array]  # estimate, standard error, degrees of freedom


def plugin(batch: Batch) -> Wald:
    """Treat the fitted variances as known."""
    return batch.coef, batch.se, np.full(batch.coef.shape, float(batch.df))


def knapp_hartung(batch: Batch) -> Wald:
    """Scale the plug-in variance by the weighted mean square, if that exceeds 1 (Section 5.3)."""
    estimate, se, df = plugin(batch)
    mean_square = np.sum(batch.weights * batch.residuals**2, axis=1, keepdims=True) / batch.df
    return estimate, se * np.sqrt(np.maximum(1, mean_square)), df


def kenward_roger(batch: Batch) -> Wald:
    """Kenward and Roger (1997) at the REML fit, with the variance function replaced by its tangent plane.

    The plane is spanned by exp(-gamma d) and d exp(-gamma d). As linear variance components these stay
    defined at gamma = 0 and at tau0_sq = 0, where the information in (tau0_sq, gamma) is singular.
    """
    batch = batch.refit(reml=True)
    hat = Hat(batch.design, batch.weights)
    # Column j holds the multipliers that turn the standardised effects into coefficient j.
    multipliers = hat.basis @ np.linalg.inv(hat.triangle).mT
    variance = np.sum(multipliers**2, axis=1)
    inflation, uncertainty = np.zeros((2, *variance.shape))
    for direction in _directions(batch, hat):
        moved = direction[:, :, None] * multipliers
        inflation += np.sum(hat.residualise(moved) ** 2, axis=1)
        uncertainty += (np.sum(moved * multipliers, axis=1) / variance) ** 2
    # One dominant study can push Satterthwaite's value towards 0, where the t quantile is infinite.
    return batch.coef, np.sqrt(variance + 2 * inflation), np.maximum(1, 2 / uncertainty)


def _directions(batch: Batch, hat: Hat) -> list[Array]:
    """The variance components times the weights, recombined so that their REML information is I."""
    # Measuring the score from the end where heterogeneity is greatest keeps the two far from collinear.
    rising = batch.gamma[:, None] < 0
    peak = np.where(rising, batch.score.max(axis=1, keepdims=True), batch.score.min(axis=1, keepdims=True))
    distance = batch.score - peak
    level = batch.weights * np.exp(-batch.gamma[:, None] * distance)
    level /= level.max(axis=1, keepdims=True)
    level /= np.sqrt(hat.trace(level, level) / 2)[:, None]
    if batch.gamma_bounds[0] == batch.gamma_bounds[1]:
        return [level]

    slope = level * distance
    total, shared = hat.trace(slope, slope) / 2, hat.trace(slope, level) / 2
    own = total - shared**2
    # With a constant score, or one that the moderators absorb, there is no second component.
    scale = np.sqrt(np.where(own > 1e-10 * np.abs(total), own, np.inf))
    return [level, (slope - shared[:, None] * level) / scale[:, None]]
