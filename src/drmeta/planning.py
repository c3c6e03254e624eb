"""The power of a given set of studies to detect a gradient in heterogeneity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from drmeta._batch import canonical_order, normal_draws, seeds_for
from drmeta._validate import Array, check_count, check_probability
from drmeta.errors import InputError
from drmeta.gradient import gamma_test
from drmeta.model import Fit, fit, fit_many

__all__ = ["power"]

Datasets = tuple[Array, Array, Array, Array | None]  # the first four arguments of `fit_many`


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

    See Also
    --------
    drmeta.verdict_power : The power of `verdict`. Use that to plan for a verdict, and this for the paper's
        test.

    Examples
    --------
    >>> table = power([0.02] * 30, np.linspace(0, 1, 30), tau0_sq=0.1, gamma=[1, 4], replications=500)
    >>> bool(table["power"][0] < 0.25 < table["power"][1])
    True
    """
    check_probability(alpha, "alpha")
    design = Design.of(variance, score, tau0_sq, gamma, moderators)
    design.studies.refit(method=method, gamma_bounds=(0, gamma_max))  # checks both settings
    if gamma_max == 0:
        raise InputError("gamma_max must be above 0, or no gradient can be fitted.")

    def rejects(data: Datasets, seeds: ArrayLike) -> NDArray[np.bool_]:
        fits = fit_many(*data, method, (0, gamma_max))
        return gamma_test(fits, method=test, draws=draws, seed=seeds).p_value <= alpha

    return design.rejections(rejects, replications, seed)


@dataclass(frozen=True)
class Design:
    """Studies without their effects, and the pairs (tau0_sq, gamma) under which to simulate them."""

    studies: Fit
    truths: Array

    @classmethod
    def of(
        cls,
        variance: ArrayLike,
        score: ArrayLike,
        tau0_sq: ArrayLike,
        gamma: ArrayLike,
        moderators: ArrayLike | None,
    ) -> Design:
        truths = _truths(tau0_sq, gamma)
        # Fitting placeholder effects checks the studies and builds their design matrix.
        return cls(fit(np.zeros(np.size(variance)), variance, score, moderators), truths)

    def rejections(
        self, rejects: Callable[[Datasets, ArrayLike], NDArray[np.bool_]], replications: int, seed: int
    ) -> pd.DataFrame:
        """How often a test rejects under each truth, given normal datasets and a seed for each."""
        check_count(replications, "replications")
        (seed,) = seeds_for(seed, 1)
        studies = self.studies
        order = canonical_order(studies.variance, studies.score, studies.design)
        variances, scores = studies.variance[order], studies.score[order]
        columns = studies.design[order, 1:] if studies.p > 1 else None

        counts = np.zeros(len(self.truths))
        for row, (baseline, gradient) in enumerate(self.truths):
            noise, resampling = np.random.default_rng(seed).spawn(2)
            sd = np.sqrt(variances + baseline * np.exp(-gradient * scores))
            for effects in normal_draws(sd, replications, noise):
                each = None if columns is None else np.broadcast_to(columns, (len(effects), *columns.shape))
                seeds = resampling.integers(2**63, size=len(effects))
                counts[row] += np.sum(rejects((effects, variances, scores, each), seeds))
        share = counts / replications
        mcse = np.sqrt(share * (1 - share) / replications)
        tau0_sq, gamma = self.truths.T
        return pd.DataFrame({"gamma": gamma, "tau0_sq": tau0_sq, "power": share, "power_mcse": mcse})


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
