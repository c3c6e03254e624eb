"""The common-effect and random-effects estimators, written without any code from `drmeta`."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from drmeta_paper.paper.checks.population import Array


class Estimate(NamedTuple):
    """A fit with one between-study variance for all studies."""

    coef: Array
    se: Array
    tau_sq: float
    loglik: float

    def flat(self) -> Array:
        """All the numbers in one vector."""
        return np.hstack(self)


def common_effect(effect: Array, variance: Array, design: Array, reml: bool) -> Estimate:
    """Weighted least squares with the variances taken as known."""
    k, p = design.shape
    information = design.T @ (design / variance[:, None])
    cov = np.linalg.inv(information)
    coef = cov @ design.T @ (effect / variance)
    deviance = np.sum(np.log(variance) + (effect - design @ coef) ** 2 / variance) + k * np.log(2 * np.pi)
    if reml:
        deviance += np.linalg.slogdet(information).logabsdet - p * np.log(2 * np.pi)
    return Estimate(coef, np.sqrt(np.diag(cov)), 0.0, -deviance / 2)


def random_effects(effect: Array, variance: Array, design: Array, reml: bool) -> Estimate:
    """Solve the likelihood equation for tau^2, and keep the best of its roots and zero."""

    def slope(tau_sq: Array | float) -> Array:
        """Twice the derivative of the log likelihood: y'PPy less the trace of P (REML) or of W (ML)."""
        weight = 1 / np.add.outer(tau_sq, variance)
        weighted = weight[..., None] * design
        hat = weighted @ np.linalg.solve(design.T @ weighted, weighted.mT)
        p_y = weight * effect - hat @ effect
        return np.sum(p_y**2 - weight, axis=-1) + reml * np.trace(hat, axis1=-2, axis2=-1)

    top = 10 * (np.ptp(effect) ** 2 + variance.max())
    grid = np.append(0, np.geomspace(variance.min() / 100, top, 100))
    rising = slope(grid) > 0
    peaks = np.flatnonzero(rising[:-1] & ~rising[1:])
    candidates = [0.0, *(brentq(slope, grid[i], grid[i + 1], xtol=1e-15) for i in peaks)]
    fits = [common_effect(effect, variance + t, design, reml)._replace(tau_sq=t) for t in candidates]
    return max(fits, key=lambda fit: fit.loglik)
