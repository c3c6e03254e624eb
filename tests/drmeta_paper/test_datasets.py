from dataclasses import fields

import numpy as np
import pytest
from scipy import stats
from small_experiments import experiment

from drmeta_paper.config import ConfigError
from drmeta_paper.datasets import Datasets, generate
from drmeta_paper.designs import Condition, real_design
from drmeta_paper.mechanisms import deviation_below

EXPONENTIAL = {"tau0_sq": 0.1, "gamma": 3}
BARE = {"tau0_sq": 1, "gamma": 0, "variance_min": 1e-12, "variance_max": 1e-12}
DEPENDENT = {"rows": 3, "rho": 0.6, "omega_sq": 0.05}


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
        ({"pattern": "u_shaped_found"}, lambda d: 0.1 - 0.2 * d * (1 - d)),
        ({"pattern": "step_found"}, lambda d: 0.04 + 0.1 * (d < 0.5)),
    ],
)
def test_effects_have_the_stated_mean_and_variance_at_low_and_high_scores(condition, tau_sq):
    data = draw(**condition)
    mean = 0.3 + condition.get("delta", 0) * (1 - data.score)
    standardized = (data.effect - mean) / np.sqrt(data.variance + tau_sq(data.score))
    assert follows(standardized[data.score < 0.3], stats.norm())
    assert follows(standardized[data.score > 0.7], stats.norm())


def test_heavy_tailed_effects_keep_their_variance():
    data = draw(**BARE, effects_df=5)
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


def test_skewed_and_contaminated_effects_keep_their_mean_and_variance():
    assert follows(draw(**BARE, effects="skewed").effect, stats.expon(loc=0.3 - 1))
    parts = [stats.Normal(mu=0.3, sigma=sigma / np.sqrt(0.95 + 0.05 * 25)) for sigma in (1, 5)]
    assert follows(draw(**BARE, effects="contaminated").effect, stats.Mixture(parts, weights=[0.95, 0.05]))


def test_two_point_effects_raise_one_study_in_five_and_keep_their_mean_and_variance():
    values, counts = np.unique(draw(**BARE, effects="two_point").effect.round(2), return_counts=True)
    assert values.tolist() == [0.3 - 0.5, 0.3 + 2]
    assert stats.binomtest(int(counts[1]), int(counts.sum()), 0.2).pvalue > 1e-3
    below = deviation_below(
        Condition(k=4, tau0_sq=1, gamma=0, effects="two_point"), np.array([-0.6, 0, 1.9, 2.1])
    )
    assert below.tolist() == [0, 0.8, 0.8, 1]


@pytest.mark.parametrize(("name", "law"), [("uniform", stats.uniform()), ("skewed", stats.beta(4, 1))])
def test_continuous_scores_follow_their_distribution(name, law):
    assert follows(draw(**EXPONENTIAL, score_distribution=name).score, law)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("two_levels", [15, 0, 15]),
        ("three_levels", [10, 10, 10]),
        ("two_unbalanced", [6, 0, 24]),
        ("three_unbalanced", [6, 6, 18]),
    ],
)
def test_every_dataset_has_the_same_share_at_each_level(name, counts):
    score = draw(**EXPONENTIAL, k=30, score_distribution=name).score
    assert (score == np.repeat([0, 0.5, 1], counts)).all()


def test_of_nine_studies_one_can_stand_alone_at_the_top_score():
    score = draw(**EXPONENTIAL, k=9, score_distribution="three_rare_top").score
    assert (score == np.repeat([0, 0.25, 1], [4, 4, 1])).all()


def test_a_step_moves_the_mean_of_weak_studies_only():
    data = draw(**BARE | {"tau0_sq": 0}, delta=0.4, shift="step")
    np.testing.assert_allclose(data.effect, np.where(data.score < 0.5, 0.7, 0.3), atol=1e-4)


def test_a_link_to_precision_keeps_the_variances_and_has_the_rank_correlation_of_its_copula():
    data = draw(**EXPONENTIAL, precision_link=0.7)
    assert follows(data.variance, stats.uniform(0.005, 0.025))
    found = stats.spearmanr(data.score.ravel(), -data.variance.ravel()).statistic
    assert found == pytest.approx(6 / np.pi * np.arcsin(0.7 / 2), abs=0.01)


def test_the_most_precise_studies_become_the_large_trials():
    data = draw(**EXPONENTIAL, large_trials=2, large_ratio=1000, precision_link=1)
    by_score = np.take_along_axis(data.variance, data.score.argsort(axis=1), axis=1)
    expected = 0.030 - 0.025 * (np.arange(200) + 0.5) / 200
    np.testing.assert_allclose(by_score / expected, np.tile([1] * 198 + [0.001] * 2, (250, 1)))


def test_the_effects_of_one_study_have_the_stated_covariance():
    data = draw(tau0_sq=0.1, gamma=0, variance_min=0.2, variance_max=0.2, **DEPENDENT)
    assert (data.study == np.repeat(np.arange(200), 3)).all()
    expected = 0.1 + 0.6 * 0.2 + (0.05 + 0.4 * 0.2) * np.eye(3)
    np.testing.assert_allclose(np.cov(data.effect.reshape(-1, 3).T), expected, atol=0.006)


