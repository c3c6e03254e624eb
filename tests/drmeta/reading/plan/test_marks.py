import pytest
from study_tables import CLEAN, assert_clean, despite, offered, read_with, refusal, save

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
def test_a_marked_row_is_a_question_whose_advice_leaves_it_out(tmp_path, header, usual, mark):
    path = save(tmp_path, CLEAN.assign(**{header: [usual] * 7 + [mark]}))
    assert_clean(despite("marked", path, f'"{header}"'))
    kept = read_with(path, offered(refusal(path), "where")[0])
    assert kept.labels == list(CLEAN.study[:7])


def test_columns_that_only_describe_the_studies_bring_no_question():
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


def test_measures_that_were_converted_are_pooled():
    assert_clean(read_studies(CLEAN.assign(**{"Converted from": ["r", "OR"] * 4})))


def test_a_condition_that_may_miss_a_block_or_that_changes_nothing_is_a_question():
    frame = CLEAN.assign(arm=["a", "", "a", "a", "b", "b", "a", "a"])
    assert despite("blank", frame, '"arm" is empty in row 2 ', where="arm=a").rows == [1, 3, 4, 7, 8]
    assert despite("blank", frame, '"arm" is empty in row 2 ', where="arm!=a").rows == [2, 5, 6]
    assert read_studies(frame, where="arm=b").rows == [5, 6]
    assert read_studies(frame.assign(arm=["x", ""] * 4), where="arm=x").rows == [1, 3, 5, 7]
    assert_clean(despite("where", frame, "No row has 'c'", where="arm!=c"))
    with pytest.raises(InputError, match="No row meets every"):
        read_studies(frame, where=["arm=a", "arm=b"])


def test_rows_that_where_leaves_out_need_not_be_readable():
    frame = CLEAN.assign(sei=[*CLEAN.sei[:7], -1], dr=[*CLEAN.dr[:7], 9], arm=list("aaaaaaab"))
    assert read_studies(frame, where="ARM = a").effect.tolist() == CLEAN.yi[:7].tolist()
