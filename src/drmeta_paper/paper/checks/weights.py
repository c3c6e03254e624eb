"""Propositions 2 and 3: the order of the weights, and their ceiling."""

import numpy as np
import pandas as pd
import sympy as sp

from drmeta.model import Fit, Fits, fit
from drmeta_paper.paper.checks import formulas
from drmeta_paper.paper.checks.fitting import fit_many
from drmeta_paper.paper.checks.formulas import evaluate
from drmeta_paper.paper.checks.population import Array, Sample
from drmeta_paper.paper.checks.verdict import ROUNDING, Check, always, within

ORDER = sp.sign(formulas.gamma * formulas.tau0_sq * (formulas.d - formulas.d_other))
"""The sign of the difference between the weights of two equally precise studies."""

SHARE_GAIN = formulas.v * formulas.WEIGHT / sp.Symbol("mean_retained")
"""A study's share of the weight, over its share in a common-effect analysis."""

STEP = 1e-5
# A central difference errs by at most STEP^2 |w'''| / 6, and |w'''| <= gamma^3 w with gamma at most 8.
TRUNCATION = STEP**2 * 8**3 / 6 + 10 * np.finfo(float).eps / STEP


def _at_studies(formula: sp.Expr, fits: Fits, **more: Array) -> Array:
    scale = {"tau0_sq": fits.tau0_sq[:, None], "gamma": fits.gamma[:, None]}
    return evaluate(formula, v=fits.variance, d=fits.score, **scale, **more)


def _pairs(formula: sp.Expr, fits: Fits) -> tuple[Array, Array]:
    """For every pair of studies in a dataset: the difference of their weights, and `formula`."""
    i, j = np.triu_indices(fits.k, 1)
    values = evaluate(
        formula,
        v=fits.variance[:, i],
        v_other=fits.variance[:, j],
        d=fits.score[:, i],
        d_other=fits.score[:, j],
        tau0_sq=fits.tau0_sq[:, None],
        gamma=fits.gamma[:, None],
    )
    return fits.weights[:, i] - fits.weights[:, j], values


def check_ordering(sample: Sample, formula: sp.Expr = ORDER) -> list[Check]:
    """With equal variances the weights follow the scores, strictly unless gamma or tau0^2 is 0."""
    # Rounded scores are either tied or far enough apart for floating point to tell the weights apart.
    fits = fit_many(sample.effect, np.full_like(sample.variance, 0.04), sample.score.round(1))
    difference, expected = _pairs(formula, fits)
    return [always("Equal variances: order and strictness", np.sign(difference) == expected)]


def check_ties(sample: Sample, formula: sp.Expr = formulas.TIED_WEIGHT) -> list[Check]:
    """The weight when the score has no effect."""
    fits = fit_many(*sample)
    errors = _at_studies(formula, fits) / fits.weights - 1
    tied = fits.at_zero | fits.homogeneous
    return [within("Weight when γ or τ₀² is 0", errors[tied], ROUNDING, "rounding")]


def check_slope(sample: Sample, formula: sp.Expr = formulas.SLOPE) -> list[Check]:
    """The derivative of the weight, against central differences of each fitted variance function."""
    fits = fit_many(sample.effect, sample.variance, sample.score.clip(STEP, 1 - STEP))
    errors = []
    for i, slope in enumerate(_at_studies(formula, fits)):
        one = fits[i]
        above, below = (1 / (one.variance + one.tau_sq(one.score + step)) for step in (STEP, -STEP))
        errors.append(((above - below) / (2 * STEP) - slope) / one.weights)
    return [within("Slope against finite differences", errors, TRUNCATION, "truncation")]


def check_margin(sample: Sample, formula: sp.Expr = formulas.MARGIN) -> list[Check]:
    """With unequal variances, the margin says which of two studies weighs more."""
    difference, margin = _pairs(formula, fit_many(*sample))
    return [always("Unequal variances: order", (difference * margin > 0) | (np.abs(margin) < ROUNDING))]


def check_ceiling(sample: Sample, formula: sp.Expr = formulas.CEILING) -> list[Check]:
    """Weights are positive, reach the ceiling when tau0^2 is 0, and are otherwise below it."""
    fits = fit_many(*sample)
    fraction = fits.weights / _at_studies(formula, fits)
    below = fraction[~fits.homogeneous]
    return [
        within("At the ceiling when τ₀² = 0", fraction[fits.homogeneous] - 1, ROUNDING, "rounding"),
        always("Positive and below it when τ₀² > 0", (below > 0) & (below < 1)),
    ]


def check_shares(sample: Sample, formula: sp.Expr = SHARE_GAIN) -> list[Check]:
    """Shares of the weight have no such ceiling: with heterogeneity, some study always gains."""
    fits = fit_many(*sample)
    common = 1 / fits.variance / np.sum(1 / fits.variance, axis=1, keepdims=True)
    mean_retained = np.sum(common * fits.variance * fits.weights, axis=1, keepdims=True)
    gain = fits.weight_shares / common
    errors = _at_studies(formula, fits, mean_retained=mean_retained) / gain - 1
    return [
        within("Share over common-effect share", errors, ROUNDING, "rounding"),
        always("Some share exceeds its common-effect share", gain[~fits.homogeneous].max(axis=1) > 1),
    ]


def example() -> Fit:
    """Fit eight made-up studies: a precise and an imprecise one at each of four scores."""
    effect = [0.85, -0.35, -0.05, 0.75, 0.50, 0.00, 0.25, 0.45]
    return fit(effect, [0.01, 0.05] * 4, np.repeat([0.1, 0.4, 0.7, 1.0], 2), labels=list("ABCDEFGH"))


def example_table(fitted: Fit) -> pd.DataFrame:
    """Each study's weight and share, beside those of a common-effect analysis."""
    ceiling = 1 / fitted.variance
    columns = {
        "study": fitted.labels,
        "effect": fitted.effect,
        "variance": fitted.variance,
        "score": fitted.score,
        "weight": fitted.weights,
        "ceiling": ceiling,
        "share": fitted.weight_shares,
        "common_effect_share": ceiling / ceiling.sum(),
    }
    return pd.DataFrame(columns).assign(tau0_sq=fitted.tau0_sq, gamma=fitted.gamma)


def check_outweighs(table: pd.DataFrame, lower: str, higher: str) -> list[Check]:
    """Study `lower` has the lower score and yet the greater weight, under a positive gradient."""
    one, other = (table.set_index("study").loc[label] for label in (lower, higher))
    holds = one["gamma"] > 0 and one["score"] < other["score"] and one["weight"] > other["weight"]
    return [always(f"Counterexample: {lower} outweighs {higher}", [holds])]


def check_gains(table: pd.DataFrame, label: str) -> list[Check]:
    """The study is below its ceiling and yet above its common-effect share."""
    study = table.set_index("study").loc[label]
    holds = study["weight"] < study["ceiling"] and study["share"] > study["common_effect_share"]
    return [always(f"Example: {label} exceeds its common-effect share", [holds])]
