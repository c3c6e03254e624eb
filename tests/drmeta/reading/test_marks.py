import pytest
from study_tables import CLEAN, assert_clean, offered, read_with, save

from drmeta import InputError
from drmeta.reading import read_studies


@pytest.mark.parametrize(
    ("header", "usual", "mark"),
    [
        ("Included in MA?", "Yes", "No"),
        ("use", "x", ""),
        ("Exclude", "", "TRUE"),
        ("outlier", 0, 1),
    ],
)
def test_a_marked_row_is_counted_with_advice_that_leaves_it_out(tmp_path, header, usual, mark):
    path = save(tmp_path, CLEAN.assign(**{header: [usual] * 7 + [mark]}))
    studies = read_with(path)
    assert_clean(studies, f'"{header}"')
    kept = read_with(path, offered(studies.warnings[0], "where")[0])
    assert kept.labels == list(CLEAN.study[:7])


def test_columns_that_only_describe_the_studies_bring_no_warning():
    described = {"Follow-up (months)": range(8), "Measure": ["BDI", "HAM-D"] * 4, "State": ["OR", "NY"] * 4}
    assert_clean(read_studies(CLEAN.assign(**described, include=1, Metric=["g", "Cohen's d"] * 4)))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("measure", ["OR", "RR"]),
        ("Type", ["odds ratio", "Hazard ratio"]),
        ("anything", ["MD", "SMD"]),
        ("ES type", ["OR", "log OR"]),
        ("Effect measure", ["SMD", "slope"]),
    ],
)
def test_unlike_measures_are_never_pooled(header, cells):
    with pytest.raises(InputError, match=r"(?s)different measures.*--where"):
        read_studies(CLEAN.assign(**{header: cells * 4}))


def test_measures_that_were_converted_are_pooled_with_a_warning():
    assert_clean(read_studies(CLEAN.assign(**{"Converted from": ["r", "OR"] * 4})), "have been converted")


def test_where_says_when_it_loses_rows_with_an_empty_cell_or_changes_nothing():
    frame = CLEAN.assign(arm=["a", "", "a", "a", "b", "b", "a", "a"])
    assert '"arm" is empty in row 2 ' in read_studies(frame, where={"arm": "a"}).warnings[0]
    assert_clean(read_studies(frame, where="arm!=c"), "No row has 'c'")
    with pytest.raises(InputError, match="No row meets every"):
        read_studies(frame, where=["arm=a", "arm=b"])


def test_rows_that_where_leaves_out_need_not_be_readable():
    frame = CLEAN.assign(sei=[*CLEAN.sei[:7], -1], dr=[*CLEAN.dr[:7], 9], arm=list("aaaaaaab"))
    assert read_studies(frame, where="ARM = a").effect.tolist() == CLEAN.yi[:7].tolist()
