import math
import re
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest

import drmeta
from drmeta.comparison import Comparison
from drmeta.prepare import MEASURES
from drmeta.reading import read_studies
from drmeta.reporting import analyse, describe
from drmeta.reporting._wording import caveats_of
from drmeta.verdicts import Qualifier

# Words by which a reader would know each doubt in the paragraph.
FAILED_RETESTS = {
    "influence": "leaving out",
    "precision": "similar precision",
    "small studies": "small-study",
}
DOUBTS = {
    "rho": "correlation assumed",
    "within studies": "Few studies inform",
    "convergence": "did not converge",
    "shape": "fitted poorly",
}


def check_paragraph(analysis, most=220):
    """Assert that it is short, starts with the verdict and keeps every doubt. Return the doubts' names."""
    wording = describe(analysis)
    paragraph = wording.paragraph
    assert len(paragraph.split()) <= most, paragraph
    assert paragraph.startswith(wording.headline)
    assert ("not why" in paragraph) == (analysis.verdict != "cannot tell")
    doubts = {one.name for one in [*analysis.conclusion.qualifiers, *caveats_of(analysis)] if one.weakens}
    failed = paragraph.partition("did not survive ")[2].partition(". ")[0]
    found = {name for name, words in FAILED_RETESTS.items() if words in failed}
    found |= {name for name, words in DOUBTS.items() if words in paragraph}
    assert found == doubts, paragraph
    return doubts


