import numpy as np
import pandas as pd
import pytest
from study_tables import (
    CLEAN,
    LOWER,
    TEXT,
    UPPER,
    assert_clean,
    despite,
    offered,
    question,
    save,
)

from drmeta import InputError
from drmeta.reading import read_studies


@pytest.mark.parametrize(
    "header",
    [
        "anything,yi,sei,dr,ci.lb,ci.ub",
        "studlab,TE,seTE,DR,lower,upper",
        "_meta_studylabel,_meta_es,_meta_se,score,_meta_cil,_meta_ciu",
        "Name,Effect Estimate,SE,dr,CI Start,CI End",
        "Study,GIV Mean,GIV SE,dr,CI start,CI end",
        "Study,Cohen d,SE,DR = quality/7,LCL,UCL",
        "Author (year),Effect size (Hedges’ g),Standard error,Design score [0-1],Lower 95% CI,Upper 95% CI",
        "Trial,log OR,SE(log OR),Quality,95% CI lower limit,95% CI upper limit",
        ",d,se_d,dr,ci_low,ci_high",
    ],
)
@pytest.mark.parametrize("without", [[], ["sei"], ["lower", "upper"]], ids=["both", "interval", "se"])
def test_other_tools_headers_are_recognised(tmp_path, header, without):
    frame = CLEAN.assign(lower=LOWER, upper=UPPER)
    names = dict(zip(frame.columns, header.split(","), strict=True))
    studies = read_studies(save(tmp_path, frame.drop(columns=without).rename(columns=names)))
    assert_clean(studies, tolerance=1e-7)
    assert studies.labels[0] == ("Row 2" if names["study"] == "anything" else "Study 1")


def test_unknown_headers_are_listed_and_can_be_named(tmp_path):
    path = save(tmp_path, "Tabelle 1\n" + TEXT.replace("study,yi,sei,dr", "Studie,Wirkung,Fehler,Güte"))
    with pytest.raises(InputError, match=r'(?s)--score.*row 2: "Studie", "Wirkung".*--effect.*--se'):
        read_studies(path)
    with pytest.raises(InputError, match='--se "Feler" is not a column'):
        read_studies(path, effect="Wirkung", se="Feler")
    assert_clean(read_studies(path, effect="wirkung", se="Fehler", score="GÜTE"))


@pytest.mark.parametrize("header", ["SD", "error", "Variance (SE)", "SE (squared)", "SE²", "se/var"])
def test_a_doubtful_header_is_neither_a_standard_error_nor_a_variance(header):
    with pytest.raises(InputError, match=r"(?s)--se.*--variance"):
        read_studies(CLEAN.rename(columns={"sei": header}))


def test_competing_headers_need_a_choice():
    frame = CLEAN.assign(TE=CLEAN.yi + 1)
    with pytest.raises(InputError, match=r'(?s)"yi", "TE" compete.*--effect'):
        read_studies(frame)
    assert_clean(read_studies(frame, effect="yi"))


def test_a_vaguer_header_gives_way():
    assert_clean(read_studies(CLEAN.assign(quality=CLEAN.dr * 7)))


def test_a_score_range_is_not_applied_to_a_guessed_column():
    frame = CLEAN.assign(quality=CLEAN.dr * 4)
    with pytest.raises(InputError, match=r'(?s)"dr", "quality" compete.*--score'):
        read_studies(frame, score_range=(0, 4))
    assert_clean(read_studies(frame, score="quality", score_range=(0, 4)))


@pytest.mark.parametrize("options", [{}, {"effect": "yi"}])
def test_a_repeated_header_is_refused_unless_the_columns_are_equal(options):
    assert_clean(read_studies(pd.concat([CLEAN, CLEAN.yi], axis=1), **options))
    with pytest.raises(InputError, match="Rename"):
        read_studies(pd.concat([CLEAN, CLEAN.yi + 1], axis=1), **options)


def test_studies_without_labels_are_named_by_row(tmp_path):
    assert read_studies(save(tmp_path, CLEAN.drop(columns="study"))).labels[:2] == ["Row 2", "Row 3"]


def test_a_frame_may_have_its_labels_in_the_index_and_is_left_unchanged():
    frame = CLEAN.set_index("study").convert_dtypes()
    before = frame.copy()
    assert read_studies(frame).labels == list(CLEAN.study)
    pd.testing.assert_frame_equal(frame, before)


