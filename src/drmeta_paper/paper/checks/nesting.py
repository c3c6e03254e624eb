"""Proposition 1: the three ways in which the model becomes a classical one, and the ridge."""

from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
import sympy as sp

from drmeta.model import fit
from drmeta_paper.paper.checks.classical import Estimate, common_effect, random_effects
from drmeta_paper.paper.checks.fitting import fit_many
from drmeta_paper.paper.checks.formulas import RIDGE, evaluate
from drmeta_paper.paper.checks.population import Array, Population, Sample
from drmeta_paper.paper.checks.verdict import ROUNDING, SEARCH, Check, always, within

Classical = Callable[[Array, Array, Array, bool], Estimate]

CONSTANT_SCORE = 0.6


def _differences(
    sample: Sample, score: Array, bounds: tuple[float, float], formula: Classical, where: str | None = None
) -> list[float]:
    """How far fits are from `formula`: by ML and REML, with and without a moderator, if flagged `where`."""
    errors = []
    for method, moderators in product(["reml", "ml"], [None, 1 - sample.score]):
        fits = fit_many(sample.effect, sample.variance, score, moderators, method, bounds)
        for i in np.flatnonzero(getattr(fits, where)).tolist() if where else range(len(score)):
            one = fits[i]
            ours = Estimate(one.coef, one.se, float(one.tau_sq(score[i, 0])), one.loglik)
            theirs = formula(one.effect, one.variance, one.design, method == "reml")
            errors.append(np.abs(ours.flat() - theirs.flat()).max())
    return errors


def check_random_effects(sample: Sample, formula: Classical = random_effects) -> list[Check]:
    """At gamma = 0, imposed or estimated, the fit is the random-effects fit."""
    imposed = _differences(sample, sample.score, (0, 0), formula)
    estimated = _differences(sample, sample.score, (0, 8), formula, where="at_zero")
    return [
        within("γ fixed at 0 gives random effects", imposed, SEARCH, "search"),
        within("γ estimated as 0 gives random effects", estimated, SEARCH, "search"),
    ]


def check_common_effect(sample: Sample, formula: Classical = common_effect) -> list[Check]:
    """Where tau0^2 is estimated as 0, the fit is the common-effect fit, whatever gamma is."""
    errors = [e for g in (0, 3) for e in _differences(sample, sample.score, (g, 8), formula, "homogeneous")]
    return [within("τ₀² = 0 gives the common-effect fit", errors, ROUNDING, "rounding")]


def check_constant_score(sample: Sample, formula: Classical = random_effects) -> list[Check]:
    """With one score for all studies, the fit is the random-effects fit and gamma is flagged."""
    score = np.full_like(sample.score, CONSTANT_SCORE)
    errors = _differences(sample, score, (0, 8), formula)
    identified = fit_many(sample.effect, sample.variance, score).identified
    return [
        within("A constant score gives random effects", errors, SEARCH, "search"),
        always("γ is then flagged as not identified", ~identified),
    ]


def check_ridge(sample: Sample, formula: sp.Expr = RIDGE) -> list[Check]:
    """With a constant score, fixing gamma anywhere moves tau0^2 along a ridge of equal likelihood."""
    places, heights = [], []
    for constant in (0, CONSTANT_SCORE, 1):
        data = sample._replace(score=np.full_like(sample.score, constant))
        start = fit_many(*data, gamma_bounds=(0, 0))
        for gamma in (1, 4, 8):
            fits = fit_many(*data, gamma_bounds=(gamma, gamma))
            expected = evaluate(formula, eta=start.tau0_sq, gamma=gamma, d=constant)
            places.append((fits.tau0_sq - expected) * np.exp(-gamma * constant))
            heights.append(fits.loglik - start.loglik)
    return [
        within("τ₀² follows the ridge", places, SEARCH, "search"),
        within("The likelihood is level along it", heights, SEARCH, "search"),
    ]


def ridge_profiles(seed: int) -> pd.DataFrame:
    """The best tau0^2 and the likelihood at each gamma, for 100 studies with their own scores or one."""
    effect, variance, score = (row for (row,) in Population(0.3, 3).draw(np.random.default_rng(seed), 1, 100))
    rows = []
    for name, scores in {"varied": score, "constant": np.full_like(score, 0.5)}.items():
        best = fit(effect, variance, scores).loglik
        for gamma in np.linspace(0, 8, 41):
            at = fit(effect, variance, scores, gamma_bounds=(gamma, gamma))
            rows.append((name, gamma, at.tau0_sq, round(at.loglik - best, 8) + 0.0))
    return pd.DataFrame(rows, columns=["scores", "gamma", "tau0_sq", "relative_loglik"])
