import itertools

import numpy as np
import pytest
from examples import simulated
from scipy import stats

import drmeta
from drmeta.verdicts import _permutation, affordable_draws, fit_of


def steep(k=40, seed=0):
    return simulated(k, tau0_sq=2, gamma=6, seed=seed)


def outcome(result):
    return result.verdict, result.p_decreasing, result.p_increasing


def qualifiers(result, **options):
    return {q.name: q for q in drmeta.qualify_verdict(result, **options)}


def test_a_steep_fall_is_supported_and_its_mirror_image_is_contradicted():
    effect, variance, score = steep()
    falls, rises = drmeta.verdict(effect, variance, score), drmeta.verdict(effect, variance, 1 - score)
    assert (falls.verdict, rises.verdict) == ("supported", "contradicted")
    assert falls.p_decreasing == rises.p_increasing < 0.01
    assert falls.p_increasing == rises.p_decreasing == 1


def test_the_p_value_is_that_of_every_arrangement_counted_by_brute_force():
    # Each group is symmetric about 0, so the residuals are the effects under any fit of the mean.
    effect = np.array([-1.0, -0.3, 0.3, 1.0, -0.5, -0.1, 0.0, 0.1, 0.5])
    variance, top = np.full(9, 0.01), [4, 5, 6, 7, 8]

    def ratio(members):
        score = np.isin(np.arange(9), members) * 1.0
        null, free = (drmeta.fit(effect, variance, score, score, gamma_bounds=(0, b)) for b in (0, 8))
        return free.loglik - null.loglik

    ratios = np.array([ratio(members) for members in itertools.combinations(range(9), 5)])
    exact = np.mean(ratios >= ratio(top) - 1e-9)
    result = drmeta.verdict(effect, variance, np.isin(np.arange(9), top), draws=9999)
    assert exact > stats.chi2.sf(2 * ratio(top), 1) / 2
    assert result.p_decreasing == pytest.approx(exact, abs=3 * np.sqrt(exact * (1 - exact) / 9999))


def test_no_p_value_is_below_that_of_the_large_sample_test():
    raised = 0
    for effect, variance, score in zip(*simulated((20, 30), tau0_sq=0.005, gamma=0), strict=True):
        result = drmeta.verdict(effect, variance, score, draws=99)
        fit = fit_of(result)
        large = (
            drmeta.gamma_test(fit.refit(gamma_bounds=(0, fit.gamma_bounds[1])), method="mixture").p_value
            if result.tested
            else 1
        )
        assert result.p_decreasing >= large - 1e-3
        raised += large < 0.5 and result.p_decreasing == pytest.approx(large)
    assert raised >= 3


def test_without_heterogeneity_a_direction_is_seldom_named():
    variance, score = np.geomspace(0.01, 1, 60), np.arange(60) % 3 / 2
    effects = np.random.default_rng(0).normal(0, np.sqrt(variance), (1000, 60))
    assert np.mean(drmeta.verdict_many(effects, variance, score, refine=False) != "cannot tell") < 0.05


def test_a_p_value_near_the_level_gets_more_shuffles_so_that_seeds_agree():
    # The real arrangement is the strongest of 21, so the exact p-value is 0.0476.
    table = WIDE[:7], np.full(7, 0.01), np.arange(7) > 1
    quick = {drmeta.verdict(*table, seed=seed, refine=False).verdict for seed in range(20)}
    refined = [drmeta.verdict(*table, seed=seed) for seed in range(3)]
    assert quick == {"supported", "cannot tell"}
    assert {one.verdict for one in refined} == {"supported"}
    assert all(one.shuffles > one.draws and f"{one.shuffles:,} shuffles" in one.reason for one in refined)
    assert drmeta.verdict(*steep()).shuffles == 999


def test_the_result_ignores_order_units_and_a_mean_that_is_linear_in_the_score():
    effect, variance, score = simulated(30, gamma=0, seed=3)
    found = outcome(drmeta.verdict(effect, variance, score))
    expected = pytest.approx(found)
    assert 0.01 < min(found[1:]) < 0.9
    assert outcome(drmeta.verdict(1e6 * effect, 1e12 * variance, 0.3 + score / 10)) == expected
    assert outcome(drmeta.verdict(effect + 7 - 5 * score, variance, score)) == expected
    assert outcome(drmeta.verdict(effect, variance, score, 1 - score)) == expected


