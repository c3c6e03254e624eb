"""Estimate what is said first, and put it in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drmeta._words import p_text, series
from drmeta.answer import _gradient
from drmeta.answer._choices import POOLED_BY, has_trend, quoted_scores
from drmeta.answer._curve import Curve
from drmeta.answer._places import place_of
from drmeta.answer._spread import Spread, on_within, spreads_of, where_it_went
from drmeta.answer.numbers import EffectFormat, short, significant
from drmeta.comparison import MODEL_NAMES, Comparison
from drmeta.conclusion import Conclusion, curve_fit
from drmeta.gradient import GammaInterval
from drmeta.intervals import departs
from drmeta.model import Fit
from drmeta.reading import Studies
from drmeta.verdicts import Qualifier

_PLACES = {
    "average": "the average",
    "lowest": "the mean at the lowest score",
    "middle": "the mean at the middle score",
    "highest": "the mean at the highest score",
    "slope": "the change between the ends",
}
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


_UNKNOWN = Mean(None, math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Answer:
    """The result of `answer_of`.

    Attributes
    ----------
    conclusion : Conclusion
        The verdict.
    curve : Curve
        The fit that the verdict tested. If there was no test it has one variance for all scores. The `ends`,
        and the report's picture and predictions, come from it.
    slope : Mean or None
        If its mean is a straight line, the change from the lowest score to the highest.
    pooled_by : {"RE", None}
        `averaged_by`, or None if the mean has a clear trend.
    location : Curve
        That model, or else `curve`.
    means : list of Mean
        The `average`, or with a clear trend the `ends`. Prefer those two, which no test chooses between.
    effect : EffectFormat
        How to show an effect.
    average : Mean
        The pooled value: a weighted average over these studies.
    averaged_by : str
        Its model, which is "RE" whatever the verdict.
    ends : tuple of Mean
        The means at the lowest and the highest score; empty if no trend can be fitted.
    departures : tuple of str
        Those of "average", "lowest", "middle", "highest" and "slope" whose interval is the guard's fallback.
    one_mean_gamma : float
        The gradient of LS, which has one mean for all scores.
    middle : Mean or None
        If the mean bends, its value at the observed score nearest to halfway between the ends.
    dr_estimate : float or None
        The pooled value under DR-Meta.
    places : tuple of str
        The user's own names for the scores of `along`, such as "quality 4".
    spreads : tuple of Spread
        Q and I² of the studies and then, if effects were combined, of the table's own rows.
    absorbed : str
        If the verdict's model leaves no heterogeneity, a sentence on where the spread went.
    within : tuple of Qualifier
        If effects were combined, the remark on the variance within studies.
    """

    conclusion: Conclusion
    curve: Curve
    slope: Mean | None
    pooled_by: str | None
    location: Curve
    means: list[Mean]
    effect: EffectFormat
    average: Mean = _UNKNOWN
    averaged_by: str = "DR"
    ends: tuple[Mean, ...] = ()
    departures: tuple[str, ...] = ()
    one_mean_gamma: float = 0.0
    middle: Mean | None = None
    dr_estimate: float | None = None
    places: tuple[str, ...] = ()
    spreads: tuple[Spread, ...] = ()
    absorbed: str = ""
    within: tuple[Qualifier, ...] = ()

    def __post_init__(self) -> None:
        if self.average is _UNKNOWN:  # a caller gave only the first seven fields
            pooled = {"average": self.means[0], "averaged_by": self.pooled_by}
            for name, value in (pooled if self.pooled_by else {"ends": tuple(self.means)}).items():
                object.__setattr__(self, name, value)

    @cached_property
    def gradient(self) -> GammaInterval | None:
        """The profile interval of gamma that matches the verdict's one-sided tests: 90% for tests at 5%."""
        return _gradient.matching_interval(self.conclusion)

    def on_spread(self, *details: str) -> str:
        """Give the size of the gradient with its p-values, or say why there was no test.

        Parameters
        ----------
        *details : str
            What to put before the p-values.

        Returns
        -------
        str
        """
        result, fit = self.conclusion.result, self.conclusion.fit
        if fit is None:
            return result.reason.replace(" So ", f" {self.absorbed} So ") if self.absorbed else result.reason
        sides = {"fall": result.p_decreasing, "rise": result.p_increasing}
        tests = [f"one-sided {p_text(p)} for a {side}" for side, p in sides.items() if p < 1]
        ratio = significant(fit.variance_ratio(), 2)
        return (
            f"Between-study variance at the highest score was estimated at {ratio} times that at the "
            f"lowest ({'; '.join([*details, *tests])})."
        )

    @property
    def finding(self) -> str:
        """`on_spread` with the interval and the estimate of gamma."""
        if (fit := self.conclusion.fit) is None:
            return self.on_spread()
        interval = [_gradient.on_interval(fit, self.gradient)] if self.gradient else []
        return self.on_spread(*interval, _gradient.on_gamma(fit, self.one_mean_gamma))

    @property
    def meaning(self) -> str:
        """What the verdict does not show; nothing if there was no test."""
        result = self.conclusion.result
        return _MEANINGS[result.verdict] if result.tested else ""

    @property
    def basis(self) -> str:
        """Why the verdict's gradient need not be that of any of the five fits."""
        if self.conclusion.fit is None:
            return ""
        within = " The variance within a study also depends on the score there."
        return (
            "The gradient that is quoted comes from the test's own fit, by REML, with that mean and with "
            f"either sign allowed.{'' if self.conclusion.omega_sq is None else within}"
        )

    @property
    def along(self) -> tuple[Mean, ...]:
        """The `ends`, with any `middle` between them."""
        return (self.ends[0], self.middle, self.ends[1]) if self.middle else self.ends

    @property
    def on_mean(self) -> str:
        """The average over these studies, and the means along the score."""
        effect, level = self.effect, short(100 * self.conclusion.result.level)
        estimate, beside = effect(self.average.estimate), ""
        if self.dr_estimate is not None:
            other = effect(self.dr_estimate)
            beside = f"; DR-Meta gave {'the same estimate' if other == estimate else other}"
        # With moderators at their averages a pooled value is still an average over these studies.
        text = (
            f"As a weighted average over these studies, the pooled {effect.measure.natural_name} was "
            f"{estimate} ({level}% CI {effect.limits(self.average)}) under "
            f"{MODEL_NAMES[self.averaged_by].lower()}{beside}."
        )
        if not self.ends:
            return text
        places = self.places or [f"a score of {short(mean.score or 0)}" for mean in self.along]
        means = [
            f"{effect(mean.estimate)} ({effect.limits(mean)}) at {place}"
            for mean, place in zip(self.along, places, strict=True)
        ]
        held = " at average moderator values" if self.curve.adjusted else ""
        bend = "followed a curve: " if self.curve.degree == 2 else "was "
        return f"{text} From weaker designs to stronger, the fitted mean{held} {bend}{series(means)}."

    @property
    def remarks(self) -> list[Qualifier]:
        """What to know about these estimates. None of it bears on the verdict."""
        return [*self._remarks(), *self.within]

    def _remarks(self) -> Iterator[Qualifier]:
        if not self.pooled_by:
            sentence = "The mean changes with the score, so the average depends on the mix of designs."
            yield Qualifier("trend", True, sentence)
        undecided = self.conclusion.result.verdict == "cannot tell"
        if undecided and self.gradient and not _gradient.holds_zero(self.gradient):
            sentence = "The interval leaves out a ratio of 1, but the stricter permutation test decides."
            yield Qualifier("interval", False, sentence)
        if self.departures:
            sentence = (
                f"For {series([_PLACES[name] for name in self.departures])}, the Kenward-Roger interval is "
                "over three times as wide as the plug-in, as when one large study stands among small ones. "
                "The interval given averages over the uncertain heterogeneity instead."
            )
            yield Qualifier("fallback", False, sentence)


