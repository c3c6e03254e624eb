import numpy as np
import pytest
from examples import awkward, real_fit, simulated
from numpy.testing import assert_allclose
from reference import brute_force, hard_dataset, loglik

import drmeta
from drmeta.shape import lack_of_fit, shape_check


def test_landenberger_shows_the_peak_that_the_vignette_of_the_r_package_reports():
    check = shape_check(real_fit("landenberger2005"))
    assert (round(check.statistic, 4), check.df, round(check.p_value, 2)) == (5.9915, 2, 0.05)
    assert check.levels["tau_sq"].round(3).tolist() == [0, 0.157, 0.018]
    assert (check.pattern, check.binned, check.levels["studies"].tolist()) == ("peak", False, [16, 23, 19])


def test_without_anderson_the_peak_weakens_as_in_the_vignette():
    check = shape_check(real_fit("landenberger2005", without="Anderson (2002)"))
    assert (round(check.statistic, 2), round(check.p_value, 2)) == (1.55, 0.46)


@pytest.mark.parametrize("seed", range(24))
def test_no_point_of_a_dense_grid_beats_the_reported_variances(seed):
    effect, variance, _ = hard_dataset(seed, k=9)
    level, method = np.arange(9) % 3, ["ml", "reml"][seed % 2]
    fit = drmeta.fit(effect, variance, level / 2, np.cos(np.arange(9)) if seed % 3 == 0 else None)
    check = shape_check(fit, method=method)

    def height(tau_sq):
        return loglik(effect, variance + tau_sq[..., level], level, 0, 0, fit.design, method)

    axis = np.r_[0, np.geomspace(1e-5, 100, 30)]
    found = height(check.levels["tau_sq"].to_numpy())
    assert found >= height(np.stack(np.meshgrid(axis, axis, axis), axis=-1)).max() - 1e-9
    constant = brute_force(effect, variance, level / 2, (0, 0), fit.design, method)[0]
    assert check.statistic == pytest.approx(2 * (found - constant), abs=1e-6)


def test_many_scores_go_into_equal_bins_that_reveal_a_trough():
    noise, variance, score = simulated(2000, tau0_sq=0)
    effect = noise + np.random.default_rng(1).normal(0, 0.1 + np.abs(score - 0.5))
    check = shape_check(drmeta.fit(effect, variance, score))
    assert (check.pattern, check.binned, check.levels["studies"].tolist()) == ("trough", True, [400] * 5)


def test_tied_scores_share_a_bin():
    effect, variance, _ = simulated(12)
    check = shape_check(drmeta.fit(effect, variance, [0, 0.1, *[0.5] * 8, 0.9, 1]), max_levels=3)
    assert check.levels["studies"].tolist() == [2, 8, 2]


@pytest.mark.parametrize("name", ["constant_score", "homogeneous"])
def test_there_is_no_shape_without_heterogeneity_or_without_two_scores(name):
    check = shape_check(drmeta.fit(*awkward(name)))
    assert (check.statistic, check.p_value, check.pattern) == (0, 1, "flat")


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_check_ignores_the_unit_and_the_order_of_the_studies(unit):
    effect, variance, score = awkward("one_huge_study")
    expected = shape_check(drmeta.fit(effect, variance, score))
    found = shape_check(drmeta.fit(unit * effect[::-1], unit**2 * variance[::-1], score[::-1]))
    assert found.statistic == pytest.approx(expected.statistic, abs=1e-7)
    assert_allclose(found.levels["tau_sq"] / unit**2, expected.levels["tau_sq"], atol=1e-6)


@pytest.mark.parametrize("setting", [{"max_levels": 1}, {"max_levels": 9}, {"method": "dl"}])
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(drmeta.InputError, match=next(iter(setting))):
        shape_check(real_fit("bcg"), **setting)


@pytest.mark.parametrize("df", [3, 1000])
def test_a_true_exponential_is_seldom_called_a_misfit(df):
    rng = np.random.default_rng(0)
    variance, score = rng.uniform(0.005, 0.03, (600, 50)), rng.beta(2, 2, (600, 50))
    true = rng.standard_t(df, score.shape) * np.sqrt(0.2 * np.exp(-4 * score))
    p_values = lack_of_fit(drmeta.fit_many(rng.normal(true, np.sqrt(variance)), variance, score))
    assert np.mean(p_values <= 0.1) == pytest.approx(0.1, abs=0.037)  # three Monte Carlo standard errors


@pytest.mark.parametrize("tau_sq", [(0.3, 0.02, 0.3), (0.02, 0.3, 0.02)])
def test_a_trough_or_a_peak_is_called_a_misfit(tau_sq):
    effects = np.random.default_rng(0).normal(0, np.sqrt(0.01 + np.repeat(tau_sq, 20)), (100, 60))
    fits = drmeta.fit_many(effects, np.full(60, 0.01), np.repeat([0, 0.5, 1], 20))
    p_values = lack_of_fit(fits)
    assert np.mean(p_values <= 0.05) > 0.9
    assert shape_check(fits[7]).p_lack_of_fit == pytest.approx(p_values[7])


def test_lack_of_fit_ignores_the_unit_the_order_and_the_direction_of_the_score():
    effect, variance, score = simulated(40)
    effect, variance, score = effect.round(1), np.full(40, 0.02), (3 * score).round() / 3
    expected = lack_of_fit(drmeta.fit(effect, variance, score))
    assert 0.001 < expected < 0.999
    assert lack_of_fit(drmeta.fit(1e4 * effect[::-1], 1e8 * variance, 1 - score[::-1])) == pytest.approx(
        expected
    )


def test_an_exponential_can_follow_any_two_levels():
    effect, variance, score = simulated(40, gamma=-4)
    assert shape_check(drmeta.fit(effect, variance, score.round())).p_lack_of_fit == 1
