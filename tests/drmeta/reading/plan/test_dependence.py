import numpy as np
import pandas as pd
import pytest
from study_tables import CLEAN, TABLES, assert_clean, despite, offered, question

from drmeta import InputError
from drmeta.reading import read_studies

PAIRS = list("aabbccdd")


@pytest.mark.parametrize("header", ["study", "Study ID", "paper_no", "DOI", "Author"])
def test_a_repeated_name_is_a_question_until_a_flag_settles_it(header):
    frame = CLEAN.assign(**{header: ["Abe", "abe ", *"bcdefg"]})
    assert "--independent (separate samples: 8 studies)" in question(frame)
    assert_clean(read_studies(frame, independent=True))
    combined = read_studies(frame, study=header, as_given="varying")
    assert (len(combined), combined.n_effects) == (7, 8)


def test_one_author_in_different_years_is_no_repeat_and_is_not_combined_unasked():
    frame = CLEAN.assign(author=PAIRS, year=range(2000, 2008), dr=1)
    assert len(read_studies(frame)) == 8
    assert len(despite("combined", frame, 'differ in "year" ("2000", "2001")', study="author")) == 4


def test_the_coarsest_grouping_is_offered_first():
    frame = CLEAN.assign(study=list("aabcdefg"), trial_id=list("xxxxyyzz"), dr=1)
    assert offered(question(frame), "study") == ["--study trial_id", "--study study"]


def test_a_score_that_varies_within_a_study_is_averaged_only_on_request():
    frame = CLEAN.assign(study=PAIRS, dose=[1, 1, 2, 2, 5, 5, 7, 7])
    assert "--study study --as-given varying (combines them: 4 studies" in question(frame)
    studies = despite("varying", frame, "within 4 of 4 studies", study="study", moderators="dose")
    assert (studies.labels, studies.rows) == (list("abcd"), [1, 3, 5, 7])
    assert studies.score.tolist() == [0.875, 0.375, 0.75, 0.375]
    assert studies.moderators.to_dict("list") == {"dose": [1, 2, 5, 7]}
    assert "In the 4 studies" in studies.methods[-1]


@pytest.mark.parametrize("cells", [[1, 3, 2, 2, 5, 5, 7, 7], list("xyyyxxxx")])
def test_a_moderator_that_varies_within_a_study_is_refused(cells):
    message = question(
        CLEAN.assign(study=PAIRS, dr=1, x=cells), study="study", moderators="x", as_given="varying"
    )
    assert all(part in message for part in ('varies within "a".', "rma.mv", "--where x="))


def test_another_rho_gives_what_reading_with_it_does():
    path = TABLES / "several_effects.csv"
    moved, direct = (
        read_studies(path, study="study_id").at_rho(0.2),
        read_studies(path, study="study_id", rho=0.2),
    )
    np.testing.assert_array_equal([moved.effect, moved.variance], [direct.effect, direct.variance])
    assert (moved.combined.rho, moved.flags) == (0.2, direct.flags)


@pytest.mark.parametrize("blank", ["", "NA"])
def test_a_row_without_a_name_is_a_study_of_its_own_unless_it_may_continue_the_one_above(blank):
    frame = CLEAN.assign(id=["a", blank, "b", blank, *"cdef"], dr=1)
    assert despite("blank", frame, study="id").labels == ["a", "Row 2", "b", "Row 4", *"cdef"]
    assert len(read_studies(frame.replace("f", "e"), study="id")) == 7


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


def test_rows_that_may_continue_the_study_above_leave_independence_open():
    frame = CLEAN.assign(study=["Abe", "", "Bo", "", *"cdef"])
    assert "no label in row 2, row 4" in question(frame)
    assert_clean(read_studies(frame, independent=True))


def test_the_evidence_leaves_out_what_is_measured_and_puts_time_first():
    frame = CLEAN.assign(study=PAIRS, id=range(8), n=range(40, 56, 2), rater=list("xy") * 4, week=[0, 6] * 4)
    assert 'differ in "week" ("0", "6"), "rater" ("x", "y").' in question(frame)


