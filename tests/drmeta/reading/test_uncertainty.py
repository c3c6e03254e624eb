import numpy as np
import pandas as pd
import pytest
from study_tables import CLEAN, INPUTS, LOWER, UPPER, assert_clean

from drmeta import InputError
from drmeta.reading import read_studies

BOTH = CLEAN.assign(lower=LOWER, upper=UPPER)
RATIOS = BOTH.assign(yi=np.exp(CLEAN.yi), lower=np.exp(LOWER), upper=np.exp(UPPER))


def test_a_variance_gives_the_same_as_a_standard_error():
    assert_clean(read_studies(CLEAN.assign(vi=CLEAN.sei**2).drop(columns="sei")))


def test_rounding_is_not_a_disagreement_and_the_more_exact_column_is_used():
    assert_clean(read_studies(BOTH.assign(vi=CLEAN.sei**2).round({"vi": 2, "lower": 1, "upper": 1})))
    assert_clean(read_studies(CLEAN.assign(vi=CLEAN.sei**2, sei=CLEAN.sei.round(1))))


def test_conflicting_columns_need_a_choice():
    frame = CLEAN.assign(vi=CLEAN.sei)
    with pytest.raises(InputError, match=r"(?s)disagree.*--se sei .*--variance vi "):
        read_studies(frame)
    assert_clean(read_studies(frame, se="sei"), "The standard errors were used")


def test_standard_errors_under_the_wrong_header_can_be_named():
    assert_clean(read_studies(INPUTS / "se_under_vi.csv", se="vi"))


def test_one_mistyped_interval_is_pointed_out():
    frame = BOTH.assign(upper=UPPER + (CLEAN.index == 2))
    assert_clean(read_studies(frame), "middle of its interval in row 3 ", "rounding, in row 3 ")


def test_t_intervals_beside_standard_errors_are_not_refused():
    frame = CLEAN.assign(lower=CLEAN.yi - 2.2 * CLEAN.sei, upper=CLEAN.yi + 2.2 * CLEAN.sei)
    np.testing.assert_allclose(read_studies(frame).variance, CLEAN.sei**2)


def test_the_level_of_intervals_comes_from_the_option_or_the_header():
    frame = CLEAN.assign(lower=CLEAN.yi - 1.644854 * CLEAN.sei, upper=CLEAN.yi + 1.644854 * CLEAN.sei)
    limits = frame.drop(columns="sei")
    assert_clean(read_studies(limits, ci_level=0.9), tolerance=1e-6)
    assert_clean(read_studies(limits.rename(columns={"lower": "Lower 90% CI"})), tolerance=1e-6)
    with pytest.raises(InputError, match=r"read at 95%; see --ci-level"):
        read_studies(frame.assign(sei=CLEAN.sei + 1e-6))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lower": UPPER, "upper": LOWER}, "below the upper limit"),
        ({"yi": CLEAN.yi + 3}, "inside its interval"),
    ],
)
def test_an_impossible_interval_is_refused(change, cause):
    with pytest.raises(InputError, match=f"{cause}.* row 1 "):
        read_studies(BOTH.drop(columns="sei").assign(**change))


@pytest.mark.parametrize("se", [-0.1, 1e-200, 1e200])
def test_an_unusable_standard_error_is_refused_and_never_dropped(se):
    with pytest.raises(InputError, match=r'"sei".* row 3 '):
        read_studies(CLEAN.assign(sei=CLEAN.sei.mask(CLEAN.index == 2, se)), drop_incomplete=True)


@pytest.mark.parametrize(
    "frame",
    [
        RATIOS,
        RATIOS.drop(columns="sei"),
        RATIOS.drop(columns=["lower", "upper"]).rename(columns={"yi": "Odds ratio"}),
        RATIOS.drop(columns=["lower", "upper"]).rename(columns={"yi": "Effect (HR)"}),
        RATIOS.drop(columns=["lower", "upper"]).assign(**{"Effect Measure": "RR"}),
        RATIOS.drop(columns=["lower", "upper"]).rename(columns={"yi": "Adjusted OR"}),
        RATIOS.drop(columns=["lower", "upper"]).rename(columns={"yi": "Effect"}).assign(Measure="OR"),
    ],
    ids=["se and interval", "interval", "header", "remark", "revman measure", "adjusted", "measure"],
)
def test_ratios_are_refused_without_log_and_logged_with_it(frame):
    with pytest.raises(InputError, match=r"(?s)ratios.*--log"):
        read_studies(frame)
    assert_clean(read_studies(frame, log=True), tolerance=1e-7)


