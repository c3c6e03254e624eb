"""The default interval: Kenward-Roger, and its fallback against quadrature."""

import numpy as np
import pytest
from examples import simulated
from numpy.testing import assert_allclose
from reference import loglik
from scipy import integrate, stats

import drmeta
from drmeta.intervals import conf_int, departs, p_values

# One large trial among small ones.
VARIANCE = np.array([0.005, 0.4, 1, 2, 0.3, 2.8, 0.15, 0.35, 0.11, 2.7, 1.7, 0.3])
SCORE = np.resize([0, 0.5, 1], 12)
EFFECT = np.random.default_rng(0).normal(0.2, 0.8 * np.sqrt(VARIANCE))


def share_between(limits, column, design):
    """The posterior probability of an interval, with one heterogeneity and a prior flat in its root."""

    def density(tau, inside):
        weights = 1 / (VARIANCE + tau**2)
        cov = np.linalg.inv(design.T * weights @ design)
        normal = stats.norm((cov @ design.T @ (weights * EFFECT))[column], np.sqrt(cov[column, column]))
        share = np.diff(normal.cdf(limits))[0] if inside else 1
        return share * np.exp(loglik(EFFECT, VARIANCE, SCORE, tau**2, 0, design))

    inside, total = (integrate.quad(density, 0, 20, (x,), epsabs=0, epsrel=1e-5)[0] for x in (True, False))
    return inside / total


@pytest.mark.parametrize(("level", "method"), [(0.95, "reml"), (0.8, "ml"), (0.99, "reml")])
@pytest.mark.parametrize("moderator", [None, SCORE])
def test_the_fallback_holds_its_share_of_the_posterior(level, method, moderator):
    fit = drmeta.fit(EFFECT, VARIANCE, SCORE, moderator, method)
    limits, fallen = conf_int(fit, level, "guarded"), departs(fit, level)
    assert fallen[0]
    assert_allclose(limits.mean(axis=1), fit.refit(method="reml").coef)
    for column in np.flatnonzero(fallen):
        assert 1 - share_between(limits[column], column, fit.design) == pytest.approx(1 - level, rel=0.03)


def test_it_departs_only_where_kenward_roger_is_three_times_as_wide_and_then_only_to_narrow_it():
    effects = np.random.default_rng(1).normal(0, np.sqrt(VARIANCE + 0.1), (100, 12))
    fits = drmeta.fit_many(effects, VARIANCE, SCORE, SCORE)
    plugin, kr, guarded = (
        np.diff(conf_int(fits, method=name))[..., 0] for name in ("plugin", "kr", "guarded")
    )
    wide = kr > 3 * plugin
    assert 0.2 < wide.mean() < 0.8 and ((kr > 2 * plugin) & ~wide).any()
    assert (guarded[~wide] == kr[~wide]).all() and (guarded <= kr).all()
    assert (departs(fits) == (guarded < kr)).all() and departs(fits)[wide].mean() > 0.9
    assert not departs(fits, method="kr").any()


@pytest.mark.parametrize("tau_sq", [0, 0.05, 0.2])
def test_with_one_large_trial_it_covers_and_is_not_uselessly_wide(tau_sq):
    effects = np.random.default_rng(2).normal(0, np.sqrt(VARIANCE + tau_sq), (300, 12))
    fits = drmeta.fit_many(effects, VARIANCE, SCORE)
    plugin, guarded = (conf_int(fits, method=name)[:, 0] for name in ("plugin", "guarded"))
    assert np.mean(guarded.prod(axis=1) < 0) >= 0.93
    assert np.median(np.diff(guarded)) < 4 * np.median(np.diff(plugin))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_p_value_is_the_level_at_which_the_fallback_reaches_zero(sign):
    fit = drmeta.fit(sign * (EFFECT + 0.2), VARIANCE, SCORE)
    (p_value,) = p_values(fit, "guarded")
    assert p_value < p_values(fit, "kr")[0] / 2
    assert np.abs(conf_int(fit, 1 - p_value, "guarded")).min() == pytest.approx(0, abs=1e-8)


def test_each_of_many_datasets_gets_the_interval_and_the_p_value_that_it_gets_alone():
    effects = np.random.default_rng(1).normal(0, np.sqrt(VARIANCE + 0.1), (12, 12))
    fits = drmeta.fit_many(effects, VARIANCE, SCORE, SCORE)
    assert set(departs(fits).sum(axis=1)) == {0, 1, 2}
    assert_allclose(conf_int(fits, method="guarded"), [conf_int(fit, method="guarded") for fit in fits])
    assert_allclose(p_values(fits, "guarded"), [p_values(fit, "guarded") for fit in fits])


def test_a_fallback_that_is_wider_than_kenward_roger_is_not_used():
    """Under a steep gradient, the fallback's one heterogeneity is far too great for the strong studies."""
    variance, score = VARIANCE / 10, 1 - SCORE
    effects = np.random.default_rng(1).normal(0, np.sqrt(variance + 3 * np.exp(-6 * score)), (20, 12))
    fits = drmeta.fit_many(effects, variance, score)
    plugin, kr, guarded = (np.diff(conf_int(fits, method=name)) for name in ("plugin", "kr", "guarded"))
    wide = (kr > 3 * plugin)[..., 0]
    assert (guarded <= kr).all() and (guarded == kr)[wide].any()
    guarded, kr = (p_values(fits, name) for name in ("guarded", "kr"))
    assert (guarded <= kr).all() and (guarded == kr)[wide].any()


def test_with_studies_of_similar_size_it_is_kenward_roger():
    fits = drmeta.fit_many(*simulated((200, 20), tau0_sq=0.02))
    assert (conf_int(fits, method="guarded") == conf_int(fits, method="kr")).all()
    mirrored = drmeta.fit_many(-fits.effect, fits.variance, fits.score)
    assert_allclose(p_values(mirrored, "guarded"), p_values(fits, "kr"), rtol=1e-6)