def test_the_result_ignores_any_mean_that_depends_on_the_rating_alone():
    effect, variance, _ = simulated(30, gamma=0, seed=3)
    rating = np.arange(30) % 5
    found = outcome(drmeta.verdict(effect, variance, rating / 4))
    shifted = effect + np.take([9, -2, 0.4, 0.4, 5], rating)
    assert (
        outcome(drmeta.verdict(shifted, variance, rating / 4)) == pytest.approx(found) and min(found[1:]) < 1
    )


def test_tied_rows_may_come_in_any_order():
    effect, variance, score = simulated(30, seed=1)
    columns = effect.round(1), np.where(variance > 0.02, 0.02, 0.01), score.round(), np.arange(30) % 2
    order = np.random.default_rng(0).permutation(30)
    assert drmeta.verdict(*(x[order] for x in columns)) == drmeta.verdict(*columns)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("moderated", [False, True])
def test_the_batch_gives_each_dataset_the_word_it_gets_alone(moderated, refine):
    effects, variances, scores = simulated((40, 12), gamma=4)
    scores[::2] = scores[::2].round()
    effects[1::4] += 8 * (scores[1::4] - 0.5) ** 2
    settings = {"level": 0.8, "draws": 99, "refine": refine}
    scores[0], scores[1:20] = 1, 1 - scores[1:20]
    moderator = np.arange(12) % 2 if moderated else None
    words = drmeta.verdict_many(effects, variances, scores, moderator, seed=5, **settings)
    rows = enumerate(zip(effects, variances, scores, strict=True))
    alone = [drmeta.verdict(*row, moderator, seed=5 + i, **settings).verdict for i, row in rows]
    assert words.tolist() == alone
    assert len(set(alone)) == 3


def null_tables(kind, rng, n):
    score = {"step": np.repeat(np.arange(5) / 4, 16), "small group": np.repeat([0, 1], [3, 12])}.get(
        kind, np.linspace(0, 1, 40)
    )
    shape = n, len(score)
    true = {
        "heavy tails": 0.2 * rng.standard_t(2.5, shape),
        "step": 0.14 * rng.normal(size=shape) + 0.6 * (score == 0),
        "small group": 0.3 * rng.lognormal(size=shape),
    }[kind]
    variance = rng.uniform(0.005, 0.03, shape)
    return rng.normal(true, np.sqrt(variance)), variance, score


@pytest.mark.parametrize("kind", ["heavy tails", "step", "small group"])
def test_a_direction_is_seldom_named_where_the_normal_test_often_names_one(kind):
    data = null_tables(kind, np.random.default_rng(0), 400)
    assert np.mean(drmeta.gamma_test(drmeta.fit_many(*data), method="mixture").p_value <= 0.05) > 0.11
    words = drmeta.verdict_many(*data, draws=39, refine=False)
    assert max(np.mean(words == "supported"), np.mean(words == "contradicted")) < 0.083  # 5% + 3 MCSE


WIDE = np.array([-3, 3, 0.1, 0.0, -0.1, 0.05, -0.05, 0.02])
RISING = np.linspace(0, 1, 8)


@pytest.mark.parametrize(
    ("effect", "score", "moderators", "reason"),
    [
        (WIDE, np.ones(8), None, "same score"),
        (WIDE[:2], [0, 1], None, "at least 3 studies"),
        (WIDE[:5], [0, 0, 1, 1, 1], None, "at least 6 studies"),
        (WIDE[:6], [0, 0, 1, 1, 1, 1], None, "only 15 ways"),
        (np.zeros(8), RISING, None, "no heterogeneity"),
        (5 * RISING, RISING, None, "no heterogeneity"),
        (WIDE, RISING, np.column_stack([WIDE, 2 * WIDE]), "redundant"),
    ],
)
def test_a_degenerate_table_cannot_tell_and_says_why(effect, score, moderators, reason):
    result = drmeta.verdict(effect, np.full(len(effect), 0.01), score, moderators)
    assert outcome(result) == ("cannot tell", 1, 1)
    assert reason in result.reason and not result.tested
    assert drmeta.qualify_verdict(result) == []


def test_a_score_that_sets_one_study_apart_says_nothing_about_heterogeneity():
    effect, variance, _ = simulated(40)
    effect[0] = 30
    assert outcome(drmeta.verdict(effect, variance, np.arange(40) > 0)) == ("cannot tell", 1, 1)


def test_a_failed_fit_never_names_a_direction(monkeypatch):
    solve = _permutation.solve

    def failing(effects, *arguments, **settings):
        return solve(effects, *arguments, **settings)._replace(converged=np.zeros(len(effects), bool))

    monkeypatch.setattr(_permutation, "solve", failing)
    result = drmeta.verdict(*steep())
    assert result.verdict == "cannot tell" and "did not converge" in result.reason


