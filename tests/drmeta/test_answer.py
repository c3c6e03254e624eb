from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from examples import simulated
from numpy.testing import assert_allclose
from scipy import stats

import drmeta
from drmeta._words import p_number, p_text, series
from drmeta.answer import Answer, Curve, answer_of
from drmeta.answer.numbers import EffectFormat, percent, short, significant, with_minus
from drmeta.conclusion import conclude
from drmeta.gradient import GammaInterval
from drmeta.prepare import MEASURES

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
    assert list(found.ends) == found.means
    assert [(one.name, one.weakens) for one in found.remarks] == [("trend", True)]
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
    assert "along a curve" in found.on_mean


@pytest.mark.parametrize(("scores", "word", "model"), [([0, 1], "less", "DR"), ([1, 0], "more", "LS")])
def test_one_mean_is_pooled_by_a_model_that_the_verdict_allows(scores, word, model):
    wide, narrow = 0.1 + NOISE, 0.1 * NOISE
    found = answer([*wide, *narrow], np.repeat(scores, 12))
    assert found.pooled_by == model
    assert abs(found.means[0].estimate) < 0.005  # equal weights would give 0.05
    assert f"spread {word}, not why: selection for significance" in found.meaning


def test_too_few_studies_for_a_test_are_pooled_without_a_gradient():
    found = answer([0.9, 0.1, 0.2], [0, 0.8, 1])
    assert (found.pooled_by, found.meaning, found.basis, found.ends) == ("RE", "", "", ())
    assert_allclose([found.means[0].estimate, *found.curve.mean([0, 1])], 0.4)


def test_a_moderator_that_repeats_the_score_gives_the_score_no_trend():
    score = np.repeat([0, 1], 12)
    found = answer(np.tile(NOISE, 2) + 4 * score, score, design=score)
    assert (found.slope, found.pooled_by, found.ends) == (None, "DR", ())
    assert found.means[0].estimate == pytest.approx(2)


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


@pytest.mark.parametrize("shift", [0, 2])
def test_an_answer_made_from_its_first_seven_fields_knows_its_means(shift):
    found = answer([*(shift + NOISE), *NOISE], np.repeat([0, 1], 12))
    made = Answer(*(getattr(found, name) for name in list(found.__dataclass_fields__)[:7]))
    assert (list(made.ends) if shift else [made.average]) == found.means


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
    ("text", "expected"),
    [
        (significant(0.09996), "0.100"),
        (significant(-2.025e-13), "−2.02e−13"),
        (significant(123456), "123,000"),
        (short(9.604e-5), "0.0001"),
        (short(20), "20"),
        (percent(0.0002, 1), "<0.1%"),
        (percent(0.998), ">99%"),
        (p_text(0.0004), "p < 0.001"),
        (p_text(0.9999), "p > 0.999"),
        (p_number(1), "1"),
        (series(["a"]) + "; " + series(["a", "b", "c"], "or"), "a; a, b or c"),
        (with_minus("LS (-8), COVID-19, '1 - score'"), "LS (−8), COVID-19, '1 − score'"),
        (EffectFormat(3, MEASURES["GEN"])(-0.0001), "0.000"),
        (EffectFormat(9, MEASURES["GEN"])(3.21646e-7), "0.322e−6"),
        (EffectFormat(-3, MEASURES["GEN"])(321646.0), "322,000"),
        (EffectFormat(3, MEASURES["OR"])(1e4), "∞"),
        (EffectFormat(3, MEASURES["OR"]).coefficient(0.00123), "1.0012"),
        (EffectFormat(3, MEASURES["ZCOR"])(np.arctanh(-0.99996)), "−0.999960"),
        (EffectFormat(2, MEASURES["PLO"])(np.log(1 / 9999)), "0.000100"),
    ],
)
def test_numbers_keep_their_meaning_when_rounded(text, expected):
    assert text == expected
