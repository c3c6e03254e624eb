import numpy as np
import pandas as pd
import pytest
from examples import real_fit

from drmeta import InputError
from drmeta.prepare import map_scores
from drmeta.scores import compare_scores, score_from_components, score_from_labels


def test_weights_are_matched_by_name_and_the_score_is_not_stretched():
    components = pd.DataFrame({"a": [True, False], "b": [0.0, 0.5]}, index=["x", "y"])
    assert score_from_components(components, {"b": 4, "a": 1}).to_dict() == {"x": 0.2, "y": 0.4}
    assert score_from_components(components).tolist() == [0.5, 0.25]


def test_equal_scores_earned_on_different_components_are_tied():
    components = {"a": [1, 0, 1], "b": [1, 0, 1], "c": [0, 1, 1]}
    assert score_from_components(components, {"a": 0.1, "b": 0.2, "c": 0.3}).tolist() == [0.5, 0.5, 1]


def test_labels_keep_their_index():
    labels = pd.Series(["RCT", " cohort"], index=[7, 3])
    assert score_from_labels(labels, {"rct": 1, "Cohort": 0.25}).to_dict() == {7: 1, 3: 0.25}


def test_alternative_scores_for_landenberger_match_the_vignette_of_the_r_package():
    fit = real_fit("landenberger2005")
    scores = {"primary": fit.score, "randomised or not": (fit.score == 1).astype(float)}
    table = compare_scores(fit.effect, fit.variance, scores, test="bootstrap", draws=39).set_index("score")
    assert table["gamma"].round(2).to_dict() == {"primary": 0, "randomised or not": 1.78}
    assert table["distinct"].tolist() == [3, 2]
    assert table["p_value"].iloc[0] == 1 > table["p_value"].iloc[1]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: score_from_components({"a": [0, 3]}), "'a' is 3 for study 2"),
        (lambda: score_from_components({"a": [np.nan, 1]}), "'a' is nan for study 1"),
        (lambda: score_from_components({"a": [1, "yes"]}), "'a' is yes for study 2"),
        (lambda: score_from_components({"a": [1, 0], "b": [1]}), "equal length"),
        (lambda: score_from_components({}), "at least one"),
        (lambda: score_from_components({"a": [1], "b": [1]}, {"a": 1}), "name each component"),
        (lambda: score_from_components({"a": [1], "b": [1]}, [1, 2]), "name each component"),
        (lambda: score_from_components({"a": [1], "b": [1]}, {"a": 2, "b": -1}), "non-negative"),
        (lambda: score_from_labels(["rct", "cohort"], {"rct": 1}), "Study 2 has the design 'cohort'"),
        (lambda: score_from_labels(["rct"], {"rct": 5}), r"must lie in \[0, 1\]"),
        (lambda: score_from_labels(["rct"], {"rct": 1, "RCT": 0}), "twice"),
        (lambda: compare_scores([1, 2, 3], [1, 1, 1], {"raw": [1, 2, 3]}), "score 'raw'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_labels_are_one_column_and_their_mapping_may_be_a_series():
    assert score_from_labels(["b", "a"], pd.Series({"a": 1, "b": 0.5})).tolist() == [0.5, 1]
    with pytest.raises(InputError, match="one column"):
        score_from_labels(pd.DataFrame({"a": ["b", "b"]}), {"a": 1, "b": 0})
    with pytest.raises(InputError, match="each design its score"):
        score_from_labels(["a"], [1])


@pytest.mark.parametrize("function", [score_from_labels, map_scores])
@pytest.mark.parametrize(
    ("labels", "mapping", "expected"),
    [
        (["Some  concerns ", "LOW"], {"some concerns": 0.5, "low": 1}, [0.5, 1]),
        (["rct", "", None, np.nan, pd.NA], {"rct": 1}, [1, *[np.nan] * 4]),
        (["", None], {"": 0.25, None: 0.5}, [0.25, 0.5]),
        ([1.0, "2"], {"1": 0, 2: 1}, [0, 1]),
        (["rct"], {"rct": "0.5"}, [0.5]),
        ([True, False], {1: 1, 0: 0}, [1, 0]),
        (["1.1", "1.10"], {"1.1": 0, "1.10": 1}, [0, 1]),
        ([("rct", 1), ("rct", 0)], {("rct", 1): 1, ("rct", 0): 0.5}, [1, 0.5]),
    ],
)
def test_both_ways_to_score_labels_accept_the_same(function, labels, mapping, expected):
    np.testing.assert_array_equal(function(iter(labels), mapping), expected)
