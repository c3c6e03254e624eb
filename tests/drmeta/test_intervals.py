import tracemalloc

import numpy as np
import pytest
from examples import METAFOR, awkward, metafor_fit, real_fit, simulated
from numpy.testing import assert_allclose
from reference import brute_force, dense_kenward_roger, hard_dataset
from scipy import stats

import drmeta
from drmeta.intervals import INTERVAL_NAMES, conf_int, p_values
from drmeta.prediction import prediction_interval

every_method = pytest.mark.parametrize("method", INTERVAL_NAMES)


@pytest.mark.parametrize("method", ["plugin", "mkh"])
@pytest.mark.parametrize("case", METAFOR)
def test_t_intervals_p_values_and_predictions_match_metafor(case, method):
    fit, expected = metafor_fit(case), case[method]
    assert_allclose(conf_int(fit, method=method), expected["limits"], atol=1e-7)
    assert_allclose(p_values(fit, method), expected["p_values"], rtol=1e-6)
    prediction = prediction_interval(fit, 0.5, fit.design[0, 1:], method=method)
    assert_allclose(prediction.loc[0, ["lower", "upper"]], expected["prediction"], atol=1e-7)


@pytest.mark.parametrize("moderated", [False, True])
@pytest.mark.parametrize(("bounds", "components"), [((0, 8), 2), ((-8, -1), 2), ((0, 0), 1), ((2, 2), 1)])
@pytest.mark.parametrize("name", ["clean", "homogeneous", "one_huge_study"])
def test_kenward_roger_matches_the_dense_formulas(name, bounds, components, moderated):
    effect, variance, score = awkward(name)
    fit = drmeta.fit(effect, variance, score, 1 - score if moderated else None, gamma_bounds=bounds)
    assert_allclose(conf_int(fit, method="kr"), dense_kenward_roger(fit, components), rtol=1e-9)


@pytest.mark.parametrize("moderated", [False, True])
def test_kenward_roger_keeps_its_digits_when_one_study_has_all_the_weight(moderated):
    effect, variance, score = awkward("one_huge_study")
    fit = drmeta.fit(effect / 20, variance, score, np.arange(8) if moderated else None)
    assert fit.weight_shares[0] > 1 - 1e-8
    assert_allclose(conf_int(fit, method="kr"), dense_kenward_roger(fit, 2), rtol=1e-7)


def test_kenward_roger_has_one_component_when_the_score_carries_no_information():
    effect, variance, _ = awkward("clean")
    constant = drmeta.fit(effect, variance, np.full(8, 0.7))
    assert_allclose(conf_int(constant, method="kr"), dense_kenward_roger(constant, 1))
    for lone in (np.eye(8)[2], 1 - np.eye(8)[2]):
        absorbed = drmeta.fit(effect, variance, lone, lone)
        assert_allclose(conf_int(absorbed, method="kr"), dense_kenward_roger(absorbed, 1))


def test_kenward_roger_is_the_exact_t_interval_of_a_balanced_regression():
    effect, _, score = simulated(9)
    fit = drmeta.fit(effect, np.full(9, 1e-3), score, score, gamma_bounds=(0, 0))
    line = stats.linregress(score, effect)
    assert_allclose(conf_int(fit, 0.9, "kr")[1], stats.t.interval(0.9, 7, line.slope, line.stderr))
    assert_allclose(p_values(fit, "kr")[1], line.pvalue)


@pytest.mark.parametrize("method", ["kr", "profile"])
def test_kenward_roger_and_profile_do_not_depend_on_the_criterion_of_the_fit(method):
    fit = real_fit("bcg")
    assert_allclose(conf_int(fit, method=method), conf_int(fit.refit(method="ml"), method=method))


def brute_force_deviance(fit, column, value):
    data = fit.variance, fit.score, fit.gamma_bounds
    others = np.delete(fit.design, column, axis=1)
    held = brute_force(fit.effect - value * fit.design[:, column], *data, others, "ml")[0]
    return 2 * (brute_force(fit.effect, *data, fit.design, "ml")[0] - held)


@pytest.mark.parametrize("seed", range(6))
def test_profile_limits_are_where_a_brute_force_deviance_reaches_the_chi_square_quantile(seed):
    effect, variance, score = hard_dataset(seed)
    fit = drmeta.fit(effect, variance, score, np.cos(np.arange(len(effect))) if seed % 2 else None)
    for column, limits in enumerate(conf_int(fit, 0.9, "profile")):
        deviances = [brute_force_deviance(fit, column, limit) for limit in limits]
        assert_allclose(deviances, stats.chi2.ppf(0.9, 1), atol=1e-5)


def test_profile_interval_spans_both_pieces_when_a_precise_study_makes_its_own_peak():
    effect = np.array([0.0, 0.9, 1.0, 1.1, 0.95, 1.05, 1.0, 1.0, 1.0, 1.0])
    fit = drmeta.fit(effect, [1e-12, *[0.23] * 9], np.linspace(0, 1, 10), gamma_bounds=(0, 0))
    at_spike, in_valley, at_bulk = (brute_force_deviance(fit, 0, value) for value in (0, 0.15, 0.8))
    assert max(at_spike, at_bulk) < stats.chi2.ppf(0.95, 1) < in_valley
    lower, upper = conf_int(fit, method="profile")[0]
    assert -1e-5 < lower < 0
    assert upper > 0.8


