"""Proposition 4 (the paper's A4): what the estimator converges to when the mean is misspecified."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from drmeta.comparison import model_settings
from drmeta.model import Fits
from drmeta_paper.designs import Condition
from drmeta_paper.paper.checks.fitting import fit_many
from drmeta_paper.paper.checks.population import Array, Population, Sample
from drmeta_paper.paper.checks.verdict import SEARCH, STANDARD_ERRORS, Check, centred, within
from drmeta_paper.paper.published import PAPER_REPLICATIONS
from drmeta_paper.writing.wording import with_error

CURVED = Population(0.10, 3, delta=0.6, power=2)
"""A mean that neither a constant nor a line can match, so that every fit is misspecified."""

TABLE6 = Population(0.10, 3, delta=0.2)
"""The design of the paper's Table 6, at its largest shift."""

LARGE_K, LARGE_DATASETS = 2500, 400
PAIRS = 4000


class Limit(NamedTuple):
    """The pseudo-true parameters of one model."""

    coef: Array
    tau0_sq: float
    gamma: float


Projection = Callable[[Array, Array, Array, Array], Array]
Target = Callable[[Population, str], Limit]


def projection(mass: Array, weight: Array, design: Array, mean: Array) -> Array:
    """Solve E[w x x'] beta = E[w x m], with expectations over quadrature nodes of the given `mass`."""
    weighted = design.T * (mass * weight)
    return np.linalg.solve(weighted @ design, weighted @ mean).astype(float)


def _design(score: Array, moderated: bool) -> Array:
    return np.column_stack([np.ones_like(score), 1 - score])[:, : 1 + moderated]


def _fit(sample: Sample, model: str) -> Fits:
    bounds, moderated = model_settings(model)
    return fit_many(*sample, 1 - sample.score if moderated else None, gamma_bounds=bounds)


def pseudo_true(population: Population, model: str) -> Limit:
    """Minimise the expected negative log likelihood of RE, DR, MR or JLS, by quadrature."""
    bounds, moderated = model_settings(model)
    variance, score, mass = population.quadrature()
    design, mean = _design(score, moderated), population.mean(score)

    def coefficients(tau0_sq: float, gamma: float) -> Array:
        return projection(mass, 1 / (variance + tau0_sq * np.exp(-gamma * score)), design, mean)

    def loss(point: Array) -> tuple[float, Array]:
        tau0_sq, gamma = np.exp(point[0]), point[1]
        tau_sq = tau0_sq * np.exp(-gamma * score)
        total = variance + tau_sq
        miss = mean - design @ coefficients(tau0_sq, gamma)
        square = population.total_variance(variance, score) + miss**2
        excess = mass * (total - square) / total**2 * tau_sq
        return mass @ (np.log(total) + square / total), np.array([excess.sum(), -excess @ score])

    options = {"ftol": 1e-15, "gtol": 1e-10}
    runs = [
        minimize(loss, [np.log(0.1), start], jac=True, bounds=[(-20, 5), bounds], options=options)
        for start in np.linspace(*bounds, 3)
    ]
    log_tau0_sq, gamma = min(runs, key=lambda run: run.fun).x
    return Limit(coefficients(np.exp(log_tau0_sq), gamma), np.exp(log_tau0_sq), gamma)


def large_fits(seed: int, datasets: int = LARGE_DATASETS) -> dict[str, Fits]:
    """Fit RE, DR and JLS to very large meta-analyses from `CURVED`."""
    sample = CURVED.draw(np.random.default_rng(seed), datasets, LARGE_K)
    return {model: _fit(sample, model) for model in ("RE", "DR", "JLS")}


def check_projection(fitted: dict[str, Fits], formula: Projection = projection) -> list[Check]:
    """Each estimate is centred on the weighted projection at its own scale parameters."""
    variance, score, mass = CURVED.quadrature()
    checks = []
    for model in ("RE", "DR", "JLS"):
        fits = fitted[model]
        design = _design(score, fits.p > 1)
        weights = 1 / (variance + fits.tau0_sq[:, None] * np.exp(-np.outer(fits.gamma, score)))
        targets = [formula(mass, weight, design, CURVED.mean(score)) for weight in weights]
        claim = f"{'Projection' if fits.p > 1 else 'Equation 7'} at the fitted ψ, {model}"
        checks.append(centred(claim, fits.coef - targets, CURVED.delta / fits.k))
    return checks


