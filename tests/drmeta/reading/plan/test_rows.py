import numpy as np
import pytest
from study_tables import (
    CLEAN,
    LOWER,
    TEXT,
    UPPER,
    assert_clean,
    despite,
    save,
)

from drmeta import InputError
from drmeta.reading import read_studies

REVMAN = "Name,Effect Estimate,SE,CI Start,CI End,dr"
STUDIES = [
    f"{row.study},{row.yi},{row.sei},{lower},{upper},{row.dr}"
    for row, lower, upper in zip(CLEAN.itertuples(), LOWER, UPPER, strict=True)
]


def pooled(name, score=""):
    return f"{name},0.28,,-0.05,0.61,{score}"


@pytest.mark.parametrize(
    "label",
    [
        "Total (95% CI)",
        "SUBTOTAL",
        "Overall (I-squared = 87%; p = 0.000)",
        "RE Model",
        "Overall IV",
        "theta",
        "Random-effects model",
        "Pooled estimate",
        "Subtotal: adults",
    ],
)
def test_a_pooled_row_is_left_out_and_is_a_question_if_it_has_a_score(tmp_path, label):
    assert_clean(read_studies(save(tmp_path, f"{TEXT}{label},0.28,0.17,\n")), "pooled results")
    path = save(tmp_path, f"{TEXT}{label},0.28,0.17,0.5\n")
    assert len(despite("pooled", path)) == 9
    assert_clean(read_studies(path, drop_incomplete=True))


def test_a_row_named_like_a_pooled_one_is_a_question_if_the_second_table_rates_it():
    frame = CLEAN.replace("Study 8", "TOTAL")
    assert_clean(despite("pooled", frame.drop(columns="dr"), scores_from=frame[["study", "dr"]]))
    assert len(read_studies(frame.drop(columns="dr"), scores_from=frame[["study", "dr"]][:7])) == 7


@pytest.mark.parametrize(
    "label", ["Overall 1992", "Overall (1992)", "Total Hip Trial", "Summers", "RE", "MD"]
)
def test_a_study_named_like_a_pooled_row_is_kept(tmp_path, label):
    assert read_studies(save(tmp_path, TEXT.replace("Study 8", label))).labels[7] == label


def test_a_row_of_totals_is_not_counted_because_another_column_was_taken_for_the_labels():
    frame = CLEAN.assign(study=[*"abcdefg", "Total"]).rename(columns={"study": "Studie"}).assign(id=range(8))
    for guessed in frame, frame.drop(columns="id").assign(Studie=[*"aaabbbb", "Total"]):
        assert len(despite("pooled", guessed, "row 8", independent=True)) == 8
    assert len(read_studies(frame, label="id")) == 8


@pytest.mark.parametrize("header", ["Outcome", "Outcome (6 weeks)", "Endpoint"])
def test_where_unlike_outcomes_are_pooled_the_answer_says_that_signs_were_taken_as_given(header):
    frame = CLEAN.assign(**{header: ["pain", "sleep"] * 4})
    assert_clean(read_studies(frame, as_given="outcomes"), "Signs were taken as given. ")
    assert "but for the rows" in read_studies(frame, flip={header: "pain"}, as_given="outcomes").record[-1]
    assert not read_studies(frame, where={header: "pain"}).record


def test_units_and_footnotes_are_left_out_and_recorded(tmp_path):
    text = (
        TEXT.replace("dr\n", "dr\n,(SMD),-,(0-1)\n")
        + "\nNote: SE, standard error, DR, design, etc.\n* 2019\n"
    )
    assert_clean(read_studies(save(tmp_path, text)), "text without numbers: row 2, row 12")


@pytest.mark.parametrize("study", ["Study 3", "Study 8"])
@pytest.mark.parametrize("cells", [",,", "NR,NR,NR"])
def test_a_study_without_numbers_is_incomplete_and_not_a_note(tmp_path, study, cells):
    lines = [f"{study},{cells}" if line.startswith(study) else line for line in TEXT.splitlines()]
    with pytest.raises(InputError, match=f"(?s){study}.*--drop-incomplete"):
        read_studies(save(tmp_path, "\n".join(lines)))


def test_a_table_of_words_alone_is_refused():
    with pytest.raises(InputError, match=r"No row holds a study.*text without numbers"):
        read_studies(CLEAN.assign(yi="large", sei="small", dr="high"))


def test_a_second_table_is_refused(tmp_path):
    with pytest.raises(InputError, match="Row 10 repeats the header"):
        read_studies(save(tmp_path, TEXT * 2))


@pytest.mark.parametrize("options", [{}, {"ci": ("CI Start", "CI End")}, {"drop_incomplete": True}])
@pytest.mark.parametrize("score", ["", 0.5])
def test_revman_headings_and_pooled_rows_are_never_studies(tmp_path, options, score):
    lines = [REVMAN, "Drug versus placebo,,,,,", pooled("Pain", score), *STUDIES]
    studies = read_studies(save(tmp_path, "\n".join(lines)), **options)
    assert_clean(studies, "row 2, row 3.", tolerance=1e-7)


