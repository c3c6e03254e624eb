import numpy as np
import pytest
from examples import awkward, simulated
from numpy.testing import assert_allclose
from scipy import special

import drmeta
from drmeta.prediction import predictive_limits


def test_without_sampling_error_the_interval_is_students():
    # The prior on tau is then flat, which leaves k - 2 degrees of freedom
    # (Gelman et al., Bayesian Data Analysis, chapter 3).
    effect, _, score = simulated(12)
    table = drmeta.prediction_interval(drmeta.fit(effect, [1e-10] * 12, score, gamma_bounds=(0, 0)), 0.5)
    half = special.stdtrit(10, 0.975) * np.sqrt(12 * effect.var() / 10 * (1 + 1 / 12))
    assert table["upper"][0] - effect.mean() == pytest.approx(half, rel=2e-3)


@pytest.mark.parametrize("prior", ["i_squared", "flat"])
@pytest.mark.parametrize(("k", "tau0_sq"), [(8, 0.3), (20, 0.0), (150, 0.3)])
def test_the_interval_holds_its_share_of_a_posterior_on_a_dense_grid(k, tau0_sq, prior):
    effect, variance, score = simulated(k, tau0_sq=tau0_sq)
    moderator = np.linspace(5, 9, k)
    new = drmeta.prediction_interval(
        drmeta.fit(effect, variance, score, moderator), 0.9, [6], level=0.9, prior=prior
    )

    gamma, root = (
        x.reshape(-1, 1) for x in np.meshgrid(np.arange(-7.9, 8, 0.2), np.geomspace(1e-4, 30, 200))
    )
    scale = root**2 / np.exp(-gamma * score).mean(axis=1, keepdims=True)
    weights = 1 / (variance + scale * np.exp(-gamma * score))
    design = np.column_stack([np.ones(k), moderator - 6])
    cov = np.linalg.inv(np.einsum("gk,kp,kq->gpq", weights, design, design))
    coef = np.einsum("gpq,gq->gp", cov, weights * effect @ design)
    terms = np.log(weights) - weights * (effect - coef @ design.T) ** 2
    log_mass = (terms.sum(axis=1) + np.linalg.slogdet(cov)[1]) / 2 + np.log(root[:, 0])
    if prior == "i_squared":
        log_mass += np.log(weights * scale * np.exp(-gamma * score)).mean(axis=1)
    sd = np.sqrt(cov[:, 0, 0] + (scale * np.exp(-0.9 * gamma))[:, 0])
    lower, upper = (special.ndtr((new[end][0] - coef[:, 0]) / sd) for end in ("lower", "upper"))
    assert special.softmax(log_mass) @ (upper - lower) == pytest.approx(0.9, abs=0.003)


def test_the_top_score_is_covered_when_heterogeneity_is_constant():
    fits = drmeta.fit_many(*simulated((200, 20), tau0_sq=0.02, gamma=0))
    limits = predictive_limits(fits, fits.score.max(axis=1, keepdims=True))
    assert np.diff(special.ndtr((limits - 0.3) / np.sqrt(0.02))).mean() == pytest.approx(0.965, abs=0.02)


def test_the_stronger_of_two_groups_is_covered_when_its_heterogeneity_is_small():
    score, rng = np.arange(36) % 2, np.random.default_rng(0)
    tau_sq = np.where(score, 0.011, 0.05)
    fits = drmeta.fit_many(rng.normal(0, np.sqrt(0.0175 + tau_sq), (200, 36)), np.full(36, 0.0175), score)
    ours, flat = (
        np.diff(special.ndtr(predictive_limits(fits, 1, prior=prior) / np.sqrt(0.011))).mean()
        for prior in ("i_squared", "flat")
    )
    assert flat < 0.91 < ours


def test_many_fits_give_the_limits_of_each_in_any_unit_and_order():
    effects, variances, scores = simulated((3, 15))
    limits = predictive_limits(drmeta.fit_many(effects, variances, scores), [0, 1])
    alone = drmeta.fit(1e5 * effects[2, ::-1], 1e10 * variances[2, ::-1], scores[2, ::-1])
    assert_allclose(drmeta.prediction_interval(alone, [0, 1])[["lower", "upper"]], 1e5 * limits[2], rtol=1e-5)


@pytest.mark.parametrize("gamma_max", [8, 100])
@pytest.mark.parametrize("name", ["constant_score", "homogeneous", "one_huge_study", "runaway_gradient"])
def test_awkward_tables_give_finite_intervals_around_the_mean(name, gamma_max):
    table = drmeta.prediction_interval(drmeta.fit(*awkward(name), gamma_bounds=(0, gamma_max)), [0, 1])
    assert np.isfinite(table).all(axis=None)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_bad_arguments_are_refused_by_name():
    fits = drmeta.fit_many(*simulated((3, 15)))
    for call, message in [
        (lambda: predictive_limits(fits, [2]), "Scores"),
        (lambda: predictive_limits(fits, np.zeros((2, 2))), "score"),
        (lambda: predictive_limits(fits[0], 0), "fit_many"),
        (lambda: drmeta.prediction_interval(fits[0], 0, level=95), "level"),
        (lambda: drmeta.prediction_interval(fits[0], 0, prior="wide"), "prior"),
    ]:
        with pytest.raises(drmeta.InputError, match=message):
            call()
