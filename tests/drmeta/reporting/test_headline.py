"""Every number in the first sentences and the two paragraphs, against metafor or a closed form.

data/metafor/headline.R gives the estimates, with plug-in intervals. Permutation p-values, which
test_verdicts.py checks by brute force, are those of `drmeta.verdict` on the bare arrays.
"""

import json
import re
from functools import cache
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from examples import DATA
from numpy.testing import assert_allclose
from reference import dense_kenward_roger
from scipy import stats

import drmeta
from drmeta.reporting import analyse, answer_of, describe

LINES = (DATA / "metafor/headline.jsonl").read_text().splitlines()
CASES = {case["name"]: SimpleNamespace(**case) for case in map(json.loads, LINES)}
WORDS = {
    "illustration": "The data cannot tell whether heterogeneity declines",
    "moderated": "Declining heterogeneity is supported",
    "narrow": "The data cannot tell whether heterogeneity declines",
    "rising": "Declining heterogeneity is contradicted",
    "curved": "Declining heterogeneity is supported",
}
BOUND = 20  # the narrow case has an unrestricted gamma above 8
every_case = pytest.mark.parametrize("name", CASES)


def assert_numbers(text, expected):
    """The text holds these numbers and no others, in order, each right to its last digit."""
    text = text.replace(f"drmeta {version('drmeta')} for Python", "")
    found = re.findall(r"(?<![\w.])(< )?(−?\d[\d,]*\.?\d*)", text)
    assert len(found) == len(expected), text
    for (below, shown), value in zip(found, expected, strict=True):
        shown = shown.rstrip(".,").replace(",", "").replace("−", "-")
        if below:
            assert value < float(shown), text
        else:  # metafor's optimizer is good to about 1e-4
            slack = 0.5 * 10.0 ** -len(shown.partition(".")[2]) + 1e-4 * abs(value)
            assert float(shown) == pytest.approx(value, abs=slack), (shown, text)


def read(case, **options):
    return drmeta.read_studies(
        pd.DataFrame(case.studies), moderators=["moderator"] if case.moderated else [], **options
    )


@cache
def analysed(name, ratios=False):
    case = CASES[name]
    return analyse(
        read(case, show_ratios=ratios), level=case.level, interval="plugin", gamma_max=BOUND, seed=7
    )


@cache
def bare_verdict(name):
    case = CASES[name]
    yi, vi, score = (case.studies[column] for column in ("yi", "vi", "score"))
    return drmeta.verdict(
        yi, vi, score, case.studies["moderator"] if case.moderated else None, level=case.level, seed=7
    )


def gradient_numbers(case):
    ratios = np.exp(-np.ptp(case.studies["score"]) * np.array([case.gamma, *case.gamma_limits[::-1]]))
    # Two digits, also to the left of the point.
    ratio, low, high = (float(f"{value:.2g}") if value > 100 else value for value in ratios)
    result = bare_verdict(case.name)
    p_value = result.p_decreasing if case.gamma > 0 else result.p_increasing
    assert case.large_sample_p - 1e-4 <= p_value < 1
    return [ratio, 200 * case.level - 100, low, high, case.gamma, p_value]


def mean_numbers(case, back=np.array):
    estimate, *limits = back(case.RE)
    beside = [back(case.DR)[0]] if case.DR != case.RE else []
    groups = [x for one in case.groups for x in (one["k"], *np.unique(one["scores"]), *back(one["mean"]))]
    return [estimate, 100 * case.level, *limits, *beside, *groups]


@every_case
def test_the_first_sentences_have_metafors_numbers(name):
    case, answer = CASES[name], analysed(name).answer
    assert answer.conclusion.headline.startswith(WORDS[name])
    assert answer.conclusion.result == bare_verdict(name)
    assert_numbers(answer.finding, gradient_numbers(case))
    assert ("for a fall" in answer.finding, "for a rise" in answer.finding) == (
        case.gamma > 0,
        case.gamma < 0,
    )
    assert_numbers(answer.on_mean, mean_numbers(case))
    assert ("without the moderators" in answer.on_mean) == case.moderated


@every_case
def test_the_results_paragraph_has_metafors_numbers(name):
    case, analysis = CASES[name], analysed(name)
    checks = []
    if analysis.verdict == "cannot tell":
        score = np.array(case.studies["score"])
        tau0_sq = case.tau_sq_left / np.exp(-score).mean()
        assert analysis.power.loc[1, ["gamma", "tau0_sq"]].tolist() == pytest.approx([1, tau0_sq], rel=1e-5)
        power = 100 * analysis.power["power"][1]
        checks = [*([power] if power >= 1 else []), np.exp(-np.ptp(score))]
    retests = sorted(drmeta.qualify_verdict(bare_verdict(name)), key=lambda one: not one.weakens)
    checks += [one.p_value for one in retests if one.p_value]
    expected = [len(case.studies["yi"]), *gradient_numbers(case), *checks, *mean_numbers(case)]
    assert_numbers(describe(analysis).paragraph, expected)


