import numpy as np
import pandas as pd
import pytest
from examples import simulated
from numpy.testing import assert_allclose
from scipy import stats

import drmeta
from drmeta.gradient import GammaInterval
from drmeta.reporting import _gradient, answer_of, pool_many, weaker_count
from drmeta.reporting._answer import centred
from drmeta.reporting._conclusion import conclude

NOISE = np.linspace(-1, 1, 12)


def answer(effect, score, level=0.95, **columns):
    table = pd.DataFrame({"yi": effect, "sei": 0.02, "dr": score, **columns})
    studies = drmeta.read_studies(table, moderators=[*columns])
    return answer_of(studies, studies.compare(), conclude(studies, level=level), "kr")


def test_two_groups_with_different_means_get_each_its_own_t_interval():
    weak, strong = 2 + NOISE, 0.3 * NOISE
    found = answer([*weak, *strong], np.repeat([0.25, 0.75], 12))
    for mean, score, group in zip(found.groups, (0.25, 0.75), (weak, strong), strict=True):
        limits = stats.t.interval(0.95, 11, group.mean(), stats.sem(group))
        assert_allclose([mean.estimate, mean.lower, mean.upper], [group.mean(), *limits], atol=1e-4)
        assert (mean.scores, mean.k) == ((score, score), 12)
    ratio = (strong.var(ddof=1) - 0.02**2) / (weak.var(ddof=1) - 0.02**2)
    assert f"at {ratio:.3f} times" in found.finding


def test_a_shift_in_the_mean_is_not_quoted_as_a_gradient():
    score = np.repeat([0, 1, 1, 1, 1], 12)
    effect = np.tile(NOISE, 5) + 5 * (score == 0)
    assert drmeta.fit(effect, [0.02**2] * 60, score).variance_ratio() < 0.05
    groups = [effect[score == end].var(ddof=1) for end in (1, 0)]
    assert f"at {groups[0] / groups[1]:.2f} times" in answer(effect, score).finding


@pytest.mark.parametrize(
    ("counts", "weaker"), [([3, 10, 5], 13), ([1, 17], 1), ([4, 4, 4], 4), ([1] * 7, 3), ([6], 0)]
)
def test_the_split_is_at_the_boundary_nearest_the_median_study(counts, weaker):
    score = np.repeat(np.linspace(0, 1, len(counts)), counts)
    assert weaker_count(np.random.default_rng(0).permutation(score)) == weaker


@pytest.mark.parametrize(
    ("effects", "expected"),
    [([0.1, 0.9], [0.48125, -4.5956, 5.5581]), ([0.1, 0.2], [0.12, -1.0165, 1.2565])],
)
def test_two_studies_get_the_modified_knapp_hartung_interval(effects, expected):
    # rma(yi, c(0.01, 0.04), test = "knha") where that widens the interval, and otherwise test = "t".
    assert_allclose(pool_many(np.array([effects]), np.array([[0.01, 0.04]]))[0][0], expected, atol=1e-3)


@pytest.mark.parametrize(("scores", "word", "side"), [([0, 1], "less", "fall"), ([1, 0], "more", "rise")])
def test_the_pooled_value_is_that_of_random_effects_whatever_the_verdict(scores, word, side):
    effect = np.r_[0.1 + NOISE, 0.1 * NOISE]
    found = answer(effect, np.repeat(scores, 12))
    assert f"for a {side})" in found.finding
    assert found.conclusion.headline.startswith("Declining heterogeneity is")
    # With equal variances that is the one-sample t interval. DR-Meta leans on the narrow group if it may.
    assert_allclose(found.average, [0.05, *stats.t.interval(0.95, 23, 0.05, stats.sem(effect))], atol=1e-5)
    assert (
        f"random effects; DR-Meta gave {'0.001' if side == 'fall' else 'the same estimate'}." in found.on_mean
    )
    assert f"spread {word}, not why: selection for significance" in found.meaning


@pytest.mark.parametrize(
    ("ratings", "options", "places"),
    [
        ([2, 4], {"score_range": (5, 1)}, ("quality 4", "quality 2")),
        (["3/9", "7/9"], {}, ("quality 3/9", "quality 7/9")),
        (
            ["cohort", "RCT", "survey", "RCT"],
            {"score_map": {"cohort": 0, "survey": 0, "RCT": 1}},
            ('quality "cohort" or "survey"', 'quality "RCT"'),
        ),
        ([0, 1, 1, 1], {"study": "study", "as_given": "varying"}, ("score 0.5", "quality 1")),
    ],
)
def test_the_groups_are_named_as_the_table_names_them(ratings, options, places):
    table = pd.DataFrame({"yi": NOISE, "sei": 0.1, "quality": np.resize(ratings, 12)})
    if "study" in options:
        table["study"] = np.arange(12) // 2
    studies = drmeta.read_studies(table, **options)
    groups = answer_of(studies, studies.compare(), conclude(studies), "plugin").groups
    assert tuple(group.ratings for group in groups) == places


@pytest.mark.parametrize(("split", "few"), [(1, True), (4, True), (5, False)])
def test_the_variance_within_studies_comes_with_the_number_that_it_rests_on(split, few):
    study = np.r_[range(12), range(split)]
    effect = np.r_[NOISE, NOISE[:split] + 0.5]
    studies = drmeta.read_studies(
        pd.DataFrame({"study": study, "yi": effect, "sei": 0.1, "dr": study % 2}), study="study"
    )
    found = answer_of(studies, studies.compare(), conclude(studies), "plugin")
    (remark,) = (one for one in found.remarks if one.name == "within studies")
    assert (remark.weakens, "too few" in remark.sentence) == (few, few)
    assert f"on the {f'{split} studies' if split > 1 else 'one study'} with several" in remark.sentence
    combined, rows = found.spreads
    assert (combined.test.df, rows.test.df) == (11, 11 + split)
    assert rows.test.q == pytest.approx(len(effect) * effect.var() / 0.1**2)
    assert "original effects, taken as independent" in str(rows) and "within studies" in str(combined)


