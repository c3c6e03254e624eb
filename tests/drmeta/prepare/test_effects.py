import pickle

import numpy as np
import pandas as pd
import pytest
from study_tables import INPUTS

from drmeta import InputError, prepare, read_studies

ESCALC = pd.read_csv(INPUTS.parent / "metafor" / "escalc.csv")  # written by prepare.R


@pytest.mark.parametrize(
    ("measure", "function"),
    [
        *((code, prepare.from_counts) for code in ("OR", "RR", "RD")),
        *((code, prepare.from_means) for code in ("SMD", "MD", "ROM")),
        ("ZCOR", prepare.from_correlations),
        ("PLO", prepare.from_proportions),
    ],
)
def test_effect_sizes_equal_escalc(measure, function):
    cases = ESCALC[ESCALC.measure == measure]
    inputs = [column for _, column in cases.filter(like="x").dropna(axis=1).items()]
    result = function(*inputs, measure) if len(inputs) > 2 else function(*inputs)
    assert result.measure.code == measure
    # The difference of two log-gamma values at 8,000 participants keeps 11 digits.
    np.testing.assert_allclose(result.effect, cases.yi, rtol=1e-10, atol=1e-15)
    np.testing.assert_allclose(result.variance, cases.vi, rtol=1e-10)


def test_cells_are_events_and_non_events_and_are_kept_uncorrected():
    result = prepare.from_cells([10, 0], [90, 5], [20, 2], [80, 3])
    np.testing.assert_allclose(np.exp(result.effect), [10 * 80 / (90 * 20), 0.5 * 3.5 / (5.5 * 2.5)])
    assert result.cells.tolist() == [[10, 90, 20, 80], [0, 5, 2, 3]]


def test_a_missing_input_gives_no_effect_and_no_variance():
    result = prepare.from_means([1, None], [1, 1], [9, 9], [0, 0], [np.nan, 1], [9, 9], "MD")
    assert np.isnan([result.effect, result.variance]).all()


@pytest.mark.parametrize(
    ("function", "good", "bad", "fault"),
    [
        (prepare.from_counts, (1, 9, 2, 9), (1, 9, 12, 9), "12 events in a total of 9"),
        (prepare.from_counts, (1, 9, 2, 9), (-1, 9, 2, 9), "count is -1"),
        (prepare.from_counts, (1, 9, 2, 9), (0, 0, 2, 9), "nobody"),
        (prepare.from_means, (1, 1, 9, 2, 1, 9), (1, 1, 9, 2, -1, 9), "deviation is -1"),
        (prepare.from_means, (1, 1, 9, 2, 1, 9), (1, 0, 9, 2, 0, 9), "both standard deviations"),
        (prepare.from_means, (1, 1, 9, 2, 1, 9), (1, 1, 1, 2, 1, 9), "size is 1"),
        (lambda *x: prepare.from_means(*x, "ROM"), (1, 1, 9, 2, 1, 9), (0, 1, 9, 2, 1, 9), "one side of 0"),
        (prepare.from_correlations, (0.5, 9), (1, 9), "correlation is 1,"),
        (prepare.from_correlations, (0.5, 9), (0.5, 3), "more than 3"),
        (prepare.from_proportions, (1, 9), (10, 9), "10 events"),
        (prepare.from_proportions, (1, 9), (1, np.inf), "total is inf"),
    ],
)
def test_impossible_data_is_refused_with_its_row(function, good, bad, fault):
    with pytest.raises(InputError, match=f"In row 2, .*{fault}") as caught:
        function(*zip(good, bad, strict=True))
    assert pickle.loads(pickle.dumps(caught.value)).positions == [1]


def test_columns_must_match_and_the_measure_must_suit_the_data():
    with pytest.raises(InputError, match="shapes"):
        prepare.from_proportions([1, 2], [9])
    with pytest.raises(InputError, match="'OR', 'RR', 'RD'"):
        prepare.from_counts([1], [9], [2], [9], "SMD")


def test_the_natural_scale_undoes_the_transformation():
    for result, natural, null in [
        (prepare.from_correlations([0.3], [20]), 0.3, 0),
        (prepare.from_proportions([5], [20]), 0.25, None),
        (prepare.from_means([3], [1], [9], [2], [1], [9], "ROM"), 1.5, 1),
        (prepare.from_counts([3], [10], [1], [10], "RD"), 0.2, 0),
    ]:
        assert result.measure.natural(result.effect) == pytest.approx([natural])
        assert result.measure.null == null


@pytest.mark.parametrize("code", ["PETO", "or", "GEN", None])
def test_an_unknown_code_is_refused(code):
    with pytest.raises(InputError, match="must be one of 'OR', 'RR', 'RD'"):
        prepare.from_cells([1], [9], [2], [9], code)


def test_an_entry_in_the_table_is_all_that_a_new_measure_needs(monkeypatch):
    def arcsines(a, b, c, d):
        return np.arcsin(np.sqrt(a / (a + b))) - np.arcsin(np.sqrt(c / (c + d))), (
            1 / (a + b) + 1 / (c + d)
        ) / 4

    measure = prepare.Measure(
        "AS", "arcsine difference", "arcsine difference", data="counts", formula=arcsines
    )
    monkeypatch.setitem(prepare.MEASURES, "AS", measure)
    table = pd.DataFrame({"e1": [20], "n1": 40, "e2": 10, "n2": 40, "dr": 1})
    studies = read_studies(table, counts=["e1", "n1", "e2", "n2"], measure="as")
    assert studies.measure is measure
    assert (*studies.effect, *studies.variance) == pytest.approx((np.pi / 4 - np.pi / 6, 1 / 80))


@pytest.mark.parametrize(
    ("compute", "values"),
    [
        (prepare.from_counts, [3, 20, 4, 20]),
        (prepare.from_cells, [3, 20, 4, 20]),
        (prepare.from_means, [1, 2, 20, 3, 2, 20]),
        (prepare.from_correlations, [0.3, 20]),
        (prepare.from_proportions, [3, 20]),
    ],
)
def test_columns_of_different_studies_are_not_paired_by_position(compute, values):
    *others, last = (pd.Series(value, index=[0, 1, 3]) for value in values)
    with pytest.raises(InputError, match="different studies"):
        compute(*others, last.set_axis([0, 2, 3]))
    assert len(compute(*others, last.to_numpy()).effect) == 3
