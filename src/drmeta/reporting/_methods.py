"""For a manuscript: the methods, and the other fits that Section 10.4 of the paper asks for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drmeta._words import p_text, series
from drmeta.answer.numbers import fixed, percent, short, significant, with_minus
from drmeta.conclusion import count_of
from drmeta.intervals import INTERVAL_NAMES
from drmeta.reporting._analysis import Analysis


def methods_of(analysis: Analysis) -> str:
    """The paragraph. If the rows may not be independent, it quotes no gradient."""
    parts = [_data, _test, _pooled] + ([] if analysis.studies.dependence else [_constrained])
    return " ".join(sentence for part in parts for sentence in part(analysis))


def _data(analysis: Analysis) -> Iterator[str]:
    fit, studies, scores = analysis.comparison["DR"], analysis.studies, np.unique(analysis.studies.score)
    scale = f", on the {studies.measure.name} scale," if studies.measure.transformed else ""
    yield (
        f"We fitted DR-Meta (Hait, 2026) to {count_of(studies)} by {fit.method.upper()}{scale} to evaluate "
        "the directional hypothesis that residual between-study variance declines as the design score d "
        "rises, τ²(d) = τ₀² exp(−γd)."
    )
    yield with_minus(studies.score_ends)
    if len(scores) > 1:
        yield f"So d took {len(scores):,} distinct values, from {short(scores[0])} to {short(scores[-1])}."
    if combined := studies.combined:
        yield (
            "Each study's effects were combined into their generalised least-squares mean, with an assumed "
            f"correlation of {short(combined.rho)} between their sampling errors and an estimated variance "
            f"of {significant(combined.omega_sq)} among the true effects within a study."
        )
    if studies.settings.get("independent"):
        yield "Every row of the table was taken to be a separate sample."
    if fit.p > 1:
        yield f"The mean was adjusted for {series(fit.names[1:])}."
    yield f"Confidence intervals (CI) for a mean are {INTERVAL_NAMES[analysis.interval]} intervals."
    yield from (one.sentence for one in analysis.answer.remarks if one.name == "fallback")


def _test(analysis: Analysis) -> Iterator[str]:
    result, answer = analysis.conclusion.result, analysis.answer
    if result.tested:
        level = f"{short(100 * answer.gradient.level)}% " if answer.gradient else ""
        yield (
            f"The gradient, its {level}profile-likelihood CI and the verdict come from a REML fit with γ of "
            f"either sign and a mean that is {'quadratic' if result.curved else 'linear'} in d. Each "
            f"direction was tested at the {short(100 * result.alpha)}% level by its likelihood ratio, taking "
            f"the larger of a permutation p-value ({result.shuffles:,} shuffles of d) and the large-sample "
            "one."
        )
    if any(one.name == "within-study variance" for one in analysis.conclusion.qualifiers):
        yield (
            "The test was run with that one variance within studies and with one that depends on d, and we "
            f"report the less decisive, the {'former' if analysis.conclusion.omega_sq is None else 'latter'}."
        )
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
        yield "A model in which the mean depends on the score could not be fitted."


def _pooled(analysis: Analysis) -> Iterator[str]:
    effect, q, fits = analysis.answer.effect, analysis.heterogeneity, analysis.fits.set_index("fit")
    text = {name: f"{effect(row.estimate)} (CI {effect.limits(row)})" for name, row in fits.iterrows()}
    yield (
        (
            f"With one mean for all scores, the pooled {effect.measure.natural_name} was {text['DR']} under "
            f"DR-Meta, {text['LS']} with γ of either sign, and {text['RE']} under random effects "
            f"(τ² = {significant(fits.tau0_sq['RE'])}; Q = {fixed(q.q, 1)} on {q.df:,} degrees of freedom, "
            f"{p_text(q.p_value)}; I² = {percent(q.i_squared)})."
        )
        .replace("= >", "> ")
        .replace("= <", "< ")
    )


def _constrained(analysis: Analysis) -> Iterator[str]:
    fit, wider = analysis.comparison["DR"], analysis.bounds.query("fit == 'DR'").iloc[-1]
    if not fit.identified:
        cause = "there was no heterogeneity to model, so " if fit.homogeneous else ""
        yield f"In DR-Meta {cause}γ was not identified, and the model reduced to random effects."
        return
    place = "on the boundary, where it reduces to random effects" if fit.at_zero else "inside its bounds"
    yield (
        f"That DR-Meta fit, which keeps γ from 0 to {short(fit.gamma_bounds[1])}, had "
        f"γ = {fixed(fit.gamma)}, {'at its bound' if fit.at_bound else place}."
    )
    if fit.at_bound and wider.gamma_max > fit.gamma:
        yield (
            f"With the bound widened to {short(wider.gamma_max)}, γ was {fixed(wider.gamma)} and the pooled "
            f"estimate {analysis.answer.effect(wider.estimate)}."
        )