def test_bootstrap_recovers_the_t_interval_when_the_pivot_is_exact():
    effect, _, score = simulated(6)
    fit = drmeta.fit(effect, np.full(6, 1e-8), score, gamma_bounds=(0, 0))
    lower, upper = conf_int(fit, method="bootstrap", draws=19_999)[0]
    critical = (upper - lower) / 2 / stats.sem(effect)
    assert 2 * stats.t.sf(critical, 5) == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 20_000))


def test_bootstrap_depends_on_its_seed_alone():
    fit = real_fit("bcg")
    first, again, other = (conf_int(fit, method="bootstrap", draws=99, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@every_method
def test_a_limit_has_the_p_value_that_its_level_implies(method):
    effect, variance, score = simulated(15)
    lower, upper = conf_int(drmeta.fit(effect, variance, score, score), 0.9, method, draws=199)[0]
    outside, inside = (
        p_values(
            drmeta.fit(effect - lower - nudge * (upper - lower), variance, score, score), method, draws=199
        )[0]
        for nudge in (-1e-4, 1e-4)
    )
    assert 0.099 < outside <= 0.1 < inside < 0.106


@every_method
def test_a_batch_gives_what_its_fits_give_one_by_one(method, monkeypatch):
    effects, variances, scores = simulated((7, 12), tau0_sq=0.03)
    fits = drmeta.fit_many(effects, variances, scores[0], scores)
    singles = [conf_int(fits[i], method=method, draws=39, seed=5 + i) for i in range(7)]
    monkeypatch.setattr("drmeta._core.batch._BLOCK", 60)
    assert_allclose(conf_int(fits, method=method, draws=39, seed=5), singles, rtol=1e-7)
    assert_allclose(conf_int(fits, method=method, draws=39, seed=np.arange(5, 12)), singles, rtol=1e-7)


@every_method
@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    "name", ["clean", "homogeneous", "constant_score", "one_huge_study", "two_peaks_zero"]
)
def test_intervals_follow_the_unit_and_ignore_the_order_of_the_studies(name, unit, method):
    effect, variance, score = awkward(name)
    fit = drmeta.fit(effect, variance, score)
    other = drmeta.fit(unit * effect[::-1], unit**2 * variance[::-1], score[::-1])
    limits = conf_int(fit, method=method, draws=99)
    assert limits[0, 0] < limits[0, 1] < np.inf
    assert_allclose(conf_int(other, method=method, draws=99) / unit, limits, atol=1e-6 * np.ptp(limits))
    assert_allclose(p_values(other, method, draws=99), p_values(fit, method, draws=99), atol=1e-6)


def test_kenward_roger_needs_memory_linear_in_k_and_approaches_the_plug_in():
    effect, variance, score = simulated(100_000)
    fit = drmeta.fit(effect, variance, score, score, gamma_bounds=(1, 3))
    tracemalloc.start()
    limits = conf_int(fit, method="kr")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * effect.nbytes
    assert_allclose(np.diff(limits), np.diff(conf_int(fit, method="plugin")), rtol=1e-3)


def test_prediction_adds_the_heterogeneity_at_each_score():
    effect, variance, score = simulated(30)
    fit, new = drmeta.fit(effect, variance, score, 1 - score), np.array([0.9, 0.1, 0.5])
    rows = np.column_stack([np.ones(3), 1 - new])
    total = np.diag(rows @ fit.cov @ rows.T) + fit.tau0_sq * np.exp(-fit.gamma * new)
    expected = stats.t.interval(0.8, 28, rows @ fit.coef, np.sqrt(total))
    found = prediction_interval(fit, new, 1 - new, level=0.8, method="plugin")
    assert_allclose(found[["lower", "upper"]].T, expected)


@every_method
def test_prediction_is_the_confidence_interval_when_there_is_no_heterogeneity(method):
    fit = drmeta.fit(*awkward("homogeneous"))
    prediction = prediction_interval(fit, 1, method=method, draws=99)
    assert_allclose(prediction[["lower", "upper"]], conf_int(fit, method=method, draws=99))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: conf_int(fit, 95), "level"),
        (lambda fit: conf_int(fit, "kr"), "level"),
        (lambda fit: conf_int(fit, method="wald"), "'plugin', 'mkh'"),
        (lambda fit: conf_int(fit, 0.99, "bootstrap", draws=98), "at least 99 draws"),
        (lambda fit: conf_int(fit, method="bootstrap", seed=-1), "seed"),
        (lambda fit: p_values(fit, "bootstrap", draws=0.5), "draws"),
        (lambda fit: prediction_interval(fit, 0.5), r"each moderator \(moderator\)"),
        (lambda fit: prediction_interval(fit, 2, 30), r"\[0, 1\]"),
        (lambda fit: prediction_interval(fit, "high", 30), "numbers"),
    ],
)
def test_a_bad_setting_is_refused_by_name(call, cause):
    with pytest.raises(drmeta.InputError, match=cause):
        call(real_fit("bcg", moderated=True))
