import numpy as np
import pandas as pd
import pytest

from drmeta_paper.measures import MISSING, Measure
from drmeta_paper.writing.wording import greatest, least, listing, relative, standing


@pytest.mark.parametrize(
    ("excess", "words"),
    [
        ([0, -1], "meets the target in all 2 conditions"),
        ([0.2, -1], "misses the target in 1 of 2 conditions, but never by more than two Monte Carlo errors"),
        (
            [0.21, 0.1, -1],
            "misses the target in 2 of 3 conditions (1 of them by more than two Monte Carlo errors)",
        ),
        ([np.nan], "was not measured against the target"),
    ],
)
def test_a_target_is_met_only_if_no_result_misses_it(excess, words):
    assert standing(pd.Series(excess), pd.Series([0.1] * len(excess))) == words


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (3.9, "above"),
        (16.1, "below"),
        (Measure(0.1, 4), "within Monte Carlo error of"),
        (MISSING, "not comparable with"),
    ],
)
def test_a_difference_is_named_only_beyond_two_errors(other, words):
    assert relative(Measure(10, 3), other) == words


def test_a_list_reads_as_english():
    assert [listing(words) for words in ("", "aa", "abac")] == ["none", "a", "a, b and c"]


def test_extremes_skip_missing_values_and_survive_an_empty_table():
    table = pd.DataFrame({"name": list("abc"), "rate": [np.nan, 2, 1]})
    assert (least(table, "rate")["name"], greatest(table, "rate")["name"]) == ("c", "b")
    assert greatest(table[:0], "rate").isna().all()
