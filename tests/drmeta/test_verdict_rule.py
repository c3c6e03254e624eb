"""The verdict against the rule of book/inference.md, written out plainly on top of `fit_many`."""

import numpy as np
import pytest
from examples import simulated
from scipy import stats

import drmeta
from drmeta.verdicts import _permutation, _rule, affordable_draws
from drmeta.verdicts._permutation import PermutationTest, Table

DRAWS = 199


def table_of(k, seed, levels=None, gamma=1.0, outlier=0.0):
    """Sorted by variance, which is the order in which the test deals out the scores."""
    effect, variance, score = simulated(k, gamma=gamma, seed=seed)
    order = variance.argsort()
    score = score[order] if levels is None else np.random.default_rng(seed).permutation(levels) * 1.0
    effect = effect[order] + outlier * (np.arange(k) == score.argmin())
    return effect, variance[order], (score - score.min()) / np.ptp(score)


def evidence(effect, variance, scores, moderator, bounds, degree=1):
    scores = np.atleast_2d(scores)
    columns = [scores**power for power in range(1, degree + 1)]
    columns += [] if moderator is None else [np.broadcast_to(moderator, scores.shape)]
    data = np.broadcast_to(effect, scores.shape), variance, scores, np.stack(columns, axis=2)
    return 2 * (
        drmeta.fit_many(*data, gamma_bounds=bounds).loglik
        - drmeta.fit_many(*data, gamma_bounds=(0, 0)).loglik
    )


def huber_residuals(effect, variance, score, moderator):
    """Reweight until Huber's fit has settled, with the scale from the median absolute residual."""
    null = drmeta.fit(
        effect,
        variance,
        score,
        np.c_[score, moderator] if moderator is not None else score,
        gamma_bounds=(0, 0),
    )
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
    shuffled = np.random.default_rng(3).permuted(np.tile(score, (DRAWS, 1)), axis=1)
    expected = [p_value(effect, variance, score, moderator, bounds, shuffled) for bounds in ((0, 8), (-8, 0))]
    result = drmeta.verdict(effect, variance, score, moderator, draws=DRAWS, seed=3, refine=False)
    assert (result.shuffles, result.curved, result.tested) == (DRAWS, False, True)
    # The test stops Huber's iteration early, which may move one shuffle across the line.
    assert [result.p_decreasing, result.p_increasing] == pytest.approx(expected, abs=1.01 / (DRAWS + 1))


@pytest.mark.parametrize("apart", [3, 4, 6, 8, 9, 12, 16, 20])
def test_the_residuals_are_hubers_with_a_limit_set_by_the_rarer_scores(apart):
    effect, variance, score = table_of(41, apart, np.arange(41) >= apart, gamma=0, outlier=8)
    test = PermutationTest(Table.of(effect, variance, score, np.ones((41, 1))), 0.05)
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
    shuffled = score[(group + np.random.default_rng(0).random((DRAWS, k))).argsort(axis=1)]
    expected = p_value(effect, variance, score, None, (0, 8), shuffled)
    (found,) = (one for one in drmeta.qualify_verdict(result) if one.name == "precision")
    assert result.verdict == "supported" and expected > 0.02
    assert found.p_value == pytest.approx(expected, abs=1.01 / (DRAWS + 1))
    assert found.weakens == (expected > 0.3)


@pytest.mark.parametrize(("wald", "curved"), [(6.6, False), (6.67, True)])
def test_the_mean_bends_if_the_square_is_significant_at_one_per_cent(wald, curved):
    assert 6.6 < stats.chi2.isf(0.01, 1) < 6.67
    effect, variance, score = simulated(30, gamma=0)
    score = (score - score.min()) / np.ptp(score)
    fit = drmeta.fit(effect, variance, score, np.c_[score, score**2], gamma_bounds=(-8, 8))
    bent = effect + (np.sqrt(wald) * fit.se[-1] - fit.coef[-1]) * score**2
    result = drmeta.verdict(bent, variance, score, draws=19, refine=False)
    assert (result.curved, "quadratic" in result.reason) == (curved, curved)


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
    def stages(k, p=1, refine=True):
        return _rule.stages(Table.of(*np.ones((3, k)), np.ones((k, p))), 999, refine)

    assert (stages(200), stages(201), stages(101, 2)) == ([999, 9999, 99999], [999, 9999], [999, 9999])
    assert stages(200, refine=False) == [999]
    assert [affordable_draws(k) for k in (20_000, 20_001, 10**7)] == [999, 899, 99]
    assert [affordable_draws(10_001, terms) for terms in (0, 1, 3)] == [999, 899, 399]
    assert [affordable_draws(10**7, 0, level) for level in (0.5, 0.98, 0.999)] == [99, 249, 999]


@pytest.mark.parametrize("alpha", [0.01, 0.05])
def test_shuffling_goes_on_while_the_count_is_within_the_binomial_tails_of_the_level(alpha):
    count, null = np.arange(100), stats.binom(999, alpha)
    expected = np.minimum(null.cdf(count), null.sf(count - 1)) > 0.001
    assert [_permutation._near(one, 999, alpha) for one in count] == expected.tolist()