def test_ratios_with_narrow_rounded_intervals_are_known_by_their_width():
    ratio, se = np.array([2.0, 2.5, 3.0, 0.5]), 0.02
    limits = {"lower": ratio * np.exp(-1.96 * se), "upper": ratio * np.exp(1.96 * se)}
    with pytest.raises(InputError, match=r"(?s)ratios.*--log"):
        read_studies(pd.DataFrame({"yi": ratio, "se": se, "dr": 0.5} | limits).round(2))


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (CLEAN, "above zero to be a ratio"),
        (BOTH.assign(yi=CLEAN.yi + 1, lower=LOWER + 1, upper=UPPER + 1), "Leave out --log"),
        (CLEAN.assign(yi=CLEAN.yi + 1).rename(columns={"yi": "lnOR"}), "Leave out --log"),
    ],
)
def test_log_is_refused_for_what_is_not_a_ratio(frame, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(frame, log=True)


def test_log_ratios_may_come_with_the_limits_of_the_ratio():
    assert_clean(read_studies(RATIOS.assign(yi=CLEAN.yi)))


def test_positive_log_ratios_from_metafor_are_not_taken_for_ratios():
    assert read_studies(CLEAN.assign(yi=0.4, measure="OR")).effect.tolist() == [0.4] * 8


@pytest.mark.parametrize(("header", "z"), [("Lower 97.5% CI", 2.241403), ("Lower (99,9 %)", 3.290527)])
def test_a_level_may_have_decimals(header, z):
    limits = {header: CLEAN.yi - z * CLEAN.sei, "high": CLEAN.yi + z * CLEAN.sei}
    assert_clean(read_studies(CLEAN.drop(columns="sei").assign(**limits), ci=list(limits)), tolerance=1e-6)


@pytest.mark.parametrize(("header", "doubt"), [("vi", "use --variance"), ("SD", "standard deviations")])
def test_a_flag_that_contradicts_the_header_is_obeyed_with_a_warning(header, doubt):
    assert_clean(read_studies(CLEAN.rename(columns={"sei": header}), se=header), doubt)


@pytest.mark.parametrize(("header", "doubts"), [("SE(OR)", ["those of its logarithm"]), ("SE(log OR)", [])])
def test_the_standard_error_of_an_unlogged_ratio_is_doubted(header, doubts):
    frame = RATIOS.drop(columns=["lower", "upper"]).rename(columns={"sei": header})
    assert_clean(read_studies(frame, log=True), *doubts)


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN.assign(sei=CLEAN.sei.mask(CLEAN.index == 2, 0)),
        CLEAN.drop(columns="sei").assign(vi=(CLEAN.sei**2).mask(CLEAN.index == 2, 0)),
        BOTH.drop(columns="sei").assign(upper=UPPER.mask(CLEAN.index == 2, LOWER)),
    ],
    ids=["se", "variance", "interval"],
)
def test_an_uncertainty_of_zero_is_incomplete(frame):
    with pytest.raises(InputError, match=r"(?s)row 3 .*not estimable.*--drop-incomplete"):
        read_studies(frame)
    assert read_studies(frame, drop_incomplete=True).labels == list(CLEAN.study.drop(2))


def test_the_word_that_measures_are_alike_does_not_pass_off_ratios_as_differences():
    frame = RATIOS.rename(columns={"yi": "Effect"}).assign(Measure=["OR", "RR"] * 4)
    with pytest.raises(InputError, match="add --log"):
        read_studies(frame, same_measure=True)
    assert "add --log" in read_studies(frame.drop(columns=["lower", "upper"]), same_measure=True).warnings[0]
    assert_clean(read_studies(frame, same_measure=True, log=True))
