import math
from dataclasses import replace

import pandas as pd
import pytest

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
    wording = describe(analysed(name))
    assert "cannot tell" in wording.headline
    assert cause in wording.reason
    assert "γ was not identified" in wording.paragraph
    assert "estimate of γ" not in wording.paragraph


def test_ratios_are_transformed_back(analysed):
    assert f"pooled ratio was {math.exp(0.321646):.2f} (CI" in describe(analysed("odds_ratios")).paragraph


def test_a_hidden_peak_is_mentioned(analysed):
    assert "a peak at an intermediate score" in describe(analysed("landenberger")).caveats[0]


def test_a_shape_resting_on_single_studies_is_not_mentioned(analysed):
    analysis = analysed("one_huge_study")
    assert analysis.shape.p_value < 0.001
    assert not any("separate variance" in caveat for caveat in describe(analysis).caveats)


def test_a_trend_in_the_mean_that_mimics_a_gradient_is_mentioned():
    # The few weak studies are shifted, not scattered: about their own mean they vary as much as the rest.
    noise = [-0.15, 0.15, -0.05, 0.05]
    table = pd.DataFrame({"yi": [1.5 + e for e in noise] + noise * 4, "sei": 0.05, "dr": [0] * 4 + [1] * 16})
    analysis = analyse(read_studies(table))
    wording = describe(analysis)
    assert (analysis.verdict, analysis.joint_verdict) == ("supported", "cannot tell")
    assert "(the joint model), the conclusion changes" in wording.caveats[0]
    assert "the mean changed by −1.500" in wording.paragraph
    assert "a location model is required:" in wording.paragraph


def test_a_p_value_near_the_level_is_said_to_depend_on_the_seed(analysed):
    analysis = analysed("clean")
    close = replace(analysis, tests=analysis.tests.assign(p_value=[0.047, 1, 0.047, 1]))
    assert any("another seed" in caveat for caveat in describe(close).caveats)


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
        (EffectFormat(3, log=False)(-0.0001), "0.000"),
        (EffectFormat(9, log=False)(3.21646e-7), "0.322e−6"),
        (EffectFormat(-3, log=False)(321646.0), "322,000"),
        (EffectFormat(3, log=True)(1e4), "∞"),
        (EffectFormat(3, log=True).coefficient(0.00123), "1.0012"),
    ],
)
def test_numbers_keep_their_meaning_when_rounded(text, expected):
    assert text == expected


@pytest.mark.parametrize(("p_values", "said"), [([0.01, 1], True), ([1, 0.01], True), ([0.5, 1], False)])
def test_a_verdict_with_a_direction_says_that_it_assumes_normal_effects(analysed, p_values, said):
    analysis = analysed("clean")
    caveats = describe(replace(analysis, tests=analysis.tests.assign(p_value=p_values * 2))).caveats
    assert any("assumes normal effects" in caveat and "outlying" in caveat for caveat in caveats) == said
