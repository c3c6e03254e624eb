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


def test_a_moderator_that_repeats_the_score_is_left_out_of_the_fit_and_no_test_has_no_fit():
    effect, variance, score = simulated(20)
    assert drmeta.conclude(read(effect, variance, score, dose=2 * score)).fit.p == 7  # six runs and a slope
    assert drmeta.conclude(read(effect, variance, np.ones(20))).fit is None


def test_the_verdict_allows_for_the_moderators():
    # The weak studies differ only in their dose, so once that is allowed for they are as alike as the rest.
    score, noise = np.repeat([0, 1], 12), np.tile(np.linspace(-0.3, 0.3, 12), 2)
    dose = np.resize([-1, 1], 24) * (1 - score)
    assert drmeta.conclude(read(noise + dose, 0.01, score)).result.verdict == "supported"
    assert drmeta.conclude(read(noise + dose, 0.01, score, dose=dose)).result.verdict == "cannot tell"


def said(conclusion):
    return {one.name: one for one in conclusion.qualifiers}


def test_the_level_the_seed_the_labels_and_the_names_reach_the_test_and_its_fit():
    effect, variance, score = simulated(30, tau0_sq=4, gamma=7, seed=1)
    studies = read(effect, variance, score, study=[f"S{i}" for i in range(30)], dose=np.arange(30.0) % 3)
    conclusion = drmeta.conclude(studies, level=0.9, seed=5)
    table = studies.effect, studies.variance, studies.score, studies.moderators
    assert conclusion.result == drmeta.verdict(*table, level=0.9, seed=5)
    assert (conclusion.fit.names[:2], conclusion.fit.labels[0]) == (("intercept", "dose"), "S0")
    influence = said(conclusion)["influence"]
    assert f"(S{influence.studies[0]};" in influence.sentence
    assert conclusion.at_rho == {}  # no study has two effects


@pytest.mark.parametrize(("level", "moderators", "draws"), [(0.95, 0, 299), (0.95, 1, 199), (0.99, 1, 999)])
def test_a_large_table_gets_the_draws_that_it_can_afford(monkeypatch, level, moderators, draws):
    monkeypatch.setattr(_rule, "_AFFORDABLE", 12 * 300)
    studies = read(*simulated(12, gamma=0), **({"dose": np.arange(12.0)} if moderators else {}))
    assert drmeta.conclude(studies, level=level).result.draws == draws


def test_above_the_highest_level_there_is_no_test():
    studies = read(*simulated(20, gamma=0))
    assert drmeta.conclude(studies, level=0.999).result.tested
    conclusion = drmeta.conclude(studies, level=0.9991)
    assert (conclusion.result.level, conclusion.result.tested, conclusion.fit) == (0.9991, False, None)
    with pytest.raises(drmeta.InputError, match=r"^level must"):
        drmeta.conclude(studies, level=1)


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


@pytest.mark.parametrize("second", [{"verdict": "contradicted"}, {"verdict": "cannot tell", "tested": False}])
def test_two_models_of_the_within_study_variance_that_disagree_name_no_direction(monkeypatch, second):
    studies = nested(between=[0.3, 0.03], within=[0.1, 0.05])
    first = alone(studies)
    answers = itertools.cycle([first, replace(first, **second)])
    monkeypatch.setattr("drmeta.reporting._conclusion.verdict", lambda *data, **_: next(answers))
    assert (first.verdict, drmeta.conclude(studies).result.verdict) == ("supported", "cannot tell")
