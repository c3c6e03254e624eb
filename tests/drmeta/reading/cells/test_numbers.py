import pytest
from study_tables import CLEAN, TEXT, assert_clean, question, save

from drmeta import InputError
from drmeta.reading import read_studies


def with_effect(cell):
    return CLEAN.assign(yi=[cell, *map(str, CLEAN.yi[1:])])


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("−0.2", -0.2),
        ("– .2", -0.2),
        ("+2E-1", 0.2),
        ("0·2", 0.2),
        ("０．２", 0.2),
        ("1.234", 1.234),
        ("0.8*", 0.8),
        ("−0.8 ***", -0.8),
        ("0.8†", 0.8),
        ("1,234.5", 1234.5),
        ("1\u202f234.5", 1234.5),
        ("1’234", 1234),
    ],
)
def test_numbers_are_read_as_typed(cell, value):
    assert read_studies(with_effect(cell)).effect[0] == value


@pytest.mark.parametrize(
    "cell",
    ["0.3*2", "0.3²", "½", "<0.01", "(0.2)", "0.2-", "1_000", "1 2", "0.1 (0.2)", "inf", "1e999", "0x1"],
)
def test_no_number_is_picked_out_of_other_text(cell):
    with pytest.raises(InputError, match=r"row 1 .* not a number"):
        read_studies(with_effect(cell))


@pytest.mark.parametrize("cell", ["01.Feb", "1-Feb", "Jan-25", "01.02.2024", "2024-02-01", "1/2/24"])
def test_a_date_made_of_a_number_is_explained(cell):
    with pytest.raises(InputError, match="a date"):
        read_studies(with_effect(cell))


@pytest.mark.parametrize(("decimal", "value"), [("point", 1.234), ("comma", 1234)])
def test_numbers_that_fit_either_mark_need_a_choice(tmp_path, decimal, value):
    path = save(tmp_path, "yi;sei;dr\n1.234;1.100;0\n2.345;1.200;1\n")
    with pytest.raises(InputError, match=r"(?s)row 2.*1\.234 or 1234.*--decimal"):
        read_studies(path)
    assert read_studies(path, decimal=decimal).effect[0] == value


def test_one_clear_cell_settles_the_mark_for_the_file(tmp_path):
    assert read_studies(save(tmp_path, "yi;sei;dr\n1,234;1,100;0,5\n")).effect[0] == 1.234


def test_a_thousands_mark_is_accepted_among_counts_but_not_among_fractions(tmp_path):
    counts = CLEAN.assign(n=["1,234", *map(str, range(7))])
    assert read_studies(save(tmp_path, counts), moderators=["n"]).moderators.n[0] == 1234
    with pytest.raises(InputError, match="ambiguous"):
        read_studies(with_effect("1,234"))


def test_mixed_marks_are_read_unless_one_was_chosen():
    assert_clean(read_studies(with_effect("0,1")))
    with pytest.raises(InputError, match="not a number under --decimal"):
        read_studies(with_effect("0,1"), decimal="point")


def test_decimal_commas_in_a_comma_separated_file_need_quotes(tmp_path):
    assert_clean(read_studies(save(tmp_path, CLEAN.to_csv(index=False, decimal=","))))
    with pytest.raises(InputError, match="more cells"):
        read_studies(save(tmp_path, TEXT.replace(".", ",")))


@pytest.mark.parametrize("score_range", [None, (0, 1), (0, 100)])
def test_percentages_are_hundredths(score_range):
    percent = {name: [f"{100 * x:g} %" for x in CLEAN[name]] for name in ("yi", "sei", "dr")}
    assert_clean(read_studies(CLEAN.assign(**percent), score_range=score_range))


def test_percent_signs_must_be_used_throughout():
    with pytest.raises(InputError, match="no percent sign"):
        read_studies(with_effect("10%"))
    with pytest.raises(InputError, match="same unit"):
        read_studies(CLEAN.assign(yi="10%"))


@pytest.mark.parametrize("cell", ["(0.2)", "0.2-", "<0.01", "n.s.", "NS", "1-Feb", "0.3²"])
@pytest.mark.parametrize("drop", [False, True])
def test_a_result_that_is_only_mistyped_is_never_dropped(cell, drop):
    message = question(with_effect(cell), drop_incomplete=drop)
    assert f'"{cell}"' in message
    assert "--drop-incomplete" not in message