def test_a_group_of_one_has_its_own_effect_and_no_interval():
    found = answer([0.9, 0.1, 0.2], [0, 0.8, 1])
    assert_allclose([found.average.estimate, *(group.estimate for group in found.groups)], [0.4, 0.9, 0.15])
    assert np.isnan(found.groups[0].lower) and "no pooled interval" in found.on_mean


def test_the_groups_are_not_adjusted_for_a_moderator():
    score, dose = np.repeat([0, 1], 12), np.r_[np.resize([0, 1, 1, 0], 12), np.resize([1, 4, 4, 1], 12)]
    found = answer(np.tile(NOISE, 2) + 3 * dose + 2 * score, score, dose=dose)
    assert_allclose([group.estimate for group in found.groups], [1.5, 9.5], atol=1e-6)


def test_no_named_direction_stands_beside_an_interval_with_no_change():
    close, level = 0, 0.95
    for effect, _, score in zip(*simulated((30, 20), gamma=2, seed=1), strict=True):
        found = answer(effect, score, level)
        if found.conclusion.result.verdict == "supported":
            assert found.gradient.lower > 0 and found.gradient.level == pytest.approx(2 * level - 1)
            close += drmeta.gamma_interval(found.conclusion.fit, level).lower < 0
    assert close  # where an interval at the level itself would have held it


def test_an_interval_that_only_an_outlier_keeps_from_no_change_is_explained():
    found = answer([*(0.1 * NOISE[1:]), 1.5, *(0.1 * NOISE)], np.repeat([0, 1], 12))
    assert (found.conclusion.result.verdict, found.gradient.lower > 0) == ("cannot tell", True)
    assert [(one.name, one.weakens) for one in found.remarks] == [("interval", False)]
    assert "leaves out a ratio of 1" in found.remarks[0].sentence


def test_an_interval_in_two_pieces_is_not_given_as_one_that_holds_no_change():
    found = answer([*NOISE, *(0.3 * NOISE)], np.repeat([0.25, 0.75], 12))
    vars(found)["gradient"] = GammaInterval(-16, 16, True, True, ((-16, -2), (4, 16)), 0.9)
    assert f"CI <{np.exp(-8):.5f} to {np.exp(-2):.2f} or {np.exp(1):.1f} to >3,000," in found.finding


@pytest.mark.parametrize(("scores", "level"), [([0.5, 0.501], 0.95), ([0, 1], 0.5)])
def test_no_interval_is_given_where_none_matches_the_test(scores, level):
    found = answer([*NOISE, *(0.1 * NOISE)], np.repeat(scores, 12), level)
    assert (found.conclusion.result.verdict, found.gradient) == ("supported", None)
    assert "times that" in found.finding and "CI" not in found.finding


def test_a_gradient_that_stops_at_its_bound_says_so():
    assert (
        "γ = 8.00 in the tested model, its bound;"
        in answer([*NOISE, *(0.01 * NOISE)], np.repeat([0, 1], 12)).finding
    )


@pytest.mark.parametrize("piece", [(0, 1), (-1, 0)])
def test_a_limit_of_exactly_zero_holds_no_change(piece):
    assert _gradient.holds_zero(GammaInterval(*piece, False, False, (piece,), 0.9))


@pytest.mark.parametrize("interval", drmeta.intervals.INTERVAL_NAMES)
def test_centring_a_fit_equals_fitting_centred_moderators(interval):
    random = np.random.default_rng(3)
    score, year = random.uniform(size=25), random.integers(1990, 2020, 25)
    data = random.normal(0.02 * (year - 2000), np.exp(-score)), random.uniform(0.01, 0.1, 25), score
    moved = centred(drmeta.compare(*data, year))["JLS"]
    fitted = drmeta.fit(*data, np.c_[year - year.mean(), 1 - score])
    assert_allclose(moved.cov, fitted.cov, rtol=1e-5)
    assert_allclose(moved.conf_int(method=interval), fitted.conf_int(method=interval), rtol=1e-4)


@pytest.mark.parametrize(
    ("variance", "places"),
    [
        ([0.002, *[1] * 11], "all studies and the weaker studies"),
        ([*[1] * 11, 0.002], "all studies and the stronger studies"),
    ],
)
def test_a_remark_names_each_interval_that_departs_from_kenward_roger(variance, places):
    studies = drmeta.read_studies(
        pd.DataFrame({"yi": NOISE[::-1] ** 2, "vi": variance, "dr": np.repeat([0, 1], 6)})
    )
    guarded, kr = (
        answer_of(studies, studies.compare(), conclude(studies), name) for name in ("guarded", "kr")
    )
    ((name, weakens, sentence),) = ((one.name, one.weakens, one.sentence) for one in guarded.remarks)
    assert (name, weakens) == ("fallback", False) and sentence.startswith(f"For {places}, the Kenward")
    assert kr.remarks == [] and any(
        wide.upper > narrow.upper for wide, narrow in zip(kr.groups, guarded.groups, strict=True)
    )


def test_a_bootstrap_interval_uses_the_verdicts_seed():
    effect, variance, score = simulated(5)
    studies = drmeta.read_studies(pd.DataFrame({"yi": effect, "vi": variance, "dr": score}))
    found = answer_of(studies, studies.compare(), conclude(studies, seed=4), "bootstrap")
    assert_allclose(found.average[1:], studies.compare()["RE"].conf_int(method="bootstrap", seed=4)[0])
