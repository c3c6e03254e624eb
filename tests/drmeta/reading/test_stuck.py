"""Tables that invite a dead end or a false sentence, and what a reading hands on to the report."""

import pandas as pd
import pytest
from study_tables import CLEAN, STUCK, assert_clean, despite, offered, question, read_with, refusal

from drmeta import InputError, prepare, read_studies


@pytest.mark.parametrize(
    "row", list(pd.read_csv(STUCK / "expected.csv").fillna("").itertuples()), ids=lambda row: row.file
)
def test_each_table_gives_metafors_fit(row, monkeypatch):
    monkeypatch.chdir(STUCK)
    studies = read_with(row.file, row.flags)
    fit = studies.compare()["RE"]
    assert (len(studies), fit.coef[0], fit.se[0]) == pytest.approx((row.k, row.re, row.re_se), abs=3e-6)
    if "--drop-incomplete" in row.flags:
        message = refusal(row.file, row.flags.replace("--drop-incomplete", ""))
        assert f"--drop-incomplete (keeps {row.k} of" in message


@pytest.mark.parametrize(
    ("lower", "upper", "z"),
    [
        ("2.5 %", "97.5 %", 1.959964),
        ("Q2,5", "Q97,5", 1.959964),
        ("lower 5%", "upper 95%", 1.644854),
        ("q0.05", "q0.95", 1.644854),
        ("lower 97.5%", "upper 97.5%", 2.241403),
    ],
)
def test_limits_may_be_headed_by_their_quantiles(lower, upper, z):
    limits = {lower: CLEAN.yi - z * CLEAN.sei, upper: CLEAN.yi + z * CLEAN.sei}
    assert_clean(read_studies(CLEAN.drop(columns="sei").assign(**limits), ci=list(limits)), tolerance=1e-6)


def test_labels_that_share_an_author_and_a_year_are_a_question():
    assert '"Birch 2002 left", "Birch 2002 right"' in refusal(STUCK / "label_suffix.csv")
    assert len(read_with(STUCK / "label_suffix.csv", "--independent")) == 23
    assert_clean(read_studies(CLEAN.assign(study=[f"Birch {2001 + n} left" for n in range(8)])))


@pytest.mark.parametrize(("header", "cited"), [("record_id", True), ("record_id", False), ("Kennung", True)])
def test_an_identifier_that_repeats_in_a_few_rows_is_a_question(header, cited):
    frame = pd.read_csv(STUCK / "few_repeated_ids.csv").rename(columns={"record_id": header})
    message = question(frame if cited else frame.assign(label=[f"Effect {n}" for n in range(15)]))
    assert f"--study {header} (combines them: 12 studies)" in message


def test_a_sample_size_that_repeats_by_chance_is_no_identifier():
    assert len(read_studies(CLEAN.assign(dr=[0, 1] * 4, n=[40, 51, 40, 62, 73, 84, 95, 106]))) == 8


def test_the_paper_is_offered_beside_a_column_that_numbers_its_experiments():
    assert "--study Reference" in offered(refusal(STUCK / "experiment_number.csv"), "study")
    frame = pd.read_csv(STUCK / "experiment_number.csv").rename(columns={"Reference": "Quelle"})
    assert "--study Quelle (combines them: 13 studies)" in question(frame)


def test_intervals_that_are_all_lopsided_cast_doubt_on_the_scale_and_not_on_a_row():
    frame = pd.read_csv(STUCK / "one_minus_ratio.csv")
    despite("lopsided", frame, "the scale looks wrong", effect="VE", ci=["VE_lo", "VE_hi"])
    ratios = frame.assign(RR=1 - frame.VE, lower=1 - frame.VE_hi, upper=1 - frame.VE_lo).round(2)
    assert len(read_studies(ratios, effect="RR", ci=["lower", "upper"], log=True)) == len(frame)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("OR", "odds ratio"),
        ("Hazard ratio", "hazard ratio"),
        ("Relative risk", "risk ratio"),
        ("RR", "ratio"),
        ("death or stroke", "ratio"),
    ],
)
def test_ratios_are_named_only_by_a_header_that_leaves_no_doubt(header, name):
    frame = CLEAN.assign(yi=CLEAN.yi + 2).rename(columns={"yi": header})
    studies = read_studies(frame, effect=header, se="sei", log=True, as_given="log-se")
    assert studies.measure.natural_name == name


def test_a_reading_records_each_rating_and_the_rows_with_a_zero_cell():
    frame = CLEAN.assign(dr=["Low", "high", "low", "High"] * 2, a=[0, 0, *range(6)], c=[0, *[3] * 7], n=20)
    options = {"counts": ["a", "n", "c", "n"], "score_map": {"low": 4, "high": 1}, "score_range": (0, 4)}
    studies = read_studies(frame, drop_incomplete=True, **options)
    assert studies.ratings == {"high": 0.25, "low": 1}
    assert "In the 2 rows with a count of zero" in studies.methods[-1]


def test_the_frame_of_another_library_is_told_that_pandas_is_meant():
    frame = type("DataFrame", (), {"__module__": "polars.dataframe.frame"})()
    for call in (
        lambda: read_studies(frame),
        lambda: read_studies(CLEAN, scores_from=frame),
        lambda: prepare.select_rows(frame, "a=1"),
    ):
        with pytest.raises(InputError, match="pandas DataFrame, not a polars DataFrame"):
            call()