def messy(seed):
    """Sparse counts, several to a study, with a wordy moderator and perhaps a trend."""
    random = np.random.default_rng(seed)
    k = random.integers(12, 40)
    score = random.choice([0, 0.5, 1], k)
    spread = 1.5 * np.exp(random.choice([-2.5, 0, 2.5]) * (score - 0.5))
    study = np.repeat(np.arange(k), random.integers(1, 4, k))
    size = random.integers(15, 200, len(study))
    chance = 1 / (1 + np.exp(-random.normal(random.choice([0, 3]) * score - 1.5, spread)[study]))
    wordy = "a name of many more words than any paragraph could spare "
    table = {
        "study": [f"{wordy}{i}" for i in study],
        "e": random.binomial(size, chance),
        "n": size,
        "f": random.binomial(size, 0.3),
        "n2": size,
        "score": score[study],
        wordy * 3: random.normal(size=k)[study],
    }
    return read_studies(
        pd.DataFrame(table), counts=["e", "n", "f", "n2"], study="study", moderators=[(wordy * 3).strip()]
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_paragraph_of_a_messy_table_is_short_and_keeps_every_doubt(seed):
    check_paragraph(analyse(messy(seed)))


@pytest.mark.parametrize(
    "name", ["clean", "illustration", "landenberger", "same_labels", "constant_score", "collinear"]
)
def test_the_paragraph_is_short_and_keeps_every_doubt(analysed, name):
    check_paragraph(analysed(name))
    assert {one.sentence for one in analysed(name).conclusion.qualifiers} <= {
        *describe(analysed(name)).caveats
    }


@pytest.mark.parametrize("passed", [None, "influence"])
def test_the_longest_paragraph_has_at_most_250_words(passed):
    score = np.repeat([0, 0.5, 1], 12)
    effect = np.tile(np.linspace(-1, 1, 12), 3) * np.repeat([1, 1.2, 0.001], 12) + 4 * (score == 0.5)
    table = pd.DataFrame({"study": range(36), "yi": effect, "sei": 0.001, "dr": score, "x": [0, 0, 1] * 12})
    studies = read_studies(table, study="study", moderators=["x"])
    analysis = analyse(replace(studies, measure=MEASURES["ROM"]))
    names = [*FAILED_RETESTS, "rho"]
    conclusion = replace(
        analysis.conclusion,
        result=replace(analysis.conclusion.result, p_increasing=0.5),
        qualifiers=[Qualifier(name, name != passed, "word " * 200, 0.2) for name in names],
        fit=analysis.conclusion.fit.refit(gamma_bounds=(-1, 1)),
    )
    fits = {name: replace(fit, converged=False) for name, fit in analysis.comparison.items()}
    answer = replace(analysis.answer, conclusion=conclusion)
    worst = replace(analysis, conclusion=conclusion, answer=answer, comparison=Comparison(fits, {}))
    assert check_paragraph(worst, 250) == {*names, "convergence", "shape"} - {passed}
    for part in "is supported", "its bound", "moderator", "(36 effects)":
        assert part in describe(worst).paragraph


def test_the_two_paragraphs_have_what_section_10_4_asks_for(analysed):
    wording = describe(analysed("illustration"))  # the numbers are those of Table 7
    assert "pooled effect was −0.107" in wording.paragraph
    for part in [
        "directional hypothesis",
        "3 distinct values, from 0.5714 to 0.8571",
        "Kenward-Roger",
        "γ = 0.00, on the boundary, where it reduces to random effects",
        "With either sign allowed, γ was −1.25",
    ]:
        assert part in wording.methods
    assert "contradict" not in wording.paragraph + wording.methods


def test_a_gradient_at_its_bound_is_flagged_and_refitted(analysed):
    wording = describe(analysed("runaway_gradient"))
    assert "γ = 8.00, at its bound" in wording.methods
    assert "With the bound widened to 20, γ was 20.00 and its estimate 0.302" in wording.methods
    assert f"CI <{math.exp(-8):.5f} to" in wording.paragraph


@pytest.mark.parametrize(
    ("name", "cause"), [("constant_score", "same score"), ("homogeneous", "no heterogeneity")]
)
def test_an_unidentified_gradient_gets_a_cause_and_no_estimate(analysed, name, cause):
    table = analysed(name).studies.to_frame().drop(columns="study")
    enough = pd.concat([table, table.assign(effect=table["effect"] + 1e-3)])  # for a test
    wording = describe(analyse(read_studies(enough)))
    assert "cannot tell" in wording.headline
    assert cause in wording.paragraph
    assert "γ was not identified" in wording.methods
    assert (
        "ratio" not in wording.paragraph + wording.methods
        and "γ =" not in wording.paragraph + wording.methods
    )


def test_ratios_are_transformed_back(analysed):
    paragraph = describe(analysed("odds_ratios")).paragraph  # metafor's estimates, by RE and by DR
    assert f"pooled ratio was {math.exp(0.2771):.2f} (95% CI" in paragraph
    assert f"DR-Meta gave {math.exp(0.321646):.2f}." in paragraph


def test_the_methods_give_what_a_reader_needs_to_repeat_the_analysis():
    table = pd.DataFrame(
        {"e": [0, 3, 9, 0, 12, 5], "n": 30, "f": 4, "n2": 40, "design": ["RCT", "cohort"] * 3}
    )
    studies = read_studies(table, counts=[*"enf", "n2"], score="design", score_map={"RCT": 1, "cohort": 0.25})
    methods = describe(analyse(studies, level=0.9)).methods
    for part in [
        f"drmeta {version('drmeta')}",
        '"cohort" as 0.25 and "RCT" as 1',
        *studies.methods,
        "are 90% guarded",
    ]:
        assert part in methods


def test_the_methods_report_no_test_if_none_was_run():
    # Every study has the same mean, and its two effects lie further apart the weaker it is.
    score = np.repeat([0, 0.5, 1], 8)
    table = {
        "study": np.arange(24) // 2,
        "yi": np.resize([-1, 1], 24) * (1.2 - score),
        "sei": 0.1,
        "dr": score,
    }
    wording = describe(analyse(read_studies(pd.DataFrame(table), study="study")))
    assert "down to the variance within studies" in wording.paragraph
    assert not re.search("test|verdict", wording.methods)


def test_a_hidden_peak_is_mentioned():
    score = np.repeat([0, 0.5, 1], 10)
    effect = np.tile(np.linspace(-1, 1, 10), 3) * np.where(score == 0.5, 1, 0.1)
    analysis = analyse(read_studies(pd.DataFrame({"yi": effect, "sei": 0.03, "dr": score})))
    assert "a peak at an intermediate score" in describe(analysis).caveats[0]


def test_a_departure_from_a_constant_variance_is_no_misfit(analysed):
    analysis = analysed("one_huge_study")
    assert drmeta.shape_check(analysis.comparison["DR"]).p_value < 0.001
    assert not any("separate variance" in caveat for caveat in describe(analysis).caveats)


def test_a_trend_in_the_mean_that_mimics_a_gradient_is_told_as_two_groups():
    # The few weak studies are shifted, not scattered: about their own mean they vary as much as the rest.
    noise = [-0.15, 0.15, -0.05, 0.05]
    table = pd.DataFrame({"yi": [1.5 + e for e in noise] + noise * 4, "sei": 0.05, "dr": [0] * 4 + [1] * 16})
    analysis = analyse(read_studies(table))
    wording = describe(analysis)
    assert analysis.verdict == "cannot tell" and analysis.tests["p_value"][0] < 0.01
    assert "the 4 weaker studies (dr 0) gave 1.500 (" in wording.paragraph
    assert "the mean changed by 1.500" in wording.methods
    np.testing.assert_allclose(analysis.new_studies["estimate"], [1.5, 0], atol=1e-9)


def test_the_paragraph_says_which_checks_failed_and_gives_their_p_values(analysed):
    analysis = analysed("clean")
    outcomes = {"influence": (True, 0.2), "precision": (True, None), "small studies": (False, 0.01)}
    qualifiers = [Qualifier(name, weakens, "", p) for name, (weakens, p) in outcomes.items()]
    qualifiers += [
        Qualifier("rho", True, ""),
        Qualifier("new", True, "Odd."),
    ]
    qualifiers += [Qualifier("interval", False, "It leaves out 1.")]
    wording = describe(replace(analysis, conclusion=replace(analysis.conclusion, qualifiers=qualifiers)))
    assert wording.reason == analysis.conclusion.result.reason
    assert (
        "It leaves out 1. The verdict did not survive leaving out influential studies (p = 0.200) or "
        "comparing only studies of similar precision (untestable). The verdict survived allowing for "
        "small-study effects (p = 0.010). The verdict depended on the correlation assumed within studies. "
        "Odd. As a weighted average"
    ) in wording.paragraph


def test_the_paragraph_counts_the_studies_and_says_its_verdict_once(analysed):
    wording = describe(analysed("constant_score"))
    assert wording.paragraph.startswith(
        f"{wording.headline}, in {len(analysed('constant_score').studies)} studies."
    )
    assert wording.paragraph.lower().count(wording.headline.lower()) == 1


def test_a_fit_that_did_not_converge_is_named(analysed):
    analysis = analysed("clean")
    fits = {name: replace(fit, converged=name != "LS") for name, fit in analysis.comparison.items()}
    caveats = describe(replace(analysis, comparison=Comparison(fits, {}))).caveats
    assert "The search did not converge for LS." in caveats
