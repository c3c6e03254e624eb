"""The real reviews. Expected values are metafor's, from tests/data/reviews/regenerate.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import drmeta
from drmeta_paper.beyond.reviews import combining, findings, planned, prose, tables
from drmeta_paper.beyond.reviews.coverage import coverage_table
from drmeta_paper.beyond.reviews.designs import design_table

ROOT = Path(__file__).parents[3]
REVIEWS = {review.file.stem: review for review in findings.load_reviews(ROOT / "data/reviews")}
STUDIES = pd.read_csv(ROOT / "tests/data/reviews/studies.csv", index_col="review")
FITS = pd.read_csv(ROOT / "tests/data/reviews/fits.csv", index_col="review")


def test_every_included_dataset_is_coded_and_every_other_has_a_reason():
    screening = pd.read_csv(ROOT / "data/reviews/screening.csv")
    assert sorted(screening["included_as"].dropna()) == sorted(REVIEWS) == sorted(FITS.index)
    assert (screening["included_as"].isna() == screening["reason_excluded"].notna()).all()


@pytest.mark.parametrize("name", REVIEWS)
def test_a_review_meets_the_rule_and_agrees_with_metafor(name):
    studies, expected = REVIEWS[name].studies(), FITS.loc[name]
    assert len(studies) >= 10
    assert len(studies) - pd.Series(studies.score).value_counts().max() >= 3

    read = np.column_stack([studies.effect, studies.variance, studies.score])
    np.testing.assert_allclose(read, STUDIES.loc[name], rtol=1e-5, atol=1e-7)

    random, joint = studies.compare()["RE"], findings.free_fit(studies)
    found = random.coef[0], random.se[0], random.tau0_sq
    assert found == pytest.approx(tuple(expected[["estimate", "se", "tau_sq"]]), abs=1e-6)
    if joint.identified:
        # metafor has no bounds, and its optimizer stops about 1e-4 short of the peak.
        assert joint.gamma == pytest.approx(np.clip(expected["gamma"], -8, 8), abs=1e-3)
    else:
        assert expected["tau_sq"] < 1e-10


def test_the_impossible_score_in_the_packaged_data_is_refused():
    review = REVIEWS["baskerville2012"]
    with pytest.raises(drmeta.InputError, match="18"):
        drmeta.read_studies(review.file, **review.read | {"score": "packaged_score"})


def test_a_variant_replaces_only_its_own_keywords():
    # The help page's analyses of male and female raters report means of 0.26 and 0.13.
    means = [
        REVIEWS["lehmann2018"].studies(f"{sex} raters").compare()["RE"].coef[0] for sex in ("male", "female")
    ]
    assert means == pytest.approx([0.26, 0.13], abs=0.005)


def test_stretching_a_score_multiplies_the_gradient_by_its_range():
    studies = REVIEWS["dorn2007"].studies()  # Jadad scores from 1 to 5, on a scale from 0
    stretched = findings.free_fit(studies, stretched=True)
    assert stretched.gamma == pytest.approx(0.8 * FITS.loc["dorn2007", "gamma"], abs=1e-3)


def test_a_gradient_that_the_data_do_not_fix_is_not_shown_as_a_number():
    table = tables.review_table([findings.examine(REVIEWS[name]) for name in ("axfors2021", "hackshaw1998")])
    cells = tables.layout_gradients(table)
    assert list(cells["γ"]) == ["not identified", "8 (bound)"]
    assert [text.split()[0] for text in cells["95% interval"]] == ["any", "above"]


def test_the_likelihood_interval_covers_under_normal_effects_but_not_heavy_tails():
    score = np.tile([0, 1], 30)
    effect = np.random.default_rng(0).normal(size=60)
    fit = drmeta.fit(effect, np.full(60, 0.01), score, 1 - score)
    table = (
        coverage_table([fit] * 2, seed=0, replications=100).set_index(["interval", "effects"]).sort_index()
    )
    assert table.loc[("likelihood", "normal"), "coverage"].mean() == pytest.approx(0.95, abs=0.05)
    assert table.loc[("likelihood", "t3"), "coverage"].mean() < 0.8


def test_only_a_variant_with_another_verdict_is_named():
    table = pd.DataFrame({"review": ["A 1", "B 2"], "verdict": ["supported", "cannot tell"]})
    variants = pd.DataFrame({"review": ["A 1, men", "B 2, women"], "verdict": ["cannot tell"] * 2})
    assert prose.changed_verdicts(table, variants) == "A 1 (men)"
    assert prose.changed_verdicts(table, variants[1:]) == "none of them"


def test_the_designs_that_the_simulations_copy_are_those_of_the_reviews():
    stored = pd.read_csv(ROOT / "data/reviews/designs.csv")
    pd.testing.assert_frame_equal(stored, design_table(ROOT / "data/reviews"), rtol=1e-6)


def test_a_plain_mean_has_the_variance_that_its_covariance_matrix_gives():
    one = REVIEWS["wilson2011"].studies().combined
    errors, average = np.sqrt(one.row_variance), (one.index == np.arange(152)[:, None]) / one.sizes[:, None]
    covariance = 0.6 * np.outer(errors, errors) + np.diag(0.4 * errors**2)
    expected = average @ one.row_effect, np.diag(average @ covariance @ average.T)
    np.testing.assert_allclose(combining.plain_means(one), expected)


def test_only_a_review_with_several_effects_a_study_moves_with_the_way_of_combining():
    found = [findings.examine(REVIEWS[name]) for name in ("wilson2011", "molloy2014")]
    table = combining.combining_table(found, findings.profiles_of(found)).set_index(["review", "way"])
    assert set(table.index.get_level_values("review")) == {"Wilson 2011", combining.TOGETHER}
    assert table.loc[("Wilson 2011", "common"), "gamma"] == pytest.approx(
        FITS["gamma"]["wilson2011"], abs=1e-3
    )
    assert table["gamma"].nunique() == 6
    assert found[0].verdict.p_decreasing == table.loc["Wilson 2011", "p_decreasing"][:2].max()


@pytest.mark.parametrize(("p_value", "words"), [(0.05, "significant"), (0.051, "not significant")])
def test_fishers_combination_is_called_significant_only_for_a_fall_at_five_percent(p_value, words):
    table = pd.DataFrame({"direction": ["decreasing", "increasing"], "p_value": [p_value, 0.01]})
    assert prose.about_fisher(table)["fisher_standing"] == words


def test_the_planned_analysis_gives_each_study_a_fixed_mean():
    review = REVIEWS["wilson2011"]
    studies = review.studies()
    joint, verdict = (
        findings.free_fit(studies),
        drmeta.verdict(studies.effect, studies.variance, studies.score),
    )
    wilson = findings.Finding(review, None, studies, joint, joint, drmeta.gamma_interval(joint), verdict, [])
    table = planned.planned_table([wilson], [], seed=0).set_index("analysis")
    expected = FITS.loc["wilson2011", "planned_gamma"]
    assert abs(expected - joint.gamma) > 0.02
    assert table.loc["Wilson 2011", "gamma"] == pytest.approx(expected, abs=1e-3)
    assert table.loc["Common, by likelihood", "gamma"] == pytest.approx(expected, abs=0.01)
    # Fisher's combination of one p-value is that p-value.
    assert table.loc[tables.FISHER, "p_decreasing"] == pytest.approx(table.loc["Wilson 2011", "p_decreasing"])

    for word, changed in ("supported", "no review"), ("cannot tell", "Wilson 2011"):
        current = pd.DataFrame({"review": ["Wilson 2011"], "verdict": [word]})
        assert prose.about_planned(table.reset_index(), current)["planned_changed"] == changed
