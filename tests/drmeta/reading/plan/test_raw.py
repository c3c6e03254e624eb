import numpy as np
import pandas as pd
import pytest
from study_tables import TABLES, despite, question, read_with, refusal, save

from drmeta import InputError
from drmeta.reading import read_studies

COUNTS = pd.read_csv(TABLES / "counts.csv").drop(index=3)
MEANS = pd.read_csv(TABLES / "means.csv")
BY_COUNTS, BY_MEANS = {"counts": list(COUNTS.columns[1:5])}, {"means": list(MEANS.columns[1:7])}


def test_a_study_without_events_is_named_and_is_complete_only_for_the_risk_difference():
    path, flags = TABLES / "counts.csv", "--counts ai n1i ci n2i"
    assert 'row 5 ("Trial D"), the effect is not estimable, with no events in both groups' in refusal(
        path, flags
    )
    assert len(read_with(path, f"{flags} --measure rd")) == 8
    studies = read_with(path, f"{flags} --drop-incomplete")
    assert (studies.measure.code, studies.log) == ("OR", True)
    assert studies.effect[2] == pytest.approx(np.log(30 / 120 / (22 / 128)))


def test_cells_give_the_same_as_counts_and_a_mix_up_is_a_question():
    frame = COUNTS.assign(bi=COUNTS.n1i - COUNTS.ai, di=COUNTS.n2i - COUNTS.ci)
    studies = read_studies(frame, cells=["ai", "bi", "ci", "di"])
    np.testing.assert_array_equal(studies.effect, read_studies(frame, **BY_COUNTS).effect)
    assert "suggests non-events" in question(frame, counts=["ai", "bi", "ci", "di"])
    frame = frame.assign(e1=frame.ai, e2=frame.ci)
    assert "groups are mixed up" in question(frame, counts=["e1", "n2i", "e2", "n1i"])


@pytest.mark.parametrize(
    ("frame", "options", "column", "value", "fault"),
    [
        (COUNTS, BY_COUNTS, "ai", 151, "151 events in a total of 150"),
        (MEANS, BY_MEANS, "sd_c", -2, "deviation is -2"),
        (pd.read_csv(TABLES / "correlations.csv"), {"correlations": ["r", "n"]}, "r", 1, "correlation is 1"),
    ],
)
def test_impossible_data_is_refused_with_its_row(frame, options, column, value, fault):
    frame = frame.assign(**{column: frame[column].mask(frame.index == 2, value)})
    with pytest.raises(InputError, match=rf'row 3 \("Trial C"\), .*{fault}'):
        read_studies(frame, **options)


def test_percentages_cannot_stand_in_for_counts():
    for share in "12%", 0.12:
        with pytest.raises(InputError, match="holds percentages"):
            read_studies(COUNTS.assign(ai=share), **BY_COUNTS)
    assert len(despite("counts", COUNTS.assign(ai=1.2), "not a whole number", **BY_COUNTS)) == 7


@pytest.mark.parametrize(
    ("kind", "headers", "holds"),
    [
        ("proportions", ["Events (%)", "n"], "percentages"),
        ("proportions", ["response rate", "n"], "percentages"),
        ("counts", ["e1", "Patient-years 1", "e2", "n2"], "time at risk"),
        ("proportions", ["cases", "PYs"], "time at risk"),
        ("correlations", ["R²", "n"], "squared"),
        ("correlations", ["r squared", "n"], "squared"),
        ("means", ["m1", "SEM (drug)", "n1", "m2", "sd2", "n2"], "another measure of spread"),
        ("means", ["m1", "sd1", "n1", "m2", "IQR_2", "n2"], "another measure of spread"),
        ("means", ["m1", "n1", "sd1", "m2", "n2", "sd2"], "SDs"),
    ],
)
def test_a_column_headed_as_something_else_is_a_question(tmp_path, kind, headers, holds):
    frame = pd.DataFrame({name: [5 + i, 6, 7] for i, name in enumerate(headers)})
    if kind == "correlations":
        frame[headers[0]] /= 10
    if kind == "counts":
        frame[headers[1::2]] += 10
    path = save(tmp_path, frame.assign(dr=1))
    assert len(despite("header", path, f"its header suggests {holds}", **{kind: headers})) == 3


def test_a_percentage_in_the_name_of_an_event_raises_no_doubt():
    frame = pd.DataFrame({"Relief (50%)": [3, 4, 5], "n": 40, "dr": 1})
    assert len(read_studies(frame, proportions=["Relief (50%)", "n"])) == 3


def test_a_standard_deviation_that_was_worked_out_from_a_standard_error_is_used():
    headers = ["mean_t", "SD (from SE)", *MEANS.columns[3:7]]
    studies = read_studies(MEANS.rename(columns={"sd_t": headers[1]}), means=headers)
    np.testing.assert_array_equal(studies.effect, read_studies(MEANS, **BY_MEANS).effect)


