import numpy as np
import pandas as pd
import pytest
from study_tables import CLEAN, TABLES, assert_clean

from drmeta import InputError, Studies
from drmeta.reading import read_studies

PAIRS = list("aabbccdd")


@pytest.mark.parametrize("header", ["study", "Study ID", "paper_no", "DOI", "Author"])
def test_a_repeated_name_leaves_independence_open_until_a_flag_settles_it(header):
    frame = CLEAN.assign(**{header: ["Abe", "abe ", *"bcdefg"]})
    studies = read_studies(frame)
    assert_clean(studies, "--independent")
    assert studies.warnings == [studies.dependence]
    assert read_studies(frame, independent=True).dependence is None
    combined = read_studies(frame, study=header)
    assert (len(combined), combined.n_effects, combined.dependence) == (7, 8, None)


def test_one_author_in_different_years_is_no_repeat_and_is_combined_only_with_a_warning():
    frame = CLEAN.assign(author=PAIRS, year=range(2000, 2008), dr=1)
    assert read_studies(frame).dependence is None
    assert (
        'Combined rows that differ in "year" ("2000", "2001")'
        in read_studies(frame, study="author").warnings[0]
    )


def test_the_question_names_the_coarsest_grouping_and_a_finer_one_is_doubted():
    frame = CLEAN.assign(study=list("aabcdefg"), trial_id=list("xxxxyyzz"), dr=1)
    assert "--study trial_id " in read_studies(frame).dependence
    assert 'share "x", "y", "z" in "trial_id"' in read_studies(frame, study="study").warnings[0]


def test_what_varies_within_a_study_is_averaged_with_a_warning():
    frame = CLEAN.assign(study=PAIRS, dose=[1, 3, 2, 2, 5, 5, 7, 7], arm=list("xxyyxxxy"))
    studies = read_studies(frame, study="study", moderators=["dose", "arm"])
    assert (studies.labels, studies.rows) == (list("abcd"), [1, 3, 5, 7])
    assert studies.score.tolist() == [0.875, 0.375, 0.75, 0.375]
    assert studies.moderators.to_dict("list") == {"dose": [2, 2, 5, 7], "arm = y": [0, 1, 0, 0.5]}
    assert [warning.split(" varies")[0] for warning in studies.warnings] == [
        'Column "dr"',
        'Column "dose"',
        'Column "arm"',
    ]


def test_another_rho_gives_what_reading_with_it_does():
    path = TABLES / "several_effects.csv"
    moved, direct = (
        read_studies(path, study="study_id").at_rho(0.2),
        read_studies(path, study="study_id", rho=0.2),
    )
    np.testing.assert_array_equal([moved.effect, moved.variance], [direct.effect, direct.variance])
    assert (moved.combined.rho, moved.flags) == (0.2, direct.flags)


@pytest.mark.parametrize("blank", ["", "NA"])
def test_rows_without_a_study_are_never_combined(blank):
    frame = CLEAN.assign(id=["a", blank, "b", blank, *"cdef"])
    with pytest.raises(InputError, match=r"row 2 .*names no study"):
        read_studies(frame, study="id")
    assert read_studies(frame, study="id", drop_incomplete=True).labels == list("abcdef")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"study": "study", "independent": True}, "only one of"),
        ({"rho": 0}, "needs --study"),
        ({"study": "study", "rho": 1}, "--rho must be"),
    ],
)
def test_contradictory_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(CLEAN, **options)


def test_studies_can_be_built_from_the_first_twelve_fields():
    studies = Studies(*list(vars(read_studies(CLEAN.assign(yi=2), log=True)).values())[:12])
    assert (studies.measure.null, studies.n_effects) == (1, 8)


def test_rows_that_may_continue_the_study_above_leave_independence_open():
    frame = CLEAN.assign(study=["Abe", "", "Bo", "", *"cdef"])
    assert "no label in row 2, row 4" in read_studies(frame).dependence
    assert read_studies(frame, independent=True).dependence is None


def test_the_evidence_leaves_out_what_is_measured_and_puts_time_first():
    frame = CLEAN.assign(study=PAIRS, id=range(8), n=range(40, 56, 2), rater=list("xy") * 4, week=[0, 6] * 4)
    assert 'differ in "week" ("0", "6"), "rater" ("x", "y").' in read_studies(frame).dependence


