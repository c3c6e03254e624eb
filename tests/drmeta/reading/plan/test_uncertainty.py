import numpy as np
import pandas as pd
import pytest
from study_tables import (
    CLEAN,
    INPUTS,
    LOWER,
    UPPER,
    assert_clean,
    despite,
    question,
)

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
    with pytest.raises(InputError, match=r"(?s)disagree.*--se sei "):
        read_studies(frame)
    assert_clean(despite("disagreement", frame, se="sei"))


def test_standard_errors_under_the_wrong_header_can_be_named():
    assert_clean(read_studies(INPUTS / "se_under_vi.csv", se="vi"))


def test_one_mistyped_interval_is_a_question():
    frame = BOTH.assign(upper=UPPER + (CLEAN.index == 2))
    assert 'row 3 ("Study 3"), "yi" is not in the middle' in question(frame)
    assert_clean(read_studies(frame, as_given=["lopsided", "disagreement"]))
    assert "--as-given disagreement " in question(frame, drop_incomplete=True)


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
        ({"yi": CLEAN.yi + 3 * (CLEAN.index == 0)}, "inside its interval"),
    ],
)
def test_an_impossible_interval_is_refused(change, cause):
    with pytest.raises(InputError, match=f"row 1 .*{cause}"):
        read_studies(BOTH.drop(columns="sei").assign(**change))


@pytest.mark.parametrize("se", [-0.1, 1e-200, 1e200])
def test_an_unusable_standard_error_is_refused(se):
    with pytest.raises(InputError, match=r"row 3 .*(above zero|too small or large)"):
        read_studies(CLEAN.assign(sei=CLEAN.sei.mask(CLEAN.index == 2, se)))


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
    assert_clean(read_studies(frame, log=True, as_given="log-se"), tolerance=1e-7)