def test_to_frame_can_be_read_again_exactly():
    first = read_studies(CLEAN.assign(yi=CLEAN.yi / 3))
    pd.testing.assert_frame_equal(
        read_studies(first.to_frame()).to_frame(), first.to_frame(), check_exact=True
    )


def test_an_error_tells_python_users_the_keyword():
    with pytest.raises(InputError, match=r"row 3 .* is empty") as caught:
        read_studies(CLEAN.assign(sei=CLEAN.sei.mask(CLEAN.index == 2)))
    assert "--drop-incomplete is drop_incomplete=" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"se": "sei", "variance": "sei"}, "only one"),
        ({"effect": "yi", "se": "yi"}, "given twice"),
        ({"effect": CLEAN.yi}, "takes a name"),
        ({"ci": "lower"}, "2 columns"),
        *(({"ci_level": level}, "between 0.5 and 1") for level in (95, 0.05)),
        ({"drop_incomplete": "no"}, "True or False"),
        ({"moderators": 3}, '"3" is not a column'),
        ({"decimal": []}, "point or comma"),
        ({"score_range": [0, [1]]}, "two finite"),
        ({"decimal": "x"}, "point or comma"),
        ({"as_given": "all"}, "the word that a question shows"),
        ({"as_given": ["log-se", "ratio-se"]}, "only one"),
        ({"moderators": ["yi"]}, "effect"),
        ({"moderators": ["dr", "DR"]}, "once"),
        *(({"score_range": ends}, "two finite") for ends in [(1, 2, 3), (1, 1), (0, np.inf), (0, np.nan), 5]),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(CLEAN, **options)


def test_scores_are_rescaled_by_the_stated_range_and_not_the_observed_one():
    frame = CLEAN.assign(dr=2 + 4 * CLEAN.dr)
    np.testing.assert_allclose(read_studies(frame, score_range=(0, 10)).score, frame.dr / 10)
    with pytest.raises(InputError, match=r"row 2 .*outside the 1 to 5"):
        read_studies(frame, score_range=(1, 5))
    np.testing.assert_allclose(despite("range", CLEAN, score_range=(0, 7)).score, CLEAN.dr / 7)


def test_scores_in_words_are_refused():
    with pytest.raises(InputError, match="Give each design a number"):
        read_studies(CLEAN.assign(dr=["high", "low"] * 4))


def test_a_text_moderator_is_coded_against_its_first_category():
    studies = read_studies(CLEAN.assign(arm=["b", "a", "c", "B", "a", "none", "c", "b"]), moderators=["arm"])
    assert studies.moderators.to_dict("list") == {
        "arm = b": [1, 0, 0, 1, 0, 0, 0, 1],
        "arm = c": [0, 0, 1, 0, 0, 0, 1, 0],
        "arm = none": [0, 0, 0, 0, 0, 1, 0, 0],
    }
    assert_clean(studies)


@pytest.mark.parametrize("cells", [[1, 2, "ten", 1, 2, 1, 2, 3], ["a", "b", "NR", "a", "b", "a", "b", "a"]])
def test_a_stray_word_in_a_moderator_is_not_a_category(cells):
    frame = CLEAN.assign(dose=cells)
    with pytest.raises(InputError, match=r'(?s)row 3 .*"dose".*--drop-incomplete'):
        read_studies(frame, moderators=["dose"])
    assert read_studies(frame, moderators=["dose"], drop_incomplete=True).moderators.shape == (7, 1)


def test_a_categorical_column_of_numbers_is_not_a_slope():
    frame = CLEAN.assign(site=pd.Categorical([1, 2, 3, 1, 2, 3, 1, 2])).set_index("study")
    assert list(read_studies(frame, moderators=["site"]).moderators) == ["site = 2", "site = 3"]


@pytest.mark.parametrize("name", ["1 - score", "Intercept"])
def test_a_moderator_cannot_take_the_name_of_a_built_in_term(name):
    studies = read_studies(CLEAN.assign(**{name: range(8)}), moderators=[name])
    assert studies.compare()["JLS"].names == ("intercept", f"{name} (moderator)", "1 - score")


