"""No refusal of a row is a dead end."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from study_tables import CLEAN, LOWER, UPPER, despite, read_with, refusal, save

from drmeta import InputError, read_studies

NAMED = CLEAN[["study", "dr"]]
RATIOS = NAMED.assign(RR=np.exp(CLEAN.yi), lower=np.exp(LOWER), upper=np.exp(UPPER)).round(3)
COUNTS = NAMED.assign(a=range(3, 11), n1=40, c=range(12, 4, -1), n2=50)
MEANS = NAMED.assign(m1=CLEAN.yi + 3, sd1=1.5, n1=20, m2=2.5, sd2=1.2, n2=25)
BY_COUNTS, BY_MEANS = {"counts": ["a", "n1", "c", "n2"]}, {"means": list(MEANS)[2:]}
TABLES = {
    "standard errors": (CLEAN, {}),
    "ratios": (RATIOS, {"log": True}),
    "counts": (COUNTS, BY_COUNTS),
    "means": (MEANS, BY_MEANS | {"measure": "ROM"}),
    "correlations": (NAMED.assign(r=CLEAN.yi / 2, n=30), {"correlations": ["r", "n"]}),
    "fractions": (CLEAN.assign(dr=[f"{n}/9" for n in range(8)]), {}),
    "a range": (CLEAN.assign(dr=range(8)), {"score_range": (0, 7), "decimal": "point"}),
    "borrowed scores": (CLEAN.drop(columns="dr"), {"scores_from": NAMED}),
    "a moderator": (CLEAN.assign(dose=range(8)), {"moderators": "dose"}),
}
SPOILT = ["", "0", "-2", "70", "1e200", "?!", "0,5"]


@pytest.mark.parametrize(("frame", "options"), TABLES.values(), ids=TABLES)
def test_every_refusal_of_a_row_names_a_way_forward_that_costs_no_other_row(tmp_path, frame, options):
    rest, refused = read_studies(frame.drop(index=2), **options), 0
    for column, cell in itertools.product(frame, SPOILT):
        spoilt = frame.astype(str)
        spoilt.loc[2, column] = cell
        path = save(tmp_path, spoilt.to_csv(index=False).replace('"', ""))  # a comma makes one cell more
        try:
            assert len(read_studies(path, **options)) == len(frame)
        except InputError as error:
            message, refused = str(error), refused + 1
            assert "row 4" in message, (column, cell)
            if "--as-given lopsided " in message:
                assert len(read_studies(path, as_given="lopsided", **options)) == len(frame)
                continue
            assert "--drop-incomplete " in message, (column, cell)
            ends = {"score_range": (0, 1)} if "--score-range 0 1 " in message else {}
            studies = read_studies(path, drop_incomplete=True, **options | ends)
            pd.testing.assert_frame_equal(studies.to_frame(), rest.to_frame())
            assert studies.record[-1].endswith(": row 4.")
    assert refused >= len(SPOILT)


def test_faults_of_every_kind_are_asked_at_once_and_counted_together():
    frame = MEANS.assign(n2=[1, 0, *[25] * 6], sd1=[1, 1, -3, None, 1, 1, 1, 1]).drop(columns="dr")
    options = BY_MEANS | {"scores_from": NAMED.drop(index=4)}
    with pytest.raises(InputError, match=r"--drop-incomplete \(keeps 3 of 8 rows"):
        read_studies(frame, **options)
    studies = read_studies(frame, drop_incomplete=True, as_given="order", **options)
    assert studies.rows == [6, 7, 8]


def test_each_choice_counts_the_rows_that_it_would_leave(tmp_path):
    frame = CLEAN.assign(yi=[999, 999, *CLEAN.yi[2:]], dr=[0, None, *CLEAN.dr[2:]], n=50)
    path = save(tmp_path, frame.to_csv(index=False).replace("0.25,50", "0.25"))
    choices = re.findall(r"(--[a-z -]+) \(.*keeps (\d) of 8 rows", refusal(path))
    assert choices == [("--drop-incomplete", "5"), ("--as-given cells", "6"), ("--as-given code", "6")]
    for flags, count in choices:
        assert len(read_with(path, f"{flags} --drop-incomplete")) == int(count)


def test_many_impossible_rows_cast_doubt_on_the_order_of_the_columns():
    assert len(despite("order", COUNTS, counts=["a", "c", "n1", "n2"], drop_incomplete=True)) == 5


def test_a_wrong_scale_is_not_mended_by_leaving_out_the_rows_that_show_it():
    with pytest.raises(InputError, match="Leave out --log"):
        read_studies(CLEAN, log=True, drop_incomplete=True)
    with pytest.raises(InputError, match="Add --score-range"):
        read_studies(CLEAN.assign(dr=[0, 1, 0, 1, 0, 1, 0, 2]), drop_incomplete=True)


def test_a_row_with_raw_data_does_not_need_its_ready_made_effect():
    frame = COUNTS.assign(a=COUNTS.a.mask(COUNTS.index < 2), RR=0.8, lower=[0, 0.4, 0, *[0.4] * 5], upper=1.6)
    options = BY_COUNTS | {"measure": "RR", "effect": "RR", "log": True, "as_given": "disagreement"}
    assert read_studies(frame, drop_incomplete=True, **options).rows == list(range(2, 9))
