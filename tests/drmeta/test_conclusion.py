import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from examples import simulated
from scipy import stats

import drmeta
from drmeta.verdicts import _rule


def read(effect, variance, score, **more):
    table = pd.DataFrame({"yi": effect, "vi": variance, "score": score, **more})
    moderators = [name for name in more if name != "study"]
    return drmeta.read_studies(table, study="study" if "study" in more else None, moderators=moderators)


def alone(studies):
    return drmeta.verdict(studies.effect, studies.variance, studies.score)


def nested(between, within):
    """Pairs of effects from 60 studies at each score, whose spreads are just what these variances imply."""
    score, z = np.repeat([0, 1], 60), np.tile(stats.norm.ppf((np.arange(60) + 0.5) / 60), 2)
    tau_sq, omega_sq = np.take(between, score), np.take(within, score)
    effect = (z * np.sqrt(tau_sq + omega_sq / 2))[:, None] + np.outer(np.sqrt(omega_sq / 2), [-1, 1])
    return read(effect.ravel(), 1e-4, score.repeat(2), study=[f"S{i // 2}" for i in range(240)])


def test_agreement_within_strong_studies_is_not_taken_for_a_gradient_between_them():
    studies = nested(between=[0.1, 0.1], within=[1, 0.01])
    conclusion = drmeta.conclude(studies)
    assert (alone(studies).verdict, conclusion.result.verdict) == ("supported", "cannot tell")
    assert conclusion.omega_sq[[0, -1]] == pytest.approx([1, 0.01], rel=0.01)
    assert conclusion.fit.variance[0] > studies.variance[0] > conclusion.fit.variance[-1]
    (said,) = (one for one in conclusion.qualifiers if one.name == "within-study variance")
    assert said.sentence.index('"supported"') < said.sentence.index('"cannot tell"')


def test_noise_in_the_few_studies_with_several_effects_is_not_taken_for_a_gradient():
    effect = np.append(np.repeat(np.linspace(-0.6, 0.6, 60), 2), [-0.6, 0.1])
    study = np.append(np.arange(120), [0, 1])
    studies = read(effect, 0.01, study % 2, study=[f"S{i}" for i in study])
    varying = studies.combined.by_score(studies.score)
    assert drmeta.verdict(varying.effect, varying.variance, studies.score).verdict == "supported"
    conclusion = drmeta.conclude(studies)
    assert conclusion.result.verdict == "cannot tell" and conclusion.omega_sq is None


def test_a_gradient_between_studies_holds_under_both_models_and_has_the_larger_p_value():
    studies = nested(between=[0.3, 0.12], within=[0.1, 0.05])
    varying = studies.combined.by_score(studies.score)
    both = alone(studies), drmeta.verdict(varying.effect, varying.variance, studies.score)
    result = drmeta.conclude(studies).result
    assert both[0].p_decreasing != both[1].p_decreasing
    assert (result.verdict, result.p_decreasing) == ("supported", max(one.p_decreasing for one in both))


@pytest.mark.parametrize("bend", [0, 30])
def test_the_fit_has_the_mean_and_the_bound_of_the_test(bend):
    effect, variance, score = simulated(40, tau0_sq=1, gamma=3)
    effect, year = effect + bend * (score - 0.5) ** 2, np.arange(40.0)
    conclusion = drmeta.conclude(read(effect, variance, score, dose=year))
    stretched = (score - score.min()) / np.ptp(score)
    columns = np.column_stack([year, stretched, stretched**2][: 2 + bool(bend)])
    expected = drmeta.fit(effect, variance, stretched, columns, gamma_bounds=(-8, 8))
    assert conclusion.result.curved == bool(bend)
    assert conclusion.fit.fitted == pytest.approx(expected.fitted, abs=1e-5)
    assert conclusion.fit.variance_ratio() == pytest.approx(expected.variance_ratio(), rel=1e-4)


def test_a_moderator_that_repeats_the_score_is_left_out_of_the_fit_and_no_test_has_no_fit():
    effect, variance, score = simulated(20)
    assert drmeta.conclude(read(effect, variance, score, dose=2 * score)).fit.p == 2
    assert drmeta.conclude(read(effect, variance, np.ones(20))).fit is None


def test_pooled_outcomes_are_a_reservation():
    studies = read(*simulated(60, tau0_sq=2, gamma=6))
    assert drmeta.conclude(studies).headline.endswith("supported")
    assert drmeta.conclude(replace(studies, mixed=("Outcome",))).headline.endswith("with reservations")


def test_the_verdict_allows_for_the_moderators():
    # The weak studies differ only in their dose, so once that is allowed for they are as alike as the rest.
    score, noise = np.repeat([0, 1], 12), np.tile(np.linspace(-0.3, 0.3, 12), 2)
    dose = np.resize([-1, 1], 24) * (1 - score)
    assert drmeta.conclude(read(noise + dose, 0.01, score)).result.verdict == "supported"
    assert drmeta.conclude(read(noise + dose, 0.01, score, dose=dose)).result.verdict == "cannot tell"


def said(conclusion):
    return {one.name: one for one in conclusion.qualifiers}


def test_the_level_the_seed_the_labels_and_the_names_reach_the_test_and_its_fit():
    effect, variance, score = simulated(16, tau0_sq=1, gamma=6)
    studies = read(effect, variance, score, study=[f"S{i}" for i in range(16)], dose=np.arange(16.0) % 3)
    conclusion = drmeta.conclude(studies, level=0.9, seed=5)
    assert conclusion.result == drmeta.verdict(effect, variance, score, studies.moderators, level=0.9, seed=5)
    assert (conclusion.fit.names, conclusion.fit.labels[0]) == (("intercept", "dose", "1 - score"), "S0")
    influence = said(conclusion)["influence"]
    assert f"(S{influence.studies[0]})" in influence.sentence
    assert conclusion.at_rho == {}  # no study has two effects


