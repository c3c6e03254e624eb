from functools import partial

import numpy as np
import pytest
from examples import awkward, real_fit, simulated
from numpy.testing import assert_allclose
from reference import brute_force
from scipy import stats

import drmeta
from drmeta.gradient import gamma_interval, gamma_profile, gamma_test

bootstrap = partial(gamma_test, method="bootstrap")


def brute_force_ratio(fit, bounds):
    data = fit.effect, fit.variance, fit.score
    free, held = (brute_force(*data, b, fit.design, fit.method)[0] for b in (fit.gamma_bounds, bounds))
    return 2 * (free - held)


def test_landenberger_matches_the_vignette_of_the_r_package():
    fit = real_fit("landenberger2005")
    assert (fit.gamma, bootstrap(fit).statistic, bootstrap(fit).p_value) == (0, 0, 1)
    deletions = drmeta.leave_one_out(fit).set_index("study")
    assert (len(deletions), np.sum(deletions["gamma"] > 0)) == (58, 23)
    estimate, tau0_sq, gamma = deletions.loc["Anderson (2002)", ["estimate", "tau0_sq", "gamma"]]
    assert (round(estimate, 3), round(tau0_sq, 4), round(gamma, 3)) == (0.340, 0.0416, 0.457)


def test_the_bootstrap_without_anderson_counts_the_exceedances_that_brute_force_finds():
    # The vignette has the same statistic, but a p-value of 0.247 where ours and the mixture's are near 0.4.
    fit = real_fit("landenberger2005", without="Anderson (2002)")
    test = bootstrap(fit, draws=29, seed=4)
    assert round(test.statistic, 3) == 0.065

    order = np.lexsort([fit.score, fit.variance])
    studies = fit.variance[order], fit.score[order]
    tau_sq = brute_force(fit.effect, fit.variance, fit.score, (0, 0))[1]
    draws = np.random.default_rng(4).normal(fit.coef[0], np.sqrt(studies[0] + tau_sq), (29, fit.k))
    ratios = [2 * (brute_force(y, *studies)[0] - brute_force(y, *studies, (0, 0))[0]) for y in draws]
    assert test.p_value == (1 + np.sum(np.array(ratios) >= test.statistic)) / 30


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_profile_matches_brute_force_and_peaks_at_the_estimate(method):
    fit = real_fit("bcg", moderated=True, method=method, gamma_bounds=(-8, 8))
    profile = gamma_profile(fit)
    assert profile["gamma"][profile["loglik"].idxmax()] == fit.gamma
    for row in gamma_profile(fit, [-3, 0, 5]).itertuples():
        assert 2 * (fit.loglik - row.loglik) == pytest.approx(
            brute_force_ratio(fit, (row.gamma,) * 2), abs=1e-6
        )


def test_interior_limits_are_where_the_deviance_reaches_the_chi_square_quantile():
    fit = drmeta.fit(*simulated(200), gamma_bounds=(-8, 8))
    interval = gamma_interval(fit, 0.9)
    assert interval.connected
    assert not interval.lower_at_bound
    assert not interval.upper_at_bound
    ratios = [brute_force_ratio(fit, (limit, limit)) for limit in (interval.lower, interval.upper)]
    assert_allclose(ratios, stats.chi2.ppf(0.9, 1), atol=1e-6)


def test_a_likelihood_that_rises_without_end_gives_a_limit_flagged_as_the_bound():
    interval = gamma_interval(drmeta.fit(*awkward("runaway_gradient")))
    assert (interval.upper, interval.upper_at_bound) == (8, True)


@pytest.mark.parametrize("name", ["homogeneous", "constant_score"])
def test_an_unidentified_gradient_has_the_whole_range_as_its_interval_and_a_p_value_of_one(name):
    fit = drmeta.fit(*awkward(name))
    assert gamma_interval(fit).pieces == ((0, 8),)
    assert bootstrap(fit).p_value == gamma_test(fit, method="mixture").p_value == 1


def test_two_peaks_give_a_set_in_two_pieces():
    # Symmetric about the middle score, with the heterogeneity at both ends and none between.
    effect = [1, -1, *[0.0] * 30, 1, -1]
    fit = drmeta.fit(effect, [0.05] * 34, [0, 0, *[0.5] * 30, 1, 1], gamma_bounds=(-8, 8))
    interval = gamma_interval(fit)
    (_, left), (right, _) = interval.pieces
    assert not interval.connected
    assert left == pytest.approx(-right)
    assert brute_force_ratio(fit, (0, 0)) > stats.chi2.ppf(0.95, 1)