def test_stronger_studies_can_report_more_effects():
    data = draw(**EXPONENTIAL, **DEPENDENT, k=7, reporting="by_score")
    for score in data.score:
        assert np.unique(score, return_counts=True)[1].tolist() == [1, 1, 3, 3, 3, 5, 5]


def test_tables_have_the_stated_risks_and_give_the_log_odds_ratio():
    data = draw(tau0_sq=0, gamma=0, risk=0.1, precision_link=0.7)
    a, b, c, d = data.cells.reshape(-1, 4).T
    assert (a + b == c + d).all()
    assert np.quantile(a + b, [0, 0.5, 1]) == pytest.approx([10, np.sqrt(10 * 100), 100], abs=1)
    assert stats.spearmanr(data.score.ravel(), a + b).statistic > 0.6
    assert c.sum() / (c + d).sum() == pytest.approx(0.1, abs=0.001)
    assert np.log(a.sum() * d.sum() / (b.sum() * c.sum())) == pytest.approx(0.3, abs=0.015)
    a, b, c, d = np.array([a, b, c, d]) + 0.5 * (a * b * c * d == 0)
    np.testing.assert_allclose(data.effect.ravel(), np.log(a * d / (b * c)), atol=1e-12)
    np.testing.assert_allclose(data.variance.ravel(), 1 / a + 1 / b + 1 / c + 1 / d)


@pytest.mark.parametrize(
    "departure",
    [
        {"effects": "contaminated"},
        DEPENDENT | {"reporting": "by_score"},
        {"risk": 0.1, "precision_link": 0.5},
    ],
)
def test_a_short_block_is_the_start_of_a_whole_one(departure):
    cell = experiment(conditions=[{"k": 9, **EXPONENTIAL, **departure}]).cells[0]
    short, whole = generate(1, cell, 0, size=3), generate(1, cell, 0)[:3]
    for field in fields(Datasets):
        np.testing.assert_array_equal(getattr(short, field.name), getattr(whole, field.name))


def test_a_real_design_keeps_its_scores_and_variances_and_a_small_study_effect_follows_them():
    data = draw(review="landenberger2005", k=58, tau0_sq=0, gamma=0, small_study=2)
    design = real_design("landenberger2005")
    assert (data.score == design.score).all() and (data.variance == design.variance).all()
    assert follows((data.effect - 0.3) / np.sqrt(data.variance), stats.norm(2))


@pytest.mark.parametrize("given", [{}, {"omega_sq": 0.6, "omega_gamma": 2}])
def test_the_within_study_variance_is_the_reviews_own_unless_it_is_given(given):
    data = draw(review="wilson2011_effects", k=152, tau0_sq=0, gamma=0, **given)
    omega_sq = 0.6 * np.exp(-2 * data.score) if given else real_design("wilson2011_effects").omega_sq
    standardized = (data.effect - 0.3) / np.sqrt(data.variance + omega_sq)
    assert all(follows(standardized[data.score == level], stats.norm()) for level in (0, 0.5, 1))
    assert len(np.unique(data.study)) == 152


@pytest.mark.parametrize("lost", [0.8, 1])
def test_selection_gives_what_is_left_when_weak_studies_are_thrown_away(lost):
    same = {"tau0_sq": 0.1, "gamma": 0, "variance_min": 0.05, "variance_max": 0.05}
    data, rng = draw(**same, selection=lost), np.random.default_rng(0)
    run = rng.normal(0.3, np.sqrt(0.15), 100_000)
    kept = run[(run > 1.96 * np.sqrt(0.05)) | (rng.random(len(run)) > lost)]
    assert stats.ks_2samp(data.effect[data.score < 0.5], kept).pvalue > 1e-3
    assert follows(data.effect[data.score >= 0.5], stats.norm(0.3, np.sqrt(0.15)))


def test_when_few_studies_report_several_effects_one_in_ten_does():
    sizes = np.bincount(draw(**EXPONENTIAL, **DEPENDENT, reporting="few").study[0])
    assert np.bincount(sizes).tolist() == [0, 180, 0, 20]


@pytest.mark.parametrize(("reporting", "ranks"), [("one_imprecise", [7]), ("two_imprecise", [3, 11])])
def test_the_only_studies_with_several_effects_can_be_imprecise_ones(reporting, ranks):
    data = draw(**EXPONENTIAL, **DEPENDENT, k=15, reporting=reporting)
    for study, score, variance in zip(data.study[:5], data.score, data.variance, strict=False):
        split = np.bincount(study)[study] > 1
        assert np.sort(score[split]).tolist() == np.unique(score)[ranks].repeat(3).tolist()
        assert variance[split].min() >= 20 * 0.005 and variance[~split].max() <= 0.030


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ({"review": "wilson"}, "unknown review 'wilson'. Choose from axfors2021"),
        ({"review": "wilson2011"}, "k must be 152"),
        ({"review": "wilson2011", "k": 152, "rho": 0.5}, "one effect a study"),
        ({"review": "wilson2011_effects", "k": 152, "selection": 0.5}, "has several"),
        ({"review": "wilson2011", "k": 152, "variance_max": 1}, "variance_max cannot be combined"),
        ({"selection": 0.5, "effects_df": 3}, "effects_df cannot be combined with selection"),
    ],
)
def test_a_setting_that_the_mechanism_cannot_honour_is_refused(condition, cause):
    with pytest.raises(ConfigError, match=cause):
        draw(**EXPONENTIAL, **condition)
