"""An analysis in plain text: the verdict, its qualifications, and a paragraph for a manuscript."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from drmeta.intervals import INTERVAL_NAMES
from drmeta.reporting._analysis import DRAWS, Analysis
from drmeta.reporting._numbers import EffectFormat, fixed, p_value, percent, short, significant

# The shape check has little power and only qualifies the verdict, so it speaks at a lenient level.
SHAPE_ALPHA = 0.1
_HEADLINES = {
    "supported": "Declining heterogeneity is supported",
    "contradicted": "Declining heterogeneity is contradicted",
    "cannot tell": "The data cannot tell whether heterogeneity declines",
}
PATTERNS = {
    "flat": "no change",
    "decreasing": "a fall",
    "increasing": "a rise",
    "peak": "a peak at an intermediate score",
    "trough": "a trough at an intermediate score",
    "irregular": "an irregular pattern",
}


@dataclass(frozen=True)
class Wording:
    """The result of `describe`, all plain text.

    Attributes
    ----------
    headline, reason : str
        The verdict on declining heterogeneity, and the tests on which it rests.
    caveats : list of str
        Whatever else in the analysis disagrees with it or weakens it.
    paragraph : str
        Methods and results for a manuscript, with the contents that Section 10.4 of the paper asks for.
    """

    headline: str
    reason: str
    caveats: list[str]
    paragraph: str


def describe(analysis: Analysis) -> Wording:
    """Put an analysis in words.

    Parameters
    ----------
    analysis : Analysis
        From `analyse` or `write_report`.

    Returns
    -------
    Wording
    """
    reason, disagreements = _reason(analysis), list(_disagreements(analysis))
    sentences = [
        *_methods(analysis),
        *_pooled(analysis),
        *_gradient(analysis),
        reason,
        *disagreements,
        *_location_model(analysis),
    ]
    caveats = [*disagreements, *_weaknesses(analysis)]
    return Wording(_HEADLINES[analysis.verdict], reason, caveats, " ".join(sentences))


def _row(table: Any, name: str) -> Any:
    return table[table["fit"] == name].iloc[-1]


def _level(analysis: Analysis) -> str:
    return f"{short(100 * analysis.level)}%"


def _both(p_values: dict[str, float]) -> str:
    return (
        f"p {p_value(p_values['decreasing'])} for a fall and p {p_value(p_values['increasing'])} for a rise"
    )


def _reason(analysis: Analysis) -> str:
    if np.ptp(analysis.studies.score) == 0:
        return (
            "Every study has the same score, so the data cannot tell whether heterogeneity declines with it."
        )
    if analysis.comparison["LS"].homogeneous:
        return "With no heterogeneity to model, the data cannot tell whether it declines with the score."
    p_values = analysis.p_values()
    tie = "Both are significant" if max(p_values.values()) <= analysis.alpha else "Neither is significant"
    conclusion = {
        "supported": "This supports a decline in heterogeneity as the score rises.",
        "contradicted": "Heterogeneity rises with the score, which contradicts the hypothesis of a decline.",
        "cannot tell": f"{tie}, so the data cannot tell whether heterogeneity declines.",
    }
    return (
        f"Parametric-bootstrap tests of constant heterogeneity ({DRAWS} draws, each one-sided at the "
        f"{short(100 * analysis.alpha)}% level) gave {_both(p_values)}. {conclusion[analysis.verdict]}"
    )


def shape_is_testable(analysis: Analysis) -> bool:
    """False if a level is so small that ML can fit it almost exactly, which makes the p-value far too low."""
    return bool(analysis.shape.levels["studies"].min() >= 3)


def _disagreements(analysis: Analysis) -> Iterator[str]:
    if analysis.joint_verdict not in (None, analysis.verdict):
        yield (
            "When the mean may also depend on the score (the joint model), the conclusion changes: "
            f"{_HEADLINES[str(analysis.joint_verdict)].lower()} ({_both(analysis.p_values('JLS'))})."
        )
    shape = analysis.shape
    expected = {"supported": "decreasing", "contradicted": "increasing"}.get(analysis.verdict)
    if shape_is_testable(analysis) and shape.p_value <= SHAPE_ALPHA and shape.pattern != expected:
        monotone = shape.pattern in ("decreasing", "increasing")
        yield (
            f"A separate variance for each level of the score suggests {PATTERNS[shape.pattern]}"
            f"{'' if monotone else ', which an exponential cannot follow'} "
            f"(approximate p {p_value(shape.p_value)} against a constant variance)."
        )


def _weaknesses(analysis: Analysis) -> Iterator[str]:
    alpha = analysis.alpha
    if any(abs(p - alpha) < 2 * math.sqrt(alpha * (1 - alpha) / DRAWS) for p in analysis.p_values().values()):
        yield "A p-value is within simulation error of the level, so another seed could change the verdict."
    if analysis.verdict != "cannot tell":
        sign = 1 if analysis.verdict == "supported" else -1
        if count := int((sign * analysis.leave_one_out["ls_gamma"] < 0).sum()):
            yield f"The gradient changes sign in {count} of the {len(analysis.studies)} leave-one-out fits."
        yield (
            "The test assumes normal effects. Heavy tails or one outlying study can mislead it, so check the "
            "residuals in the forest plot and the leave-one-out fits."
        )
    elif len(analysis.power) and not analysis.comparison["RE"].homogeneous:
        row = analysis.power.set_index("gamma").loc[1]
        yield (
            "This does not show that heterogeneity is constant. These studies had an estimated power of "
            f"{percent(row.power)} to detect a moderate gradient (γ = 1: a fall of "
            f"{percent(1 - row.variance_ratio)} over the observed scores)."
        )


def _methods(analysis: Analysis) -> Iterator[str]:
    fit, scores = analysis.comparison["DR"], np.unique(analysis.studies.score)
    yield (
        f"We fitted DR-Meta (Hait, 2026) to {fit.k:,} studies by {fit.method.upper()}"
        f"{', on the log scale,' if analysis.studies.log else ''} to evaluate the directional hypothesis "
        "that residual between-study variance declines as the design score d rises, τ²(d) = τ₀² exp(−γd) "
        f"with 0 ≤ γ ≤ {short(fit.gamma_bounds[1])}."
    )
    if len(scores) > 1:
        low, high = short(scores[0]), short(scores[-1])
        yield f"The score took {len(scores):,} distinct values, from {low} to {high}."
    else:
        yield f"The score was {short(scores[0])} throughout."
    if fit.p > 1:
        names = ", ".join(fit.names[1:])
        yield f"The mean was adjusted for {names}; pooled values hold moderators at their averages."
    method = INTERVAL_NAMES[analysis.interval]
    yield f"Confidence intervals (CI) for the mean are {_level(analysis)} {method} intervals."


def _pooled(analysis: Analysis) -> Iterator[str]:
    effect, q = EffectFormat.of(analysis), analysis.heterogeneity
    rows = {name: _row(analysis.fits, name) for name in ("RE", "DR", "LS")}
    text = {name: f"{effect(row.estimate)} (CI {effect.limits(row)})" for name, row in rows.items()}
    yield (
        f"The pooled {'ratio' if effect.log else 'effect'} was {text['DR']} under DR-Meta, {text['RE']} "
        f"under random effects and {text['LS']} with γ free to take either sign."
    )
    yield (
        f"Under random effects, τ² was {significant(rows['RE'].tau0_sq)} (Q = {fixed(q.q, 1)} on {q.df:,} "
        f"degrees of freedom, p {p_value(q.p_value)}; I² = {percent(q.i_squared)})."
    )
    if failed := [name for name, fit in analysis.comparison.items() if not fit.converged]:
        yield f"The search did not converge for {', '.join(failed)}, so those results are unreliable."


def _gradient(analysis: Analysis) -> Iterator[str]:
    fit, free, effect = analysis.comparison["DR"], analysis.comparison["LS"], EffectFormat.of(analysis)
    if not fit.identified:
        yield "In DR-Meta γ was not identified, and the model reduced to random effects."
    elif fit.at_zero:
        yield "The constrained estimate lay on the boundary γ = 0, where DR-Meta reduces to random effects."
    else:
        first, last = map(significant, fit.tau_sq([fit.score.min(), fit.score.max()]))
        yield (
            f"The constrained estimate of γ was {fixed(fit.gamma)}, "
            f"{'at its bound' if fit.at_bound else 'inside its bounds'}: fitted τ² fell from {first} at the "
            f"lowest score to {last} at the highest, a variance ratio of {significant(fit.variance_ratio())}."
        )
    if fit.at_zero and effect.limits(_row(analysis.fits, "DR")) != effect.limits(_row(analysis.fits, "RE")):
        yield "The two intervals differ because that of DR-Meta allows for γ being unknown."
    wider = _row(analysis.bounds, "DR")
    if fit.at_bound and wider.gamma_max > fit.gamma:
        yield (
            f"With the bound widened to {short(wider.gamma_max)}, γ was {fixed(wider.gamma)} and the pooled "
            f"estimate {effect(wider.estimate)}."
        )
    if free.identified:
        yield (
            f"The unrestricted estimate of γ was {fixed(free.gamma)}"
            f"{', at its bound' if free.at_bound else ''} ({_level(analysis)} profile interval "
            f"{gamma_limits(analysis)}; variance ratio {significant(free.variance_ratio())})."
        )


def gamma_limits(analysis: Analysis) -> str:
    """The profile interval, piece by piece, with any end that the data did not set marked as a bound."""
    bounds = analysis.comparison["LS"].gamma_bounds

    def end(value: float) -> str:
        return f"the bound of {short(value)}" if value in bounds else fixed(value)

    return " and ".join(f"from {end(low)} to {end(high)}" for low, high in analysis.gamma_interval.pieces)


def _location_model(analysis: Analysis) -> Iterator[str]:
    if "JLS" not in analysis.comparison:
        yield "A model in which the mean depends on the score could not be fitted."
        return
    # The last term multiplies 1 - score, so going up the observed range changes its sign.
    slope, step = _row(analysis.coefficients, "JLS"), -np.ptp(analysis.studies.score)
    lower, upper = step * slope.upper, step * slope.lower
    effect = EffectFormat.of(analysis)
    conclusion = (
        "which gives no clear evidence that a location model is required"
        if lower <= 0 <= upper
        else "so a location model is required: one pooled value is only an average of differing means"
    )
    yield (
        f"In the joint location-scale model the mean changed by {'a factor of ' if effect.log else ''}"
        f"{effect(step * slope.estimate)} (CI {effect(lower)} to {effect(upper)}) from the lowest score to "
        f"the highest, {conclusion}."
    )