@pytest.mark.parametrize(("level", "moderators", "draws"), [(0.95, 0, 299), (0.95, 1, 99), (0.99, 1, 499)])
def test_a_large_table_gets_the_draws_that_it_can_afford(monkeypatch, level, moderators, draws):
    monkeypatch.setattr(_rule, "_AFFORDABLE", 12 * 300)
    studies = read(*simulated(12, gamma=0), **({"dose": np.arange(12.0)} if moderators else {}))
    assert drmeta.conclude(studies, level=level).result.draws == draws


def test_above_the_highest_level_the_verdict_is_withheld_and_keeps_the_doubts_about_the_rows():
    studies = replace(read(*simulated(12, gamma=0)), marked=(3,), mixed=("Outcome",))
    assert drmeta.conclude(studies, level=0.999).result.tested
    conclusion = drmeta.conclude(replace(studies, dependence="Names repeat."), level=0.9991)
    assert (conclusion.result.level, conclusion.result.is_withheld, conclusion.fit) == (0.9991, True, None)
    assert conclusion.result.reason == "Names repeat. Its test can never reject above a level of 0.999."
    words = {
        "dependence": "each row as a study",
        "marked rows": " 1 row that",
        "mixed outcomes": "were pooled",
    }
    assert all(text in said(conclusion)[name].sentence for name, text in words.items())
    assert " 2 rows that" in said(drmeta.conclude(replace(studies, marked=(3, 4))))["marked rows"].sentence
    with pytest.raises(drmeta.InputError, match=r"^level must"):
        drmeta.conclude(studies, level=1)


def test_sparse_counts_are_seen_in_the_cells_or_in_a_tenth_of_ready_made_ratios():
    effect, variance, score = simulated(20, gamma=0)
    variance[[4, 9]] = 0.4
    plain = read(effect, variance, score)
    conclusion = drmeta.conclude(replace(plain, log=True))
    assert [one.name for one in conclusion.qualifiers] == ["sparse counts", "two tests"]
    sparse = conclusion.qualifiers[0]
    assert (sparse.weakens, sparse.studies) == (True, (4, 9)) and "2 of the 20 effects" in sparse.sentence
    variance[4] = 0.399
    for studies in plain, replace(plain, log=True, variance=variance):
        assert "sparse counts" not in said(drmeta.conclude(studies))
    assert "sparse counts" in said(drmeta.conclude(replace(plain, cells=np.full((20, 4), 4))))


def test_a_variance_within_studies_is_not_taken_for_sparse_counts():
    studies = replace(nested(between=[0.1, 0.1], within=[2, 2]), log=True)
    assert studies.variance.min() > 0.4
    assert "sparse counts" not in said(drmeta.conclude(studies))


def test_rows_that_a_header_seems_to_reject_raise_a_question_and_no_reservation():
    conclusion = drmeta.conclude(replace(read(*simulated(60, tau0_sq=2, gamma=6)), marked=(3,)))
    assert conclusion.headline.endswith("supported")
    assert said(conclusion)["marked rows"].weakens and "?" in said(conclusion)["marked rows"].sentence


def uneven(rho):
    """Weak studies scatter as four effects that correlate at 0.9 would by chance; strong ones are precise."""
    weak = np.repeat(np.linspace(-1.6, 1.6, 12), 4)
    table = {"study": np.repeat(range(24), 4), "yi": [*weak, *weak / 10], "sei": np.repeat([1, 0.1], 48)}
    return drmeta.read_studies(pd.DataFrame(table).assign(dr=np.repeat([0, 1], 48)), study="study", rho=rho)


def test_the_verdict_is_repeated_at_other_correlations():
    conclusion = drmeta.conclude(uneven(0.2))
    assert conclusion.at_rho == {rho: alone(uneven(rho)) for rho in (0.2, 0.9)}
    assert said(conclusion)["rho"].weakens
    assert said(conclusion)["rho"].sentence.endswith('(0.2): it is "cannot tell" at 0.9.')
    steady = drmeta.conclude(nested(between=[0.3, 0.03], within=[0.1, 0.05]))
    assert [(one.name, one.weakens) for one in steady.qualifiers[-3:]] == [
        ("within-study variance", False),
        ("rho", False),
        ("two tests", False),
    ]
    assert steady.qualifiers[-2].sentence.endswith("correlate at 0.2 or 0.9 in place of 0.6.")


@pytest.mark.parametrize(("second", "withheld"), [("contradicted", True), ("untested", False)])
def test_two_models_of_the_within_study_variance_that_disagree_name_no_direction(
    monkeypatch, second, withheld
):
    studies = nested(between=[0.3, 0.03], within=[0.1, 0.05])
    studies = replace(studies, effect=studies.effect + 1)  # so that the test can tell which effects it got
    first, given = alone(studies), []
    other = replace(first, verdict=second) if withheld else first.withheld("")
    answers = itertools.cycle([first, replace(other, is_withheld=False)])
    monkeypatch.setattr("drmeta.conclusion.verdict", lambda *data, **_: given.append(data) or next(answers))
    conclusion = drmeta.conclude(studies)
    assert given[1][0] == pytest.approx(studies.effect - 1)
    assert (conclusion.result.verdict, conclusion.result.is_withheld) == ("cannot tell", withheld)
    assert ("how each study's effects are combined" in conclusion.result.reason) == withheld
    sentence = said(conclusion)["within-study variance"].sentence
    assert '"supported" (p = 0.001)' in sentence and sentence.count("(p =") == 1 + withheld