def test_a_missing_standard_error_is_not_derived_from_the_interval(tmp_path):
    with pytest.raises(InputError, match=r"(?s)row 10 .*--drop-incomplete"):
        read_studies(save(tmp_path, "\n".join([REVMAN, *STUDIES, pooled("Smith 2019", 0.5)])))


def test_revman_subgroups_are_a_question(tmp_path):
    lines = [REVMAN, pooled("Adults"), *STUDIES[:4], pooled("Children"), *STUDIES[4:]]
    assert_clean(despite("outcomes", save(tmp_path, "\n".join(lines)), "--outcome Adults (keeps 4 of 8 rows"))


def test_revman_outcomes_told_by_their_headings_need_a_choice(tmp_path):
    lines = [REVMAN, "Drug,,,,,", pooled("Pain"), *STUDIES[:5], pooled("Sleep"), *STUDIES]
    path = save(tmp_path, "\n".join(lines))
    with pytest.raises(InputError, match=r'(?s)several outcomes.*--outcome "Drug / Pain" .*--outcome Sleep '):
        read_studies(path)
    assert_clean(read_studies(path, outcome="sleep"))
    assert len(read_studies(path, outcome="Pain")) == 5


def test_revman_outcomes_told_by_their_numbers_need_a_choice(tmp_path):
    lines = [f"Comparison Number,Outcome Number,O-E,Var,{REVMAN}"]
    for outcome, studies in ((1, STUDIES[:3]), (2, STUDIES)):
        lines += [f"1,{outcome},0,0,{line}" for line in (pooled("Pain"), *studies)]
    path = save(tmp_path, "\n".join(lines))
    with pytest.raises(InputError, match=r'(?s)--outcome 1.1 ."Pain": keeps 3 of 11 rows.*--outcome 1.2 '):
        read_studies(path)
    with pytest.raises(InputError, match=r'"3" is not in the table'):
        read_studies(path, outcome="3")
    assert_clean(read_studies(path, outcome="1.2"))


def test_an_outcome_column_is_a_question_unless_it_only_describes_each_study():
    frame = CLEAN.assign(Outcome=["pain", "sleep"] * 4)
    assert_clean(despite("outcomes", frame, "--outcome pain "))
    assert_clean(read_studies(frame, moderators="Outcome"))
    assert_clean(read_studies(frame.assign(Outcome=list("abcdefgg"))))
    assert read_studies(frame, outcome="sleep").labels == list(CLEAN.study[1::2])


def test_a_study_without_an_outcome_is_not_dropped_by_the_choice():
    frame = CLEAN.assign(Outcome=["Pain", "", *["Pain"] * 6])
    with pytest.raises(InputError, match=r'row 2 \("Study 2"\), .*no outcome'):
        read_studies(frame, outcome="Pain")
    assert 2 not in read_studies(frame, outcome="Pain", drop_incomplete=True).rows


@pytest.mark.parametrize("sign", [">=", "<=", " >= ", "~=", "! ="])
def test_a_comparison_is_never_read_as_equality(sign):
    with pytest.raises(InputError, match="COL=VALUE or COL!=VALUE"):
        read_studies(CLEAN.assign(n=range(8)), where=f"n{sign}3")


def test_a_row_that_meets_two_flips_is_reversed_once_and_flips_follow_their_rows():
    frame = CLEAN.assign(scale=list("abcabcab"), rater=list("xxyyyyyy"), sei=CLEAN.sei.mask(CLEAN.index == 4))
    studies = read_studies(
        frame, flip=["scale=a", "rater=x", "scale=c"], where="scale!=c", drop_incomplete=True
    )
    assert studies.effect.tolist() == (CLEAN.yi[[0, 1, 3, 6, 7]] * [-1, -1, -1, -1, 1]).tolist()
    assert 'flip: scale (sign reversed where it was "a": 3 rows)' in repr(studies)
    with pytest.raises(InputError, match="No row has 'd'"):
        read_studies(frame, flip="scale=d")


def test_ratios_are_flipped_on_the_log_scale_before_a_study_is_combined():
    frame = CLEAN.assign(study=list("aabbccdd"), yi=[2, 0.5] * 4, way=["up", "down"] * 4, dr=1)
    assert read_studies(
        frame, log=True, as_given="log-se", flip="way=down", study="study"
    ).effect == pytest.approx([np.log(2)] * 4)


def test_the_header_is_in_the_row_that_the_user_names(tmp_path):
    path = save(tmp_path, f"study,yi,vi,dr\nOld,9,9,1\n\n{TEXT}")
    studies = read_studies(path, header_row=4)
    assert_clean(studies)
    assert studies.flags == ("--header-row", "4")
    for row, cause in (3, "Row 3, .* is empty"), (0, "from 1"), ("4", "from 1"), (12, "no studies"):
        with pytest.raises(InputError, match=cause):
            read_studies(path, header_row=row)
