import pandas as pd
import pytest

from drmeta import DRMetaWarning, InputError, prepare

TABLE = pd.DataFrame({"Time (0=post)": [0, 0.5, 0, None], "arm": ["n=1", " CBT", "cbt", "007"]})


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("ARM = cbt", [1, 2]),
        ("arm=n=1", [0]),
        ("Time (0=post)=0,50", [1]),
        ("Time (0=post)=", [3]),
        (["Time (0=post)!=0", "arm!=007"], [1]),
    ],
)
def test_rows_are_selected(where, kept):
    assert prepare.select_rows(TABLE, where).index.tolist() == kept


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("arm=cbd", "No row has 'cbd'.*'cbt'"),
        ("arm=7", "No row has '7'"),
        ("arm", "COL=VALUE"),
        ("leg=1", "exactly one"),
        (["arm=cbt", "arm=007"], "No row meets all"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused(where, cause):
    with pytest.raises(InputError, match=cause):
        prepare.select_rows(TABLE, where)


def test_a_condition_that_may_not_do_what_was_meant_brings_a_warning():
    with pytest.warns(DRMetaWarning, match="No row has 'cbd'"):
        assert len(prepare.select_rows(TABLE, "arm!=cbd")) == 4
    assert len(prepare.select_rows(pd.DataFrame({"analysis": ["1.1", "1.10"]}), "analysis=1.1")) == 1


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (prepare.map_scores, (["low", "unclear"], {"Low": 1}), "row 2, the label 'unclear'"),
        (prepare.map_scores, (["low"], {"Low": 1, "low ": 0}), "two different scores"),
        (prepare.map_scores, (["low"], {"Low": "one"}), "must be a number"),
        (prepare.fraction_scores, (["7/9", "10/9"],), "row 2, the score 10/9"),
        (prepare.fraction_scores, (["7/9", "7"],), "row 2, .* not a fraction"),
        (prepare.rescale_scores, ([1, 4], 3, 1), "row 2, the score 4 lies outside 1 to 3"),
        (prepare.rescale_scores, ([1], 1, 1), "two different"),
        (prepare.match_studies, (["Abe 2004", "Abe 2004a"], ["abe 2004"]), "'Abe 2004a' is not listed"),
        (prepare.match_studies, (["Abe"], ["abe", "ABE"]), "'Abe' is listed more than once"),
        (prepare.match_studies, ([None], [None]), "not listed"),
    ],
)
def test_a_score_is_never_guessed(function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        function(*arguments)


def test_a_row_without_a_category_is_not_coded_as_the_reference():
    with pytest.raises(prepare.RowError, match="row 2, there is no category"):
        prepare.indicators(["a", None, "b"])
