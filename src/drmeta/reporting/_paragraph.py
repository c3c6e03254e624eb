"""Methods and results for a manuscript, with the contents that Section 10.4 of the paper asks for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from drmeta.conclusion import count_of
from drmeta.intervals import INTERVAL_NAMES
from drmeta.reporting._analysis import Analysis
from drmeta.reporting._numbers import EffectFormat, fixed, p_value, percent, short, significant


def paragraph_of(analysis: Analysis, verdict: list[str]) -> str:
    """Set the sentences of the verdict among those that describe the fits."""
    if analysis.studies.dependence:  # the objection comes first, and nothing is claimed about the score
        return " ".join([*verdict, *_methods(analysis), *_pooled(analysis)])
    fits = [*_methods(analysis), *_pooled(analysis), *_gradient(analysis)]
    return " ".join([*fits, *verdict, *_location_model(analysis)])


def _row(table: Any, name: str) -> Any:
    return table[table["fit"] == name].iloc[-1]


def _level(analysis: Analysis) -> str:
    return f"{short(100 * analysis.level)}%"


def _methods(analysis: Analysis) -> Iterator[str]:
    fit, studies, scores = analysis.comparison["DR"], analysis.studies, np.unique(analysis.studies.score)
    scale = f", on the {studies.measure.name} scale," if studies.measure.transformed else ""
    yield (
        f"We fitted DR-Meta (Hait, 2026) to {count_of(studies)} by {fit.method.upper()}{scale} "
        "to evaluate the directional hypothesis "
        "that residual between-study variance declines as the design score d rises, τ²(d) = τ₀² exp(−γd) "
        f"with 0 ≤ γ ≤ {short(fit.gamma_bounds[1])}."
    )
    if combined := studies.combined:
        yield (
            "Each study's effects were combined into their generalised least-squares mean, with an assumed "
            f"correlation of {short(combined.rho)} between their sampling errors and an estimated variance "
            f"of {significant(combined.omega_sq)} among the true effects within a study."
        )
    if studies.settings.get("independent"):
        yield "Every row of the table was taken to be a separate sample."
    yield studies.score_ends
    if len(scores) > 1:
        low, high = short(scores[0]), short(scores[-1])
        yield f"On the scale of d, the score took {len(scores):,} distinct values, from {low} to {high}."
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
        f"The pooled {effect.measure.natural_name} was {text['DR']} under DR-Meta, {text['RE']} "
        f"under random effects and {text['LS']} with γ free to take either sign."
    )
    combined = analysis.studies.combined
    if others := [row for row in analysis.rhos.itertuples() if combined and row.rho != combined.rho]:
        parts = [f"{effect(row.estimate)} (CI {effect.limits(row)}) at {short(row.rho)}" for row in others]
        yield f"Under other correlations within studies, the DR-Meta estimate was {' and '.join(parts)}."
    yield (
        f"Under random effects, τ² was {significant(rows['RE'].tau0_sq)} (Q = {fixed(q.q, 1)} on {q.df:,} "
        f"degrees of freedom, p {p_value(q.p_value)}; I² = {percent(q.i_squared)})."
    )
    if failed := [name for name, fit in analysis.comparison.items() if not fit.converged]:
        yield f"The search did not converge for {', '.join(failed)}, so those results are unreliable."


def _gradient(analysis: Analysis) -> Iterator[str]:
    fit, free, effect = analysis.comparison["DR"], analysis.comparison["LS"], EffectFormat.of(analysis)
    if not fit.identified:
        cause = "there was no heterogeneity to model, so " * fit.homogeneous
        yield f"In DR-Meta {cause}γ was not identified, and the model reduced to random effects."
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
            f"{gamma_limits(analysis)}; variance ratio {significant(free.variance_ratio())}), assuming "
            "normal effects and one mean for all scores."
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
    effect = EffectFormat.of(analysis).for_differences()
    measure = analysis.studies.measure
    subject = f"mean {measure.name}" if measure.transformed and not measure.is_ratio else "mean"
    conclusion = (
        "which gives no clear evidence that a location model is required"
        if lower <= 0 <= upper
        else "so a location model is required: one pooled value is only an average of differing means"
    )
    yield (
        f"In the joint location-scale model the {subject} changed by {'a factor of ' * measure.is_ratio}"
        f"{effect(step * slope.estimate)} (CI {effect(lower)} to {effect(upper)}) from the lowest score to "
        f"the highest, {conclusion}."
    )
