"""Tables that would give a wrong number in silence, and what a reading hands on to a report.

Expected fits are metafor 3.8-1's, by REML.
"""

import shlex

import numpy as np
import pandas as pd
import pytest
from study_tables import (
    CLEAN,
    DOUBTS,
    TABLES,
    question,
    read_with,
    refusal,
    save,
    save_workbook,
)

import drmeta
from drmeta import InputError, read_studies


def pooled(studies):
    fit = drmeta.fit(
        studies.effect, studies.variance, studies.score, moderators=studies.moderators, gamma_bounds=(0, 0)
    )
    return len(studies), fit.coef[0], fit.se[0]


@pytest.mark.parametrize(
    "row", list(pd.read_csv(DOUBTS / "expected.csv").fillna("").itertuples()), ids=lambda row: row.file
)
def test_each_table_is_right_or_asks_and_offers_the_flags_that_make_it_so(row, monkeypatch):
    monkeypatch.chdir(DOUBTS)
    expected = pytest.approx((row.k, row.re, row.re_se), abs=3e-6)
    assert pooled(read_with(row.file, row.flags)) == expected
    try:
        assert pooled(read_with(row.file, row.asked)) == expected
    except InputError as error:
        answer = row.flags.removeprefix(row.asked).strip()
        assert answer in str(error).replace('"', "")
        assert "--drop" not in answer or f"{answer} (keeps {row.k} of" in str(error)


def test_a_flip_on_the_first_row_of_a_block_is_a_question():
    frame = pd.read_csv(DOUBTS / "flip_on_first_row.csv")
    assert '"direction" is empty in row 22 ' in question(frame, flip="direction=reversed")
    assert pooled(read_studies(frame.ffill(), flip="direction=reversed"))[1] == pytest.approx(
        0.265791, abs=1e-6
    )


def test_statas_standard_error_of_a_ratio_is_a_question():
    path = DOUBTS / "error_of_the_ratio.csv"
    for doubt, ratio in ("ratio-se", 0.785), ("log-se", 0.646):
        assert f"--log --as-given {doubt} " in refusal(path)
        assert np.exp(pooled(read_with(path, f"--log --as-given {doubt}"))[1]) == pytest.approx(
            ratio, abs=5e-4
        )


@pytest.mark.parametrize("flags", ["", "--score-range 0 100"])
def test_a_cell_shown_as_a_percentage_is_one(flags):
    assert read_with(DOUBTS / "percent.xlsx", flags).score[:3].tolist() == [0.75, 0.75, 0.5]


def test_a_merged_score_in_an_ods_file_overrules_the_cells_that_it_covers():
    assert read_with(DOUBTS / "merged.ods").score[:3].tolist() == [1, 1, 1]


def test_statas_years_are_numbers():
    assert read_with(DOUBTS / "year.dta", "--moderator year").moderators.year[:2].tolist() == [2000, 2010]


def test_a_study_is_not_taken_for_the_header():
    assert 'in row 1: "Author"' in refusal(DOUBTS / "header_in_data.csv")


def test_a_year_is_not_offered_as_the_study():
    message = refusal(DOUBTS / "year_as_study.csv")
    assert "--study auth " in message
    assert "--study pub" not in message


def test_the_sheets_of_an_ods_file_that_are_not_asked_for_are_not_laid_out():
    assert len(read_with(DOUBTS / "many_full_sheets.ods", "--sheet a")) == 20


def test_a_moderator_within_studies_can_be_analysed_by_its_subsets():
    path = DOUBTS / "moderator_within_study.csv"
    assert "--where rater=blinded (keeps 30 of 60" in refusal(path, "--study study --moderator rater")
    assert read_with(path, "--study study --where rater=blinded").n_effects == 30


def test_an_answer_is_repeated_by_the_flags():
    studies = read_with(DOUBTS / "code_999.csv", "--as-given code")
    assert read_with(DOUBTS / "code_999.csv", shlex.join(studies.flags)).effect.max() == 999


def test_a_report_holds_nothing_of_private_notes(tmp_path):
    drmeta.write_report(read_with(DOUBTS / "private_notes.xlsx", "--study study"), tmp_path / "report.html")
    assert "PRIVATE" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_studies_hold_no_cell_column_or_sheet_that_went_unused(tmp_path):
    header = ["PRIVATE contact", "yi", "sei", "dr", "arm", "PRIVATE quality of life", "Converted from"]
    rows = [[f"PRIVATE{n}@example.org", *row[1:], "a", n, "OR"] for n, row in enumerate(CLEAN.to_numpy())]
    rows[0][2], rows[1][3], rows[2][4] = "PRIVATE remark", "PRIVATE rating", "PRIVATE arm"
    path = save_workbook(tmp_path, Data=[["PRIVATE title"], header, *rows, ["PRIVATE note"]], PRIVATE=[["x"]])
    studies = read_with(path, "--where arm=a --drop-incomplete")
    assert studies.labels == [f"Row {n}" for n in range(6, 11)]
    assert "--label COL " in repr(studies)
    assert "PRIVATE" not in repr(studies) + repr(vars(studies))


def test_the_methods_say_all_that_was_done_to_the_data(tmp_path):
    frame = pd.read_csv(TABLES / "counts.csv").assign(age=[*"aaaaaaa", "b"], harm=["yes", "no"] * 4)
    studies = read_with(
        save(tmp_path, frame), "--counts ai n1i ci n2i --where age=a --flip harm=yes --drop-incomplete"
    )
    kept, left_out, computed, zeros, flipped = studies.methods
    assert kept == """Of the table's 8 rows, we kept those in which "age" was "a"."""
    assert left_out == "We left out one row with no events in both groups."
    assert '("ai", "n1i") over the second ("ci", "n2i")' in computed
    assert "0.5 was added" in zeros
    assert 'in the 4 rows in which "harm" was "yes"' in flipped
    assert "--" not in " ".join(studies.methods)
