"""For a manuscript: the methods, and the other fits that Section 10.4 of the paper asks for."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

from drmeta._words import series
from drmeta.answer._places import rating_of
from drmeta.answer._spread import n_split, why_wider
from drmeta.answer.numbers import fixed, short, significant, with_minus
from drmeta.conclusion import count_of
from drmeta.intervals import INTERVAL_NAMES
from drmeta.reporting._analysis import Analysis

MOST_RATINGS = 12  # more numbers than this are described, and not listed


def methods_of(analysis: Analysis) -> str:
    """The paragraph. If the rows may not be independent, it quotes no gradient."""
    parts = [_data, _effects, _test, _mean, _pooled] + ([] if analysis.studies.dependence else [_constrained])
    return " ".join(sentence for part in parts for sentence in part(analysis))


def ratings_of(analysis: Analysis) -> list[tuple[str, float]]:
    """Each rating with its score, from the weakest; nothing for scores used as given or for many numbers."""
    studies = analysis.studies
    pairs = sorted(((rating_of(studies, cell), d) for cell, d in studies.ratings.items()), key=lambda x: x[1])
    as_given = all(rating == short(d) for rating, d in pairs)
    return [] if as_given or (pairs[MOST_RATINGS:] and not studies.settings.get("score_map")) else pairs


def note_on_width(analysis: Analysis) -> str:
    """Why DR's interval is wider than RE's, if the two fits are the same."""
    width = analysis.fits.set_index("fit").eval("upper - lower")
    return why_wider(analysis.comparison["DR"], width["DR"], width["RE"])


def _data(analysis: Analysis) -> Iterator[str]:
    fit, studies, scores = analysis.comparison["DR"], analysis.studies, np.unique(analysis.studies.score)
    scale = f", on the {studies.measure.name} scale," if studies.measure.transformed else ""
    yield (
        f"Using drmeta {version('drmeta')} for Python, we fitted DR-Meta (Hait, 2026) to {count_of(studies)} "
        f"by {fit.method.upper()}{scale} to evaluate the directional hypothesis that residual between-study "
        "variance declines as the design score d rises, τ²(d) = τ₀² exp(−γd)."
    )
    yield with_minus(studies.score_ends)
    if ratings := ratings_of(analysis):
        yield f"The ratings were scored as follows: {series([f'{one} as {short(d)}' for one, d in ratings])}."
    elif studies.settings.get("score_range"):
        yield "Ratings between those two were scored in proportion, from 0 to 1."
    if len(scores) > 1:
        span = f"from {short(scores[0])} to {short(scores[-1])}"
        yield f"In the analysis d took {len(scores):,} distinct values, {span}."


def _effects(analysis: Analysis) -> Iterator[str]:
    fit, studies = analysis.comparison["DR"], analysis.studies
    if count := len(studies.dropped):
        which = f"{count:,} rows" if count > 1 else "one row"
        yield f"We left out {which} of the table for missing or unusable data."
    if count := studies.corrected:
        which = f"{count:,} effects" if count > 1 else "one effect"
        yield f"For the {which} with a count of zero, 0.5 was added to every count of events and non-events."
    if studies.combined and n_split(studies):
        yield (
            "Effects were nested in studies (a three-level model), with an assumed correlation of "
            f"{short(studies.combined.rho)} between their sampling errors. The variances within and between "
            "studies were estimated jointly by REML; with the former held fixed, each study's effects were "
            "combined into their generalised least-squares mean, and its scores and any moderators averaged."
        )
        yield from (one.sentence for one in analysis.answer.within)
    if studies.settings.get("independent"):
        yield "Every row of the table was taken to be a separate sample."
    if fit.p > 1:
        yield f"The mean was adjusted for {series(fit.names[1:])}."
    yield (
        f"Confidence intervals (CI) for a mean are {short(100 * analysis.level)}% "
        f"{INTERVAL_NAMES[analysis.interval]} intervals."
    )
    yield from (one.sentence for one in analysis.answer.remarks if one.name == "fallback")


def _test(analysis: Analysis) -> Iterator[str]:
    conclusion, answer = analysis.conclusion, analysis.answer
    result, shape = conclusion.result, "quadratic" if answer.curve.degree == 2 else "linear"
    if result.tested:
        interval = (
            f", its {short(100 * answer.gradient.level)}% profile-likelihood CI" if answer.gradient else ""
        )
        subject = f"The gradient{interval} and the verdict come" if conclusion.fit else "The verdict comes"
        yield (
            f"{subject} from a REML fit with γ of either sign and a mean that is {shape} in d. Each "
            f"direction was tested at the {short(100 * result.alpha)}% level by its likelihood ratio, taking "
            f"the larger of a permutation p-value ({result.shuffles:,} shuffles of d) and the large-sample "
            "one."
        )
    elif answer.ends:
        yield f"The means along d come from a meta-regression that is {shape} in d."
    if any(one.name == "within-study variance" for one in conclusion.qualifiers):
        yield (
            "Of the verdicts with that one variance within studies and with one that depends on d, we "
            f"report the less decisive, the {'former' if conclusion.omega_sq is None else 'latter'}."
        )


def _mean(analysis: Analysis) -> Iterator[str]:
    answer = analysis.answer
    if slope := answer.slope:
        effect, measure = answer.effect.for_differences(), analysis.studies.measure
        factor = "a factor of " if measure.is_ratio else ""
        subject = f"mean {measure.name}" if measure.transformed and not measure.is_ratio else "mean"
        yield (
            f"From the lowest d to the highest, the {subject} changed by {factor}{effect(slope.estimate)} "
            f"(CI {effect.limits(slope)})."
        )
    if not answer.pooled_by:
        yield "A location model is required, so each pooled value below averages differing means."
    elif slope:
        yield "That neither shows nor rules out that a location model is required."
    else:
        yield "No separate trend of the mean in d could be estimated."


def _pooled(analysis: Analysis) -> Iterator[str]:
    effect, fits = analysis.answer.effect, analysis.fits.set_index("fit")
    text = {name: f"{effect(row.estimate)} (CI {effect.limits(row)})" for name, row in fits.iterrows()}
    yield (
        f"With one mean for all scores, the pooled {effect.measure.natural_name} was {text['RE']} under "
        f"random effects with τ² = {significant(fits.tau0_sq['RE'])}, {text['DR']} under DR-Meta, and "
        f"{text['LS']} with γ of either sign."
    )
    yield from filter(None, [note_on_width(analysis)])
    yield from map(str, analysis.answer.spreads)
    if analysis.comparison["RE"].homogeneous:
        if (combined := analysis.studies.combined) and combined.omega_sq:
            yield "Random effects put all the true spread within studies."
        if analysis.conclusion.fit:
            yield "Variance between studies was found only by a fit that depends on d."


def _constrained(analysis: Analysis) -> Iterator[str]:
    fit, wider = analysis.comparison["DR"], analysis.bounds.query("fit == 'DR'").iloc[-1]
    if not fit.identified:
        cause = "the between-study variance was estimated at 0, so " if fit.homogeneous else ""
        yield f"In DR-Meta {cause}γ was not identified, and the model reduced to random effects."
        return
    place = "on the boundary, where it reduces to random effects" if fit.at_zero else "inside its bounds"
    yield (
        f"That DR-Meta fit, which keeps γ from 0 to {short(fit.gamma_bounds[1])}, had "
        f"γ = {fixed(fit.gamma)}, {'at its bound' if fit.at_bound else place}."
    )
    if fit.at_bound and wider.gamma_max > fit.gamma:
        yield (
            f"With the bound widened to {short(wider.gamma_max)}, γ was {fixed(wider.gamma)} and its "
            f"estimate {analysis.answer.effect(wider.estimate)}."
        )
