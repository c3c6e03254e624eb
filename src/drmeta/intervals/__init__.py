"""Confidence intervals and p-values for the location coefficients, and prediction intervals."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from drmeta._batch import Batch, seeds_for
from drmeta._estimates import Estimates, check_fit
from drmeta._validate import Array, check_choice, check_count, check_probability
from drmeta.intervals import _bootstrap, _guarded, _profile, _wald
from drmeta.intervals._new_studies import new_studies

__all__ = ["INTERVAL_NAMES", "RECOMMENDED", "conf_int", "departs", "p_values", "prediction_interval"]

INTERVAL_NAMES = {
    "plugin": "plug-in t",
    "mkh": "modified Knapp-Hartung",
    "kr": "Kenward-Roger",
    "profile": "profile-likelihood",
    "bootstrap": "parametric bootstrap-t",
    "guarded": "guarded Kenward-Roger",
}
RECOMMENDED = "guarded"

_WALD = {"plugin": _wald.plugin, "mkh": _wald.knapp_hartung, "kr": _wald.kenward_roger}
_OTHERS = {"profile": _profile, "guarded": _guarded}


def conf_int(
    fitted: Estimates, level: float = 0.95, method: str = "plugin", *, seed: ArrayLike = 0, draws: int = 999
) -> Array:
    """Confidence intervals for the location coefficients.

    Parameters
    ----------
    fitted : Fit or Fits
        One fit, or n of them.
    level : float
        The confidence level.
    method : {"plugin", "mkh", "kr", "profile", "bootstrap", "guarded"}
        Plug-in t, modified Knapp-Hartung, Kenward-Roger, profile likelihood or parametric bootstrap-t. The
        recommended "guarded" is Kenward-Roger unless that is over three times as wide as the plug-in. Then,
        if it is narrower, it is an interval that averages over one heterogeneity for all studies.
    seed : int or array of n ints
        For the bootstrap. Given one integer, dataset i uses ``seed + i``.
    draws : int
        The number of bootstrap datasets.

    Returns
    -------
    ndarray
        Lower and upper limits, of shape (p, 2) for one fit and (n, p, 2) for many.

    Notes
    -----
    Kenward-Roger is defined for REML and the profile likelihood for ML. Each refits by its own criterion
    when it has to, so its interval need not be centred on ``fitted.coef``.

    Examples
    --------
    With equal variances and gamma fixed at 0, Kenward-Roger is the one-sample t interval.

    >>> import drmeta
    >>> fit = drmeta.fit([1, 2, 3, 4, 5], [0.1] * 5, [0, 0.2, 0.5, 0.8, 1], gamma_bounds=(0, 0))
    >>> conf_int(fit, method="kr").round(3)
    array([[1.037, 4.963]])
    """
    check_fit(fitted, Estimates)
    return _limits(Batch.of(fitted), level, method, seed, draws).reshape(*fitted.coef.shape, 2)


def p_values(fitted: Estimates, method: str = "plugin", *, seed: ArrayLike = 0, draws: int = 999) -> Array:
    """Two-sided p-values for each coefficient being zero, from the test that `conf_int` inverts.

    Parameters
    ----------
    fitted, method, seed, draws
        As in `conf_int`.

    Returns
    -------
    ndarray
        Shaped like ``fitted.coef``.
    """
    check_fit(fitted, Estimates)
    batch = Batch.of(fitted)
    _check(method, draws)
    if method == "bootstrap":
        result = _bootstrap.p_values(batch, draws, seeds_for(seed, len(batch)))
    elif method in _OTHERS:
        result = np.concatenate([_OTHERS[method].p_values(block) for block in batch.blocks()])
    else:
        estimate, se, df = _wald_parts(batch, method)
        result = 2 * special.stdtr(df, -np.abs(estimate) / se)
    return result.reshape(fitted.coef.shape)


def departs(fitted: Estimates, level: float = 0.95, method: str = RECOMMENDED) -> NDArray[np.bool_]:
    """Whether each coefficient's guarded interval is the fallback, and not Kenward-Roger's.

    Parameters
    ----------
    fitted, level, method
        As in `conf_int`. No method but "guarded" has a fallback.

    Returns
    -------
    ndarray of bool
        Shaped like ``fitted.coef``.
    """
    check_fit(fitted, Estimates)
    if method != "guarded":
        return np.zeros(fitted.coef.shape, dtype=bool)
    return np.diff(conf_int(fitted, level, method))[..., 0] < np.diff(conf_int(fitted, level, "kr"))[..., 0]


def prediction_interval(
    fit: Estimates[float, bool, int],
    score: ArrayLike,
    moderators: ArrayLike | None = None,
    *,
    level: float = 0.95,
    method: str = "plugin",
    seed: int = 0,
    draws: int = 999,
) -> pd.DataFrame:
    """Intervals for the true effect of a new study with a given score.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    score : float or array of m floats
        The new study's score, in [0, 1].
    moderators : array_like, DataFrame, Series or mapping, optional
        The new study's moderators: one row for all scores, or one for each. Required if the fit has any.
        Those with names are matched by name, and an array follows the order of ``fit.names[1:]``.
    level, method, seed, draws
        As in `conf_int`, for the uncertainty of the mean.

    Returns
    -------
    DataFrame
        Columns score, estimate, lower and upper.

    See Also
    --------
    drmeta.predictive_interval : Allows for the heterogeneity being estimated. Prefer it, unless you must
        match other software.

    Notes
    -----
    Each arm is ``sqrt(h**2 + t**2 * tau_sq(score))``, where h is that arm of the confidence interval for
    the mean and t has k - p degrees of freedom. The fitted heterogeneity is treated as known.
    """
    check_fit(fit)
    scores, rows = new_studies(fit, score, moderators)
    distinct, which = np.unique(rows, axis=0, return_inverse=True)
    batch = Batch.of(fit)
    # Centring the moderators on the new study turns its mean into the intercept.
    centred = (batch.refit(design=batch.design - np.r_[0, row]) for row in distinct)
    limits = np.array([_limits(one, level, method, seed, draws)[0, 0] for one in centred])[which.ravel()]
    estimate = fit.coef[0] + rows @ fit.coef[1:]
    spread = special.stdtrit(batch.df, (1 + level) / 2) * np.sqrt(fit.tau_sq(scores))
    lower, upper = np.hypot(limits.T - estimate, spread)
    return pd.DataFrame(
        {"score": scores, "estimate": estimate, "lower": estimate - lower, "upper": estimate + upper}
    )


def _check(method: str, draws: int) -> None:
    check_choice(method, "The interval method", tuple(INTERVAL_NAMES))
    check_count(draws, "draws")


def _wald_parts(batch: Batch, method: str) -> Array:
    return np.concatenate([_WALD[method](block) for block in batch.blocks()], axis=1)


def _limits(batch: Batch, level: float, method: str, seed: ArrayLike, draws: int) -> Array:
    check_probability(level, "level")
    _check(method, draws)
    if method == "bootstrap":
        return _bootstrap.limits(batch, level, draws, seeds_for(seed, len(batch)))
    if method in _OTHERS:
        return np.concatenate([_OTHERS[method].limits(block, level) for block in batch.blocks()])
    estimate, se, df = _wald_parts(batch, method)
    half = special.stdtrit(df, (1 + level) / 2) * se
    return np.stack([estimate - half, estimate + half], axis=-1)
