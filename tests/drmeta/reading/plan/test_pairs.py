import numpy as np
import pandas as pd
import pytest
from study_tables import (
    CLEAN,
    LOWER,
    UPPER,
    assert_clean,
    despite,
    offered,
    question,
    read_with,
    refusal,
    save,
)

from drmeta import InputError
from drmeta.reading import read_studies

RIGHT = {"y": CLEAN.yi, "s": CLEAN.sei, "v": CLEAN.sei**2, "l": LOWER, "u": UPPER}
# In capitals, the columns of another effect.
COLUMNS = RIGHT | {
    "Y": 3 * CLEAN.yi,
    "S": 3 * CLEAN.sei,
    "V": 9 * CLEAN.sei**2,
    "L": 3 * LOWER,
    "U": 3 * UPPER,
}


def table(folder, header, layout):
    frame = pd.concat([CLEAN.study, *(COLUMNS[letter] for letter in layout), CLEAN.dr], axis=1)
    return save(folder, frame.set_axis(["study", *header.split(","), "dr"], axis=1))


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("MD,SE,SMD,SE_SMD", "YSys"),
        ("SMD,SE,MD,SE_MD", "ysYS"),
        ("MD,SMD,SE,SE_SMD", "YySs"),
        ("d,g,se_g,se_d", "YysS"),
        ("d,g,vd,vg", "YyVv"),
        ("Cohen's d,Hedges' g,SE (g),SE (d)", "YysS"),
        ("yi,vi,yi2,vi2", "YVyv"),
        ("yi,vi,g,SE", "YVys"),
        ("TE,seTE,change,change_se", "YSys"),
        ("logRR,logOR,seLogOR,seLogRR", "YysS"),
        (".g,precalc_g,.g_se,precalc_g_se", "YySs"),
        ("SMD (post),SMD (follow-up),SE (post),SE (follow-up)", "YySs"),
        ("d,Std Err,g,Std Err", "YSys"),
        ("d,Std Err,g,Std Err.1", "YSys"),
        ("MD,SE,Lower,Upper,SMD,Lower,Upper", "YSLUylu"),
        ("MD,SMD,MD lower,MD upper,SMD lower,SMD upper", "YyLUlu"),
        ("MD,SE,Variance,SMD,SE,Variance", "YSVysv"),
    ],
)
def test_an_effect_gets_its_own_uncertainty_and_never_the_other_one(tmp_path, header, layout):
    path, names = table(tmp_path, header, layout), header.split(",")
    assert_clean(read_studies(path, effect=names[layout.index("y")]), tolerance=1e-7)
    other = read_studies(path, effect=names[layout.index("Y")])
    np.testing.assert_allclose(other.variance, 9 * CLEAN.sei**2, rtol=1e-7)


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("MD,SE,SMD", "YSy"),
        ("MD,SMD,SE", "YyS"),
        ("SMD,MD,SE", "yYS"),
        ("SMD,SE_MD", "yS"),
        ("yi,vi,yi_followup", "YVy"),
        ("d,g,SE,SE", "yYsS"),
        ("SE,d,SE,g", "sySY"),
        ("yi,se_age", "yS"),
        ("g_post,SE,g_later", "YSy"),
        ("SMD,g_post,SE", "yYS"),
        ("r,SE,Fisher's z", "YSy"),
    ],
)
def test_an_uncertain_pair_is_refused(tmp_path, header, layout):
    path = table(tmp_path, header, layout)
    with pytest.raises(InputError, match="no column that surely holds the uncertainty"):
        read_studies(path, effect=header.split(",")[layout.index("y")])


def test_only_certain_pairs_are_offered(tmp_path):
    assert offered(refusal(table(tmp_path, "d,g,SE,SE", "yYsS")), "effect") == ["--effect COL"]


def test_a_named_uncertainty_brings_its_effect_and_is_not_given_to_another_in_silence(tmp_path):
    path = table(tmp_path, "log_rr,log_rr_se,g,g_se", "YSys")
    assert_clean(read_with(path, "--se g_se"))
    despite("header", path, 'uncertainty of "g", not of "log_rr"', effect="log_rr", se="g_se")
    path = table(tmp_path, "d,Std Err,g,Std Err", "YSys")
    assert_clean(read_with(path, "--effect g --se 'Std Err'"))
    assert "compete" in refusal(path, "--se 'Std Err'")


def test_a_named_uncertainty_may_belong_to_an_effect_under_an_unknown_header(tmp_path):
    assert_clean(read_with(table(tmp_path, "delta,delta_se,g,g_se", "ysYS"), "--se delta_se"))
    path = table(tmp_path, "delta,SE,g,g_se", "ysYS")
    assert 'follows "delta"' in refusal(path, "--se SE")


def test_a_logarithm_is_not_given_the_standard_error_of_its_ratio_in_silence():
    frame = CLEAN[["study", "dr"]].assign(OR=np.exp(CLEAN.yi), SE=CLEAN.sei, logOR=CLEAN.yi)
    with pytest.raises(InputError, match='follows "OR"'):
        read_studies(frame)
    despite("header", frame.rename(columns={"SE": "SE(OR)"}), "of the ratio", effect="logOR", se="SE(OR)")


def test_a_second_uncertainty_does_not_bring_another_effect(tmp_path):
    path = table(tmp_path, "d,yi,sei,robust", "YySs")
    assert "compete" in refusal(path, "--se robust")
    assert_clean(read_with(path, "--se robust --effect yi"))


