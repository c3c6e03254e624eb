"""Invalid input is refused with the study and the cause."""

import numpy as np
import pandas as pd
import pytest

import drmeta
from drmeta.errors import UnfittableError

GOOD = {"effect": [0.1, 0.5, -0.2, 0.9, 0.3], "variance": [0.1] * 5, "score": [0, 0.2, 0.5, 0.7, 1]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"effect": [0, 1, np.nan, 2, 3]}, "effect of study 3 is missing"),
        ({"effect": [0, None, 1, 2, 3]}, "effect of study 2 is missing"),
        ({"effect": pd.array([0, 1, 2, 3, pd.NA], dtype="Float64")}, "effect of study 5 is missing"),
        ({"effect": np.ma.masked_equal([0, 1, -99, 2, 3], -99)}, "effect of study 3 is missing"),
        ({"effect": [0, 1, 2, np.inf, 3]}, "effect of study 4 is inf"),
        ({"effect": [0, "NR", 1, 2, 3]}, "effect of study 2 is 'NR', not a number"),
        ({"effect": [1j, 0, 0, 0, 0]}, "real numbers"),
        ({"effect": [[0, 1], [2]]}, "differ in length"),
        ({"effect": np.zeros((2, 5))}, "use fit_many"),
        ({"variance": [1, 0, 1, -1, 1]}, r"variance of study 2 is 0 \(1 more like it\); it must be positive"),
        ({"variance": [1, 1, 1, 1, 0], "labels": "abcde"}, r"study 5 \('e'\)"),
        ({"variance": [1, 1, 1e-40, 1, 1]}, "variance of study 3 is 1e-40; that is too small"),
        ({"variance": [1, 1]}, r"variances have shape \(2,\) but the effects have shape \(5,\)"),
        (
            {"score": [0, 1, 1.0000001, 0, 0]},
            "score of study 3 is 1.0000001; scores must lie between 0 and 1",
        ),
        ({"score": None}, "score values must be an array"),
        ({"effect": [0, 1], "variance": [1, 1], "score": [0, 1]}, "at least 3 studies; there are 2"),
        ({"effect": [], "variance": [], "score": []}, "at least 3 studies; there are 0"),
        ({"moderators": np.eye(5)[:, :3]}, "at least 6 studies"),
        ({"moderators": [1, 2, 3]}, "a row for each of 5 studies"),
        ({"moderators": [2] * 5}, "'moderator 1' is redundant: it is constant"),
        ({"moderators": pd.Series([1, 2, np.nan, 4, 5], name="year")}, "'year' of study 3 is missing"),
        ({"moderators": pd.DataFrame({"a": [0, 1, 0, 1, 1], "b": [1, 0, 1, 0, 0]})}, "'b' is redundant.*'a'"),
        ({"labels": ["a"]}, "1 labels for 5 studies"),
        ({"method": "dl"}, "'reml' or 'ml'"),
        *[
            ({"gamma_bounds": x}, "gamma_bounds")
            for x in (8, (8, 0), (0, np.inf), (0, np.nan), (0, 1, 2), "ab")
        ],
        ({"effect": pd.Series(GOOD["effect"]), "score": pd.Series(GOOD["score"])[::-1]}, "different orders"),
    ],
)
def test_fit_names_the_cause(change, message):
    with pytest.raises(drmeta.InputError, match=message):
        drmeta.fit(**GOOD | change)


def test_fit_many_names_the_dataset_too():
    effects, variances, scores = (np.tile(x, (3, 1)).astype(float) for x in GOOD.values())
    with pytest.raises(ValueError, match="threads"):
        drmeta.fit_many(effects, variances, scores, threads=0)
    variances[2, 1] = -1
    with pytest.raises(ValueError, match="variance of study 2 of dataset 3 is -1"):
        drmeta.fit_many(effects, variances, scores)
    scores[1] = 0.5
    with pytest.raises(ValueError, match="redundant in dataset 2"):
        drmeta.fit_many(effects, variances[0], scores, scores)


def test_a_fit_and_a_comparison_set_are_not_mistaken_for_each_other():
    fits = drmeta.compare(**GOOD)
    takes_fit = "leave_one_out gamma_test gamma_profile gamma_interval p_values shape_check heterogeneity"
    for function in [*(getattr(drmeta, name) for name in takes_fit.split()), drmeta.plots.profile_plot]:
        with pytest.raises(drmeta.InputError, match="takes one fit"):
            function(fits)
    for function in (drmeta.advise, drmeta.plots.forest_plot):
        with pytest.raises(drmeta.InputError, match="result of compare"):
            function(fits["DR"])


@pytest.mark.parametrize(
    ("effect", "moderator", "unfittable"),
    [([0, 1, 2], [1, 2, 4], True), ([0, 1, 2, 3], [1] * 4, True), ([0, 1, 2, np.nan], [1, 2, 4, 8], False)],
)
def test_a_model_too_rich_for_valid_data_is_told_apart_from_a_bad_value(effect, moderator, unfittable):
    with pytest.raises(drmeta.InputError) as caught:
        drmeta.fit(effect, np.ones(len(effect)), np.zeros(len(effect)), moderator)
    assert isinstance(caught.value, UnfittableError) == unfittable
