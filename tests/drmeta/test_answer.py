import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from examples import simulated
from numpy.testing import assert_allclose
from scipy import stats

import drmeta
from drmeta.answer import Answer, Curve, _choices, _gradient, answer_of
from drmeta.conclusion import conclude
from drmeta.gradient import GammaInterval

NOISE = np.linspace(-1, 1, 12)


def answer(effect, score, level=0.95, **columns):
    table = pd.DataFrame({"yi": effect, "sei": 0.02, "dr": score, **columns})
    studies = drmeta.read_studies(table, moderators=[*columns])
    return answer_of(studies, studies.compare(), conclude(studies, level=level), "kr")


def test_two_groups_with_different_means_get_each_its_own_t_interval():
    weak, strong = 2 + NOISE, 0.3 * NOISE
    found = answer([*weak, *strong], np.repeat([0.25, 0.75], 12))
    assert found.pooled_by is None
    for mean, score, group in zip(found.means, (0.25, 0.75), (weak, strong), strict=True):
        limits = stats.t.interval(0.95, 11, group.mean(), stats.sem(group))
        assert_allclose(mean, [score, group.mean(), *limits], atol=1e-4)
    assert list(found.ends) == found.means and found.average.lower < found.average.estimate
    assert "the fitted mean was 2.0" in found.on_mean and found.on_mean.endswith(") at dr 0.75.")
    assert [(one.name, one.weakens) for one in found.remarks] == [("trend", True)]
    assert "changes with the score" in found.remarks[0].sentence and found.middle is None
    ratio = (strong.var(ddof=1) - 0.02**2) / (weak.var(ddof=1) - 0.02**2)
    assert f"at {ratio:.3f} times" in found.on_spread()


def test_a_shift_in_the_mean_is_not_quoted_as_a_gradient():
    score = np.repeat([0, 1, 1, 1, 1], 12)
    effect = np.tile(NOISE, 5) + 5 * (score == 0)
    assert drmeta.fit(effect, [0.02**2] * 60, score).variance_ratio() < 0.05
    groups = [effect[score == end].var(ddof=1) for end in (1, 0)]
    assert f"at {groups[0] / groups[1]:.2f} times" in answer(effect, score).on_spread()


def test_a_mean_that_bends_is_not_pooled_though_its_ends_agree():
    score = np.repeat([0, 0.5, 1], 12)
    found = answer(np.tile(NOISE, 3) + 3 * (score == 0.5), score)
    assert_allclose(found.location.mean([0, 0.5, 1]), [0, 3, 0], atol=1e-6)
    assert found.middle[:2] == pytest.approx((0.5, 3))
    assert re.search(r"followed a curve: .* at dr 0, 3.000 .* at dr 0.5 and .* at dr 1.$", found.on_mean)
    assert found.curve.centred().coef[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("scores", "word", "side"), [([0, 1], "less", "fall"), ([1, 0], "more", "rise")])
def test_the_pooled_value_is_that_of_random_effects_whatever_the_verdict(scores, word, side):
    effect = np.r_[0.1 + NOISE, 0.1 * NOISE]
    found = answer(effect, np.repeat(scores, 12))
    assert (found.pooled_by, found.averaged_by, found.location.degree) == ("RE", "RE", 0)
    assert f"for a {side})" in found.finding
    assert found.conclusion.headline.startswith("Declining heterogeneity is")
    # With equal variances that is the one-sample t interval. DR-Meta leans on the narrow group if it may.
    assert_allclose(
        found.average[1:], [0.05, *stats.t.interval(0.95, 23, 0.05, stats.sem(effect))], atol=1e-5
    )
    assert (
        f"random effects; DR-Meta gave {'0.001' if side == 'fall' else 'the same estimate'}." in found.on_mean
    )
    assert f"spread {word}, not why: selection for significance" in found.meaning


def test_the_middle_is_the_observed_score_nearest_to_halfway_whatever_the_order():
    scores = np.array([[0.9, 0.1, 0.2, 0.8], [0.2, 0.3, 1, 0.65]])
    found = _choices.quoted_scores(scores, 2)
    assert_allclose([*found.values()], [[0.1, 0.2], [0.2, 0.65], [0.9, 1]])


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
        ([0, 1, 1, 1], {"study": "study"}, ("a score of 0.5", "quality 1")),
    ],
)
def test_the_ends_are_named_as_the_table_names_them(ratings, options, places):
    table = pd.DataFrame({"yi": NOISE, "sei": 0.1, "quality": np.resize(ratings, 12)})
    if "study" in options:
        table["study"] = np.arange(12) // 2
    studies = drmeta.read_studies(table, **options)
    assert answer_of(studies, studies.compare(), conclude(studies), "plugin").places == places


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


def test_too_few_studies_for_a_test_are_pooled_without_a_gradient():
    found = answer([0.9, 0.1, 0.2], [0, 0.8, 1])
    assert (found.pooled_by, found.meaning, found.basis, found.ends) == ("RE", "", "", ())
    assert_allclose([found.means[0].estimate, *found.curve.mean([0, 1])], 0.4)


def test_a_moderator_that_repeats_the_score_gives_the_score_no_trend():
    score = np.repeat([0, 1], 12)
    found = answer(np.tile(NOISE, 2) + 4 * score, score, design=score)
    assert (found.slope, found.pooled_by, found.ends) == (None, "RE", ())
    assert found.means[0].estimate == pytest.approx(2)


