import numpy as np
import pytest
from examples import METAFOR, awkward, metafor_fit
from numpy.testing import assert_allclose
from reference import brute_force

import drmeta
from drmeta.diagnostics import bound_sensitivity, heterogeneity, information_criteria, residuals


@pytest.mark.parametrize("case", METAFOR)
def test_heterogeneity_criteria_and_residuals_match_metafor(case):
    fit = metafor_fit(case)
    q, _, p_value, i_squared = heterogeneity(fit)
    assert_allclose([q, p_value, i_squared], [case["q"], case["q_p_value"], case["i_squared"]], rtol=1e-9)
    assert_allclose(information_criteria(fit).loc[0, ["aic", "bic", "aicc"]], case["criteria"], rtol=1e-9)
    for column in ("standardised", "leverage"):
        assert_allclose(residuals(fit)[column][:5], case[column], atol=1e-7)


def test_q_is_the_sum_of_squares_about_a_study_that_is_all_but_exact():
    effect, variance, score = awkward("one_huge_study")
    expected = np.sum((effect - effect[0]) ** 2 / variance)
    assert heterogeneity(drmeta.fit(effect, variance, score)).q == pytest.approx(expected, rel=1e-8)


def test_i_squared_is_zero_without_heterogeneity():
    assert heterogeneity(drmeta.fit(*awkward("homogeneous"))).i_squared == 0


def test_a_study_that_a_moderator_fits_exactly_has_no_standardised_residual():
    table = residuals(drmeta.fit(*awkward("clean"), np.eye(8)[3]))
    assert table["standardised"].isna().tolist() == [i == 3 for i in range(8)]


@pytest.mark.parametrize(
    ("name", "bounds", "count"), [("clean", (0, 8), 3), ("clean", (2, 2), 2), ("constant_score", (0, 8), 2)]
)
def test_gamma_counts_as_a_parameter_only_when_it_can_be_estimated(name, bounds, count):
    assert information_criteria(drmeta.fit(*awkward(name), gamma_bounds=bounds))["parameters"][0] == count


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wider_bound_lets_a_runaway_gradient_run_on(sign):
    effect, variance, score = awkward("runaway_gradient")
    score, bounds = (score, (0, 8)) if sign > 0 else (1 - score, (-8, 8))
    table = bound_sensitivity(drmeta.fit(effect, variance, score, gamma_bounds=bounds))
    assert table["gamma_max"].tolist() == [8, 20]
    assert table["at_bound"][0]
    assert sign * table["gamma"][1] > 8
    assert table["loglik"][1] == pytest.approx(brute_force(effect, variance, score, (-20, 20))[0], abs=1e-6)


def test_a_fixed_gamma_has_no_bound_to_widen():
    with pytest.raises(drmeta.InputError, match="fixed"):
        bound_sensitivity(drmeta.fit(*awkward("clean"), gamma_bounds=(0, 0)))


@pytest.mark.parametrize(
    "check", [bound_sensitivity, heterogeneity, information_criteria, residuals, drmeta.shape_check]
)
def test_the_whole_comparison_set_is_refused_with_the_remedy(check):
    with pytest.raises(drmeta.InputError, match=r'comparison\["DR"\], not a Comparison'):
        check(drmeta.compare([-2, 0, 2], [1, 1, 1], [0, 0.5, 1]))


def test_one_bound_need_not_be_in_a_list():
    fit = drmeta.fit([-2, 0, 2], [1, 1, 1], [0, 0.5, 1])
    assert bound_sensitivity(fit, gamma_max=20)["gamma_max"].tolist() == [20]
