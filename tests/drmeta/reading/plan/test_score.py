import numpy as np
import pytest
from study_tables import (
    CLEAN,
    ROWS,
    assert_clean,
    offered,
    question,
    read_with,
    refusal,
    save,
    save_workbook,
)

from drmeta import InputError
from drmeta.reading import read_studies

EFFECTS = CLEAN.drop(columns="dr")
RATINGS = CLEAN[["study", "dr"]].iloc[::-1].reset_index(drop=True)
QUARTERS = (4 * CLEAN.dr).astype(int)


def test_a_map_may_use_its_own_scale_and_score_a_word_for_missing():
    frame = CLEAN.assign(dr=["RCT", " rct", "NR", "Cohort  study"] * 2)
    studies = read_studies(frame, score_map={"rct": 1, "cohort study": 2, "NR": 3}, score_range=(3, 1))
    assert studies.score.tolist() == [1, 1, 0, 0.5] * 2


def test_a_label_without_a_number_is_never_dropped_but_an_empty_cell_is():
    frame = CLEAN.assign(dr=["low", "high", "unclear", "", "low", "high", "low", "high"])
    with pytest.raises(InputError, match=r"--score-map unclear=NUMBER \(with your own"):
        read_studies(frame, score_map=["low=1", "high=0"], drop_incomplete=True)
    studies = read_studies(frame, score_map=["low=1", "high=0", "unclear=0,5"], drop_incomplete=True)
    assert (studies.score.tolist(), studies.effect[3]) == ([1, 0, 0.5, 1, 0, 1, 0], CLEAN.yi[4])


def test_numbers_can_be_mapped_too():
    studies = read_studies(CLEAN.assign(dr=[1.0, 2.0] * 4), score_map={1: 1, "2": 0.25})
    assert studies.score.tolist() == [1, 0.25] * 4


def test_fractions_carry_their_own_scale():
    frame = CLEAN.assign(dr=[f"{n}/4" for n in QUARTERS])
    assert_clean(read_studies(frame))
    assert_clean(read_studies(frame, score_range=(0, 4)))
    np.testing.assert_allclose(read_studies(frame, score_range=(1, 0)).score, 1 - CLEAN.dr)
    with pytest.raises(InputError, match="not all out of 9"):
        read_studies(frame, score_range=(0, 9))


@pytest.mark.parametrize(
    ("cell", "cause"), [("1", "not a fraction"), ("5/4", "not a share"), ("03-Apr", "a date")]
)
def test_a_stray_cell_among_fractions_is_refused(cell, cause):
    with pytest.raises(InputError, match=rf"row 1 .*{cause}"):
        read_studies(CLEAN.assign(dr=[cell, *["3/4"] * 7]))


def test_scores_may_be_on_another_sheet_or_in_another_file(tmp_path):
    ratings = [
        ["Ratings"],
        ["Study", "D1", "D2", "Quality"],
        *([r[0], "Low", "High", r[3]] for r in ROWS[:0:-1]),
    ]
    path = save_workbook(tmp_path, Data=[row[:3] for row in ROWS], Ratings=ratings)
    assert_clean(read_studies(path, scores_sheet="ratings"))
    studies = read_studies(CLEAN.assign(dr=0), scores_from=path, scores_sheet="Ratings")
    assert_clean(studies)
    assert studies.flags == ("--scores-from", "studies.xlsx", "--scores-sheet", "Ratings")
    assert studies.settings["scores_sha256"] != studies.sha256


def test_a_second_file_has_its_own_dialect(tmp_path):
    path = save(
        tmp_path, RATINGS.rename(columns={"study": "Author"}).to_csv(sep=";", decimal=",", index=False)
    )
    assert_clean(read_studies(EFFECTS, scores_from=path))


@pytest.mark.parametrize(
    ("ratings", "cause"),
    [
        (RATINGS.replace("Study 3", "Study 3a"), r'row 3 \("Study 3"\).* no row.*"Study 3a"'),
        (RATINGS.iloc[[*range(8), 5]], r'row 3 \("Study 3"\).* more than one row'),
        (RATINGS[["dr"]], "both tables need a column of names"),
        (RATINGS.rename(columns={"dr": "RoB"}), "(?s)table of scores: .*--score RoB --score-range"),
    ],
)
def test_a_study_is_matched_once_or_named(ratings, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(EFFECTS, scores_from=ratings)


def test_row_numbers_are_not_names(tmp_path):
    effects, ratings = (
        save(tmp_path, frame.drop(columns="study").to_csv(), name)
        for frame, name in ((EFFECTS, "a"), (RATINGS, "b"))
    )
    with pytest.raises(InputError, match="column of names"):
        read_studies(effects, scores_from=ratings)


def test_a_row_that_is_left_out_needs_no_rating():
    studies = read_studies(EFFECTS, scores_from=RATINGS[1:], where="study!=Study 8")
    assert studies.score.tolist() == CLEAN.dr[:7].tolist()


def test_the_advice_scores_every_one_of_cochranes_symbols(tmp_path):
    path = save(tmp_path, CLEAN.assign(dr=list("+-?+-?+-")))
    flags = offered(refusal(path, "--drop-incomplete"), "score-map")
    filled = [flag.replace("NUMBER", number) for flag, number in zip(flags, ("1", "0", "0.5"), strict=True)]
    assert read_with(path, " ".join(filled)).score.tolist() == [1, 0, 0.5, 1, 0, 0.5, 1, 0]


def test_a_word_for_missing_is_offered_a_score_before_its_row_is_dropped(tmp_path):
    path = save(tmp_path, CLEAN.assign(dr=["yes", "not reported"] * 4))
    assert '--score-map "not reported=NUMBER" ' in refusal(path, "--score-map yes=1")


def test_a_column_headed_score_is_not_preferred_to_a_rating_in_silence():
    frame = CLEAN.rename(columns={"dr": "Score"})
    assert_clean(read_studies(frame.assign(Jadad=QUARTERS)))
    assert len(read_studies(frame.assign(Score=[0, 1] * 4, RoB=["high", "low"] * 4))) == 8
    for rating in "Jadad", "quality":
        assert f'"Score", "{rating}" compete' in question(frame.assign(**{rating: [1, 2, 3, 4] * 2}))


def test_every_percentage_lies_within_a_range_that_ends_at_it():
    for top in range(2, 101):
        frame = CLEAN.assign(dr=["0%", f"{top}%"] * 4)
        assert read_studies(frame, score_range=(0, top)).score.tolist() == [0, 1] * 4


def test_a_study_of_two_columns_is_matched_on_both_or_on_their_joined_name():
    effects = EFFECTS.assign(study="Study", number=range(1, 9))
    apart = RATINGS.assign(study="Study", number=range(8, 0, -1))
    for ratings in apart, RATINGS:
        assert_clean(read_studies(effects, study=["study", "number"], scores_from=ratings, rho=0))


def test_a_key_needs_a_second_table_and_its_own_column_in_each():
    with pytest.raises(InputError, match="needs --scores-from"):
        read_studies(CLEAN, scores_key=["study", "study"])
    with pytest.raises(InputError, match='--scores-key "id" is not a column'):
        read_studies(EFFECTS, scores_from=RATINGS, scores_key=["study", "id"])
