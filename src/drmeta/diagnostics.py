"""Descriptive checks of a fit: heterogeneity, residuals, information criteria and the bound on gamma."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from drmeta._core.estimates import check_fit
from drmeta._core.hat import Hat
from drmeta._core.validate import LARGEST_GAMMA
from drmeta.errors import InputError
from drmeta.model import Fit

__all__ = ["Heterogeneity", "bound_sensitivity", "heterogeneity", "information_criteria", "residuals"]


class Heterogeneity(NamedTuple):
    """Cochran's test of (residual) heterogeneity.

    Attributes
    ----------
    q : float
        The weighted sum of squares about the common-effect fit.
    df : int
        Its degrees of freedom, k - p.
    p_value : float
        From the chi-square distribution.
    i_squared : float
        ``max(0, 1 - df / q)``, a proportion (Higgins and Thompson, 2002).
    """

    q: float
    df: int
    p_value: float
    i_squared: float


def heterogeneity(fit: Fit) -> Heterogeneity:
    """Cochran's Q and I², which depend on the data and the moderators but not on the scale model.

    Parameters
    ----------
    fit : Fit
        The fitted model.

    Returns
    -------
    Heterogeneity
        Q, its degrees of freedom and p-value, and I².

    Examples
    --------
    >>> import drmeta
    >>> result = heterogeneity(drmeta.fit([-2, 0, 2], [1, 1, 1], [0, 0.5, 1]))
    >>> round(result.q, 6), result.df, round(result.i_squared, 6)
    (8.0, 2, 0.75)
    """
    check_fit(fit)
    hat = Hat(fit.design[None], 1 / fit.variance[None])
    q = float(np.sum(hat.residualise((fit.residuals / np.sqrt(fit.variance))[None, :, None]) ** 2))
    df = fit.k - fit.p
    return Heterogeneity(q, df, float(special.chdtrc(df, q)), 1 - df / max(q, df))


def residuals(fit: Fit) -> pd.DataFrame:
    """Each study's fitted value, residual and leverage.

    Parameters
    ----------
    fit : Fit
        The fitted model.

    Returns
    -------
    DataFrame
        Columns study, score, effect, fitted, residual, standardised and leverage. The standardised
        residual is divided by its own standard error; it is missing where a moderator fits a study exactly.
    """
    check_fit(fit)
    hat = Hat(fit.design[None], fit.weights[None])
    complement = np.where(hat.complement[0] > 0, hat.complement[0], np.nan)
    return pd.DataFrame(
        {
            "study": fit.labels,
            "score": fit.score,
            "effect": fit.effect,
            "fitted": fit.fitted,
            "residual": fit.residuals,
            "standardised": fit.residuals * np.sqrt(fit.weights / complement),
            "leverage": hat.leverage[0],
        }
    )


def information_criteria(fit: Fit) -> pd.DataFrame:
    """AIC, BIC and the small-sample AICc.

    Parameters
    ----------
    fit : Fit
        The fitted model.

    Returns
    -------
    DataFrame
        One row, with columns loglik, parameters, aic, bic and aicc (missing when there are too few studies).

    Notes
    -----
    gamma counts as a parameter unless it was fixed or the score is constant. Under REML the sample size
    is k - p, and only fits with the same moderators can be compared.
    """
    check_fit(fit)
    estimates_gamma = fit.gamma_bounds[0] < fit.gamma_bounds[1] and np.ptp(fit.score) > 0
    parameters = fit.p + 1 + int(estimates_gamma)
    size = fit.k - fit.p if fit.method == "reml" else fit.k
    spare = size - parameters - 1
    penalties = {
        "aic": 2 * parameters,
        "bic": np.log(size) * parameters,
        "aicc": 2 * parameters * size / spare if spare > 0 else np.nan,
    }
    criteria = {name: penalty - 2 * fit.loglik for name, penalty in penalties.items()}
    return pd.DataFrame([{"loglik": fit.loglik, "parameters": parameters, **criteria}])


def bound_sensitivity(fit: Fit, *, gamma_max: float | Sequence[float] | None = None) -> pd.DataFrame:
    """Refit under other bounds on gamma, to see whether the pooled estimate depends on them (Section 10.3).

    Parameters
    ----------
    fit : Fit
        A fit in which gamma was estimated. If it allows a negative gamma, both of its bounds move.
    gamma_max : float or sequence of float, optional
        The sizes of bound to try. By default the fit's own and 2.5 times that, as the paper's 8 and 20.

    Returns
    -------
    DataFrame
        Columns gamma_max, estimate, se, tau0_sq, gamma, variance_ratio, loglik, at_bound and converged.
    """
    check_fit(fit)
    low, high = fit.gamma_bounds
    if low == high:
        raise InputError(f"gamma was fixed at {low:g} in this fit, so there is no bound to widen.")
    own = max(-low, high)
    sizes = (
        sorted({own, min(2.5 * own, LARGEST_GAMMA)}) if gamma_max is None else np.ravel(gamma_max).tolist()
    )
    rows = []
    for size in sizes:
        new = fit.refit(gamma_bounds=(-size if low < 0 else low, size if high > 0 else high))
        rows.append(
            {
                "gamma_max": float(size),
                "estimate": new.coef[0],
                "se": new.se[0],
                "tau0_sq": new.tau0_sq,
                "gamma": new.gamma,
                "variance_ratio": new.variance_ratio(),
                "loglik": new.loglik,
                "at_bound": new.at_bound,
                "converged": new.converged,
            }
        )
    return pd.DataFrame(rows)
