"""Choose the model to lead with, and put its results in sentences that hold none of the user's text."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from drmeta._words import p_text
from drmeta.answer._curve import Curve
from drmeta.answer.numbers import EffectFormat, short, significant
from drmeta.comparison import Comparison
from drmeta.conclusion import Conclusion
from drmeta.reading import Studies

_POOLED_BY = {"DR": "DR-Meta", "LS": "the unrestricted model", "RE": "random effects"}
_MEANINGS = {
    "supported": "This means that the published effects of stronger designs spread less, not why: selection "
    "for significance among the weaker studies can do that too.",
    "contradicted": "This means that the published effects of stronger designs spread more, not why: "
    "selection for significance can do that too.",
    "cannot tell": "This does not show that heterogeneity is constant.",
}


class Mean(NamedTuple):
    """A mean and its confidence limits, on the scale of the fit. One for all scores has no `score`."""

    score: float | None
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Answer:
    """The result of `answer_of`.

    Attributes
    ----------
    conclusion : Conclusion
        The verdict.
    curve : Curve
        The fit that the verdict tested. If there was no test it has one variance for all scores.
    slope : Mean or None
        If its mean is a straight line, the change from the lowest score to the highest.
    pooled_by : {"DR", "LS", "RE", None}
        The model of the one pooled value: LS where the data contradict DR's constraint, RE where no gradient
        could be tested, and None where the mean depends on the score.
    location : Curve
        That model, or else `curve`. Every mean and prediction that is put forward comes from it.
    means : list of Mean
        The pooled value, or else the means at the lowest and the highest score.
    effect : EffectFormat
        How to show an effect.
    """

    conclusion: Conclusion
    curve: Curve
    slope: Mean | None
    pooled_by: str | None
    location: Curve
    means: list[Mean]
    effect: EffectFormat

    def on_spread(self, *details: str) -> str:
        """The size of the gradient, with these details and its p-values; or why there was no test."""
        result, fit = self.conclusion.result, self.conclusion.fit
        if fit is None:
            return result.reason
        sides = {"fall": result.p_decreasing, "rise": result.p_increasing}
        tests = [f"one-sided {p_text(p)} for a {side}" for side, p in sides.items() if p < 1]
        ratio = significant(fit.variance_ratio(), 2)
        return (
            f"The between-study variance at the highest design score was estimated at {ratio} times that at "
            f"the lowest ({'; '.join([*details, *tests])})."
        )

    @property
    def meaning(self) -> str:
        """What the verdict does not show; nothing if there was no test."""
        result = self.conclusion.result
        return _MEANINGS[result.verdict] if result.tested else ""

    @property
    def basis(self) -> str:
        """Why the verdict's gradient need not be that of any of the five fits."""
        within = " The variance within a study also depends on the score there."
        return (
            "The gradient that is quoted comes from the test's own fit, by REML, with that mean and with "
            f"either sign allowed.{within * (self.conclusion.omega_sq is not None)}"
        ) * (self.conclusion.fit is not None)

    @property
    def on_mean(self) -> str:
        """The mean effect, as one value only if the data allow that."""
        effect, level = self.effect, short(100 * self.conclusion.result.level)
        values = [f"{effect(mean.estimate)} ({level}% CI {effect.limits(mean)})" for mean in self.means]
        held = " at average moderator values" * self.location.adjusted
        name = effect.measure.natural_name
        if self.pooled_by:
            trend = ", with no clear trend across the scores" * bool(self.slope)
            return f"The pooled {name}{held} was {values[0]} under {_POOLED_BY[self.pooled_by]}{trend}."
        return (
            f"The mean {name} depended on the score, so no one pooled value describes it:{held} it was "
            f"{values[0]} at the lowest score and {values[1]} at the highest"
            f"{', along a curve' * (self.curve.degree == 2)}."
        )


def answer_of(studies: Studies, comparison: Comparison, conclusion: Conclusion, interval: str) -> Answer:
    """Estimate the mean by a model that the data allow, at the verdict's level and with its seed."""
    result = conclusion.result
    low, high = float(studies.score.min()), float(studies.score.max())
    if conclusion.fit is not None:
        curve = Curve(conclusion.fit, 1 + result.curved)
    else:
        curve = Curve(comparison["MR"], 1) if "MR" in comparison else Curve(comparison["RE"])

    def mean(model: Curve, score: float | None = None) -> Mean:
        fit = model.centred(1 if score is None else score)
        limits = fit.conf_int(result.level, interval, seed=result.seed)[0]
        return Mean(score, float(fit.coef[0]), *limits.tolist())

    slope = None
    # A moderator that repeats the score leaves no MR, and no trend that is the score's own.
    if curve.degree == 1 and "MR" in comparison:
        lower, upper = (low - high) * curve.fit.conf_int(result.level, interval, seed=result.seed)[-1, ::-1]
        slope = Mean(None, (low - high) * curve.fit.coef[-1], lower, upper)
    effect = EffectFormat.of(studies, min(Curve(fit).centred().se[0] for fit in comparison.values()))
    if curve.degree == 2 or (slope and (slope.lower > 0 or slope.upper < 0)):
        return Answer(conclusion, curve, slope, None, curve, [mean(curve, low), mean(curve, high)], effect)
    name = "LS" if result.verdict == "contradicted" else "DR" if result.tested else "RE"
    pooled = Curve(comparison[name])
    return Answer(conclusion, curve, slope, name, pooled, [mean(pooled)], effect)
