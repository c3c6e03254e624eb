"""Prediction intervals for a new study."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from drmeta._core.batch import Batch
from drmeta._core.estimates import check_fit
from drmeta._core.frames import named_columns, require_aligned
from drmeta._core.validate import Array, check_choice, check_level, check_result, unit_interval
from drmeta.errors import InputError
from drmeta.intervals import INTERVAL_NAMES
from drmeta.intervals._posterior import Posterior
from drmeta.model import Fit, Fits

__all__ = ["prediction_interval", "predictive_limits"]

# The names that `fit` and `compare` make up, which a caller's table need not have.
_OUR_NAME = re.compile(r"moderator \d+|1 - score")


def prediction_interval(
    fit: Fit,
    score: ArrayLike,
    moderators: ArrayLike | None = None,
    *,
    level: float = 0.95,
    method: str = "predictive",
    prior: str = "i_squared",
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
    level : float
        The level of the intervals.
    method : str
        "predictive" averages over what the heterogeneity might be. A method of `Fit.conf_int` takes the
        fitted heterogeneity as known, and so covers too seldom; "plugin" matches other software.
    prior : {"i_squared", "flat"}
        Of the predictive method. It is flat in gamma and in the root of the studies' average heterogeneity.
        By default it is then weighted by the geometric mean of the studies' ``tau^2(d) / (tau^2(d) + v)``.
        Without that the intervals are narrower, and cover too seldom where the heterogeneity is small.
    seed, draws : int
        Of the bootstrap.

    Returns
    -------
    DataFrame
        Columns score, estimate, lower and upper.

    Notes
    -----
    The predictive interval holds the share `level` of the posterior predictive distribution, with normal
    effects and a flat prior on the coefficients. Unless the fit fixes gamma, it may take either sign, up to
    the size of its bound. No random numbers are used.

    By the other methods each arm is ``sqrt(h**2 + t**2 * tau_sq(score))``, where h is that arm of the
    confidence interval for the mean and t has k - p degrees of freedom.

    Examples
    --------
    >>> import drmeta
    >>> effect, score = [-1.0, 1.2, 0.5, -0.3, 0.12, 0.08, 0.3, -0.1], [0, 0, 0.5, 0.5, 1, 1, 1, 1]
    >>> table = prediction_interval(drmeta.fit(effect, [0.01] * 8, score), [0, 1])
    >>> bool(table["upper"][0] > table["upper"][1] > table["estimate"][1])
    True
    """
    check_fit(fit)
    check_level(level)
    check_choice(method, "method", ("predictive", *INTERVAL_NAMES))
    scores, rows = _new_studies(fit, score, moderators)
    design = np.column_stack([np.ones(len(scores)), rows])
    estimate = design @ fit.coef
    if method == "predictive":
        below = above = Posterior(Batch.of(fit), prior).of(design, scores).half_widths(level)
    else:
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        means = [centred_at(fit, row).conf_int(level, method, seed=seed, draws=draws)[0] for row in distinct]
        spread = special.stdtrit(fit.k - fit.p, (1 + level) / 2) * np.sqrt(fit.tau_sq(scores))
        below, above = np.hypot(np.array(means)[which.ravel()].T - estimate, spread)
    return pd.DataFrame(
        {"score": scores, "estimate": estimate, "lower": estimate - below, "upper": estimate + above}
    )


def predictive_limits(
    fits: Fits, score: ArrayLike, *, level: float = 0.95, prior: str = "i_squared"
) -> Array:
    """The limits of the default `prediction_interval` for each of n fits, with any moderators at 0.

    Parameters
    ----------
    fits : Fits
        From `drmeta.fit_many`.
    score : array_like, shape (m,) or (n, m)
        The scores of the new studies.
    level, prior
        As in `prediction_interval`.

    Returns
    -------
    ndarray, shape (n, m, 2)
        The lower and the upper limits.
    """
    check_result(fits, Fits, "fit_many")
    check_level(level)
    given = np.atleast_2d(unit_interval(score))
    if given.ndim > 2 or len(given) not in (1, len(fits)):
        raise InputError("score must be one list for all fits, or a row for each.")
    scores = np.broadcast_to(given, (len(fits), given.shape[1]))
    batch, rows = Batch.of(fits), np.tile(np.eye(1, fits.p), (scores.shape[1], 1))
    half = np.empty(scores.shape)
    for i, own in enumerate(scores):
        half[i] = Posterior(batch[i : i + 1], prior).of(rows, own).half_widths(level)
    return fits.coef[:, :1, None] + half[..., None] * [-1, 1]


