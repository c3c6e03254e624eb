"""Warnings about an analysis, which say what is left for the analyst to do.

The thresholds are rules of thumb. They decide only whether a sentence is shown, never a number.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from drmeta._core.validate import LARGEST_GAMMA, check_choice, check_result
from drmeta.comparison import Comparison
from drmeta.errors import DRMetaWarning
from drmeta.intervals import INTERVAL_NAMES, RECOMMENDED, WIDENING
from drmeta.model import Fit
from drmeta.words import series

_ENOUGH_STUDIES = 20  # the fewest that the paper simulates
_ENOUGH_SCORES = 4
_ENOUGH_RANGE = 0.3
_NOTABLE_CORRELATION = 0.3
_NEAR_TOP_SCORE = 0.9
_EXTREME_VARIANCE_RATIO = 1e4


class ConvergenceWarning(DRMetaWarning):
    """The solver did not converge."""


class NotIdentifiedWarning(DRMetaWarning):
    """The score is constant, or a fit finds no heterogeneity, so the data say nothing about gamma."""


class BoundWarning(DRMetaWarning):
    """gamma stopped at a bound other than 0."""


class OmittedFitWarning(DRMetaWarning):
    """MR and JLS could not be fitted."""


class FewStudiesWarning(DRMetaWarning):
    """There are fewer than 20 studies, too few to learn much about gamma."""


class DominantStudyWarning(DRMetaWarning):
    """A study has over half of DR's weight, or a standard error 100 times below the median."""


class WideIntervalWarning(DRMetaWarning):
    """With ``interval="kr"``, DR's interval is over three times as wide as the plug-in."""


class FewScoresWarning(DRMetaWarning):
    """The score takes two or three values."""


class NarrowRangeWarning(DRMetaWarning):
    """The scores span less than 0.3."""


class ScorePrecisionWarning(DRMetaWarning):
    """The rank correlation of score and precision is at least 0.3 in size, with p < 0.05."""


class ExtrapolationWarning(DRMetaWarning):
    """Fewer than two studies score 0.9 or more, for MR and JLS; or 0 is outside a moderator's range."""


def advise(
    comparison: Comparison, *, interval: str = RECOMMENDED, refitted: bool = False
) -> list[DRMetaWarning]:
    """List what needs the analyst's attention, the most serious first.

    Parameters
    ----------
    comparison : Comparison
        From `drmeta.compare`.
    interval : str
        The method of the intervals that you give, as in `Fit.conf_int`.
    refitted : bool
        Whether you have refitted under a wider bound and without each study, as a report does.

    Returns
    -------
    list of DRMetaWarning
        They are returned, not raised. Print them, filter them by type, or pass each to `warnings.warn`.

    Examples
    --------
    >>> import drmeta
    >>> comparison = drmeta.compare([0.1, 0.9, -0.4, 0.5], [0.02] * 4, [0.5] * 4)
    >>> [type(warning).__name__ for warning in advise(comparison)]
    ['NotIdentifiedWarning', 'OmittedFitWarning', 'FewStudiesWarning']
    """
    check_result(comparison, Comparison, "compare")
    fit = comparison["DR"]
    check_choice(interval, "The interval method", tuple(INTERVAL_NAMES))
    return [
        *_on_fits(comparison, refitted),
        *_on_studies(fit, interval, refitted),
        *_on_scores(fit),
        *_on_intercepts(comparison),
    ]


def _on_fits(comparison: Comparison, refitted: bool) -> Iterator[DRMetaWarning]:
    if failed := [name for name, fit in comparison.items() if not fit.converged]:
        yield ConvergenceWarning(
            f"The solver did not converge for {series(failed)}. Do not report those results; check the "
            "effects and variances for entry errors."
        )

    scale_fits = [comparison[name] for name in ("RE", "DR", "LS")]
    if np.ptp(comparison["DR"].score) == 0:
        yield NotIdentifiedWarning(
            "Every study has the same score, so gamma is not identified and DR and LS equal RE. To study a "
            "gradient, use a score that tells the studies apart."
        )
    elif all(fit.homogeneous for fit in scale_fits):
        # With the score as a moderator the intercept is another quantity, so MR and JLS are not promised.
        yield NotIdentifiedWarning(
            "RE, DR and LS estimate the between-study variance at 0, so gamma is not identified and they "
            "coincide with the common-effect fit. Do not interpret their gamma."
        )
    elif silent := [name for name, fit in comparison.items() if not fit.identified]:
        yield NotIdentifiedWarning(
            f"gamma is not identified in {series(silent)}: the likelihood does not depend on it there. Do "
            "not interpret the value shown."
        )

    if stopped := [f"{name} ({fit.gamma:g})" for name, fit in comparison.items() if fit.at_bound]:
        remedy = (
            " Refit with a wider bound (--gamma-max, or gamma_max in Python) and see if the pooled estimate "
            "holds."
        )
        done = refitted or comparison["DR"].gamma_bounds[1] == LARGEST_GAMMA
        yield BoundWarning(
            f"gamma is at its bound in {series(stopped)}, so the bound and not the data set its size."
            f"{'' if done else remedy}"
        )

    for reason in dict.fromkeys(comparison.omitted.values()):
        names = [name for name, why in comparison.omitted.items() if why == reason]
        yield OmittedFitWarning(
            f"{series(names)} left out. {reason} So a shift of the mean with the score could not be checked."
        )


