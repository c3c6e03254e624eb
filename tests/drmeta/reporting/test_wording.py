import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drmeta.prepare import MEASURES
from drmeta.reading import read_studies
from drmeta.reporting import analyse, describe
from drmeta.reporting._numbers import EffectFormat, p_value, percent, short, significant


def test_the_paragraph_has_what_section_10_4_asks_for(analysed):
    # The numbers are those of Table 7 and Section 8.2.
    paragraph = describe(analysed("illustration")).paragraph
    for part in [
        "directional hypothesis",
        "3 distinct values, from 0.5714 to 0.8571",
        "95% Kenward-Roger",
        "pooled effect was −0.107",
        "on the boundary γ = 0, where DR-Meta reduces to random effects",
        "estimate of γ was −1.25 (95% profile interval from the bound of −8 to the bound of 8;",
        "variance ratio 1.43",
        "the data cannot tell",
        "no clear evidence that a location model is required",
    ]:
        assert part in paragraph
    assert "contradict" not in paragraph


def test_a_gradient_at_its_bound_is_flagged_and_refitted(analysed):
    paragraph = describe(analysed("runaway_gradient")).paragraph
    assert "γ was 8.00, at its bound" in paragraph
    assert "With the bound widened to 20, γ was 20.00 and the pooled estimate 0.302" in paragraph
    assert "to the bound of 8;" in paragraph


@pytest.mark.parametrize(
    ("name", "cause"), [("constant_score", "same score"), ("homogeneous", "no heterogeneity")]
)
def test_an_unidentified_gradient_gets_a_cause_and_no_estimate(analysed, name, cause):
    table = analysed(name).studies.to_frame().drop(columns="study")
    enough = pd.concat([table, table.assign(effect=table["effect"] + 1e-3)])  # for a test
    wording = describe(analyse(read_studies(enough)))
    assert "cannot tell" in wording.headline
    assert cause in wording.reason
    assert "γ was not identified" in wording.paragraph
    assert "estimate of γ" not in wording.paragraph


def test_ratios_are_transformed_back(analysed):
    assert f"pooled ratio was {math.exp(0.321646):.2f} (CI" in describe(analysed("odds_ratios")).paragraph


def test_a_hidden_peak_is_mentioned():
    score = np.repeat([0, 0.5, 1], 10)
    effect = np.tile(np.linspace(-1, 1, 10), 3) * np.where(score == 0.5, 1, 0.1)
    analysis = analyse(read_studies(pd.DataFrame({"yi": effect, "sei": 0.03, "dr": score})))
    assert "a peak at an intermediate score" in describe(analysis).caveats[0]


def test_a_shape_resting_on_single_studies_is_not_mentioned(analysed):
    analysis = analysed("one_huge_study")
    assert analysis.shape.p_value < 0.001
    assert not any("separate variance" in caveat for caveat in describe(analysis).caveats)


@pytest.mark.parametrize(
    ("constant", "exponential", "joint", "said"),
    [(0.001, 0.4, 0.4, False), (0.4, 0.01, 0.01, True), (0.001, 0.01, 0.4, False)],
)
def test_a_misfit_is_judged_against_the_exponential(analysed, constant, exponential, joint, said):
    shape = replace(analysed("clean").shape, p_value=constant, p_lack_of_fit=exponential, pattern="peak")
    analysis = replace(analysed("clean"), shape=shape, joint_lack_of_fit=joint)
    assert ("exponential fits poorly" in describe(analysis).paragraph) == said


def test_a_trend_in_the_mean_that_mimics_a_gradient_gives_no_verdict():
    # The few weak studies are shifted, not scattered: about their own mean they vary as much as the rest.
    noise = [-0.15, 0.15, -0.05, 0.05]
    table = pd.DataFrame({"yi": [1.5 + e for e in noise] + noise * 4, "sei": 0.05, "dr": [0] * 4 + [1] * 16})
    analysis = analyse(read_studies(table))
    wording = describe(analysis)
    assert (analysis.verdict, analysis.joint_verdict) == ("cannot tell", "cannot tell")
    assert analysis.p_values()["decreasing"] < 0.01
    assert "The verdict does not rest on it" in wording.caveats[0]
    assert "the mean changed by −1.500" in wording.paragraph
    assert "a location model is required:" in wording.paragraph


def test_a_p_value_near_the_level_is_said_to_depend_on_the_seed(analysed):
    analysis = analysed("clean")
    close = analyse(analysis.studies, level=round(0.999 - analysis.conclusion.result.p_decreasing, 3))
    assert any("another seed" in caveat for caveat in describe(close).caveats)


@pytest.mark.parametrize("name", ["clean", "illustration", "landenberger", "same_labels"])
def test_whatever_qualifies_the_verdict_is_in_the_paragraph(analysed, name):
    analysis = analysed(name)
    wording = describe(analysis)
    assert wording.caveats
    assert {one.sentence for one in analysis.conclusion.qualifiers} <= set(wording.caveats)
    assert all(sentence in wording.paragraph for sentence in [wording.reason, *wording.caveats])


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
        (p_value(0.0004), "< 0.001"),
        (p_value(0.9999), "> 0.999"),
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


def test_a_direction_is_named_with_its_checks_and_its_doubts(analysed):
    wording = describe(analysed("clean"))
    assert wording.headline == "Declining heterogeneity is supported, with reservations"
    assert "does not survive leaving out" in wording.caveats[0]
    assert "similar precision" in wording.paragraph
    assert "Two one-sided 5% tests make 10%" in wording.paragraph
