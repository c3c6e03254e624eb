"""Confidence intervals and p-values for the location coefficients."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from drmeta._core.batch import Batch, seeds_for
from drmeta._core.estimates import Estimates, check_fit
from drmeta._core.validate import Array, check_choice, check_count, check_level
from drmeta.intervals import _bootstrap, _guarded, _profile, _wald
from drmeta.intervals._guarded import WIDENING

__all__ = ["INTERVAL_NAMES", "RECOMMENDED", "WIDENING", "conf_int", "departs", "p_values"]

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
    fitted: Estimates,
    level: float = 0.95,
    method: str = RECOMMENDED,
    *,
    seed: ArrayLike = 0,
    draws: int = 999,
) -> Array:
    """Confidence intervals for the location coefficients.

    Parameters
    ----------
    fitted : Fit or Fits
        One fit, or n of them.
    level : float
        The confidence level.
    method : {"guarded", "plugin", "mkh", "kr", "profile", "bootstrap"}
        "guarded" is Kenward-Roger unless that is over three times as wide as the plug-in. Then, if it is
        narrower, it is an interval that averages over one heterogeneity for all studies. The others are the
        paper's plug-in t, modified Knapp-Hartung, Kenward-Roger, profile likelihood and bootstrap-t.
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
    Kenward-Roger, guarded or not, is defined for REML and the profile likelihood for ML. Each refits by its
    own criterion when it has to, so its interval need not be centred on ``fitted.coef``.

    Examples
    --------
    With equal variances and gamma fixed at 0, Kenward-Roger is the one-sample t interval.

    >>> import drmeta
    >>> fit = drmeta.fit([1, 2, 3, 4, 5], [0.1] * 5, [0, 0.2, 0.5, 0.8, 1], gamma_bounds=(0, 0))
    >>> conf_int(fit, method="kr").round(3)
    array([[1.037, 4.963]])
    """
    check_fit(fitted, Estimates)
    check_level(level)
    _check(method, draws)
    batch = Batch.of(fitted)
    if method == "bootstrap":
        limits = _bootstrap.limits(batch, level, draws, seeds_for(seed, len(batch)))
    elif method in _OTHERS:
        limits = np.concatenate([_OTHERS[method].limits(block, level) for block in batch.blocks()])
    else:
        estimate, se, df = _wald_parts(batch, method)
        half = special.stdtrit(df, (1 + level) / 2) * se
        limits = np.stack([estimate - half, estimate + half], axis=-1)
    return limits.reshape(*fitted.coef.shape, 2)


def p_values(fitted: Estimates, method: str = RECOMMENDED, *, seed: ArrayLike = 0, draws: int = 999) -> Array:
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


def _check(method: str, draws: int) -> None:
    check_choice(method, "The interval method", tuple(INTERVAL_NAMES))
    check_count(draws, "draws")


def _wald_parts(batch: Batch, method: str) -> Array:
    return np.concatenate([_WALD[method](block) for block in batch.blocks()], axis=1)
