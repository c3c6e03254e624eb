"""An index or a column's name is never overruled by position."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drmeta

random = np.random.default_rng(1)
TABLE = pd.DataFrame(
    {
        "effect": random.normal(size=12),
        "variance": random.uniform(0.05, 0.2, 12),
        "score": np.linspace(0, 1, 12),
        "year": random.uniform(0, 20, 12),
        "dose": random.uniform(0, 1, 12),
        "study": list("abcdefghijkl"),
    }
)
COLUMNS = {"effect": "effect", "variance": "variance", "score": "score", "moderators": ["year"]}


class OtherFrame:
    """As much of a polars frame as is needed: named columns, and no index."""

    def __init__(self, table):
        self.table, self.columns, self.shape = table, list(table.columns), table.shape

    def __len__(self):
        return len(self.table)

    def __getitem__(self, name):
        return self.table[name].to_numpy()


@pytest.mark.parametrize("function", [drmeta.fit, drmeta.compare, drmeta.verdict])
@pytest.mark.parametrize("odd", COLUMNS)
@pytest.mark.parametrize("dropped", [4, 11])  # without its last row, a table has the default index
def test_columns_that_lost_different_rows_are_refused(function, odd, dropped):
    given = {name: TABLE[column].drop(2 if name == odd else dropped) for name, column in COLUMNS.items()}
    with pytest.raises(drmeta.InputError, match=r"list different studies: row 3 is . in one.*to_numpy"):
        function(**given)


def test_so_are_labels_and_the_columns_that_many_datasets_share():
    kept, other = TABLE.drop(2), TABLE.drop(4)
    for call in (
        lambda: drmeta.fit(kept.effect, kept.variance, kept.score, labels=other.study),
        lambda: drmeta.compare(kept.effect, kept.variance, kept.score, labels=other.study),
        lambda: drmeta.fit_many(np.zeros((2, 11)), kept.variance, other.score),
        lambda: drmeta.power(kept.variance, other.score, 0.1, 1),
        lambda: drmeta.compare_scores(kept.effect, kept.variance, {"a": other.score}),
        lambda: drmeta.fit(kept.effect, kept.variance, drmeta.score_from_components(other[["score"]])),
    ):
        with pytest.raises(drmeta.InputError, match="list different studies"):
            call()


def test_a_verdict_is_not_qualified_under_the_names_of_other_studies():
    kept = TABLE.drop(2)
    result = drmeta.verdict(kept.effect, kept.variance, kept.score, draws=39)
    for labels in (TABLE.study.drop(4), kept.study[::-1]):
        with pytest.raises(drmeta.InputError, match="indexes of effect and labels list"):
            drmeta.qualify_verdict(result, labels=labels)
    by_index, by_position = (drmeta.qualify_verdict(result, labels=x) for x in (kept.study, [*kept.study]))
    assert by_index == by_position != []


def test_whatever_has_no_index_of_its_own_pairs_by_position():
    kept = TABLE.drop(2)
    named, score = kept.set_index("study"), kept.score.tolist()
    expected = drmeta.fit(kept.effect.to_numpy(), kept.variance.to_numpy(), score, kept[["year"]].to_numpy())
    for table, given in (
        (kept, score),
        (kept, np.array(score)),
        (kept, drmeta.score_from_components({"a": score})),
        (kept, drmeta.score_from_labels(score, {value: value for value in score})),
        (named, pd.Series(score)),
    ):
        assert_allclose(
            drmeta.fit(table.effect, table.variance, given, expected.moderators).coef, expected.coef
        )
    compared = drmeta.compare_scores(kept.effect, kept.variance, {"a": score}, moderators=kept.year, draws=19)
    assert_allclose(compared.estimate, expected.coef[0])


@pytest.fixture(scope="module", params=[pd.DataFrame, OtherFrame])
def fit(request):
    return drmeta.fit(TABLE.effect, TABLE.variance, TABLE.score, request.param(TABLE[["year", "dose"]]))


@pytest.mark.parametrize(
    "new",
    [
        [10, 0.5],
        pd.DataFrame([[10, 0.5]]),
        pd.Series([10, 0.5]),
        pd.DataFrame({"dose": [0.5], "year": [10]}),
        pd.DataFrame({"study": ["new"], "dose": [0.5], "year": [10]}),
        OtherFrame(pd.DataFrame({"dose": [0.5], "year": [10]})),
        pd.Series({"dose": 0.5, "year": 10}),
        {"dose": 0.5, "year": [10, 10]},
    ],
)
def test_a_prediction_takes_its_moderators_by_name_if_they_have_any(fit, new):
    predicted = drmeta.prediction_interval(fit, [0.2, 0.8], new)
    assert_allclose(predicted.estimate, fit.coef @ [1, 10, 0.5])
    assert_allclose(predicted, drmeta.prediction_interval(fit, [0.2, 0.8], np.array([10, 0.5])))


@pytest.mark.parametrize("names", [["year", "Dose"], ["year", "year"], ["a", "b"]])
def test_a_prediction_refuses_other_names(fit, names):
    with pytest.raises(drmeta.InputError, match=r"moderators are \['year', 'dose'\], but those given"):
        drmeta.prediction_interval(fit, 0.5, pd.DataFrame([[10, 0.5]], columns=names))


def test_one_moderator_may_be_a_column_or_a_row_but_not_another_column():
    fit = drmeta.fit(TABLE.effect, TABLE.variance, TABLE.score, TABLE.year)
    assert_allclose(drmeta.prediction_interval(fit, TABLE.score, TABLE.year).estimate, fit.fitted)
    assert_allclose(drmeta.prediction_interval(fit, 0.5, TABLE.iloc[3]).estimate, fit.fitted[3])
    with pytest.raises(drmeta.InputError, match=r"given are \['dose'\]"):
        drmeta.prediction_interval(fit, TABLE.score, TABLE.dose)
    with pytest.raises(drmeta.InputError, match="different orders"):
        drmeta.prediction_interval(fit, TABLE.score, TABLE.year[::-1])


def test_a_name_that_we_made_up_need_not_be_used():
    fit = drmeta.compare(TABLE.effect, TABLE.variance, TABLE.score, TABLE.year)["MR"]
    new = pd.DataFrame({"weakness": 1 - TABLE.score, "year": TABLE.year})
    assert_allclose(drmeta.prediction_interval(fit, TABLE.score, new).estimate, fit.fitted)
