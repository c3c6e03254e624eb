"""Estimate what is said first, and put it in sentences."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from drmeta.comparison import Comparison
from drmeta.gradient import GammaInterval
from drmeta.intervals import departs
from drmeta.prediction import centred_at
from drmeta.reading import Studies
from drmeta.reporting import _gradient
from drmeta.reporting._conclusion import Conclusion
from drmeta.reporting._groups import Group, groups_of
from drmeta.reporting._numbers import EffectFormat, fixed, short, significant
from drmeta.reporting._spread import Spread, on_within, spreads_of, where_it_went
from drmeta.verdicts import Qualifier
from drmeta.words import p_text, series

_MEANINGS = {
    "supported": "This means that the published effects of stronger designs spread less, not why: selection "
    "for significance among the weaker studies can do that too.",
    "contradicted": "This means that the published effects of stronger designs spread more, not why: "
    "selection for significance can do that too.",
    "cannot tell": "This does not show that heterogeneity is constant.",
}


class Mean(NamedTuple):
    """A mean and its confidence limits, on the scale of the fit."""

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
    effect : EffectFormat
        How to show an effect.
    average : Mean
        The pooled value by random effects, with any moderators at their averages.
    dr_estimate : float
        The same under DR-Meta.
    groups : tuple of Group
        The weaker and the stronger studies; empty if all have one score.
    adjusted : bool
        Whether the table has moderators.
    departures : tuple of str
        Those of "all", "the weaker" and "the stronger" studies whose interval is the guard's fallback.
    spreads : tuple of Spread
        Q and I² of the studies and then, if effects were combined, of the table's own rows.
    absorbed : str
        If the verdict's model leaves no heterogeneity, a sentence on where the spread went.
    within : tuple of Qualifier
        If effects were combined, the remark on the variance within studies.
    """

    conclusion: Conclusion
    effect: EffectFormat
    average: Mean
    dr_estimate: float
    groups: tuple[Group, ...]
    adjusted: bool
    departures: tuple[str, ...]
    spreads: tuple[Spread, ...]
    absorbed: str
    within: tuple[Qualifier, ...]

    @cached_property
    def gradient(self) -> GammaInterval | None:
        """The profile interval of gamma that matches the verdict's one-sided tests: 90% for tests at 5%."""
        return _gradient.matching_interval(self.conclusion)

    @property
    def finding(self) -> str:
        """The size of the gradient with its interval and p-values, or why there was no test."""
        result, fit = self.conclusion.result, self.conclusion.fit
        if fit is None:
            return result.reason.replace(" So ", f" {self.absorbed} So ") if self.absorbed else result.reason
        sides = {"fall": result.p_decreasing, "rise": result.p_increasing}
        details = [_gradient.on_interval(fit, self.gradient)] if self.gradient else []
        details.append(f"γ = {fixed(fit.gamma)} in the tested model{', its bound' if fit.at_bound else ''}")
        details += [f"one-sided {p_text(p)} for a {side}" for side, p in sides.items() if p < 1]
        return (
            f"Between-study variance at the highest score was estimated at "
            f"{significant(fit.variance_ratio(), 2)} times that at the lowest ({'; '.join(details)})."
        )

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
            "The gradient that is quoted comes from the tested model, fitted by REML with that mean and with "
            f"either sign allowed.{'' if self.conclusion.omega_sq is None else within}"
        )

    @property
    def on_mean(self) -> str:
        """The average over these studies, and that of each group."""
        effect, level = self.effect, short(100 * self.conclusion.result.level)
        estimate, other = effect(self.average.estimate), effect(self.dr_estimate)
        # With moderators at their averages a pooled value is still an average over these studies.
        text = (
            f"As a weighted average over these studies, the pooled {effect.measure.natural_name} was "
            f"{estimate} ({level}% CI {effect.limits(self.average)}) under random effects; DR-Meta gave "
            f"{'the same estimate' if other == estimate else other}."
        )
        if not self.groups:
            return text
        apart = "Pooled separately, without the moderators," if self.adjusted else "Pooled separately,"
        return f"{text} {apart} {', and '.join(map(self._on_group, self.groups))}."

    def _on_group(self, group: Group) -> str:
        estimate = self.effect(group.estimate)
        if group.k == 1:
            return f"the one {group.name} study ({group.ratings}) gave {estimate} (no pooled interval)"
        limits = self.effect.limits(group)
        return f"the {group.k:,} {group.name} studies ({group.ratings}) gave {estimate} ({limits})"

    @property
    def remarks(self) -> list[Qualifier]:
        """What to know about these estimates. None of it bears on the verdict."""
        return [*self._remarks(), *self.within]

    def _remarks(self) -> Iterator[Qualifier]:
        undecided = self.conclusion.result.verdict == "cannot tell"
        if undecided and self.gradient and not _gradient.holds_zero(self.gradient):
            sentence = "The interval leaves out a ratio of 1, but the stricter permutation test decides."
            yield Qualifier("interval", False, sentence)
        if self.departures:
            sentence = (
                f"For {series([f'{one} studies' for one in self.departures])}, the Kenward-Roger interval is "
                "over three times as wide as the plug-in, as when one large study stands among small ones. "
                "The interval given averages over the uncertain heterogeneity instead."
            )
            yield Qualifier("fallback", False, sentence)


def answer_of(studies: Studies, comparison: Comparison, conclusion: Conclusion, interval: str) -> Answer:
    """Estimate the average of all studies and of each group, at the verdict's level and with its seed.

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
        Those estimates, with the sentences that give them.
    """
    level, seed = conclusion.result.level, conclusion.result.seed
    fits, groups = centred(comparison), groups_of(studies, level, interval, seed)
    # A gradient would reweight the studies towards one end, and misplace their average under a trend.
    pooled = fits["RE"]
    quoted = {"all": pooled} | {f"the {group.name}": group.fit for group in groups if group.fit}
    spreads = spreads_of(studies, comparison["RE"])
    return Answer(
        conclusion=conclusion,
        effect=EffectFormat.of(studies, min(fit.se[0] for fit in fits.values())),
        average=Mean(float(pooled.coef[0]), *pooled.conf_int(level, interval, seed=seed)[0].tolist()),
        dr_estimate=float(fits["DR"].coef[0]),
        groups=groups,
        adjusted=pooled.p > 1,
        departures=tuple(name for name, fit in quoted.items() if departs(fit, level, interval)[0]),
        spreads=spreads,
        absorbed=where_it_went(studies, conclusion, spreads[-1]),
        within=tuple(on_within(studies)),
    )


def centred(comparison: Comparison) -> Comparison:
    """The same fits with the moderators centred, so that an intercept is not the mean in the year 0."""
    if not len(averages := comparison["RE"].design[:, 1:].mean(axis=0)):
        return comparison
    return replace(comparison, fits={name: centred_at(fit, averages) for name, fit in comparison.items()})