def answer_of(studies: Studies, comparison: Comparison, conclusion: Conclusion, interval: str) -> Answer:
    """Estimate the average and the means along the score, at the verdict's level and with its seed.

    Parameters
    ----------
    studies : Studies
        From `drmeta.read_studies`.
    comparison : Comparison
        Their five fits.
    conclusion : Conclusion
        Their verdict, from `drmeta.conclude`.
    interval : str
        The method of every interval for a mean, as in `drmeta.intervals.conf_int`.

    Returns
    -------
    Answer
    """
    result, departures = conclusion.result, []
    fit = conclusion.fit or conclusion.homogeneous_fit
    if fit := fit or (curve_fit(studies, result) if result.curved else None):
        curve = Curve(fit, 1 + result.curved)
    else:
        curve = Curve(comparison["MR"], 1) if "MR" in comparison else Curve(comparison["RE"])

    def term(name: str, fit: Fit, column: int = 0) -> list[float]:
        if departs(fit, result.level, interval)[column]:
            departures.append(name)
        limits = fit.conf_int(result.level, interval, seed=result.seed)[column]
        return [float(fit.coef[column]), *limits.tolist()]

    pooled = Curve(comparison[POOLED_BY])
    average = Mean(None, *term("average", pooled.centred()))
    # A moderator that repeats the score leaves no MR, and no straight trend that is the score's own.
    straight = curve.degree == 1 and "MR" in comparison
    scores = quoted_scores(studies.score, curve.degree) if straight or curve.degree == 2 else {}
    along = {name: Mean(float(at), *term(name, curve.centred(float(at)))) for name, at in scores.items()}
    ends = tuple(mean for name, mean in along.items() if name != "middle")
    slope = None
    if straight:  # the last term is 1 - score, so its limits change places
        estimate, upper, lower = (
            -float(np.ptp(studies.score)) * value for value in term("slope", curve.fit, -1)
        )
        slope = Mean(None, estimate, lower, upper)
    trend = has_trend(curve.degree, *(slope or _UNKNOWN)[2:])
    spreads = spreads_of(studies, comparison["RE"])
    return Answer(
        conclusion=conclusion,
        curve=curve,
        slope=slope,
        pooled_by=None if trend else POOLED_BY,
        location=curve if trend else pooled,
        means=list(ends) if trend else [average],
        effect=EffectFormat.of(studies, min(Curve(fit).centred().se[0] for fit in comparison.values())),
        average=average,
        averaged_by=POOLED_BY,
        ends=ends,
        departures=tuple(departures),
        one_mean_gamma=comparison["LS"].gamma,
        middle=along.get("middle"),
        dr_estimate=float(Curve(comparison["DR"]).centred().coef[0]),
        places=tuple(place_of(studies, float(at)) for at in scores.values()),
        spreads=spreads,
        absorbed=where_it_went(studies, conclusion, spreads[-1]),
        within=tuple(on_within(studies)),
    )
