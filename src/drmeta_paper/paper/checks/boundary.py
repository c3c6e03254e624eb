"""Proposition 6 (the paper's A6): the estimate and the likelihood ratio when there is no gradient."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import sympy as sp
from scipy.special import chdtrc, ndtr

from drmeta_paper.paper.checks import formulas
from drmeta_paper.paper.checks.fitting import fit_many
from drmeta_paper.paper.checks.population import Array, Population, Sample
from drmeta_paper.paper.checks.verdict import SEARCH, STANDARD_ERRORS, Check, within

SYMMETRIC = Population(0.10, 0)
POPULATIONS = {
    "symmetric scores": SYMMETRIC,
    "skewed scores": Population(0.10, 0, score_shape=(1, 4)),
    "no heterogeneity": Population(0, 0),
}
SIZES = (10, 20, 50, 150, 500)


def information(population: Population) -> float:
    """One study's information on gamma at gamma = 0, when tau0^2 has to be estimated too."""
    variance, score, mass = population.quadrature()
    tilted = mass / (variance + population.tau0_sq) ** 2
    centre = tilted @ score / tilted.sum()
    return float(population.tau0_sq**2 / 2 * tilted @ (score - centre) ** 2)


def mixture_tail(statistic: Array) -> Array:
    """The chance that an equal mixture of 0 and chi-square on one degree of freedom exceeds a value."""
    return chdtrc(1, statistic) / 2


def _shares(claim: str, observed: Array, expected: Array, datasets: int, remainder: Array | float) -> Check:
    mcse = np.sqrt(expected * (1 - expected) / datasets)
    return within(claim, observed - expected, STANDARD_ERRORS * mcse + remainder, "Monte Carlo")


def check_agreement(sample: Sample, formula: sp.Expr = formulas.gamma) -> list[Check]:
    """Where the unrestricted gradient is positive, the constrained one is `formula` of it."""
    signed = fit_many(*sample, gamma_bounds=(-8, 8)).gamma
    errors = fit_many(*sample).gamma - formulas.evaluate(formula, gamma=signed)
    return [within("DR equals LS when LS is positive", errors[signed > 0], SEARCH, "search")]


def mass_at_zero(seed: int, datasets: int = 10_000) -> pd.DataFrame:
    """The share of constrained fits with gamma = 0 exactly, for each population and number of studies."""
    rng = np.random.default_rng(seed)
    rows = []
    for name, population in POPULATIONS.items():
        for k in SIZES:
            zeros = sum(np.sum(fit_many(*batch).gamma == 0) for batch in population.batches(rng, datasets, k))
            share = zeros / datasets
            rows.append((name, k, datasets, share, np.sqrt(share * (1 - share) / datasets)))
    return pd.DataFrame(rows, columns=["population", "k", "datasets", "share", "share_mcse"])


def check_mass(masses: pd.DataFrame, formula: float = 0.5) -> list[Check]:
    """With heterogeneity, the mass at zero approaches `formula` at the rate that the scores allow."""
    checks = []
    # Reversing the score changes the sign of the term in 1 / sqrt(k), so symmetric scores have none.
    for name, rate in {"symmetric scores": 1.0, "skewed scores": 0.5}.items():
        rows = masses[(masses["population"] == name) & (masses["k"] >= 50)]
        claim = f"Mass at 0 for k ≥ 50, {name}"
        checks.append(_shares(claim, rows["share"], np.array(formula), rows["datasets"], rows["k"] ** -rate))
    return checks


def null_fits(seed: int, datasets: int = 10_000, k: int = 500) -> pd.DataFrame:
    """The estimated gradient and the REML likelihood-ratio statistic in large datasets with no gradient."""
    parts = []
    for batch in SYMMETRIC.batches(np.random.default_rng(seed), datasets, k):
        free, null = fit_many(*batch), fit_many(*batch, gamma_bounds=(0, 0))
        parts.append(pd.DataFrame({"k": k, "gamma": free.gamma, "ratio": 2 * (free.loglik - null.loglik)}))
    return pd.concat(parts, ignore_index=True)


def check_half_normal(
    fits: pd.DataFrame, formula: Callable[[Population], float] = information
) -> list[Check]:
    """Above zero, the gradient is normal with the variance that the information gives."""
    k, points = fits["k"].iloc[0], np.array([0.5, 1, 1.5, 2])
    standardised = fits["gamma"].to_numpy() * np.sqrt(k * formula(SYMMETRIC))
    observed = np.mean(standardised[:, None] > points, axis=0)
    return [_shares("Upper tail of the estimate", observed, ndtr(-points), len(fits), 1 / k)]


def check_mixture(fits: pd.DataFrame, formula: Callable[[Array], Array] = mixture_tail) -> list[Check]:
    """The likelihood-ratio statistic has the upper tail `formula`."""
    k, points = fits["k"].iloc[0], np.array([0.5, 1, 2.71, 3.84])
    observed = np.mean(fits["ratio"].to_numpy()[:, None] > points, axis=0)
    return [_shares("Upper tail of the likelihood ratio", observed, formula(points), len(fits), 1 / k)]