def test_ratios_with_narrow_rounded_intervals_are_known_by_their_width():
    ratio, se = np.array([2.0, 2.5, 3.0, 0.5]), 0.02
    limits = {"lower": ratio * np.exp(-1.96 * se), "upper": ratio * np.exp(1.96 * se)}
    with pytest.raises(InputError, match=r"(?s)ratios.*--log"):
        read_studies(pd.DataFrame({"yi": ratio, "se": se, "dr": 0.5} | limits).round(2))


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (CLEAN, "negative in row 4 .*Leave out --log"),
        (BOTH.assign(yi=CLEAN.yi + 1, lower=LOWER + 1, upper=UPPER + 1), "Leave out --log"),
    ],
)
def test_log_is_refused_for_what_is_not_a_ratio(frame, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(frame, log=True)


@pytest.mark.parametrize(
    ("header", "option", "expected"),
    [("lnOR", "log", CLEAN.yi), ("SMD", "log", CLEAN.yi), ("OR", "show_ratios", RATIOS.yi)],
)
def test_a_flag_for_the_scale_that_the_header_belies_is_a_question(header, option, expected):
    frame = CLEAN.assign(yi=RATIOS.yi).rename(columns={"yi": header, "sei": "SE (log)"})
    np.testing.assert_allclose(despite("scale", frame, **{option: True}).effect, expected)


@pytest.mark.parametrize("header", ["HR (log-rank)", "Catalog OR", "Mortality OR", "OR (log scale)"])
def test_a_stray_word_does_not_make_logarithms_of_ratios(header):
    frame = CLEAN.assign(yi=RATIOS.yi).rename(columns={"yi": header})
    with pytest.raises(InputError, match="seems to hold ratios"):
        read_studies(frame, effect=header)
    assert_clean(read_studies(frame, effect=header, log=True, as_given="log-se"))


@pytest.mark.parametrize(
    "header", ["OR (log)", "ln(OR)", "log adjusted HR", "Effect (pain or function)", "Effect (24 hr)"]
)
def test_positive_effects_that_no_header_calls_ratios_stay_as_they_are(header):
    studies = read_studies(CLEAN.assign(yi=RATIOS.yi).rename(columns={"yi": header}), effect=header)
    assert studies.effect.tolist() == RATIOS.yi.tolist()


def test_negative_values_bear_out_a_remark_on_logarithms_and_contradict_a_plain_ratio():
    assert_clean(read_studies(CLEAN.rename(columns={"yi": "OR (log scale)"})))
    frame = CLEAN.rename(columns={"yi": "OR"})
    with pytest.raises(InputError, match="headed as ratios, but is negative in row"):
        read_studies(frame)
    assert_clean(read_studies(frame, show_ratios=True))
    assert_clean(despite("scale", frame, effect="OR"))


def at_level(lower, upper, z):
    return CLEAN.drop(columns="sei").assign(
        **{lower: CLEAN.yi - z * CLEAN.sei, upper: CLEAN.yi + z * CLEAN.sei}
    )


def test_the_flag_for_the_level_beats_the_header():
    frame = at_level("Lower 90% CI", "Upper 90% CI", 2.575829)
    studies = read_studies(frame, ci_level=0.99)
    assert_clean(studies, tolerance=1e-6)


@pytest.mark.parametrize(
    "form",
    ["{} 90%", "{}90", "{} (90)", "90% CI {}", "{} (CI 90%)", "50% relief, {} 90% CI", "{} 90%CI (85 days)"],
)
def test_a_level_that_is_written_as_one_is_used_and_the_answer_says_so(form):
    limits = [form.format("lower"), form.format("upper")]
    studies = read_studies(at_level(*limits, 1.644854), ci=limits)
    assert_clean(studies, tolerance=1e-6)
    assert "90% normal" in studies.methods[0]


@pytest.mark.parametrize(
    "form",
    ["{} (90 days)", "90-day {}", "{} CI 90 days", "{} 1990", "{} (week 52)", "{} 95% CI (80% adherence)"],
)
def test_another_number_in_a_header_is_no_level(form):
    limits = [form.format("lower"), form.format("upper")]
    assert_clean(read_studies(at_level(*limits, 1.959964), ci=limits), tolerance=1e-6)


@pytest.mark.parametrize(
    "limits", [("Lower (day 90)", "Upper"), ("Lower CI (90% adherence)", "Upper"), ("Lower 90%", "Upper 95%")]
)
def test_a_number_that_may_be_a_level_is_a_question(limits):
    with pytest.raises(InputError, match=r"(?s)--ci-level 0.9 .*--ci-level 0.95 "):
        read_studies(at_level(*limits, 1.959964))


def test_the_level_may_stand_in_the_header_of_the_effect():
    frame = at_level("Lower", "Upper", 1.644854).rename(columns={"yi": "SMD (90% CI)"})
    assert_clean(read_studies(frame), tolerance=1e-6)


def test_log_ratios_may_come_with_the_limits_of_the_ratio():
    assert_clean(read_studies(RATIOS.assign(yi=CLEAN.yi)))


def test_positive_log_ratios_from_metafor_are_not_taken_for_ratios():
    assert read_studies(CLEAN.assign(yi=0.4, measure="OR")).effect.tolist() == [0.4] * 8


@pytest.mark.parametrize(("header", "z"), [("Lower 97.5% CI", 2.241403), ("Lower (99,9 %)", 3.290527)])
def test_a_level_may_have_decimals(header, z):
    limits = {header: CLEAN.yi - z * CLEAN.sei, "high": CLEAN.yi + z * CLEAN.sei}
    assert_clean(read_studies(CLEAN.drop(columns="sei").assign(**limits), ci=list(limits)), tolerance=1e-6)


@pytest.mark.parametrize(("header", "doubt"), [("vi", "use --variance"), ("SD", "standard deviations")])
def test_a_flag_that_contradicts_the_header_is_a_question(header, doubt):
    assert_clean(despite("header", CLEAN.rename(columns={"sei": header}), doubt, se=header))


def test_the_standard_error_beside_a_ratio_is_a_question_unless_its_header_says_log():
    frame = RATIOS.drop(columns=["lower", "upper"])
    assert_clean(despite("log-se", frame, log=True))
    assert_clean(despite("ratio-se", frame.assign(sei=CLEAN.sei * RATIOS.yi), log=True))
    assert_clean(read_studies(frame.rename(columns={"sei": "SE(log OR)"}), log=True))
    assert "--ci lower upper " in question(RATIOS.assign(sei=CLEAN.sei * RATIOS.yi), se="sei", log=True)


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
    assert "add --log" in question(frame.drop(columns=["lower", "upper"]), same_measure=True)
    assert_clean(read_studies(frame, same_measure=True, log=True))