def _on_studies(fit: Fit, interval: str, refitted: bool) -> Iterator[DRMetaWarning]:
    if fit.k < _ENOUGH_STUDIES:
        remedy = " Plug-in intervals can mislead with so few: use the guarded Kenward-Roger interval."
        yield FewStudiesWarning(
            f"With only {fit.k} studies a gradient is hard to detect, so do not take a large p-value to mean "
            f"that gamma is 0.{remedy if interval in ('plugin', 'mkh') else ''}"
        )

    deletion = "" if refitted else ", and see whether the result holds when it is left out"
    check = f"Check its standard error{deletion}."
    ratio = np.median(fit.variance) / fit.variance
    precise, heaviest = int(np.argmax(ratio)), int(np.argmax(fit.weights))
    if extreme := int(np.sum(ratio >= _EXTREME_VARIANCE_RATIO)):
        others = f" So extreme a precision is shared by {extreme} studies." if extreme > 1 else ""
        yield DominantStudyWarning(
            f"{_study(fit, precise)} has a standard error {np.sqrt(ratio[precise]):,.0f} times smaller than "
            f"the median, so it dominates wherever heterogeneity is small. {check}{others}"
        )
    if fit.weight_shares[heaviest] > 0.5 and not (extreme and heaviest == precise):
        yield DominantStudyWarning(
            f"{_study(fit, heaviest)} carries {fit.weight_shares[heaviest]:.0%} of the weight in DR. {check}"
        )

    if interval != "kr":
        return
    widening = np.ptp(fit.conf_int(method="kr")[0]) / np.ptp(fit.conf_int(method="plugin")[0])
    if widening > WIDENING:
        yield WideIntervalWarning(
            f"The Kenward-Roger interval of DR is {widening:,.0f} times as wide as the plug-in, because the "
            "weights hinge on a heterogeneity that the data hardly determine. It is probably too cautious; "
            "the default, guarded interval allows for that."
        )


def _on_scores(fit: Fit) -> Iterator[DRMetaWarning]:
    distinct = np.unique(fit.score)
    if len(distinct) == 1:
        return
    if len(distinct) < _ENOUGH_SCORES:
        yield FewScoresWarning(
            f"The score takes only {len(distinct)} distinct values, so gamma is a contrast between a few "
            "groups. Do not interpolate between them."
        )
    if round(np.ptp(distinct), 9) < _ENOUGH_RANGE:
        yield NarrowRangeWarning(
            f"The scores cover a narrow range, {distinct[0]:.3g} to {distinct[-1]:.3g}. The variance ratio "
            "describes that range; gamma and tau0_sq extrapolate far beyond it."
        )
    if np.ptp(fit.variance) > 0:
        rho = pd.Series(fit.score).rank().corr(pd.Series(-fit.variance).rank())
        # The two-sided p-value of the usual t test, in a form that stays finite at rho = 1.
        p_value = special.betainc((fit.k - 2) / 2, 0.5, max(0.0, 1 - rho**2))
        if abs(rho) >= _NOTABLE_CORRELATION and p_value < 0.05:
            yield ScorePrecisionWarning(
                f"The score is correlated with precision (Spearman's rho = {rho:.2f}), so a gradient may "
                "reflect study size and not design. Check that the score uses neither sample size nor "
                "standard error."
            )


def _on_intercepts(comparison: Comparison) -> Iterator[DRMetaWarning]:
    fit = comparison["DR"]
    near = int(np.sum(fit.score >= _NEAR_TOP_SCORE))
    if "MR" in comparison and near < 2:
        yield ExtrapolationWarning(
            f"The intercept of MR and JLS is the mean at score 1, but {'only one' if near else 'no'} study "
            f"scores {_NEAR_TOP_SCORE} or more. Call it an extrapolation, not a perfect study's effect."
        )
    for name, values in zip(fit.names[1:], fit.design.T[1:], strict=True):
        if not values.min() <= 0 <= values.max():
            yield ExtrapolationWarning(
                f"Among the coefficients, every intercept is extrapolated to {name} = 0, outside the "
                f"observed {values.min():g} to {values.max():g}. It is not the effect in studies like these."
            )


def _study(fit: Fit, index: int) -> str:
    label = fit.labels[index]
    return f'"{label}"' + (f" (study {index + 1})" if list(fit.labels).count(label) > 1 else "")