def test_several_columns_name_a_study_together_and_each_must_be_filled():
    frame = CLEAN.assign(study=list("aaaabbbb"), year=[2001, 2001, 2002, 2003] * 2, dr=1)
    studies = read_studies(frame, study=["study", "year"])
    assert (studies.labels[:3], studies.combined.sizes.tolist()) == (
        ["a 2001", "a 2002", "a 2003"],
        [2, 1, 1] * 2,
    )
    assert studies.flags == ("--study", "study", "--study", "year")
    assert read_studies(frame, study=["study"]).settings["study"] == "study"
    with pytest.raises(InputError, match=r'row 3 .*"year" names no study'):
        read_studies(frame.assign(year=frame.year.mask(frame.index == 2)), study=["study", "year"])


def nested(sizes=(3,) * 8, scores=(0.5, 0.1, 0.9, 0.3, 0.7, 0, 1, 0.2)):
    """Several rows for each of eight studies, and each row's study, counted from 0."""
    study = np.repeat(range(8), sizes)
    effect = np.linspace(-0.5, 0.9, len(study))
    return pd.DataFrame({"yi": effect, "sei": 0.2, "dr": np.take(scores, study)}), study


@pytest.mark.parametrize("header", ["record_id", "Studie", "研究", "x"])
@pytest.mark.parametrize("form", ["{}", "R{}", "Müller ({})"])
@pytest.mark.parametrize("label", [{}, {"study": [f"Effect {n}" for n in range(24)]}])
def test_groups_that_share_a_score_are_a_question_under_any_header_and_in_any_order(header, form, label):
    frame, study = nested()
    frame = frame.assign(**label, **{header: [form.format(2001 + n) for n in study]})
    question = read_studies(frame.sample(frac=1, random_state=0)).dependence
    assert f"{header} (combines them: 8 studies)" in question.replace('"', "")


def test_a_few_repeated_citations_are_a_question_although_the_scores_prove_nothing():
    frame, study = nested((2, *[1] * 7), (0, 1) * 4)
    frame = frame.assign(study=range(9), Quelle=[f"Abe {2001 + n}" for n in study])
    assert "--study Quelle " in read_studies(frame).dependence


def test_blocks_are_a_question_where_scores_vary_within_studies_and_nothing_names_them():
    frame, study = nested()
    frame = frame.assign(dr=[0, 0.5, 1] * 8)
    assert "--study nr " in read_studies(frame.assign(nr=study)).dependence
    assert read_studies(frame.assign(nr=study, study=range(24))).dependence is None
    assert read_studies(frame.assign(Jahr=2001 + study)).dependence is None


@pytest.mark.parametrize("made", [lambda dr: 10 * dr, lambda dr: 10 - 10 * dr, lambda dr: dr > 0.4])
def test_what_the_score_was_made_from_is_no_grouping(made):
    frame = nested()[0].sample(frac=1, random_state=0)
    assert read_studies(frame.assign(x=made(frame.dr).round().astype(int))).dependence is None


@pytest.mark.parametrize("header", ["pub", "report", "trial", "source"])
@pytest.mark.parametrize("cells", [["y", "n"] * 4, [0, 1] * 4, ["Yes", "No", "unclear", "NA"] * 2])
def test_a_yes_or_no_column_is_no_identifier_and_no_label(header, cells):
    for frame in CLEAN, CLEAN.drop(columns="study"):
        assert_clean(read_studies(frame.assign(**{header: cells})))


def test_two_values_name_studies_only_if_each_has_its_score():
    frame = CLEAN.assign(paper=["ja", "nein"] * 4)
    assert read_studies(frame).dependence is None
    assert "--study paper " in read_studies(frame.assign(dr=[0, 1] * 4)).dependence


@pytest.mark.parametrize(
    "names", [{}, {"id": range(8)}, {"Studie": CLEAN.study}, {"study": ["", *"abcdefg"]}]
)
def test_unless_a_column_names_the_studies_the_answer_says_that_each_row_was_one(names):
    frame = CLEAN.drop(columns="study").assign(**names)
    studies = read_studies(frame)
    assert_clean(studies)
    (line,) = studies.assumptions
    assert "Each row was counted as one study" in line
    assert "--study COL " in line
    assert line in repr(studies)
    assert read_studies(frame, independent=True).assumptions == read_studies(CLEAN).assumptions == ()
