"""The verdict against the rule of book/inference.md, written out plainly on top of `fit_many`."""

import numpy as np
import pytest
from examples import simulated
from scipy import stats

import drmeta
from drmeta._core.validate import check_data
from drmeta.verdicts import _permutation, _rule, affordable_draws, fit_of, mean_terms
from drmeta.verdicts._permutation import PermutationTest, Table

DRAWS = 199


def table_of(k, seed, levels=None, gamma=1.0, outlier=0.0):
    """Sorted by variance, which is the order in which the test deals out the scores."""
    effect, variance, score = simulated(k, gamma=gamma, seed=seed)
    order = variance.argsort()
    score = score[order] if levels is None else np.random.default_rng(seed).permutation(levels) * 1.0
    effect = effect[order] + outlier * (np.arange(k) == score.argmin())
    return effect, variance[order], (score - score.min()) / np.ptp(score)


def runs_of(score):
    means = [values for name, values in mean_terms(score).items() if name != "slope"]
    return np.column_stack([np.zeros(len(score)), *means]).argmax(axis=1)


def mean_columns(score, moderator):
    """An indicator for each run but the first, a slope if a run has several scores, and the moderator."""
    run = runs_of(score)
    columns = [run == one for one in range(1, run.max() + 1)]
    columns += [score] if len(set(score)) > len(set(run)) else []
    return np.column_stack(columns + ([] if moderator is None else [moderator]))


def evidence(effect, variance, scores, moderator, bounds):
    scores = np.atleast_2d(scores)
    columns = np.stack([mean_columns(score, moderator) for score in scores])
    data = np.broadcast_to(effect, scores.shape), variance, scores, columns
    return 2 * (
        drmeta.fit_many(*data, gamma_bounds=bounds).loglik
        - drmeta.fit_many(*data, gamma_bounds=(0, 0)).loglik
    )


def table_for(effect, variance, score, moderator=None):
    return Table.of(check_data(effect, variance, score, moderator, None, many=False))


