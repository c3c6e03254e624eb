"""Normal likelihoods have quadratic profiles, for which every summary has a known answer."""

import numpy as np
import pytest
from scipy import stats

from drmeta_paper.beyond.reviews import synthesis
from drmeta_paper.beyond.reviews.synthesis import GRID, Estimate

STEP = 0.011  # estimates and limits are read off a grid of 0.01


def quadratic(estimates, errors):
    return -0.5 * ((GRID - np.c_[estimates]) / np.c_[errors]) ** 2


def test_the_common_gradient_is_the_inverse_variance_mean():
    estimates, errors = np.array([0.3, 2.0, -1.0]), np.array([0.5, 1.0, 2.0])
    mean, error = np.average(estimates, weights=errors**-2), np.sum(errors**-2) ** -0.5
    expected = (mean, *stats.norm.interval(0.95, mean, error))
    assert synthesis.common_gradient(quadratic(estimates, errors)) == pytest.approx(expected, abs=STEP)


def test_a_silent_review_moves_no_likelihood_summary():
    profiles = quadratic([0.3, 2.0, -1.0], [0.5, 0.6, 0.7])
    padded = np.vstack([profiles, np.full_like(GRID, -900)])
    assert synthesis.common_gradient(padded) == synthesis.common_gradient(profiles)
    assert synthesis.varying_gradient(padded) == synthesis.varying_gradient(profiles)


def test_a_review_that_bounds_one_side_leaves_the_other_open():
    found = synthesis.common_gradient(-np.exp(-GRID)[None])
    assert found[1:] == pytest.approx((-np.log(stats.chi2.ppf(0.95, 1) / 2), 8), abs=STEP)


def test_resampling_two_kinds_of_review_gives_binomial_limits():
    profiles = quadratic([0] * 5 + [2] * 5, [1] * 10)
    expected = (1, *(2 * stats.binom.ppf([0.025, 0.975], 10, 0.5) / 10))
    assert synthesis.resampled_gradient(profiles, seed=1) == pytest.approx(expected, abs=STEP)


def test_varying_gradients_match_a_balanced_random_effects_model():
    estimates, error = np.array([-1.5, -0.5, 0.5, 1.0, 2.0, 3.0]), 0.5
    mean, spread = synthesis.varying_gradient(quadratic(estimates, [error] * 6))
    half = estimates.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 6))
    assert mean == pytest.approx(estimates.mean() + np.array([0, -half, half]), abs=STEP)
    assert spread.estimate == pytest.approx(np.sqrt(estimates.var() - error**2), abs=0.03)


@pytest.mark.parametrize(("gamma", "word"), [(1, "compatible"), (0, "in doubt"), (4, "ruled out")])
def test_a_gradient_is_ruled_out_only_by_every_interval(gamma, word):
    assert synthesis.standing(gamma, [Estimate(1, 0.5, 2), Estimate(1, -1, 3)]) == word


def test_fisher_matches_scipy():
    p_values = [0.01, 1.0, 0.3]
    assert synthesis.fisher(p_values) == pytest.approx(stats.combine_pvalues(p_values).pvalue)