def check_joint(fitted: dict[str, Fits], formula: Target = pseudo_true) -> list[Check]:
    """All the estimates together are centred on the joint pseudo-true value."""
    checks = []
    for model in ("DR", "JLS"):
        fits, limit = fitted[model], formula(CURVED, model)
        scale = np.column_stack([np.log(fits.tau0_sq / limit.tau0_sq), fits.gamma - limit.gamma])
        checks += [
            centred(f"Joint limit of β, {model}", fits.coef - limit.coef, CURVED.delta / fits.k),
            centred(f"Joint limit of log τ₀² and γ, {model}", scale, fits.gamma_bounds[1] / fits.k),
        ]
    return checks


def _mirrored_error(sample: Sample, model: str) -> Array:
    """The mean error of the intercept over a dataset and its reflection, which cancels most of the noise."""
    mirror = sample._replace(effect=2 * TABLE6.mean(sample.score) - sample.effect)
    return (_fit(sample, model).coef[:, 0] + _fit(mirror, model).coef[:, 0]) / 2 - TABLE6.mu


def finite_bias(seed: int, pairs: int = PAIRS) -> pd.DataFrame:
    """Simulate the bias of RE and DR in `TABLE6` at several k, and its gap from the limit."""
    rng = np.random.default_rng(seed)
    limits = {model: pseudo_true(TABLE6, model).coef[0] - TABLE6.mu for model in ("RE", "DR")}
    rows = []
    for k in (25, 50, 100, 200):
        sample = TABLE6.draw(rng, pairs, k)
        for model, limit in limits.items():
            errors = _mirrored_error(sample, model)
            rows.append((model, k, errors.mean(), errors.std(ddof=1) / np.sqrt(pairs), errors.mean() - limit))
    return pd.DataFrame(rows, columns=["fit", "k", "bias", "bias_mcse", "gap"])


def check_bias(simulated: pd.DataFrame, formula: Target = pseudo_true) -> list[Check]:
    """The bias of a constant-mean fit is within delta / k of its limit."""
    checks = []
    for model in ("RE", "DR"):
        rows = simulated[simulated["fit"] == model]
        errors = rows["bias"] - (formula(TABLE6, model).coef[0] - TABLE6.mu)
        tolerance = STANDARD_ERRORS * rows["bias_mcse"] + TABLE6.delta / rows["k"]
        checks.append(within(f"Bias of {model} at k = 25 to 200", errors, tolerance, "Monte Carlo"))
    return checks


def check_unbiased(seed: int, formula: Target = pseudo_true) -> list[Check]:
    """With the mean correctly modelled, errors cancel in mirrored pairs of datasets, even small ones."""
    sample = TABLE6.draw(np.random.default_rng(seed), 100, 10)
    errors = [_mirrored_error(sample, m) - (formula(TABLE6, m).coef[0] - TABLE6.mu) for m in ("MR", "JLS")]
    return [within("MR and JLS: mirrored errors cancel", errors, SEARCH, "search")]


def predicted_bias(published: pd.DataFrame, table6: pd.DataFrame) -> pd.DataFrame:
    """Set the limiting bias beside the paper's Table 6 and ours, for the paper's conditions.

    A condition that `table6` lacks, or has more than once under other settings, is left empty.
    """
    entries = published[published["table"].astype(str) == "6"].astype({"delta": float, "value": float})
    paper = entries.pivot_table("value", ["delta", "fit"], "measure", sort=False)
    table = paper.index.to_frame(index=False)
    table["limit"] = [
        round(pseudo_true(replace(TABLE6, delta=delta), model).coef[0] - TABLE6.mu, 10) + 0.0
        for delta, model in paper.index
    ]
    table["paper"] = paper["bias"].to_numpy()
    table["paper_mcse"] = np.sqrt((paper["rmse"] ** 2 - paper["bias"] ** 2) / PAPER_REPLICATIONS).to_numpy()

    names = [Condition(50, TABLE6.tau0_sq, TABLE6.gamma, delta=delta).name for delta in table["delta"]]
    ours = table6[["condition", "fit", "bias", "bias_mcse"]].drop_duplicates(["condition", "fit"], keep=False)
    return table.assign(condition=names).merge(ours, on=["condition", "fit"], how="left")


def layout(predicted: pd.DataFrame) -> pd.DataFrame:
    """Lay out the table of `predicted_bias` for reading."""
    ours, paper = (with_error(predicted, name, 4) for name in ("bias", "paper"))
    columns = {
        "δ": predicted["delta"].map("{:.1f}".format),
        "Fit": predicted["fit"],
        "Limit": predicted["limit"].map("{:z.4f}".format),
        "Ours": ours,
        "Paper": paper,
    }
    return pd.DataFrame(columns)
