"""Inference on the gradient gamma: its profile likelihood, its interval, and tests that it is zero.

There is no Wald interval here, because the likelihood of gamma is seldom close to quadratic.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from drmeta._batch import Batch, seeds_for
from drmeta._validate import Array, check_choice, check_count, check_probability, check_settings
from drmeta.errors import InputError
from drmeta.model import Fit, Fitted, check_fit

__all__ = ["GammaInterval", "GammaTest", "gamma_interval", "gamma_profile", "gamma_test"]

_GRID_POINTS = 161
_PAPER_BOUND = 8.0


@dataclass(frozen=True)
class GammaInterval:
    """The values of gamma that the likelihood-ratio test does not reject.

    Attributes
    ----------
    lower, upper : float
        The least and the greatest of them.
    lower_at_bound, upper_at_bound : bool
        Whether that limit was set by the bounds on gamma and not by the data.
    pieces : tuple of (float, float)
        The set itself. It has several pieces when the likelihood dips between two peaks.
    level : float
        The confidence level.
    """

    lower: float
    upper: float
    lower_at_bound: bool
    upper_at_bound: bool
    pieces: tuple[tuple[float, float], ...]
    level: float

    @property
    def connected(self) -> bool:
        """Whether every value from `lower` to `upper` belongs to the set."""
        return len(self.pieces) == 1


@dataclass(frozen=True)
class GammaTest:
    """A one-sided likelihood-ratio test of gamma = 0.

    Attributes
    ----------
    statistic, p_value : float, or ndarray for many fits
        Twice the gain in log likelihood over random effects, and its p-value.
    gamma : float or ndarray
        The estimate under the alternative.
    method, alternative : str
        As given to `gamma_test`.
    draws : int
        The number of bootstrap datasets asked for; 0 for the mixture.
    """

    statistic: Any
    p_value: Any
    gamma: Any
    method: str
    alternative: str
    draws: int


def gamma_profile(fit: Fit, gamma: ArrayLike | None = None) -> pd.DataFrame:
    """The log likelihood at each gamma, maximised over all else by the fit's own criterion.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    gamma : array_like, optional
        Where to evaluate it. By default, at the estimate and on a grid across the fit's bounds.

    Returns
    -------
    DataFrame
        Columns gamma, tau0_sq, estimate (the intercept) and loglik.
    """
    check_fit(fit)
    if gamma is None:
        gamma = _grid(fit)
    batch = Batch.of(fit)  # whose data need no second check
    bounds = [check_settings(fit.method, (value, value))[1] for value in np.ravel(gamma).tolist()]
    held = (batch.refit(gamma_bounds=pair) for pair in bounds)
    rows = [(one.gamma[0], one.tau0_sq[0], one.coef[0, 0], one.loglik[0]) for one in held]
    return pd.DataFrame(rows, columns=["gamma", "tau0_sq", "estimate", "loglik"])


def gamma_interval(fit: Fit, level: float = 0.95) -> GammaInterval:
    """The profile-likelihood confidence set for gamma, within the fit's bounds.

    Parameters
    ----------
    fit : Fit
        A fit in which gamma was estimated.
    level : float
        The confidence level, referred to chi-square with one degree of freedom.

    Returns
    -------
    GammaInterval
        The set, its outermost limits, and whether the bounds set them.
    """
    check_fit(fit)
    check_probability(level, "level")
    batch, cut = Batch.of(fit), fit.loglik - special.chdtri(1, 1 - level) / 2

    def accepted(gamma: float) -> bool:
        return bool(batch.refit(gamma_bounds=(gamma, gamma)).loglik[0] >= cut)

    def crossing(kept: float, rejected: float) -> float:
        """By bisection, since importing SciPy's root finders would take longer than all these fits."""
        while abs(kept - rejected) > 1e-9:
            middle = (kept + rejected) / 2
            kept, rejected = (middle, rejected) if accepted(middle) else (kept, middle)
        return kept

    grid = _grid(fit).tolist()
    inside = [accepted(gamma) or gamma == fit.gamma for gamma in grid]
    crossings = [
        crossing(grid[i + inside[i + 1]], grid[i + inside[i]]) for i in np.flatnonzero(np.diff(inside))
    ]
    first, last = inside[0], inside[-1]
    ends = (grid[:1] if first else []) + crossings + (grid[-1:] if last else [])
    return GammaInterval(
        ends[0], ends[-1], first, last, tuple(zip(ends[::2], ends[1::2], strict=True)), level
    )