def test_a_row_of_totals_and_a_row_of_zeros_are_not_studies(tmp_path):
    path = save(tmp_path, COUNTS.to_csv(index=False) + "Trial Z,0,0,0,0,1\nTotal,131,1040,178,1043,\n")
    assert len(read_with(path, "--counts ai n1i ci n2i --drop-incomplete")) == 7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (BY_COUNTS | {"log": True}, "leave out --log"),
        (BY_COUNTS | {"measure": "SMD"}, "OR or RR or RD"),
        (BY_COUNTS | {"proportions": ["ai", "n1i"]}, "only one of"),
        ({"counts": ["ai", "n1i"]}, "takes 4 columns"),
        ({"counts": ["ai", "n1i", "ai", "n2i"]}, '"ai" twice'),
        ({"counts": ["ai", "n1i", "dr", "n2i"], "score": "dr"}, "given twice"),
        ({"measure": "OR"}, "what to compute"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(COUNTS, **options)


@pytest.mark.parametrize(
    "header", ["study,Events,Total,Events,Total,dr", "study,Drug,,Placebo,,dr\n,Events,Total,Events,Total,"]
)
def test_groups_with_the_same_headers_are_taken_from_left_to_right(tmp_path, header):
    path = save(tmp_path, f"{header}\n{COUNTS.to_csv(index=False, header=False)}")
    studies = read_with(path, "--counts Events Total Events Total")
    np.testing.assert_array_equal(studies.effect, read_studies(COUNTS, **BY_COUNTS).effect)
    assert "the left is group 1" in studies.record[0]


@pytest.mark.parametrize("other", ["d", "beta"])
def test_other_measures_among_correlations_are_refused(other):
    frame = pd.DataFrame({"r": [0.1, 0.2] * 3, "n": 50, "dr": 1, "Type": ["r", other] * 3})
    with pytest.raises(InputError, match="--where Type=r "):
        read_studies(frame, correlations=["r", "n"])


@pytest.mark.parametrize("form", ["{} ± {}", "{}+/-{}", "{} ({})", "{} (SD {})", "{}(±{})"])
@pytest.mark.parametrize("mark", [".", ","])
def test_a_mean_and_its_standard_deviation_may_share_a_cell(form, mark):
    def cells(means, sds):
        return [form.format(-mean, sd).replace(".", mark) for mean, sd in zip(means, sds, strict=True)]

    frame = MEANS.assign(a=cells(MEANS.mean_t, MEANS.sd_t), b=cells(MEANS.mean_c, MEANS.sd_c))
    studies, apart = (
        read_studies(frame, means=["a", "a", "n_t", "b", "b", "n_c"]),
        read_studies(MEANS, **BY_MEANS),
    )
    np.testing.assert_array_equal([-studies.effect, studies.variance], [apart.effect, apart.variance])


@pytest.mark.parametrize("cell", ["4", "4 (10)", "4 (10%)", "4/40/2", "4-40", "04-Apr"])
def test_only_a_plain_fraction_gives_events_and_a_total(cell):
    frame = pd.DataFrame({"n/N (%)": ["1/20", cell, "3 of 30", "5/50 (10%)"], "dr": 1})
    with pytest.raises(InputError, match="In row 2, "):
        read_studies(frame, proportions=["n/N (%)"] * 2)
    studies = read_studies(frame.drop(index=1), proportions=["n/N (%)"] * 2)
    assert studies.variance == pytest.approx([1 + 1 / 19, 1 / 3 + 1 / 27, 1 / 5 + 1 / 45])


@pytest.mark.parametrize("header", ["Mean (SE)", "Median (IQR)", "mean ± SEM", "mean ± 95% CI"])
def test_a_shared_cell_that_is_headed_with_another_spread_is_a_question(header):
    frame = MEANS.assign(**{header: "3 (1)"})
    despite(
        "header", frame, "another measure of spread", means=[header, header, "n_t", "mean_c", "sd_c", "n_c"]
    )


def test_two_columns_of_fractions_with_one_header_are_taken_from_left_to_right(tmp_path):
    path = save(tmp_path, "Study,n/N,n/N,dr\nAbe,1/10,4/20,1\n")
    assert read_with(path, "--counts n/N n/N n/N n/N").effect == pytest.approx([np.log(1 / 9 / (4 / 16))])


def test_flipping_counts_is_swapping_the_groups():
    flipped = read_studies(COUNTS.assign(bad="y"), flip={"bad": "y"}, measure="RR", **BY_COUNTS)
    swapped = read_studies(COUNTS, counts=["ci", "n2i", "ai", "n1i"], measure="RR")
    np.testing.assert_allclose(flipped.effect, swapped.effect)


def either(**columns):
    """Counts that lack the first row, beside ready-made effects for the first two."""
    frame = COUNTS.assign(ai=COUNTS.ai.mask(COUNTS.index == 0), SE=0.5)
    return frame.assign(**{name: [*values, *[None] * 5] for name, values in columns.items()})


def test_a_row_without_raw_data_takes_the_given_effect_and_no_other_row_does():
    whole = read_studies(COUNTS, **BY_COUNTS)
    frame, options = either(OR=[0.25, 40]).rename(columns={"SE": "SE(log OR)"}), {"effect": "OR", "log": True}
    studies = despite("disagreement", frame, "with the raw data in row 2 ", **options, **BY_COUNTS)
    np.testing.assert_allclose(studies.effect, [np.log(0.25), *whole.effect[1:]])
    np.testing.assert_allclose(studies.variance, [0.25, *whole.variance[1:]])
    assert studies.measure.code == "OR"


@pytest.mark.parametrize(
    ("column", "options", "cause"),
    [
        ({"OR": [0.25, 1]}, {}, "add --log"),
        ({"SMD": [0.25, 1]}, {}, "another measure"),
        ({"logRR": [0.25, 1]}, {}, "another measure"),
        ({"yi": [0.25, 1]}, {"log": True, "measure": "RD"}, "another measure"),
        ({"yi": [None, 1]}, {}, 'row 1 .*"ai" is empty and column "yi" is empty'),
    ],
)
def test_a_given_effect_must_be_on_the_scale_of_the_raw_data(column, options, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(either(**column), effect=next(iter(column)), se="SE", **BY_COUNTS, **options)
