"""Each check of a proposition passes on the book's formula and fails on a plausible wrong one."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import integrate, stats

from drmeta_paper.paper.checks import (
    boundary,
    classical,
    fitting,
    formulas,
    listing,
    nesting,
    rescaling,
    target,
    weights,
)
from drmeta_paper.paper.checks.formulas import TAU_SQ, WEIGHT, a, b, d, d_other, eta, gamma, tau0_sq, v
from drmeta_paper.paper.checks.population import Population, assorted
from drmeta_paper.paper.checks.verdict import CheckError, Record, always, capped, within

ROOT = Path(__file__).parents[3]
SEED = 1


@pytest.fixture(scope="module")
def evidence():
    return {
        "seed": SEED,
        "sample": assorted(SEED, datasets=8),
        "large": target.large_fits(SEED, datasets=60),
        "bias": target.finite_bias(SEED, pairs=500),
        "masses": boundary.mass_at_zero(SEED, datasets=400),
        "null": boundary.null_fits(SEED, datasets=6000, k=100),
    }


def ml_for_reml(effect, variance, design, reml):
    return classical.random_effects(effect, variance, design, False)


def weights_from_standard_errors(effect, variance, design, reml):
    return classical.common_effect(effect, np.sqrt(variance), design, reml)


def unweighted(mass, weight, design, mean):
    return target.projection(mass, np.ones_like(weight), design, mean)


def as_if_the_mean_were_right(population, model):
    return target.pseudo_true(replace(population, delta=0), model)


def at_the_generating_scale(population, model):
    return target.pseudo_true(population, model)._replace(tau0_sq=population.tau0_sq, gamma=population.gamma)


def ignoring_the_model(population, model):
    return target.pseudo_true(population, "RE")


def as_if_tau0_sq_were_known(population):
    variance, score, mass = population.quadrature()
    return mass @ (population.tau0_sq * score / (variance + population.tau0_sq)) ** 2 / 2


WRONG = {
    "ML in place of REML": (nesting.check_random_effects, "sample", ml_for_reml),
    "weights of 1 / se": (nesting.check_common_effect, "sample", weights_from_standard_errors),
    "a constant score removes heterogeneity": (
        nesting.check_constant_score,
        "sample",
        classical.common_effect,
    ),
    "a ridge that falls": (nesting.check_ridge, "sample", eta * sp.exp(-gamma * d)),
    "an order that is always strict": (weights.check_ordering, "sample", sp.sign(d - d_other)),
    "the slip in Appendix A2": (weights.check_ties, "sample", 1 / v),
    "a slope without its square": (weights.check_slope, "sample", gamma * TAU_SQ * WEIGHT),
    "an order by score alone": (weights.check_margin, "sample", d - d_other),
    "the random-effects weight as ceiling": (weights.check_ceiling, "sample", 1 / (v + tau0_sq)),
    "shares that obey the ceiling": (weights.check_shares, "sample", v * WEIGHT),
    "an unweighted target": (target.check_projection, "large", unweighted),
    "scale parameters untouched by the mean": (target.check_joint, "large", at_the_generating_scale),
    "a target untouched by the shift": (target.check_joint, "large", as_if_the_mean_were_right),
    "DR as biased as RE": (target.check_bias, "bias", ignoring_the_model),
    "MR as biased as RE": (target.check_unbiased, "seed", ignoring_the_model),
    "a ratio of standard deviations": (rescaling.check_ratio, "sample", sp.sqrt(formulas.RATIO)),
    "gamma multiplied by b": (rescaling.check_maps, "sample", (formulas.MAPPED_TAU0_SQ, gamma * b)),
    "tau0_sq mapped without b": (rescaling.check_maps, "sample", (tau0_sq * sp.exp(gamma * a), gamma / b)),
    "invariance under a fixed bound": (rescaling.check_unmapped_bound, "sample", sp.Integer(8)),
    "a constraint that shrinks": (boundary.check_agreement, "sample", gamma / 2),
    "a mass of one quarter": (boundary.check_mass, "masses", 0.25),
    "information with tau0_sq known": (boundary.check_half_normal, "null", as_if_tau0_sq_were_known),
    "the interior chi-square": (boundary.check_mixture, "null", stats.chi2(1).sf),
}


@pytest.mark.parametrize(("check", "data", "wrong"), WRONG.values(), ids=WRONG)
def test_a_check_accepts_the_right_formula_and_rejects_a_wrong_one(evidence, check, data, wrong):
    assert [result for result in check(evidence[data]) if not result.passed] == []
    assert any(result.cases and not result.passed for result in check(evidence[data], wrong))


def test_every_check_is_shown_to_fail():
    modules = (nesting, weights, target, rescaling, boundary)
    checks = {
        getattr(module, name) for module in modules for name in dir(module) if name.startswith("check_")
    }
    assert checks == {check for check, _, _ in WRONG.values()} | {
        weights.check_outweighs,
        weights.check_gains,
    }


def test_the_counterexamples_hold_only_for_the_right_studies():
    table = weights.example_table(weights.example())
    assert [weights.check_outweighs(table, *pair)[0].passed for pair in ("EH", "FH", "GE")] == [1, 0, 0]
    assert [weights.check_gains(table, study)[0].passed for study in "HA"] == [1, 0]


@pytest.mark.parametrize("identity", list(chain(*formulas.IDENTITIES.values())), ids=lambda each: each.claim)
def test_sympy_proves_an_identity_and_rejects_it_doubled(identity):
    assert formulas.check_identity(identity).passed
    assert not formulas.check_identity(replace(identity, stated=2 * identity.stated)).passed


def test_a_failed_check_stops_the_build_and_names_its_claim():
    with pytest.raises(CheckError, match=r"Proposition 9 failed: too far \(error 2, tolerance 1"):
        Record().require("Proposition 9", always("fine", [True]), within("too far", [0.5, -2], 1, "rounding"))


@pytest.mark.parametrize(
    "check",
    [
        within("", [], 1, ""),
        within("", [0, np.nan], 1, ""),
        within("", [0.5, 0], [1, np.nan], ""),
        within("", [0.5, 9], [1, np.inf], ""),
        always("", []),
        always("", [True, False]),
        always("", [1.0, np.nan]),
    ],
)
def test_a_check_with_no_cases_or_one_bad_case_fails(check):
    assert not check.passed


def test_a_statement_without_checks_stops_the_build():
    with pytest.raises(CheckError, match="has no checks"):
        Record().require("Proposition 9")


def test_a_check_fails_without_the_rows_of_one_fit(evidence):
    only_re = evidence["bias"].query("fit == 'RE'")
    assert [check.passed for check in target.check_bias(only_re)] == [True, False]


@pytest.mark.parametrize(
    "check", [boundary.check_agreement, rescaling.check_unmapped_bound, weights.check_ties]
)
def test_a_check_that_selects_fits_cannot_skip_a_missing_one(evidence, monkeypatch, check):
    fits = fitting.fit_many(*evidence["sample"])
    spoilt = replace(fits, gamma=np.append(np.nan, fits.gamma[1:]))
    monkeypatch.setattr(fitting.model, "fit_many", lambda *arguments, **options: spoilt)
    with pytest.raises(CheckError, match="not finite"):
        check(evidence["sample"])


def test_the_worst_case_is_judged_against_its_own_tolerance():
    check = within("", [5, 0.2], [10, 0.1], "")
    assert (check.worst_error, check.tolerance, check.passed) == (0.2, 0.1, False)


def test_the_classical_estimator_gives_the_random_effects_row_of_table_7():
    studies = pd.read_csv(ROOT / "data/table_c1.csv")
    fit = classical.random_effects(studies["d"].values, studies["se"].values ** 2, np.ones((18, 1)), True)
    assert fit.flat()[:3] == pytest.approx([-0.107, 0.101, 0.175], abs=5e-4)


def test_gauss_quadrature_agrees_with_adaptive_integration_for_skewed_scores():
    def weight(variance, score):
        return 1 / (variance + 0.1 * np.exp(-8 * score))

    variance, score, mass = Population(0.1, 8, score_shape=(1, 4)).quadrature()
    expected, _ = integrate.dblquad(lambda v, d: weight(v, d) * 4 * (1 - d) ** 3 / 0.025, 0, 1, 0.005, 0.03)
    assert mass @ weight(variance, score) == pytest.approx(expected, rel=1e-8)


def test_the_pseudo_true_value_of_a_correct_model_is_the_truth():
    limit = target.pseudo_true(target.TABLE6, "JLS")
    assert np.hstack(limit) == pytest.approx([0.3, 0.2, 0.1, 3], abs=1e-6)


@pytest.fixture(scope="module")
def predicted():
    conditions = [f"k={k},tau0_sq=0.1,gamma=3,delta={delta}" for k, delta in [(50, 0.2), (20, 0.2), (50, 5)]]
    ours = pd.DataFrame({"condition": conditions, "fit": ["RE", "DR", "DR"], "bias": 0.1, "bias_mcse": 0.01})
    return target.predicted_bias(pd.read_csv(ROOT / "data/published.csv"), ours)


def test_the_limit_predicts_the_twelve_biases_that_the_paper_prints(predicted):
    assert len(predicted) == 12
    # Three standard errors keep the chance of a false alarm over twelve entries near 3%.
    assert ((predicted["paper"] - predicted["limit"]).abs() < 3 * predicted["paper_mcse"]).all()


def test_conditions_that_are_not_the_papers_are_left_out_of_the_comparison(predicted):
    assert target.layout(predicted)["Ours"].tolist() == ["—"] * 8 + ["0.1000 (0.0100)"] + ["—"] * 3


@pytest.mark.parametrize(
    ("replications", "sizes"), [(10_000, [400, 4000]), (1000, [400, 1000]), (2, [100, 100])]
)
def test_a_smaller_build_shrinks_the_checks_but_not_below_a_hundred_datasets(replications, sizes):
    assert [capped(size, replications) for size in (target.LARGE_DATASETS, target.PAIRS)] == sizes


def test_a_statement_shows_its_own_checks_with_their_cases_errors_and_tolerances(monkeypatch):
    shown, record = {}, Record()
    monkeypatch.setattr(listing, "show_table", lambda cells, caption: shown.update({caption: cells}))
    record.require("Proposition 1", always("Elsewhere", [True]))
    record.require("Proposition 2", within("Slope", np.linspace(0, 3.14e-9, 4000), 1e-6, "search"))
    listing.show_checks(record, "Proposition 2")
    assert list(shown) == ["Proposition 2: 1 of 1 checks pass."]
    assert shown.popitem()[1].to_numpy().tolist() == [["Slope", "4,000", "3.1e-09", "1e-06", "search"]]
