"""Proposition 5 (the paper's A5): the variance ratio, and refits under affine maps of the score."""

import numpy as np
import pandas as pd
import sympy as sp

from drmeta.model import Fits
from drmeta_paper.paper.checks import formulas
from drmeta_paper.paper.checks.fitting import fit_many
from drmeta_paper.paper.checks.formulas import evaluate
from drmeta_paper.paper.checks.population import Sample
from drmeta_paper.paper.checks.verdict import ROUNDING, SEARCH, Check, always, within

MAPS = [(0.2, 1), (-0.5, 2), (0.1, 0.5), (0.6, 0.25), (1, -1)]
"""Pairs (a, b): a shift, a stretch, two compressions and a reversal. Each keeps [1/4, 3/4] inside [0, 1]."""

GAMMA_MAX = 8
SURVIVING_GAMMA = formulas.b * GAMMA_MAX
"""The largest gradient that a compressed score can still express under the unchanged bound."""


def _original(sample: Sample) -> tuple[Sample, Fits]:
    """Put the scores in [1/4, 3/4], and keep the datasets whose estimated gradient is positive."""
    sample = sample._replace(score=0.25 + sample.score / 2)
    sloped = fit_many(*sample, gamma_bounds=(0, GAMMA_MAX)).gamma > 0
    sample = Sample(*(array[sloped] for array in sample))
    return sample, fit_many(*sample, gamma_bounds=(0, GAMMA_MAX))


def _refit(sample: Sample, a: float, b: float, limit: float) -> Fits:
    bounds = (min(0, limit), max(0, limit))
    return fit_many(sample.effect, sample.variance, a + b * sample.score, gamma_bounds=bounds)


def check_ratio(sample: Sample, formula: sp.Expr = formulas.RATIO) -> list[Check]:
    """The reported ratio and attenuation are those of the fitted variance function, and in range."""
    _, fits = _original(sample)
    expected = evaluate(formula, gamma=fits.gamma, d=0.7, d_other=0.3)
    attenuation = fits.attenuation(0.3, 0.7)
    reported = [fits.tau_sq(0.7) / fits.tau_sq(0.3), fits.variance_ratio(0.3, 0.7), 1 - attenuation]
    return [
        within("Equation 8", np.array(reported) - expected, ROUNDING, "rounding"),
        always("Attenuation strictly between 0 and 1", (attenuation > 0) & (attenuation < 1)),
    ]


def check_maps(
    sample: Sample, formula: tuple[sp.Expr, sp.Expr] = (formulas.MAPPED_TAU0_SQ, formulas.MAPPED_GAMMA)
) -> list[Check]:
    """With the bound mapped too, a refit moves tau0^2 and gamma by `formula` and changes nothing else."""
    sample, fits = _original(sample)
    errors = []
    for a, b in MAPS:
        refits = _refit(sample, a, b, GAMMA_MAX / b)
        tau0_sq, gamma = (evaluate(f, tau0_sq=fits.tau0_sq, gamma=fits.gamma, a=a, b=b) for f in formula)
        ratio = refits.tau_sq(a + b * 0.7) / refits.tau_sq(a + b * 0.3)
        errors.append(
            {
                "Mapped τ₀²": refits.tau0_sq / tau0_sq - 1,
                "Mapped γ": (refits.gamma - gamma) * b,
                "Same variance ratio": ratio - fits.variance_ratio(0.3, 0.7),
                "Same pooled estimate": (refits.coef - fits.coef)[:, 0],
                "Same likelihood": refits.loglik - fits.loglik,
            }
        )
    return [within(claim, [each[claim] for each in errors], SEARCH, "search") for claim in errors[0]]


def check_unmapped_bound(sample: Sample, formula: sp.Expr = SURVIVING_GAMMA) -> list[Check]:
    """Under the old bound, compressing the score changes just the fits whose gradient exceeds `formula`."""
    sample, fits = _original(sample)
    agrees = []
    for a, b in [(a, b) for a, b in MAPS if 0 < b < 1]:
        survivor = evaluate(formula, b=b)
        unchanged = np.abs(_refit(sample, a, b, GAMMA_MAX).gamma * b - fits.gamma) <= SEARCH
        agrees += list((unchanged == (fits.gamma <= survivor))[np.abs(fits.gamma - survivor) > SEARCH])
    return [always("Bound not mapped: which fits change", agrees)]


def compression(sample: Sample, b: float = 0.25) -> pd.DataFrame:
    """Each dataset's attenuation over its observed scores, before and after multiplying them by `b`."""
    sample, fits = _original(sample)
    columns = {
        "original": fits.attenuation(),
        "bound_mapped": _refit(sample, 0, b, GAMMA_MAX / b).attenuation(),
        "bound_kept": _refit(sample, 0, b, GAMMA_MAX).attenuation(),
    }
    return pd.DataFrame(columns)
