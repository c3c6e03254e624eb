"""The power of a given set of studies to detect a gradient in heterogeneity."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drmeta._batch import canonical_order, normal_draws, seeds_for
from drmeta._validate import check_count, check_probability
from drmeta.errors import InputError
from drmeta.gradient import gamma_test
from drmeta.model import fit, fit_many

__all__ = ["power"]


def power(
    variance: ArrayLike,
    score: ArrayLike,
    tau0_sq: ArrayLike,
    gamma: ArrayLike,
    *,
    moderators: ArrayLike | None = None,
    alpha: float = 0.05,
    test: str = "mixture",
    method: str = "reml",
    gamma_max: float = 8,
    replications: int = 2000,
    draws: int = 199,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulate how often the test of gamma = 0 rejects in favour of declining heterogeneity.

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
    test : {"mixture", "bootstrap"}
        The reference distribution, as in `gamma_test`. The bootstrap takes about `draws` times as long.
    method : {"reml", "ml"}
        The criterion of the fits.
    gamma_max : float
        The upper bound on gamma in the fits.
    replications : int
        Simulated datasets for each gamma. All gammas share the same random numbers.
    draws : int
        Bootstrap datasets within each replication.
    seed : int
        Seeds the whole calculation.

    Returns
    -------
    DataFrame
        Columns gamma, tau0_sq, power and power_mcse (its Monte Carlo standard error).

    Examples
    --------
    >>> table = power([0.02] * 30, np.linspace(0, 1, 30), tau0_sq=0.1, gamma=[1, 4], replications=500)
    >>> bool(table["power"][0] < 0.25 < table["power"][1])
    True
    """
    check_probability(alpha, "alpha")
    check_count(replications, "replications")
    (seed,) = seeds_for(seed, 1)
    truths = _truths(tau0_sq, gamma)
    # Fitting placeholder effects checks the studies and builds their design matrix.
    studies = fit(np.zeros(np.size(variance)), variance, score, moderators, method, (0, gamma_max))
    if gamma_max == 0:
        raise InputError("gamma_max must be above 0, or no gradient can be fitted.")
    order = canonical_order(studies.variance, studies.score, studies.design)
    variances, scores = studies.variance[order], studies.score[order]
    columns = studies.design[order, 1:] if studies.p > 1 else None

    rejections = np.zeros(len(truths))
    for row, (baseline, gradient) in enumerate(truths):
        noise, resampling = np.random.default_rng(seed).spawn(2)
        for effects in normal_draws(
            np.sqrt(variances + baseline * np.exp(-gradient * scores)), replications, noise
        ):
            each = None if columns is None else np.broadcast_to(columns, (len(effects), *columns.shape))
            fits = fit_many(effects, variances, scores, each, method, (0, gamma_max))
            seeds = resampling.integers(2**63, size=len(effects))
            rejections[row] += np.sum(gamma_test(fits, method=test, draws=draws, seed=seeds).p_value <= alpha)
    share = rejections / replications
    mcse = np.sqrt(share * (1 - share) / replications)
    return pd.DataFrame({"gamma": truths[:, 1], "tau0_sq": truths[:, 0], "power": share, "power_mcse": mcse})


def _truths(tau0_sq: ArrayLike, gamma: ArrayLike) -> np.ndarray:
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
