"""Inference on the gradient gamma: its profile likelihood, its interval, its tests and their power.

There is no Wald interval here, because the likelihood of gamma is seldom close to quadratic.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from drmeta import model
from drmeta._core.batch import Batch, canonical_order, normal_draws, seeds_for
from drmeta._core.estimates import check_fit
from drmeta._core.solver import default_threads
from drmeta._core.validate import (
    Array,
    check_choice,
    check_count,
    check_level,
    check_probability,
    check_settings,
)
from drmeta.errors import InputError
from drmeta.model import Fit, Fitted, fit_many
from drmeta.verdicts import verdict, verdict_many
from drmeta.verdicts._rule import check_test, fewest_draws

__all__ = ["GammaInterval", "GammaTest", "gamma_interval", "gamma_profile", "gamma_test", "power"]

_TESTS = ("verdict", "bootstrap", "mixture")
_GRID_POINTS = 161
_PAPER_BOUND = 8.0
# Studies times shuffles that the verdict's power may spend; a fit also costs as much as this many studies.
_BUDGET, _OVERHEAD = 4e7, 60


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
        Twice the gain in log likelihood over constant heterogeneity, and its p-value.
    gamma : float or ndarray
        The estimate under the alternative.
    method, alternative : str
        As given to `gamma_test`.
    draws : int
        The number of shuffles or bootstrap datasets asked for; 0 for the mixture.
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
    check_level(level)
    return profile_set(fit, level)


def profile_set(fit: Fit, level: float) -> GammaInterval:
    """`gamma_interval` at any level: the set that matches two one-sided tests can have one below 0.5."""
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
    method: str = "verdict",
    alternative: str = "decreasing",
    draws: int = 999,
    seed: ArrayLike = 0,
) -> GammaTest:
    """Test constant heterogeneity, gamma = 0, against a one-sided gradient.

    Parameters
    ----------
    fitted : Fit or Fits
        Supplies the data and the moderators. Both hypotheses are fitted afresh, so the RE, DR and LS fits
        give the same test.
    method : {"verdict", "bootstrap", "mixture"}
        The test of `drmeta.verdict`, which assumes neither normal effects nor a constant mean. The other two
        assume both, and take from the fit its criterion and the size of its bound on gamma (8 if it has
        none). The paper's "bootstrap" simulates the statistic from the random-effects fit; "mixture" refers
        it to an equal mixture of zero and chi-square with one degree of freedom.
    alternative : {"decreasing", "increasing"}
        Whether heterogeneity falls (gamma > 0) or rises (gamma < 0) with the score.
    draws : int
        The number of bootstrap datasets, or of shuffles. The verdict adds more if its p-value is near 0.05.
    seed : int or array of n ints
        Seeds those draws. Given one integer, dataset i uses ``seed + i``.

    Returns
    -------
    GammaTest
        Its p-value is 1 when the estimate under the alternative is 0, and when the studies allow the verdict
        no test; `drmeta.verdict` then says why.

    Examples
    --------
    >>> import drmeta
    >>> effect, score = [-1.0, 1.2, 0.5, -0.3, 0.12, 0.08], [0, 0, 0.5, 0.5, 1, 1]
    >>> gamma_test(drmeta.fit(effect, [0.01] * 6, score), alternative="increasing").p_value
    1.0
    """
    check_fit(fitted, Fitted)
    check_choice(method, "method", _TESTS)
    check_choice(alternative, "alternative", ("decreasing", "increasing"))
    check_count(draws, "draws")
    batch = Batch.of(fitted)
    seeds = seeds_for(seed, len(batch))
    if method == "verdict":
        rows = [_verdict_test(batch, row, alternative, draws, own) for row, own in enumerate(seeds)]
        table = np.transpose(rows)
    else:
        table = _normal_test(batch, method, _one_sided(fitted.gamma_bounds, alternative), draws, iter(seeds))
    statistic, p_value, gamma = table if np.ndim(fitted.gamma) else table[:, 0].tolist()
    return GammaTest(statistic, p_value, gamma, method, alternative, 0 if method == "mixture" else draws)


def power(
    variance: ArrayLike,
    score: ArrayLike,
    tau0_sq: ArrayLike,
    gamma: ArrayLike,
    *,
    moderators: ArrayLike | None = None,
    alpha: float = 0.05,
    test: str = "verdict",
    method: str = "reml",
    gamma_max: float = _PAPER_BOUND,
    replications: int | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulate how often these studies, with normal effects, would show that heterogeneity declines.

    Parameters
    ----------
    variance, score : array_like, shape (k,)
        The studies' sampling variances and design scores. No effects are needed.
    tau0_sq : float or array_like
        The true heterogeneity at score 0: one value, or one for each gamma. To hold the average
        heterogeneity at ``tau_sq``, pass ``tau_sq / mean(exp(-gamma * score))``.
    gamma : float or array_like
        The true gradients. At 0 the result is the size of the test.
    moderators : array_like, optional
        Location moderators, as in `drmeta.fit`.
    alpha : float
        The one-sided significance level.
    test : {"verdict", "mixture", "bootstrap"}
        How often `drmeta.verdict` says "supported", or how often that method of `gamma_test` rejects.
    method, gamma_max
        For the mixture and the bootstrap: the criterion of the fits, and their upper bound on gamma.
    replications : int, optional
        Simulated datasets for each gamma; all gammas share the same random numbers. By default 2,000, or
        for the verdict from 40 to 400, as many as take a few seconds.
    draws : int, optional
        For each dataset: by default 199 of the bootstrap, or 99 shuffles at the usual `alpha`. A verdict
        from 999 has a little more power.
    seed : int
        Seeds the whole calculation.

    Returns
    -------
    DataFrame
        Columns gamma, tau0_sq, power, power_mcse (its Monte Carlo standard error), replications and draws.

    Examples
    --------
    >>> table = power([0.02] * 40, [0, 1] * 20, tau0_sq=0.5, gamma=[0, 4], replications=40)
    >>> bool(table["power"][0] < 0.2 and table["power"][1] > 0.9)
    True
    """
    check_choice(test, "test", _TESTS)
    check_probability(alpha, "alpha")
    if alpha > 0.5:
        raise InputError(f"alpha is a significance level of at most 0.5, such as 0.05, not {alpha:g}.")
    if gamma_max == 0:
        raise InputError("gamma_max must be above 0, or no gradient can be fitted.")
    truths = _truths(tau0_sq, gamma)
    # Fitting placeholder effects checks the studies and the settings, and builds the design matrix.
    studies = model.fit(np.zeros(np.size(variance)), variance, score, moderators, method, (0, gamma_max))
    if test == "verdict":
        if (studies.method, gamma_max) != ("reml", _PAPER_BOUND):
            raise InputError('The verdict sets its own method and gamma_max. Add test="mixture" to set them.')
        draws = fewest_draws(1 - alpha) if draws is None else draws
        check_test(1 - alpha, draws)
        cost = len(truths) * draws * (studies.k + _OVERHEAD) * studies.p
        usual = int(np.clip(_BUDGET // cost // 10 * 10, 40, 400))
    else:
        draws, usual = 199 if draws is None else draws, 2000
    replications = usual if replications is None else replications
    check_count(replications, "replications")

    def rejections(truth: Array) -> int:
        count = 0
        for data, seeds in _datasets(studies, truth, replications, seed):
            if test == "verdict":
                words = verdict_many(*data, level=1 - alpha, draws=draws, seed=seeds, refine=False)
                count += np.sum(words == "supported")
            else:
                fits = fit_many(*data, method, (0, gamma_max))
                count += np.sum(gamma_test(fits, method=test, draws=draws, seed=seeds).p_value <= alpha)
        return count

    with ThreadPoolExecutor(default_threads()) as pool:  # the solver does not hold the interpreter's lock
        share = np.array(list(pool.map(rejections, truths))) / replications
    mcse = np.sqrt(share * (1 - share) / replications)
    table = pd.DataFrame({"gamma": truths[:, 1], "tau0_sq": truths[:, 0], "power": share, "power_mcse": mcse})
    return table.assign(replications=replications, draws=0 if test == "mixture" else draws)


def _datasets(
    studies: Fit, truth: Array, replications: int, seed: int
) -> Iterator[tuple[tuple[Array, Array, Array, Array | None], ArrayLike]]:
    """Blocks of normal datasets, as the first four arguments of `fit_many`, with a seed for each dataset."""
    order = canonical_order(studies.variance, studies.score, studies.design)
    variances, scores, columns = studies.variance[order], studies.score[order], studies.design[order, 1:]
    noise, resampling = np.random.default_rng(seeds_for(seed, 1)[0]).spawn(2)
    sd = np.sqrt(variances + truth[0] * np.exp(-truth[1] * scores))
    for effects in normal_draws(sd, replications, noise):
        each = np.broadcast_to(columns, (len(effects), *columns.shape)) if studies.p > 1 else None
        yield (effects, variances, scores, each), resampling.integers(2**63, size=len(effects))


def _truths(tau0_sq: ArrayLike, gamma: ArrayLike) -> Array:
    """The pairs (tau0_sq, gamma) to simulate, one a row."""
    try:
        truths = np.column_stack(np.broadcast_arrays(np.ravel(tau0_sq), np.ravel(gamma))).astype(float)
    except (TypeError, ValueError):
        raise InputError(
            "tau0_sq and gamma must be numbers, with one tau0_sq or one for each gamma."
        ) from None
    if not np.isfinite(truths).all() or np.any(truths[:, 0] < 0):
        raise InputError("tau0_sq and gamma must be finite, and tau0_sq must not be negative.")
    return truths


def _verdict_test(batch: Batch, row: int, alternative: str, draws: int, seed: int) -> tuple[float, ...]:
    """The statistic, the p-value and the estimate of gamma in one dataset."""
    data = batch.effect[row], batch.variance[row], batch.score[row], batch.design[row, :, 1:]
    result = verdict(*data, draws=draws, seed=seed)
    return result.statistic[alternative], getattr(result, f"p_{alternative}"), result.gamma[alternative]


def _normal_test(
    batch: Batch, method: str, bounds: tuple[float, float], draws: int, seeds: Iterator[int]
) -> Array:
    """The same three as rows, with a column for each dataset."""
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
    return np.concatenate(results, axis=1)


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