def test_an_effect_without_its_own_uncertainty_may_be_given_one(tmp_path):
    path = table(tmp_path, "yi,vi,reversed", "Yvy")
    assert_clean(despite("header", path, 'the uncertainty of "yi"', effect="reversed", variance="vi"))


def test_a_standard_error_that_follows_an_unknown_column_is_doubted(tmp_path):
    assert 'follows "Wirkung"' in refusal(table(tmp_path, "Wirkung,SE,Folge", "YSy"), "--effect Folge")
    path = table(tmp_path, "Folge,Wirkung,SE", "yYs")
    assert 'follows "Wirkung"' in refusal(path, "--effect Folge")
    assert_clean(read_with(path, "--effect Folge --se SE"))


def test_a_known_effect_is_doubted_too_if_another_column_stands_before_its_standard_error(tmp_path):
    assert 'follows "b"' in refusal(table(tmp_path, "beta,b,SE", "yYS"))


def test_the_standard_error_may_also_be_a_moderator():
    assert_clean(read_studies(CLEAN, moderators=["sei"]))


def test_positive_effects_beside_the_standard_error_of_a_log_ratio_are_doubted():
    frame = CLEAN.assign(yi=np.exp(CLEAN.yi)).rename(columns={"yi": "Effect", "sei": "SE(log OR)"})
    with pytest.raises(InputError, match=r"(?s)seems to hold ratios.*--log .*--show-ratios "):
        read_studies(frame)


def test_a_ratio_and_its_logarithm_are_one_effect():
    ratios = {"OR": np.exp(CLEAN.yi), "lower": np.exp(LOWER), "upper": np.exp(UPPER)}
    frame = CLEAN[["study", "dr"]].assign(**ratios, logOR=CLEAN.yi, SE=CLEAN.sei)
    assert_clean(read_studies(frame))
    assert_clean(read_studies(frame, effect="OR", log=True))
    frame = frame.rename(columns={"SE": "SE(logOR)"}).assign(**{"SE(OR)": CLEAN.sei * ratios["OR"]})
    assert_clean(read_studies(frame, effect="OR", log=True))


def test_an_effect_may_be_headed_like_a_score():
    assert_clean(read_studies(CLEAN.rename(columns={"yi": "score"}), effect="score"))


@pytest.mark.parametrize("form", ["{} to {}", "{}-{}", "{} – {}", "[{}, {}]", "({};{})", "{},{}"])
@pytest.mark.parametrize("together", [False, True])
def test_an_interval_may_share_a_cell_even_with_negative_limits(form, together):
    limits = [form.format(f"{low:.8f}", f"{high:.8f}") for low, high in zip(LOWER, UPPER, strict=True)]
    if together:
        cells = [f"{y} [{text.strip('()[]')}]" for y, text in zip(CLEAN.yi, limits, strict=True)]
        frame = pd.DataFrame({"SMD, 95% CI": cells, "dr": CLEAN.dr})
    else:
        frame = pd.DataFrame({"SMD": CLEAN.yi, "95% CI": limits, "dr": CLEAN.dr})
    studies = read_studies(frame)
    assert_clean(studies, tolerance=1e-6)
    assert studies.labels[0] == "Row 1"


def test_a_shared_cell_may_have_decimal_commas_another_level_and_any_header():
    z = 1.6448536
    cells = [
        f"{y - z * s:.7f}; {y + z * s:.7f}".replace(".", ",")
        for y, s in zip(CLEAN.yi, CLEAN.sei, strict=True)
    ]
    frame = CLEAN.drop(columns="sei").assign(**{"KI (90%)": cells})
    assert_clean(read_studies(frame, ci=["KI (90%)"] * 2), tolerance=1e-5)


def shared(cell):
    return pd.DataFrame({"MD (95% CI)": ["0.3 (0.1-0.5)", cell, "0.4 (0.1-0.7)", "0.2 (0-0.4)"], "dr": 1})


@pytest.mark.parametrize("cell", ["-0.5 (-0.9 -0.1)", "0.5", "0.5 (0.1)", "Not estimable"])
def test_a_shared_cell_that_is_not_plain_is_refused(cell):
    assert "In row 2" in question(shared(cell))


@pytest.mark.parametrize("cell", ["0.5 (0.1-0.9)**", "0.5* (0.1, 0.9)"])
def test_a_shared_cell_may_have_stars(cell):
    pd.testing.assert_frame_equal(*(read_studies(shared(x)).to_frame() for x in (cell, "0.5 (0.1-0.9)")))


def test_revman_web_may_use_other_columns_for_each_outcome():
    common = {"Study": CLEAN.study, "dr": CLEAN.dr, "CI start": LOWER, "CI end": UPPER, "Mean": CLEAN.yi}
    giv = pd.DataFrame(common | {"Analysis number": 1, "GIV Mean": CLEAN.yi, "GIV SE": CLEAN.sei})
    frame = pd.concat([giv, giv.assign(**{"Analysis number": 2, "GIV Mean": 0, "GIV SE": 0})])
    assert_clean(read_studies(frame, outcome="1"))
    assert_clean(read_studies(frame, where="Analysis number=2"), tolerance=1e-7)


def test_an_adjusted_standard_error_is_not_passed_over_in_silence():
    frame = CLEAN.rename(columns={"sei": "SE"}).assign(**{"Robust SE": 2 * CLEAN.sei})
    assert '"Robust SE"' in question(frame)
    assert_clean(read_studies(frame, se="SE"))
    assert read_studies(frame, se="Robust SE").variance == pytest.approx(4 * CLEAN.sei**2)