def huber_residuals(effect, variance, score, moderator):
    """Reweight until Huber's fit has settled, with the scale from the median absolute residual."""
    null = drmeta.fit(effect, variance, score, mean_columns(score, moderator), gamma_bounds=(0, 0))
    root, apart = np.sqrt(null.weights), len(score) - np.unique(score, return_counts=True)[1].max()
    tuning = np.interp(apart, [3, 8, 16], [0.5, 2, 3])

    residuals = null.residuals
    for _ in range(200):
        z = np.abs(root * residuals)
        limit = tuning * np.sort(z)[len(z) // 2] / 0.6745
        scale = root * np.sqrt(limit / np.maximum(z, limit))
        residuals = effect - null.design @ np.linalg.lstsq(scale[:, None] * null.design, scale * effect)[0]
    return residuals


def p_value(effect, variance, score, moderator, bounds, shuffled):
    (observed,) = evidence(effect, variance, score, moderator, bounds)
    if observed < 1e-6:
        return 1.0
    residuals = huber_residuals(effect, variance, score, moderator)
    reached = np.sum(evidence(residuals, variance, shuffled, moderator, bounds) >= observed - 1e-6)
    return max((1 + reached) / (1 + len(shuffled)), stats.chi2.sf(observed, 1) / 2)


@pytest.mark.parametrize("moderated", [False, True])
@pytest.mark.parametrize(("seed", "outlier"), [(0, 0), (1, 2), (2, -3), (5, 0)])
def test_the_p_values_are_those_of_the_plain_rule_on_the_same_shuffles(seed, outlier, moderated):
    effect, variance, score = table_of(24, seed, gamma=0, outlier=outlier)
    moderator = np.cos(np.arange(24)) if moderated else None
    effect = effect + (2 * moderator if moderated else 0)
    shuffled = score[np.random.default_rng(3).permuted(np.tile(np.arange(24), (DRAWS, 1)), axis=1).argsort()]
    expected = [p_value(effect, variance, score, moderator, bounds, shuffled) for bounds in ((0, 8), (-8, 0))]
    result = drmeta.verdict(effect, variance, score, moderator, draws=DRAWS, seed=3, refine=False)
    assert (result.shuffles, result.tested) == (DRAWS, True) and "each of 8 runs" in result.mean_model
    # The test stops Huber's iteration early, which may move one shuffle across the line.
    assert [result.p_decreasing, result.p_increasing] == pytest.approx(expected, abs=1.01 / (DRAWS + 1))


@pytest.mark.parametrize("apart", [3, 4, 6, 8, 9, 12, 16, 20])
def test_the_residuals_are_hubers_with_a_limit_set_by_the_rarer_scores(apart):
    effect, variance, score = table_of(41, apart, np.arange(41) >= apart, gamma=0, outlier=8)
    test = PermutationTest(table_for(effect, variance, score), 0.05)
    assert test._residuals == pytest.approx(huber_residuals(effect, variance, score, None), abs=0.006)


@pytest.mark.parametrize("k", [25, 39])
def test_the_precision_check_shuffles_within_root_k_groups(k):
    effect, variance, score = table_of(k, 4)
    score = (score + np.linspace(0, 1, k)) / 2  # the score follows precision, so the groups matter
    score = (score - score.min()) / np.ptp(score)
    effect = np.random.default_rng(k).standard_t(3, k) * np.exp(-1.5 * score)
    result = drmeta.verdict(effect, variance, score, level=0.7, draws=DRAWS, refine=False)
    groups = int(np.sqrt(k))
    group = np.searchsorted(np.arange(groups) * k // groups, np.arange(k), side="right")
    shuffled = score[(group + np.random.default_rng(0).random((DRAWS, k))).argsort().argsort()]
    expected = p_value(effect, variance, score, None, (0, 8), shuffled)
    (found,) = (one for one in drmeta.qualify_verdict(result) if one.name == "precision")
    assert result.verdict == "supported" and expected > 0.02
    assert found.p_value == pytest.approx(expected, abs=1.01 / (DRAWS + 1))
    assert found.weakens == (expected > 0.3)


@pytest.mark.parametrize(
    ("counts", "sizes"),
    [
        ([1, 3, 8, 2, 4, 1], [1, 3, 8, 2, 4, 1]),
        ([2] * 12, [2] * 12),
        ([2] * 13, [4, 2, 4, 2, 2, 2, 4, 2, 4]),
        ([1] * 18, [3] * 6),
        ([1] * 7, [3, 1, 3]),
        ([1] * 144, [6] * 24),
        ([1] * 12_000, [1000] * 12),
        ([1] * 6 + [6], [3, 3, 6]),
    ],
)
def test_each_rating_has_a_mean_and_many_scores_are_cut_into_even_runs(counts, sizes):
    score = np.repeat(np.linspace(0.1, 0.9, len(counts)), counts)
    assert np.bincount(runs_of(score)).tolist() == sizes
    assert np.bincount(runs_of(1 - score)).tolist() == sizes[::-1]


def test_scores_that_differ_by_rounding_are_one_rating():
    assert runs_of([0, 0.3, 0.1 + 0.2, 1, 1, 0]).tolist() == [0, 1, 1, 2, 2, 0]


@pytest.mark.parametrize("levels", [None, np.arange(30) % 5], ids=["continuous", "rated"])
def test_the_fit_is_the_model_of_the_test(levels):
    effect, variance, score = table_of(30, 2, levels, gamma=3)
    table = effect[::-1], variance[::-1], 0.2 + score[::-1] / 2, np.cos(np.arange(30))
    result = drmeta.verdict(*table, draws=19, refine=False)
    fit, way = fit_of(result), max(result.statistic, key=result.statistic.get)
    expected = drmeta.fit(*table[:3], mean_columns(*table[2:]), gamma_bounds=(-16, 16))
    assert fit.fitted == pytest.approx(expected.fitted, abs=1e-6) and fit.names[1] == "moderator 1"
    assert [fit.gamma, result.gamma[way]] == pytest.approx([expected.gamma] * 2, abs=1e-5)
    assert result.statistic[way] == pytest.approx(2 * (fit.loglik - fit.refit(gamma_bounds=(0, 0)).loglik))


@pytest.mark.parametrize(
    ("falls", "rises", "word", "said"),
    [
        (0.05, 0.051, "supported", "supports a decline"),
        (0.051, 0.05, "contradicted", "contradicts"),
        (0.01, 0.05, "cannot tell", "Both are significant"),
        (0.05, 0.01, "cannot tell", "Both are significant"),
        (0.051, 0.051, "cannot tell", "Neither is significant"),
    ],
)
def test_a_direction_is_named_only_if_its_test_alone_rejects(monkeypatch, falls, rises, word, said):
    found = {"decreasing": _permutation.PValue(falls, 999), "increasing": _permutation.PValue(rises, 9999)}
    monkeypatch.setattr(PermutationTest, "p_value", lambda self, direction, *_, **__: found[direction])
    result = drmeta.verdict(*simulated(12))
    assert (result.verdict, result.p_decreasing, result.p_increasing) == (word, falls, rises)
    assert said in result.reason and "9,999 shuffles" in result.reason and " 5% level" in result.reason
    assert f"p = {falls:.3f} for a fall and p = {rises:.3f} for a rise" in result.reason


def test_the_numbers_of_shuffles_are_those_of_the_manual():
    def stages(k, p=1, refine=True, draws=999):
        return _rule.stages(Table(*np.ones((3, k)), np.ones((k, p)), np.arange(k)), draws, refine)

    assert (stages(200), stages(201), stages(101, 2)) == ([999, 9999, 99999], [999, 9999], [999, 9999])
    assert stages(200, refine=False) == [999]
    assert (stages(2000, draws=99), stages(2001, draws=99)) == ([99, 999, 9999], [99, 999])
    assert [affordable_draws(k) for k in (20_000, 20_001, 10**7)] == [999, 899, 199]
    assert [affordable_draws(10_001, terms) for terms in (0, 1, 3)] == [999, 899, 399]
    assert [affordable_draws(10**7, 0, level) for level in (0.5, 0.98, 0.999)] == [199, 499, 999]


@pytest.mark.parametrize("alpha", [0.01, 0.05])
def test_shuffling_goes_on_while_the_count_is_within_the_binomial_tails_of_the_level(alpha):
    count, null = np.arange(100), stats.binom(999, alpha)
    expected = np.minimum(null.cdf(count), null.sf(count - 1)) > 0.001
    assert [_permutation._near(one, 999, alpha) for one in count] == expected.tolist()


def rule_for(effect, variance, score, moderator=None, alpha=0.05):
    return PermutationTest(table_for(effect, variance, score, moderator), alpha)


@pytest.mark.parametrize("hurry", [False, True])
@pytest.mark.parametrize(
    ("every", "ratio", "shuffles"),
    [(20, 30, 9999), (21, 30, 9999), (3, 30, 99), (20, 2, 99), (10**6, 30, 999)],
    ids=["at the level", "just below", "far above", "large-sample test fails", "far below"],
)
def test_the_p_value_counts_the_real_table_and_stops_when_it_is_clear(
    monkeypatch, every, ratio, shuffles, hurry
):
    drawn = []

    def count(self, direction, scores):
        """As if one shuffle in so many reached the observed ratio."""
        before = sum(drawn)
        drawn.append(len(scores))
        return sum(drawn) // every - before // every

    monkeypatch.setattr(PermutationTest, "_count_extreme", count)
    monkeypatch.setattr("drmeta._core.batch._BLOCK", 12 * 40)  # several blocks to a stage
    test = rule_for(*table_of(12, 0))
    test.statistic["decreasing"] = ratio
    found = test.p_value("decreasing", [99, 999, 9999], 0, hurry=hurry)
    floor = stats.chi2.sf(ratio, 1) / 2
    done = 0 if hurry and floor > 0.05 else shuffles
    assert (found.shuffles, sum(drawn)) == (done, done)
    assert found.value == pytest.approx(max(floor, (1 + done // every) / (1 + shuffles)))


def test_hurrying_stops_only_when_the_last_stage_cannot_reject(monkeypatch):
    test = rule_for(*table_of(12, 0))
    test.statistic["decreasing"] = 30
    for extreme, value, shuffles in (49, 0.05, 999), (50, 0.051, 50):
        counts = iter([extreme])
        monkeypatch.setattr(test, "_count_extreme", lambda *_, counts=counts: next(counts, 0))
        assert test.p_value("decreasing", [999], 0, hurry=True) == (value, shuffles)


def test_a_studys_support_is_its_share_of_the_likelihood_ratio():
    effect, variance, score = table_of(20, 1, gamma=4)
    mean = mean_columns(score, None)
    null, free = (drmeta.fit(effect, variance, score, mean, gamma_bounds=(0, bound)) for bound in (0, 8))
    densities = [stats.norm.logpdf(effect, fit.fitted, fit.weights**-0.5) for fit in (free, null)]
    test = rule_for(effect, variance, score)
    assert test.support("decreasing") == pytest.approx(np.subtract(*densities), abs=1e-5)


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_the_evidence_is_against_a_gradient_of_exactly_zero(seed):
    effect, variance, score = table_of(20, seed)
    expected = [evidence(effect, variance, score, None, bounds)[0] for bounds in ((0, 8), (-8, 0))]
    assert list(rule_for(effect, variance, score).statistic.values()) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "score", [np.repeat([0, 0.3, 1], [2, 2, 6]), np.repeat(np.arange(6) / 5, [2, 3, 1, 1, 1, 2])]
)
def test_only_the_shuffles_that_make_a_moderator_redundant_are_drawn_again(score):
    generator, moderator = np.random.default_rng(0), np.isin(np.arange(10), [1, 9]) * 1.0
    test = rule_for(generator.normal(size=10), np.linspace(0.01, 0.02, 10), score, moderator)
    orders = generator.permuted(np.tile(np.arange(10), (1000, 1)), axis=1)
    designs = np.array([np.c_[np.ones(10), mean_columns(score, moderator[order])] for order in orders])
    expected = np.linalg.matrix_rank(designs, tol=1e-9) == designs.shape[2]
    assert test.model.full_rank(orders).tolist() == expected.tolist() and not expected.all()
    drawn = test._shuffled(500, generator)
    assert len(drawn) == 500 and test.model.full_rank(drawn).all()


def test_twenty_arrangements_are_just_enough_for_a_test_at_five_per_cent():
    assert drmeta.verdict(
        [-1, 0, 1, -0.1, 0, 0.1], [0.001] * 6, [0, 0, 0, 1, 1, 1], draws=19, refine=False
    ).tested


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_the_screen_passes_on_just_the_tables_whose_large_sample_test_may_reject(alpha):
    effects, variances, scores = simulated((60, 9))
    scores = 0.1 + scores * np.linspace(0.05, 0.9, 60)[:, None]
    scores[:10], scores[10] = np.arange(9) % 2, 0.5
    expected = [False] * 60
    for row in set(range(60)) - {10}:
        stretched = (scores[row] - scores[row].min()) / np.ptp(scores[row])
        (ratio,) = evidence(effects[row], variances[row], stretched, None, (-8, 8))
        expected[row] = ratio >= stats.chi2.isf(2 * alpha, 1) - 1e-6
    data = check_data(effects, variances, scores, None, None, many=True)
    assert _permutation.may_reject(data, alpha).tolist() == expected
    moderated = check_data(effects, variances, scores, np.arange(9), None, many=True)
    assert _permutation.may_reject(moderated, alpha).all() and _permutation.may_reject(data, 0.5).all()


@pytest.mark.parametrize("function", [drmeta.verdict, drmeta.verdict_many])
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (0.05, [999, 9999, 99999], 0)),
        ({"level": 0.5, "draws": 39, "seed": 7, "refine": False}, (0.5, [39], 7)),
    ],
)
def test_the_settings_and_the_moderators_reach_both_tests(monkeypatch, function, settings, expected):
    seen = []

    def p_value(self, direction, stages, seed, hurry=False):
        seen.append((direction, self.table.design.shape[1], hurry, self.alpha, stages, seed))
        return _permutation.PValue(0.01, 0) if direction == "increasing" else _permutation.PValue(1, 5)

    monkeypatch.setattr(PermutationTest, "p_value", p_value)
    many = function is drmeta.verdict_many
    result = function(*simulated((1, 12) if many else 12), np.arange(12), **settings)
    assert seen == [(way, 2, many, *expected) for way in ("decreasing", "increasing")]
    if many:
        assert result.tolist() == ["contradicted"]
    else:
        assert (result.verdict, result.shuffles) == ("contradicted", expected[1][0])


def test_a_dataset_that_allows_no_test_does_not_stop_the_next():
    effect, variance, score = simulated(20, tau0_sq=4, gamma=7, seed=1)
    words = drmeta.verdict_many([effect] * 2, variance, [np.ones(20), score], np.arange(20) % 2, draws=99)
    assert words.tolist() == ["cannot tell", "supported"]


def test_the_draws_must_allow_a_p_value_at_the_level():
    assert _rule.check_test(0.95, 19) == 0.05
    with pytest.raises(drmeta.InputError, match=r"With 18 draws no p-value can be as small as 0\.05;"):
        _rule.check_test(0.95, 18)
    assert [_rule.fewest_draws(level) for level in (0.96, 0.97, 0.985, 0.99)] == [124, 166, 333, 499]