def gamma_test(
    fitted: Fitted,
    *,
    method: str = "bootstrap",
    alternative: str = "decreasing",
    draws: int = 999,
    seed: ArrayLike = 0,
) -> GammaTest:
    """Test constant heterogeneity, gamma = 0, against a one-sided gradient.

    Parameters
    ----------
    fitted : Fit or Fits
        Supplies the data, the moderators, the criterion and the size of the bound on gamma (8 if it has
        none). Both hypotheses are fitted afresh, so the RE, DR and LS fits give the same test.
    method : {"bootstrap", "mixture"}
        Simulate the statistic from the random-effects fit, or refer it to an equal mixture of zero and
        chi-square with one degree of freedom.
    alternative : {"decreasing", "increasing"}
        Whether heterogeneity falls (gamma > 0) or rises (gamma < 0) with the score.
    draws : int
        The number of bootstrap datasets. The p-value is ``(1 + exceedances) / (draws + 1)``.
    seed : int or array of n ints
        For the bootstrap. Given one integer, dataset i uses ``seed + i``.

    Returns
    -------
    GammaTest
        Its p-value is 1 when the estimate under the alternative is 0.

    Examples
    --------
    >>> import drmeta
    >>> effect, score = [-1.0, 1.2, 0.5, -0.3, 0.12, 0.08], [0, 0, 0.5, 0.5, 1, 1]
    >>> gamma_test(drmeta.fit(effect, [0.01] * 6, score), alternative="increasing").p_value
    1.0
    """
    check_fit(fitted, Fitted)
    check_choice(method, "method", ("bootstrap", "mixture"))
    check_choice(alternative, "alternative", ("decreasing", "increasing"))
    check_count(draws, "draws")
    batch = Batch.of(fitted)
    seeds = iter(seeds_for(seed, len(batch)))
    bounds = _one_sided(fitted.gamma_bounds, alternative)
    results = []
    for block in batch.blocks():
        null, free = block.refit(gamma_bounds=(0.0, 0.0)), block.refit(gamma_bounds=bounds)
        statistic = _likelihood_ratio(null, free)
        if method == "mixture":
            p_value = np.where(statistic > 0, special.chdtrc(1, statistic) / 2, 1.0)
        else:
            rows = range(len(block))
            p_value = np.array([_bootstrap(null, i, statistic[i], bounds, draws, next(seeds)) for i in rows])
        results.append((statistic, p_value, free.gamma))
    table = np.concatenate(results, axis=1)
    statistic, p_value, gamma = table if np.ndim(fitted.gamma) else table[:, 0].tolist()
    return GammaTest(statistic, p_value, gamma, method, alternative, draws if method == "bootstrap" else 0)


def _grid(fit: Fit) -> Array:
    low, high = fit.gamma_bounds
    if low == high:
        raise InputError(
            f"gamma was fixed at {low:g} in this fit. Use one that estimates it, such as DR or LS."
        )
    return np.union1d(np.linspace(low, high, _GRID_POINTS), [fit.gamma])


def _one_sided(bounds: tuple[float, float], alternative: str) -> tuple[float, float]:
    """The fit's bound on the side of the alternative, or failing that the mirror image of its other bound."""
    rising, falling = max(0.0, -bounds[0]), max(0.0, bounds[1])
    if alternative == "decreasing":
        return 0.0, falling or rising or _PAPER_BOUND
    return -(rising or falling or _PAPER_BOUND), 0.0


def _likelihood_ratio(null: Batch, free: Batch) -> Array:
    return np.where(free.gamma == 0, 0.0, 2 * np.maximum(0, free.loglik - null.loglik))


def _bootstrap(
    null: Batch, row: int, observed: float, bounds: tuple[float, float], draws: int, seed: int
) -> float:
    if observed == 0:
        return 1.0
    reached = (null.reaches(observed, bounds, **data) for data in null.simulate(row, draws, seed))
    return (1 + sum(map(np.count_nonzero, reached))) / (draws + 1)
