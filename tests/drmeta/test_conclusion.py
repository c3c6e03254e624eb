from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from examples import simulated
from scipy import stats

import drmeta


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
