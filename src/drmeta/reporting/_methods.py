"""For a manuscript: the methods, and the other fits that Section 10.4 of the paper asks for."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

from drmeta.intervals import INTERVAL_NAMES
from drmeta.reporting._analysis import Analysis
from drmeta.reporting._conclusion import count_of
from drmeta.reporting._groups import rating_of
from drmeta.reporting._numbers import fixed, short, significant
from drmeta.reporting._spread import why_wider
from drmeta.words import series, true_minus

MOST_RATINGS = 12  # more numbers than this are described, and not listed


def methods_of(analysis: Analysis) -> str:
    """The paragraph."""
    parts = _data, _effects, _test, _groups, _pooled, _gradients, _slope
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
    yield from map(true_minus, [*studies.methods, studies.score_ends])
    if ratings := ratings_of(analysis):
        yield f"The ratings were scored as follows: {series([f'{one} as {short(d)}' for one, d in ratings])}."
    elif studies.settings.get("score_range"):
        yield "Ratings between those two were scored in proportion, from 0 to 1."
    if len(scores) > 1:
        span = f"from {short(scores[0])} to {short(scores[-1])}"
        yield f"In the analysis d took {len(scores):,} distinct values, {span}."


def _effects(analysis: Analysis) -> Iterator[str]:
    fit, studies = analysis.comparison["DR"], analysis.studies
    if studies.combined and studies.combined.n_split:
        yield (
            "Effects were nested in studies (a three-level model), with an assumed correlation of "
            f"{short(studies.combined.rho)} between their sampling errors. The variances within and between "
            "studies were estimated jointly by REML; with the former held fixed, each study's effects were "
            "combined into their generalised least-squares mean."
        )
        yield from (one.sentence for one in analysis.answer.within)
    if fit.p > 1:
        yield f"The mean was adjusted for {series(fit.names[1:])}."
    yield (
        f"Confidence intervals (CI) for a mean are {short(100 * analysis.level)}% "
        f"{INTERVAL_NAMES[analysis.interval]} intervals."
    )
    yield from (one.sentence for one in analysis.answer.remarks if one.name == "fallback")


def _test(analysis: Analysis) -> Iterator[str]:
    conclusion, answer = analysis.conclusion, analysis.answer
    result = conclusion.result
    if result.tested:
        interval = (
            f", its {short(100 * answer.gradient.level)}% profile-likelihood CI" if answer.gradient else ""
        )
        subject = f"The gradient{interval} and the verdict come" if conclusion.fit else "The verdict comes"
        yield (
            f"{subject} from the tested model: a REML fit with γ of either sign and {result.mean_model}. "
            f"Each direction was tested at the {short(100 * result.alpha)}% level by its likelihood ratio, "
            f"taking the larger of a permutation p-value ({result.shuffles:,} shuffles of d) and the "
            "large-sample one."
        )
    if any(one.name == "within-study variance" for one in conclusion.qualifiers):
        yield (
            "Of the verdicts with that one variance within studies and with one that depends on d, we "
            f"report the less decisive, the {'former' if conclusion.omega_sq is None else 'latter'}."
        )


def _groups(analysis: Analysis) -> Iterator[str]:
    if groups := analysis.answer.groups:
        model = "three-level" if analysis.studies.n_effects > len(analysis.studies) else "random-effects"
        yield (
            "The studies were split into weaker and stronger designs at the boundary between scores nearest "
            f"the median study, and each group was pooled by a {model} model of its own (REML)."
        )
    if any(group.k == 2 for group in groups):
        yield "A group of two studies has the modified Knapp-Hartung interval."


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


def _gradients(analysis: Analysis) -> Iterator[str]:
    fit, free = analysis.comparison["DR"], analysis.comparison["LS"]
    if fit.identified:
        place = "on the boundary, where it reduces to random effects" if fit.at_zero else "inside its bounds"
        yield (
            f"DR-Meta, which keeps γ from 0 to {short(fit.gamma_bounds[1])}, had γ = {fixed(fit.gamma)}, "
            f"{'at its bound' if fit.at_bound else place}."
        )
    else:
        cause = "the between-study variance was estimated at 0, so " if fit.homogeneous else ""
        yield f"In DR-Meta {cause}γ was not identified, and the model reduced to random effects."
    wider = analysis.bounds.query("fit == 'DR'").iloc[-1]
    if fit.at_bound and wider.gamma_max > fit.gamma:
        yield (
            f"With the bound widened to {short(wider.gamma_max)}, γ was {fixed(wider.gamma)} and its "
            f"estimate {analysis.answer.effect(wider.estimate)}."
        )
    if free.gamma < 0:
        yield f"With either sign allowed, γ was {fixed(free.gamma)}{', its bound' if free.at_bound else ''}."
    if analysis.conclusion.fit and (fit.identified or free.identified):
        yield (
            "One mean for all scores lets a shift in the mean pass for a gradient, so the results quote the "
            "tested model's γ instead."
        )


def _slope(analysis: Analysis) -> Iterator[str]:
    if "MR" in analysis.comparison:
        slope, measure = analysis.coefficients.query("fit == 'MR'").iloc[-1], analysis.studies.measure
        effect = analysis.answer.effect.for_differences()
        subject = f"mean {measure.name}" if measure.transformed and not measure.is_ratio else "mean"
        change = f"{'a factor of ' if measure.is_ratio else ''}{effect(slope.estimate)}"
        yield (
            f"In a linear meta-regression, from d = 1 to d = 0 the {subject} changed by {change} "
            f"(CI {effect.limits(slope)})."
        )
