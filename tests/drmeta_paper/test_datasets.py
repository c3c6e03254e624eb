import numpy as np
import pytest
from scipy import stats
from small_experiments import experiment

from drmeta_paper.datasets import Datasets, generate

EXPONENTIAL = {"tau0_sq": 0.1, "gamma": 3}


def draw(**condition):
    return generate(1, experiment(conditions=[{"k": 200, **condition}]).cells[0], block=0)


def follows(values, distribution):
    return stats.kstest(values.ravel(), distribution.cdf).pvalue > 1e-3


def test_scores_and_variances_follow_section_6_1():
    data = draw(**EXPONENTIAL)
    assert follows(data.score, stats.beta(2, 2))
    assert follows(data.variance, stats.uniform(0.005, 0.025))
    assert follows(data.score_error, stats.norm(0, 0.15))


@pytest.mark.parametrize(
    ("condition", "tau_sq"),
    [
        (EXPONENTIAL, lambda d: 0.1 * np.exp(-3 * d)),
        (EXPONENTIAL | {"delta": 0.2}, lambda d: 0.1 * np.exp(-3 * d)),
        ({"pattern": "increasing"}, lambda d: 0.1 * np.exp(-0.75) * np.exp(1.5 * d)),
        ({"pattern": "u_shaped"}, lambda d: 0.1 - 0.28 * d * (1 - d)),
        ({"pattern": "step"}, lambda d: 0.025 + 0.075 * (d < 0.5)),
    ],
)
def test_effects_have_the_stated_mean_and_variance_at_low_and_high_scores(condition, tau_sq):
    data = draw(**condition)
    mean = 0.3 + condition.get("delta", 0) * (1 - data.score)
    standardized = (data.effect - mean) / np.sqrt(data.variance + tau_sq(data.score))
    assert follows(standardized[data.score < 0.3], stats.norm())
    assert follows(standardized[data.score > 0.7], stats.norm())


def test_heavy_tailed_effects_keep_their_variance():
    data = draw(tau0_sq=1, gamma=0, effects_df=5, variance_min=1e-12, variance_max=1e-12)
    assert follows(data.effect, stats.t(5, loc=0.3, scale=np.sqrt(3 / 5)))


def test_variances_can_be_log_uniform():
    data = draw(**EXPONENTIAL, variances="log_uniform", variance_min=0.001, variance_max=1)
    assert follows(data.variance, stats.loguniform(0.001, 1))


def test_the_noisy_score_is_clipped_and_the_coarse_one_is_cut_at_thirds():
    score, error = np.array([[0.1, 0.33, 0.34, 0.66, 0.67]]), np.array([[-0.2, 0, 0.1, 0, 0.5]])
    data = Datasets(np.arange(1), score, score, score, error, np.arange(1))
    assert data.observed_score("noisy")[0] == pytest.approx([0, 0.33, 0.44, 0.66, 1])
    assert data.observed_score("three_levels")[0].tolist() == [0, 0, 0.5, 0.5, 1]


def test_seed_experiment_condition_and_block_each_give_new_numbers():
    cell = experiment().cells[0]
    other_condition = experiment(conditions=[{"k": 10, "tau0_sq": 0.1, "gamma": 3}]).cells[0]
    cases = [
        (1, cell, 0),
        (2, cell, 0),
        (1, experiment(name="other").cells[0], 0),
        (1, other_condition, 0),
        (1, cell, 1),
    ]
    scores = np.concatenate([generate(*case).score.ravel() for case in cases])
    assert len(np.unique(scores)) == len(scores)
