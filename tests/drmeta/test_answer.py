import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import drmeta
from drmeta._words import p_number, p_text, series
from drmeta.answer import Curve, answer_of
from drmeta.answer.numbers import EffectFormat, percent, short, significant, with_minus
from drmeta.conclusion import conclude
from drmeta.prepare import MEASURES

NOISE = np.linspace(-1, 1, 12)


def answer(effect, score, **columns):
    table = pd.DataFrame({"yi": effect, "sei": 0.02, "dr": score, **columns})
    studies = drmeta.read_studies(table, moderators=[*columns])
    return answer_of(studies, studies.compare(), conclude(studies), "kr")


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
    assert (found.pooled_by, found.meaning) == ("RE", "")
    assert_allclose([found.means[0].estimate, *found.curve.mean([0, 1])], 0.4)


def test_a_moderator_that_repeats_the_score_gives_the_score_no_trend():
    score = np.repeat([0, 1], 12)
    found = answer(np.tile(NOISE, 2) + 4 * score, score, design=score)
    assert (found.slope, found.pooled_by) == (None, "DR")
    assert found.means[0].estimate == pytest.approx(2)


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