@pytest.mark.parametrize(("cells", "cause"), [("a", "in every study"), (list("abcdefgh"), "too many")])
def test_a_text_moderator_needs_a_few_categories(cells, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(CLEAN.assign(arm=cells), moderators="arm")


def test_a_named_column_may_leave_out_its_remark():
    studies = read_studies(CLEAN.assign(**{"Blinded (1 = yes)": [0, 1] * 4}), moderators=["blinded"])
    assert studies.moderators.to_dict("list") == {"Blinded (1 = yes)": [0, 1] * 4}


@pytest.mark.parametrize(
    ("order", "values"),
    [
        (["b", "se", "es"], CLEAN.yi + 0.5),
        (["b", "n", "se", "es"], CLEAN.yi + 0.5),
        (["b", "es", "se"], [12, 40, 7, 22, 9, 31, 5, 18]),
        (["es", "b", "n", "se"], range(1, 9)),
        (["es", "se", "b"], range(2001, 2009)),
        (["es", "se", "b"], [0, 1] * 4),
    ],
)
def test_an_effect_whose_place_or_values_belie_its_header_is_a_question(order, values):
    columns = {"b": CLEAN.yi, "se": CLEAN.sei, "n": 40, "es": values}
    frame = CLEAN[["study", "dr"]].assign(**{name: columns[name] for name in order})
    with pytest.raises(InputError, match="--effect b --se se ") as caught:
        read_studies(frame)
    assert "--effect es --se se " in str(caught.value)
    np.testing.assert_array_equal(read_studies(frame, effect="b", se="se").effect, CLEAN.yi)
    np.testing.assert_array_equal(read_studies(frame, effect="es", se="se").effect, values)


def test_whole_numbers_in_the_place_of_an_effect_are_one():
    frame = CLEAN[["study", "dr"]].assign(MD=[5, -2, 12, 7, 0, 3, 9, 4], SE=CLEAN.sei, age=CLEAN.yi + 40)
    assert read_studies(frame).effect.tolist() == frame.MD.tolist()


def test_an_interval_that_is_not_the_effects_own_is_a_question():
    frame = CLEAN.assign(lower=LOWER, upper=UPPER).rename(columns={"yi": "b"}).assign(es=CLEAN.yi + 2)
    with pytest.raises(InputError, match="not in the middle of the interval"):
        read_studies(frame)
    assert_clean(read_studies(frame, effect="b"))


def test_a_counter_is_not_taken_for_the_variance():
    with pytest.raises(InputError, match="only counts upwards"):
        read_studies(CLEAN[["study", "dr"]].assign(g=CLEAN.yi, var=[1, 2, 3, 4] * 2))


def test_a_copy_of_the_effect_is_no_rival():
    assert_clean(read_studies(CLEAN.assign(es=CLEAN.yi)))


def test_revman_web_has_its_effect_under_mean_when_giv_is_empty():
    columns = {"GIV Mean": "", "GIV SE": "", "Mean": CLEAN.yi, "CI start": LOWER, "CI end": UPPER}
    assert_clean(read_studies(CLEAN[["study", "dr"]].assign(**columns)), tolerance=1e-7)


@pytest.mark.parametrize("header", ["√vi", "Variance (sqrt)", "SE (inverse)"])
def test_a_transformed_uncertainty_is_not_taken_for_the_plain_one(header):
    with pytest.raises(InputError, match=r"no column .* the uncertainty"):
        read_studies(CLEAN.rename(columns={"sei": header}))


@pytest.mark.parametrize("header", ["Risk of bias", "rob_score"])
def test_a_score_named_for_bias_may_run_the_wrong_way(header):
    frame = CLEAN.rename(columns={"dr": header})
    assert offered(question(frame, score=header), "score-range", 2) == [
        "--score-range 1 0",
        "--score-range 0 1",
    ]
    assert_clean(read_studies(frame, score=header, score_range=(0, 1)))


@pytest.mark.parametrize(("column", "code"), [("yi", -999), ("sei", 99), ("age", -99)])
def test_a_code_for_missing_is_a_question(column, code):
    frame = CLEAN.assign(age=[*range(60, 67), 99])
    frame.loc[2, column] = code
    assert len(despite("code", frame, f'row 3 ("Study 3"), column "{column}"', moderators="age")) == 8
    assert read_studies(frame, moderators="age", drop_incomplete=True).rows == [1, 2, 4, 5, 6, 7, 8]
