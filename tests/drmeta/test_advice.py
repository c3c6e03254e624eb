from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from examples import awkward, simulated

import drmeta
from drmeta import advice

EFFECT, VARIANCE, SCORE = simulated(60, gamma=1)


def messages(comparison):
    return {type(warning): str(warning) for warning in advice.advise(comparison)}


def test_an_ordinary_analysis_draws_no_warning():
    assert advice.advise(drmeta.compare(EFFECT, VARIANCE, SCORE)) == []


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"score": np.round(SCORE)}, advice.FewScoresWarning, "only 2 distinct"),
        ({"score": np.linspace(0.8, 1, 60)}, advice.NarrowRangeWarning, "0.8 to 1"),
        ({"variance": 0.03 - 0.02 * SCORE}, advice.ScorePrecisionWarning, "rho = 1.00"),
        ({"score": 0.7 * SCORE}, advice.ExtrapolationWarning, "no study scores 0.9"),
        (
            {"moderators": pd.DataFrame({"year": np.arange(1960, 2020)})},
            advice.ExtrapolationWarning,
            "year = 0",
        ),
        ({"gamma_max": 0.01}, advice.BoundWarning, "DR (0.01)"),
        ({"moderators": SCORE}, advice.OmittedFitWarning, "MR and JLS left out"),
    ],
)
def test_each_fault_draws_its_own_warning_and_no_other(changes, kind, words):
    data = {"effect": EFFECT, "variance": VARIANCE, "score": SCORE, "gamma_max": 50}
    found = messages(drmeta.compare(**data | changes))
    assert words in found[kind]
    assert set(found) <= {kind, advice.ExtrapolationWarning if "moderators" in changes else kind}


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("one_huge_study", advice.DominantStudyWarning, '"Study 1"'),
        ("homogeneous", advice.NotIdentifiedWarning, "coincide"),
        ("constant_score", advice.NotIdentifiedWarning, "same score"),
        ("runaway_gradient", advice.BoundWarning, "--gamma-max"),
        ("clean", advice.FewStudiesWarning, "only 8 studies"),
    ],
)
def test_awkward_tables_draw_the_warning_that_they_need(name, kind, words):
    assert words in messages(drmeta.compare(*awkward(name)))[kind]


def test_a_very_wide_interval_is_remarked_on_only_where_it_is_given():
    comparison = drmeta.compare(*awkward("two_peaks_zero"))
    assert advice.WideIntervalWarning in map(type, advice.advise(comparison, interval="kr"))
    assert advice.WideIntervalWarning not in messages(comparison)


def test_a_study_with_most_of_the_weight_is_told_apart_from_its_namesake():
    comparison = drmeta.compare([0.1] * 4, [1, 0.1, 1, 1], [0, 0.3, 0.6, 1], labels=["A", "A", "B", "C"])
    assert '"A" (study 2) carries 77%' in messages(comparison)[advice.DominantStudyWarning]


def test_non_convergence_comes_first_and_names_the_fit():
    comparison = drmeta.compare(*awkward("clean"))
    comparison.fits["LS"] = replace(comparison["LS"], converged=False)
    first = advice.advise(comparison)[0]
    assert isinstance(first, advice.ConvergenceWarning)
    assert "for LS." in str(first)