def test_the_mixture_halves_the_chi_square_tail_of_the_likelihood_ratio():
    fit = drmeta.fit(*awkward("clean"))
    expected = stats.chi2.sf(brute_force_ratio(fit, (0, 0)), 1) / 2
    for bounds in [(0, 0), (0, 8), (-8, 8)]:
        test = gamma_test(fit.refit(gamma_bounds=bounds), method="mixture")
        assert test.p_value == pytest.approx(expected, rel=1e-6)


def test_an_overwhelming_gradient_gets_the_smallest_p_value_that_the_draws_allow():
    assert bootstrap(drmeta.fit(*simulated(80, tau0_sq=5, gamma=6)), draws=99).p_value == 1 / 100


def test_reversing_the_score_swaps_the_alternatives():
    effect, variance, score = simulated(20)
    falling, rising = drmeta.fit(effect, variance, score), drmeta.fit(effect, variance, 1 - score)
    expected, found = bootstrap(falling, draws=199), bootstrap(rising, alternative="increasing", draws=199)
    assert expected.p_value == found.p_value < 1
    assert found.gamma == pytest.approx(-expected.gamma)
    assert bootstrap(rising).p_value == 1


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("name", ["clean", "one_huge_study"])
def test_the_bootstrap_ignores_the_unit_and_the_order_of_the_studies(name, unit):
    effect, variance, score = awkward(name)
    other = drmeta.fit(unit * effect[::-1], unit**2 * variance[::-1], score[::-1])
    assert bootstrap(other).p_value == bootstrap(drmeta.fit(effect, variance, score)).p_value < 1


def test_a_batch_gives_what_its_fits_give_one_by_one(monkeypatch):
    effects, variances, scores = simulated((7, 12), gamma=1)
    fits = drmeta.fit_many(effects, variances, scores, scores)
    singles = [bootstrap(fits[i], draws=39, seed=3 + i).p_value for i in range(7)]
    monkeypatch.setattr("drmeta._core.batch._BLOCK", 60)
    assert bootstrap(fits, draws=39, seed=3).p_value.tolist() == singles


def test_the_bootstrap_rejects_a_true_null_at_its_level():
    fits = drmeta.fit_many(*simulated((1500, 15), gamma=0))
    size = np.mean(bootstrap(fits, draws=19).p_value <= 0.1)
    assert size == pytest.approx(0.1, abs=3 * np.sqrt(0.1 * 0.9 / 1500))


@pytest.mark.parametrize("alternative", ["decreasing", "increasing"])
def test_the_default_is_the_verdicts_test_whichever_model_was_fitted(alternative):
    effect, variance, score = simulated(30, gamma=3 if alternative == "decreasing" else -3)
    expected = getattr(drmeta.verdict(effect, variance, score, draws=99, seed=2), f"p_{alternative}")
    for fit in drmeta.compare(effect, variance, score).values():
        assert gamma_test(fit, alternative=alternative, draws=99, seed=2).p_value == expected < 1


def test_the_default_does_not_take_a_trend_in_the_mean_for_a_gradient():
    rng, score = np.random.default_rng(0), np.resize([0, 0.5, 1, 1, 1], 40)
    fits = drmeta.fit_many(rng.normal(0.6 * (score == 0), 0.2, (60, 40)), np.full(40, 0.02), score)
    ours, papers = (np.mean(test(fits, draws=39).p_value <= 0.05) for test in (gamma_test, bootstrap))
    assert ours < 0.15 < 0.5 < papers


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: gamma_test(fit, method="wald"), "'bootstrap', 'mixture'"),
        (lambda fit: gamma_test(fit, alternative="two-sided"), "alternative"),
        (lambda fit: gamma_test(fit, draws=0), "draws"),
        (lambda fit: gamma_test(fit, seed=1.5), "seed"),
        (lambda fit: gamma_interval(fit, 95), "level"),
        (lambda fit: gamma_interval(fit.refit(gamma_bounds=(0, 0))), "fixed at 0"),
    ],
)
def test_a_bad_setting_is_refused_by_name(call, cause):
    with pytest.raises(drmeta.InputError, match=cause):
        call(real_fit("bcg"))
