"""Prediction intervals that allow for the heterogeneity being estimated, and their measured coverage."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drmeta._batch import Batch
from drmeta._validate import Array, check_choice, check_probability
from drmeta.errors import InputError
from drmeta.intervals._new_studies import new_studies
from drmeta.intervals._posterior import Posterior
from drmeta.model import Fit, Fits, check_fit

__all__ = ["COVERAGE", "coverage_note", "predictive_interval", "predictive_limits"]

COVERAGE = {
    "predictive": {20: (0.946, 1.0), 50: (0.940, 0.999)},
    "plugin": {20: (0.831, 0.961), 50: (0.831, 0.959)},
}
"""The least and the greatest measured coverage of 95% intervals, by method and number of studies.

"predictive" is `predictive_interval`; "plugin" is `drmeta.prediction_interval`, which plugs in the fitted
heterogeneity, with Kenward-Roger for the mean. Both follow a DR fit by REML. The range is over the paper's
factorial design (normal effects, Beta(2, 2) scores, tau0_sq 0.02 or 0.10, gamma 0, 1, 2 or 4) and over each
dataset's lowest, median and highest score, with 500 datasets in each condition.
"""


def predictive_interval(
    fit: Fit,
    score: ArrayLike,
    moderators: ArrayLike | None = None,
    *,
    level: float = 0.95,
    prior: str = "i_squared",
) -> pd.DataFrame:
    """Intervals for the true effect of a new study, averaging over what the heterogeneity might be.

    Parameters
    ----------
    fit : Fit
        Supplies the data and the centre of each interval. Unless it fixes gamma, gamma may take either sign,
        up to the size of its bound.
    score, moderators, level
        As in `drmeta.prediction_interval`.
    prior : {"i_squared", "flat"}
        The prior is flat in gamma and in the root of the studies' average heterogeneity. By default it is
        then weighted by the geometric mean of the studies' ``tau^2(d) / (tau^2(d) + v)``. Without that the
        intervals are narrower, and cover too seldom where the heterogeneity is small.

    Returns
    -------
    DataFrame
        Columns score, estimate, lower and upper.

    See Also
    --------
    drmeta.prediction_interval : Takes the fitted heterogeneity as known, and so covers too seldom. Use it
        only to match other software.

    Notes
    -----
    The interval holds the share `level` of the posterior predictive distribution, with normal effects and
    a flat prior on the coefficients. It uses no random numbers. `COVERAGE` says how often it covers in
    repeated samples, with the default prior.

    Examples
    --------
    >>> import drmeta
    >>> effect, score = [-1.0, 1.2, 0.5, -0.3, 0.12, 0.08, 0.3, -0.1], [0, 0, 0.5, 0.5, 1, 1, 1, 1]
    >>> table = predictive_interval(drmeta.fit(effect, [0.01] * 8, score), [0, 1])
    >>> bool(table["upper"][0] > table["upper"][1] > table["estimate"][1])
    True
    """
    check_fit(fit)
    check_probability(level, "level")
    scores, rows = new_studies(fit, score, moderators)
    rows = np.column_stack([np.ones(len(scores)), rows])
    estimate, half = rows @ fit.coef, Posterior(Batch.of(fit), prior).of(rows, scores).half_widths(level)
    return pd.DataFrame(
        {"score": scores, "estimate": estimate, "lower": estimate - half, "upper": estimate + half}
    )


def predictive_limits(
    fits: Fits, score: ArrayLike, *, level: float = 0.95, prior: str = "i_squared"
) -> Array:
    """The limits of `predictive_interval` for each of n fits, with any moderators at 0.

    Parameters
    ----------
    fits : Fits
        From `drmeta.fit_many`.
    score : array_like, shape (m,) or (n, m)
        The scores of the new studies.
    level, prior
        As in `predictive_interval`.

    Returns
    -------
    ndarray, shape (n, m, 2)
        The lower and the upper limits.
    """
    if not isinstance(fits, Fits):
        raise InputError(f"This takes the result of fit_many, not a {type(fits).__name__}.")
    check_probability(level, "level")
    try:
        given = np.atleast_1d(np.asarray(score, dtype=float))
        scores = np.broadcast_to(given, (len(fits), given.shape[-1]))
    except (TypeError, ValueError):
        scores = np.array(np.nan)
    if not np.all((scores >= 0) & (scores <= 1)):
        raise InputError("score must be numbers in [0, 1]: one list for all fits, or a row for each.")
    batch, rows = Batch.of(fits), np.tile(np.eye(1, fits.p), (scores.shape[1], 1))
    half = np.empty(scores.shape)
    for i, own in enumerate(scores):
        half[i] = Posterior(batch[i : i + 1], prior).of(rows, own).half_widths(level)
    return fits.coef[:, :1, None] + half[..., None] * [-1, 1]


def coverage_note(method: str = "predictive") -> str:
    """What to print beside prediction intervals.

    Parameters
    ----------
    method : {"predictive", "plugin"}
        A method in `COVERAGE`.

    Returns
    -------
    str
        One sentence on the coverage that was measured, and one on its limits.
    """
    check_choice(method, "method", tuple(COVERAGE))
    ranges = " and ".join(f"{a:.1%} to {b:.1%} with {k} studies" for k, (a, b) in COVERAGE[method].items())
    return (
        "In simulations of the paper's factorial design, with normal effects and no moderators, 95% "
        f"prediction intervals by this method covered a new study's true effect at rates of {ranges}, "
        "depending on the score and the heterogeneity. In some other designs they covered less, above all "
        "where the heterogeneity does not follow the exponential."
    )
