"""Sheets on which advice can mislead: the reader asks all at once, shows evidence, and favours nothing."""

import re
import shlex

import pandas as pd
import pytest
from study_tables import CLEAN, INPUTS, offered, read_with, refusal, save

import drmeta

SHEETS = INPUTS.parent / "sheets"
MEANS = "--means m1 sd1 n1 m2 sd2 n2"


@pytest.mark.parametrize(
    "row", list(pd.read_csv(SHEETS / "expected.csv").fillna("").itertuples()), ids=lambda row: row.file
)
def test_each_sheet_gives_metafors_fit_and_the_flags_that_repeat_it(row, monkeypatch):
    monkeypatch.chdir(SHEETS)
    studies = read_with(row.file, row.flags)
    fit = drmeta.fit(studies.effect, studies.variance, studies.score, gamma_bounds=(0, 0))
    assert (len(studies), fit.coef[0], fit.se[0]) == pytest.approx((row.k, row.re, row.re_se), abs=3e-6)
    again = read_with(row.file, shlex.join(studies.flags))
    pd.testing.assert_frame_equal(again.to_frame(), studies.to_frame())


def test_every_open_question_is_asked_at_once_and_the_second_try_succeeds(tmp_path):
    frame = CLEAN.drop(columns="dr").assign(
        study=list("aabcdefg"), yi=[2, 3, "NR", 1, 2, 1, 3, 2], design=["RCT", "cohort"] * 4
    )
    path = save(tmp_path, frame.rename(columns={"yi": "Odds ratio"}))
    message = refusal(path)
    assert re.findall(r"^(\d)\. ", message, re.MULTILINE) == list("1234")
    assert "--score design --score-map RCT=NUMBER --score-map cohort=NUMBER " in message
    answers = "--drop-incomplete --log --as-given log-se --independent"
    assert all(f"{flag} " in message for flag in answers.split())
    studies = read_with(path, f"{answers} --score design --score-map RCT=1 --score-map cohort=0")
    assert len(studies) == 7


def test_one_misspelt_name_hides_no_other():
    message = refusal(INPUTS / "clean.csv", "--effect yy --score dd --moderator mm --flip ff=1")
    assert sorted(re.findall(r'"(\w+)" is not a column', message)) == ["dd", "ff", "mm", "yy"]


def test_keeping_every_row_is_offered_beside_what_each_selection_would_lose():
    frame = CLEAN.assign(metric=["r"] * 6 + ["d"] * 2, dr=["cohort"] * 6 + ["RCT"] * 2)
    with pytest.raises(drmeta.InputError) as caught:
        drmeta.read_studies(frame, score_map={"cohort": 0, "RCT": 1})
    assert [line.strip() for line in str(caught.value).splitlines()[1:]] == [
        "--same-measure (keeps all 8 rows)",
        '--where metric=r (keeps 6 of 8 rows, and none whose "dr" is "RCT")',
        '--where metric=d (keeps 2 of 8 rows, and none whose "dr" is "cohort")',
    ]


@pytest.mark.parametrize(
    ("file", "flags", "evidence", "choice"),
    [
        (
            "same_surname.csv",
            "",
            '"year" ("2005", "2008")',
            "--study study --study year (combines them: 12",
        ),
        ("baseline_rows.csv", MEANS, '"value_type" ("Baseline", "Endpoint")', "=Endpoint (keeps 12 of 24"),
    ],
)
def test_how_a_studys_rows_differ_is_shown_before_and_after_they_are_combined(file, flags, evidence, choice):
    assert choice in refusal(SHEETS / file, flags)
    for more in "", "--study study":
        assert f"differ in {evidence}" in refusal(SHEETS / file, f"{flags} {more}")


@pytest.mark.parametrize("name", ["pre_post", "arm_per_row_events", "rates", "d_and_n", "single_mean"])
def test_no_columns_of_raw_data_are_filled_in(name):
    message = refusal(SHEETS / f"{name}.csv")
    assert offered(message, "correlations", 2) == ["--correlations R N"]
    assert offered(message, "proportions", 2) == ["--proportions E N"]
    assert "compute yi and vi" in message


def test_person_years_are_not_taken_for_totals_in_silence():
    assert "time at risk" in refusal(
        SHEETS / "rates.csv", "--counts events1 person_years1 events2 person_years2"
    )


@pytest.mark.parametrize(("flags", "left"), [("", 5), (MEANS, 7)])
def test_dropping_rows_is_offered_with_its_cost_and_with_the_way_to_keep_them(flags, left):
    message = refusal(SHEETS / "raw_or_ready.csv", flags)
    assert f"--drop-incomplete (keeps {left} of 12 rows" in message
    assert "--effect COL with a flag for raw data" in message