def test_the_ends_hold_a_moderator_at_its_average():
    score, dose = np.repeat([0, 1], 12), np.r_[np.resize([0, 1, 1, 0], 12), np.resize([1, 4, 4, 1], 12)]
    found = answer(np.tile(NOISE, 2) + 3 * dose + 2 * score, score, dose=dose)
    assert_allclose([end.estimate for end in found.ends], 3 * dose.mean() + np.array([0, 2]), atol=1e-6)
    assert "the fitted mean at average moderator values" in found.on_mean


def test_without_a_test_the_ends_are_those_of_the_meta_regression():
    effect, score = np.array([0.9, 0.5, 0.1, 0.4, -0.3]), np.array([0.2, 0.3, 0.5, 0.8, 0.9])
    found, line = answer(effect, score), stats.linregress(score, effect)  # equal weights: least squares
    assert not found.conclusion.result.tested and found.finding == found.conclusion.result.reason
    assert_allclose([end.estimate for end in found.ends], line.intercept + line.slope * np.array([0.2, 0.9]))
    half = stats.t.ppf(0.975, 3) * line.stderr
    assert_allclose(found.slope[1:], 0.7 * (line.slope + np.array([0, -half, half])), rtol=1e-5)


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


def test_a_sign_that_only_rounding_shows_is_no_reversal():
    found = answer([*NOISE, *(0.3 * NOISE)], np.repeat([0, 1], 12))
    assert "reverses it to −0.01" in replace(found, one_mean_gamma=-0.01).finding
    assert "reverses" not in replace(found, one_mean_gamma=-0.004).finding
    for gamma, said in (0.004, False), (0.006, True):
        assert ("reverses" in _gradient.on_gamma(replace(found.conclusion.fit, gamma=gamma), -1)) == said


def test_a_gradient_that_stops_at_its_bound_says_so():
    assert "γ = 8.00, its bound;" in answer([*NOISE, *(0.01 * NOISE)], np.repeat([0, 1], 12)).finding


@pytest.mark.parametrize("piece", [(0, 1), (-1, 0)])
def test_a_limit_of_exactly_zero_holds_no_change(piece):
    assert _gradient.holds_zero(GammaInterval(*piece, False, False, (piece,), 0.9))


@pytest.mark.parametrize("shift", [0, 2])
def test_an_answer_made_from_its_first_seven_fields_knows_its_means(shift):
    found = answer([*(shift + 0.1 * NOISE), *NOISE], np.repeat([0, 1], 12))
    made = Answer(*(getattr(found, name) for name in list(found.__dataclass_fields__)[:7]))
    assert (list(made.ends) if shift else [made.average]) == found.means
    assert np.isnan(made.average[1:]).all() if shift else made.averaged_by == "RE"


@pytest.mark.parametrize("interval", drmeta.intervals.INTERVAL_NAMES)
def test_centring_a_fit_equals_fitting_centred_moderators(interval):
    random = np.random.default_rng(3)
    score, year = random.uniform(size=25), random.integers(1990, 2020, 25)
    data = random.normal(0.02 * (year - 2000), np.exp(-score)), random.uniform(0.01, 0.1, 25), score
    moved = Curve(drmeta.fit(*data, np.c_[year, 1 - score]), 1).centred(0.3)
    fitted = drmeta.fit(*data, np.c_[year - year.mean(), 0.3 - score])
    assert_allclose(moved.cov, fitted.cov, rtol=1e-5)
    assert_allclose(moved.conf_int(method=interval), fitted.conf_int(method=interval), rtol=1e-4)


@pytest.mark.parametrize(
    ("variance", "places"),
    [
        ([0.002, *[1] * 11], "the average and the mean at the lowest score"),
        ([*[1] * 11, 0.002], "the average and the mean at the highest score"),
        (
            [0.002, *[1] * 10, 0.002],
            "the mean at the lowest score, the mean at the highest score and the change between the ends",
        ),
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
        wide.upper > narrow.upper for wide, narrow in zip(kr.ends, guarded.ends, strict=True)
    )


def test_a_bootstrap_interval_uses_the_verdicts_seed():
    effect, variance, score = simulated(5)
    studies = drmeta.read_studies(pd.DataFrame({"yi": effect, "vi": variance, "dr": score}))
    found = answer_of(studies, studies.compare(), conclude(studies, seed=4), "bootstrap")
    assert_allclose(found.average[2:], studies.compare()["RE"].conf_int(method="bootstrap", seed=4)[0])


def test_the_basis_says_if_the_variance_within_studies_follows_the_score():
    found = answer([*NOISE, *(0.3 * NOISE)], np.repeat([0, 1], 12))
    varying = replace(found, conclusion=replace(found.conclusion, omega_sq=np.ones(24)))
    assert varying.basis == f"{found.basis} The variance within a study also depends on the score there."


def test_a_shallow_gradient_is_not_called_its_bound_and_its_interval_holds_no_change():
    found = answer([*NOISE, *(0.9 * NOISE)], np.repeat([0, 1], 12))
    gamma = -np.log((0.81 * NOISE.var(ddof=1) - 0.02**2) / (NOISE.var(ddof=1) - 0.02**2))
    assert f"γ = {gamma:.2f}, but one mean" in replace(found, one_mean_gamma=-1).finding
    narrow = GammaInterval(-0.1, 0.5, False, False, ((-0.1, 0.5),), 0.9)
    vars(found)["gradient"] = narrow
    assert found.remarks == []