@pytest.mark.parametrize(
    ("setting", "message"),
    [({"level": 0.05}, "level"), ({"level": 95}, "level"), ({"draws": 9}, "draws"), ({"seed": -1}, "seed")],
)
def test_a_bad_setting_is_refused_by_name(setting, message):
    with pytest.raises(drmeta.InputError, match=message):
        drmeta.verdict(*steep(), **setting)


def test_a_bad_value_is_refused_and_not_called_cannot_tell():
    with pytest.raises(drmeta.InputError, match="variance of study 1"):
        drmeta.verdict(WIDE, -np.ones(8), RISING)


def test_a_broad_gradient_survives_every_check():
    found = qualifiers(drmeta.verdict(*steep(60), level=0.9))
    assert not any(q.weakens for q in found.values())
    assert len(found["influence"].studies) == 3
    assert "10% tests make 20%" in found["two tests"].sentence


def test_a_verdict_that_rests_on_one_study_names_it():
    effect, variance, score = simulated(60, tau0_sq=0.02, gamma=0, seed=1)
    outlier = int(score.argmin())
    effect[outlier] = 4
    result = drmeta.verdict(effect, variance, score)
    influence = qualifiers(result, labels=[f"S{i}" for i in range(60)])["influence"]
    assert result.verdict == "supported" and influence.weakens
    assert influence.studies == (outlier,) and f"(S{outlier})" in influence.sentence
    rest = drmeta.verdict(*(np.delete(x, outlier) for x in (effect, variance, score)))
    assert influence.p_value == rest.p_decreasing


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_gradient_that_is_only_study_size_does_not_survive_among_studies_of_similar_precision(noise):
    rng = np.random.default_rng(0)
    large = np.arange(100) >= 50
    score = np.abs(large - noise * rng.random(100))
    result = drmeta.verdict(rng.normal(0, np.where(large, 0.15, 1)), np.where(large, 0.005, 0.05), score)
    precision = qualifiers(result)["precision"]
    assert result.verdict == "supported" and precision.weakens
    assert (precision.p_value is None) == (noise == 0)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.99, 0.999])
def test_the_affordable_draws_can_always_reject(level):
    assert (affordable_draws(10**7, 20, level) + 1) * (1 - level) >= 1


def test_a_very_large_table_loses_its_three_outliers():
    effect, variance, score = simulated(2001, gamma=0)
    outliers = score.argsort()[:3]
    effect[outliers] = 12, -10, 8
    influence = qualifiers(drmeta.verdict(effect, variance, score, draws=39))["influence"]
    assert influence.studies == tuple(outliers) and influence.weakens


def test_a_rare_score_among_the_precise_studies_does_not_make_a_gradient():
    variance, score = np.geomspace(0.01, 0.6, 37), np.isin(np.arange(37), [3, 4, 6, 36])
    effects = np.random.default_rng(0).normal(0, np.sqrt(variance + 0.025), (400, 37))
    assert np.mean(drmeta.verdict_many(effects, variance, score, draws=39) == "supported") < 0.07


def test_a_gradient_made_by_small_study_effects_does_not_survive_allowing_for_them():
    rng, score = np.random.default_rng(0), np.repeat([0, 1], 40)
    error = np.where(score, rng.uniform(0.18, 0.22, 80), rng.uniform(0.05, 0.35, 80))
    effect = rng.normal(5 * error, np.hypot(error, 0.1))
    result = drmeta.verdict(effect, error**2, score)
    found = qualifiers(result)["small studies"]
    assert result.verdict == "supported" and found.weakens and "does not survive" in found.sentence
    assert found.p_value == pytest.approx(drmeta.verdict(effect, error**2, score, error).p_decreasing)


def test_equal_variances_leave_no_small_study_effect_to_allow_for():
    effect, _, score = steep()
    result = drmeta.verdict(effect, np.resize([0.3, 0.1 + 0.2], 40), score)
    assert qualifiers(result)["small studies"].p_value == result.p_decreasing


def test_a_shuffle_that_coincides_with_a_moderator_is_not_counted():
    # The real arrangement of the two weak studies is the strongest of 28; one other repeats the moderator.
    result = drmeta.verdict(WIDE, np.full(8, 0.01), np.arange(8) > 1, np.arange(8) > 5, draws=9999)
    assert result.p_decreasing == pytest.approx(1 / 27, abs=0.008)