def test_several_columns_name_a_study_together():
    frame = CLEAN.assign(study=list("aaaabbbb"), year=[2001, 2001, 2002, 2003] * 2, dr=1)
    studies = read_studies(frame, study=["study", "year"])
    assert (studies.labels[:3], studies.combined.sizes.tolist()) == (
        ["a 2001", "a 2002", "a 2003"],
        [2, 1, 1] * 2,
    )
    assert studies.flags == ("--study", "study", "--study", "year")
    assert read_studies(frame, study=["study"], as_given="combined").settings["study"] == "study"


def nested(sizes=(3,) * 8, scores=(0.5, 0.1, 0.9, 0.3, 0.7, 0, 1, 0.2)):
    """Several rows for each of eight studies, and each row's study, counted from 0."""
    study = np.repeat(range(8), sizes)
    effect = np.linspace(-0.5, 0.9, len(study))
    return pd.DataFrame({"yi": effect, "sei": 0.2, "dr": np.take(scores, study)}), study


@pytest.mark.parametrize("header", ["record_id", "研究"])
@pytest.mark.parametrize("form", ["{}", "R{}", "Müller ({})"])
@pytest.mark.parametrize("label", [{}, {"study": [f"Effect {n}" for n in range(24)]}])
def test_groups_that_share_a_score_are_a_question_under_any_header_and_in_any_order(header, form, label):
    frame, study = nested()
    frame = frame.assign(**label, **{header: [form.format(2001 + n) for n in study]})
    message = question(frame.sample(frac=1, random_state=0))
    assert f"{header} (combines them: 8 studies)" in message.replace('"', "")


def test_a_few_repeated_citations_are_a_question_although_the_scores_prove_nothing():
    frame, study = nested((2, *[1] * 7), (0, 1) * 4)
    frame = frame.assign(study=range(9), Quelle=[f"Abe {2001 + n}" for n in study])
    assert "--study Quelle " in question(frame)


def test_blocks_are_a_question_where_scores_vary_within_studies_and_nothing_names_them():
    frame, study = nested()
    frame = frame.assign(dr=[0, 0.5, 1] * 8)
    assert "--study nr " in question(frame.assign(nr=study))
    assert len(read_studies(frame.assign(nr=study, study=range(24)))) == len(frame)
    assert len(read_studies(frame.assign(Jahr=2001 + study))) == len(frame)


@pytest.mark.parametrize("made", [lambda dr: 10 * dr, lambda dr: 10 - 10 * dr, lambda dr: dr > 0.4])
def test_what_the_score_was_made_from_is_no_grouping(made):
    frame = nested()[0].sample(frac=1, random_state=0)
    assert len(read_studies(frame.assign(x=made(frame.dr).round().astype(int)))) == len(frame)


@pytest.mark.parametrize("header", ["pub", "report", "trial", "source"])
@pytest.mark.parametrize("cells", [["y", "n"] * 4, [0, 1] * 4, ["Yes", "No", "unclear", "NA"] * 2])
def test_a_yes_or_no_column_is_no_identifier_and_no_label(header, cells):
    for frame in CLEAN, CLEAN.drop(columns="study"):
        assert_clean(read_studies(frame.assign(**{header: cells})))


def test_two_values_name_studies_only_if_each_has_its_score():
    frame = CLEAN.assign(paper=["ja", "nein"] * 4)
    assert len(read_studies(frame)) == len(frame)
    assert "--study paper " in question(frame.assign(dr=[0, 1] * 4))


@pytest.mark.parametrize(
    "names", [{}, {"id": range(8)}, {"Studie": CLEAN.study}, {"study": ["", *"abcdefg"]}]
)
def test_unless_a_column_names_the_studies_the_answer_says_that_each_row_was_one(names):
    frame = CLEAN.drop(columns="study").assign(**names)
    studies = read_studies(frame)
    assert_clean(studies)
    assert "Each row was counted as one study" in repr(studies)
    assert read_studies(frame, independent=True).record == read_studies(CLEAN).record == ()


def test_letters_after_a_year_tell_papers_apart():
    assert_clean(read_studies(CLEAN.assign(study=[f"Kim 2010{letter}" for letter in "abcdefgh"])))