def centred_at(fit: Fit, moderators: Array) -> Fit:
    """The same fit, with the mean at these values of its first moderators as its intercept."""
    origin = np.pad(moderators, (1, fit.p - 1 - len(moderators)))
    design = fit.design - origin
    # The normal equations would square the condition number, which one very precise study makes huge.
    root = np.linalg.inv(np.linalg.qr(np.sqrt(fit.weights)[:, None] * design, mode="r"))
    coef = np.r_[fit.coef[0] + origin @ fit.coef, fit.coef[1:]]
    return replace(fit, design=design, coef=coef, cov=root @ root.T)


def _new_studies(fit: Fit, score: ArrayLike, moderators: ArrayLike | None) -> tuple[Array, Array]:
    """The scores, as (m,), and moderators, as (m, p - 1), of the studies to predict."""
    names, q = fit.names[1:], fit.p - 1
    columns = _in_order(_named(moderators, names), names)
    require_aligned(score=score, **{f"moderator {name!r}": x for name, x in columns})
    try:
        scores = np.atleast_1d(np.asarray(score, dtype=float))
        if columns:
            moderators = np.column_stack(np.broadcast_arrays(*(x for _, x in columns)))
        rows = np.asarray([] if moderators is None else moderators, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The new study's score and moderators must be numbers: {error}") from None
    if scores.ndim != 1 or not scores.size or not np.all((scores >= 0) & (scores <= 1)):
        raise InputError("score must be a number in [0, 1], or a list of such numbers.")
    if q == 1 and rows.shape == scores.shape:
        rows = rows[:, None]
    if np.atleast_2d(rows).shape not in {(1, q), (len(scores), q)} or not np.isfinite(rows).all():
        wanted = f"a finite value of each moderator ({', '.join(names)})" if q else "no moderators"
        raise InputError(f"A prediction from this fit takes {wanted}.")
    return scores, np.broadcast_to(rows, (len(scores), q))


def _named(moderators: Any, names: tuple[str, ...]) -> list[tuple[str, Any]]:
    """The given moderators with their names, or nothing if they have none. pandas' numbering is no name."""
    if isinstance(moderators, pd.Series):
        is_row = len(names) > 1 or not set(names).isdisjoint(moderators.index)
        given = list(moderators.items()) if is_row else [(moderators.name, moderators)]
    else:
        is_mapping = isinstance(moderators, Mapping | pd.DataFrame)
        given = list(moderators.items()) if is_mapping else named_columns(moderators)
    has_names = any(isinstance(name, str) or str(name) in names for name, _ in given)
    return [(str(name), x) for name, x in given] if has_names else []


def _in_order(given: list[tuple[str, Any]], names: tuple[str, ...]) -> list[tuple[str, Any]]:
    """Match by name. Where we made up a name, the columns that are left over serve in their own order."""
    given_names = tuple(name for name, _ in given)
    if not given or not names or given_names == names:
        return given
    spare = [column for column in given if column[0] not in names]
    unmatched = [name for name in names if given_names.count(name) != 1]
    if unmatched and (len(spare) != len(unmatched) or not all(map(_OUR_NAME.fullmatch, unmatched))):
        raise InputError(
            f"The fit's moderators are {list(names)}, but those given are {list(given_names)}. "
            "Give each once by that name, or pass an array in the fit's order."
        )
    return [spare.pop(0) if name in unmatched else given[given_names.index(name)] for name in names]
