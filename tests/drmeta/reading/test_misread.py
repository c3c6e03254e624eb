"""Tables with a header, a label or a column of prose that invites a wrong guess."""

import pandas as pd
import pytest
from study_tables import MISREAD, offered, read_with, refusal

import drmeta

MEANS = "--means m1 sd1 n1 m2 sd2 n2"


@pytest.mark.parametrize(
    "row", list(pd.read_csv(MISREAD / "expected.csv").fillna("").itertuples()), ids=lambda row: row.file
)
def test_each_table_gives_metafors_fit(row):
    studies = read_with(MISREAD / row.file, row.flags)
    fit = drmeta.fit(studies.effect, studies.variance, studies.score, gamma_bounds=(0, 0))
    assert (len(studies), fit.coef[0], fit.se[0]) == pytest.approx((row.k, row.re, row.re_se), abs=3e-6)


def test_the_questions_offer_the_right_flags():
    assert "--study record_id" in offered(refusal(MISREAD / "record_id.csv"), "study")
    assert "--effect b" in offered(refusal(MISREAD / "ratio_dummy.csv"), "effect")
    assert "--score rob" in offered(refusal(MISREAD / "abstracts.csv"), "score")
    assert "add --log " in refusal(MISREAD / "log_rank.csv")


def test_effects_from_means_come_with_one_line_on_their_signs():
    (line,) = read_with(MISREAD / "improvement.csv", MEANS).record
    assert "Signs were taken as given" in line
    assert "--flip COL=VALUE " in line
    assert not read_with(MISREAD / "one_big_trial.csv", "--counts e1 n1 e2 n2").record


def test_estimates_with_their_intervals_are_not_taken_for_missing_labels():
    frame = pd.read_csv(MISREAD / "ninety_days.csv")
    bare, named = (drmeta.read_studies(table, log=True) for table in (frame.drop(columns="Study"), frame))
    assert (bare.labels[0], bare.variance.tolist()) == ("Row 1", named.variance.tolist())