def method_numbers(case, back=np.array):
    score, k = case.studies["score"], len(case.studies["score"])
    df = k - 1 - case.moderated
    return [
        *(2026, k, 1, 0, len(set(score)), min(score), max(score), 100 * case.level),
        *(200 * case.level - 100, len(set(score)), 100 * (1 - case.level), bare_verdict(case.name).shuffles),
        *(*back(case.RE), case.tau_sq, *back([*case.DR, *case.LS])),
        *(k, case.q, df, case.q_p_value, 100 * (1 - df / case.q)),
        *(0, BOUND, max(0, case.ls_gamma), *([case.ls_gamma] if case.ls_gamma < 0 else [])),
        *(1, 0, *back(case.slope)),
    ]


@every_case
def test_the_methods_paragraph_has_metafors_numbers(name):
    case, methods = CASES[name], describe(analysed(name)).methods
    assert_numbers(methods.replace("I² > 99%", "I² = 100%"), method_numbers(case))
    assert ("adjusted for moderator" in methods) == case.moderated


def test_ratios_are_those_numbers_transformed_back():
    case, analysis = CASES["rising"], analysed("rising", ratios=True)
    assert_numbers(analysis.answer.on_mean, mean_numbers(case, np.exp))
    assert_numbers(describe(analysis).methods, method_numbers(case, np.exp))


@every_case
def test_each_prediction_is_about_its_groups_mean_and_wider_than_its_spread(name):
    case, new = CASES[name], analysed(name).new_studies
    assert_allclose(new["estimate"], [group["mean"][0] for group in case.groups], atol=1e-6)
    spread = stats.norm.ppf((1 + case.level) / 2) * np.sqrt([group["tau_sq"] for group in case.groups])
    assert (new["upper"] - new["estimate"] > spread).all()


@pytest.mark.parametrize("name", ["moderated", "narrow"])
def test_by_default_the_intervals_are_kenward_rogers_at_metafors_fit(name):
    case = CASES[name]
    studies, table = read(case), pd.DataFrame(case.studies).assign(one=1.0)
    answer = answer_of(studies, studies.compare(gamma_max=BOUND), analysed(name).conclusion, "guarded")
    table["moderator"] -= table["moderator"].mean()
    models = [(table, ["one", "moderator"], case.RE[0], case.tau_sq)]
    models += [
        (table[table.score.between(*g["scores"])], ["one"], g["mean"][0], g["tau_sq"]) for g in case.groups
    ]
    for mean, (own, terms, estimate, tau_sq) in zip([answer.average, *answer.groups], models, strict=True):
        data = {
            "design": own[terms].to_numpy(),
            "weights": 1 / (own.vi + tau_sq),
            "score": own.score.to_numpy(),
        }
        fit = SimpleNamespace(coef=np.full(len(terms), estimate), gamma=0, **data)
        assert_allclose(
            [mean.lower, mean.upper], dense_kenward_roger(fit, 1, case.level, float)[0], atol=1e-4
        )


def test_each_group_of_nested_effects_has_the_estimate_of_rma_mv():
    case = json.loads((DATA / "metafor/groups.json").read_text())
    studies = drmeta.read_studies(pd.DataFrame(case["rows"]), study="study")
    answer = answer_of(studies, studies.compare(), drmeta.conclude(studies), "guarded")
    assert [group.k for group in answer.groups] == [5, 10]
    assert_allclose([group.estimate for group in answer.groups], case["groups"], atol=1e-6)


def test_combined_effects_quote_the_assumed_correlation_and_the_closed_form_within_studies():
    # Two effects a study, 2h apart: their variance 2h² is omega² plus the sampling error that is unshared.
    centre, score = np.linspace(-1, 1, 12).repeat(2), np.resize([0, 0, 1, 1], 24)
    table = pd.DataFrame({"study": np.arange(24) // 2, "yi": centre + np.resize([-0.2, 0.2], 24), "vi": 0.02})
    methods = describe(
        analyse(drmeta.read_studies(table.assign(score=score), study="study", rho=0.4))
    ).methods
    assert "12 studies (24 effects)" in methods
    assert_numbers(
        re.search("Effects were nested.*?several effects", methods)[0], [0.4, 2 * 0.2**2 - 0.6 * 0.02, 12]
    )
