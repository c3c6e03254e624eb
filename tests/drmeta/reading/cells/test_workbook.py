import datetime
import re
import zipfile

import pytest
from study_tables import (
    CLEAN,
    ROWS,
    TEXT,
    assert_clean,
    despite,
    question,
    save,
    save_workbook,
)

from drmeta import InputError
from drmeta.reading import read_studies
from drmeta.reading.cells._grid import MAX_ROWS, MAX_UNPACKED_BYTES


def setting(address, value):
    return lambda sheet: sheet.__setitem__(address, value)


def rewrite(path, pattern, replacement):
    """Change the first sheet's XML, to make what openpyxl does not write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    parts[name], count = re.subn(pattern, replacement, parts[name])
    assert count
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_a_workbook_is_known_by_its_content_and_keeps_its_row_numbers(tmp_path):
    path = save_workbook(tmp_path, Data=[["Title"], [], *([None, *row] for row in ROWS)])
    studies = read_studies(path.rename(tmp_path / "misnamed.csv"))
    assert_clean(studies)
    assert (studies.labels, studies.rows) == (list(CLEAN.study), list(range(4, 12)))


def test_stored_numbers_are_untouched_by_the_decimal_mark_of_text_cells(tmp_path):
    def edit(sheet):
        sheet["B2"], sheet["B3"] = "0,1", 1.234

    assert read_studies(save_workbook(tmp_path, edit), decimal="comma").effect[:2].tolist() == [0.1, 1.234]


def test_the_one_sheet_with_studies_is_chosen(tmp_path):
    assert_clean(read_studies(save_workbook(tmp_path, Notes=[["Read me"]], Data=ROWS)), 'sheet "Data"')


def test_several_sheets_of_studies_need_a_choice(tmp_path):
    path = save_workbook(tmp_path, Pain=ROWS[:5], Sleep=ROWS)
    with pytest.raises(InputError, match=r'(?s)"Pain", "Sleep".*--sheet'):
        read_studies(path)
    with pytest.raises(InputError, match=r'"Mood" is not .* "Pain", "Sleep"'):
        read_studies(path, sheet="Mood")
    assert_clean(read_studies(path, sheet="sleep"))


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    path = save_workbook(tmp_path, lambda s: setattr(s, "sheet_state", "hidden"), Old=ROWS[:5], New=ROWS)
    assert_clean(read_studies(path))
    assert len(read_studies(path, sheet="Old")) == 4


def test_each_sheet_has_its_own_hidden_rows(tmp_path):
    def hide_and_move(sheet):
        sheet.row_dimensions[4].hidden = True
        sheet.parent.move_sheet(sheet, 1)

    path = save_workbook(tmp_path, hide_and_move, **{"R&D": ROWS, "Other": ROWS})
    assert_clean(despite("hidden", path, "row 4", sheet="R&D"))
    assert_clean(read_studies(path, sheet="Other"))


@pytest.mark.parametrize(("pattern", "unit"), [("0.0%", 1), ('0"%"', 100), (r"0\%", 100), ("0_%", 100)])
def test_a_percent_sign_scales_a_number_only_where_the_spreadsheet_does(tmp_path, pattern, unit):
    def edit(sheet):
        for cell in sheet["D"][1:]:
            cell.value, cell.number_format = cell.value * unit, pattern

    assert_clean(read_studies(save_workbook(tmp_path, edit), score_range=(0, 100)))


def test_a_text_file_has_no_sheets(tmp_path):
    with pytest.raises(InputError, match="only to workbooks"):
        read_studies(save(tmp_path, TEXT), sheet="Data")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (datetime.date(2024, 2, 1), "a date"),
        ("=0.3/2", "no saved result"),
        ("#DIV/0!", "spreadsheet error"),
        (True, "not a number"),
    ],
)
def test_a_cell_that_is_not_a_number_is_explained(tmp_path, value, cause):
    with pytest.raises(InputError, match=f'row 4 .*"sei".*{cause}'):
        read_studies(save_workbook(tmp_path, setting("C4", value)))


@pytest.mark.parametrize("calculated", [True, False])
def test_a_formula_that_gives_zero_is_believed_unless_the_workbook_is_yet_to_be_calculated(
    tmp_path, calculated
):
    def edit(sheet):
        sheet["B2"], sheet.parent.calculation.fullCalcOnLoad = "=1-1", None if calculated else True

    path = rewrite(save_workbook(tmp_path, edit), rb"</f><v ?(/>|></v>)", b"</f><v>0</v>")
    assert read_studies(path).effect[0] == 0 if calculated else "no saved result" in question(path)


def test_a_formula_gives_its_saved_result(tmp_path):
    path = save_workbook(tmp_path, setting("C4", "=0.3/2"))
    assert_clean(read_studies(rewrite(path, rb"</f><v ?(/>|></v>)", b"</f><v>0.15</v>")))


@pytest.mark.parametrize(("value", "label"), [("=1+1", "=1+1"), (2019, "2019"), ("007", "007")])
def test_labels_are_as_typed(tmp_path, value, label):
    assert read_studies(save_workbook(tmp_path, setting("A2", value))).labels[0] == label


@pytest.mark.parametrize("size", [b"A1:XFD1048576", b"A1:B2"])
def test_the_declared_size_of_a_sheet_is_ignored(tmp_path, size):
    assert_clean(read_studies(rewrite(save_workbook(tmp_path), b"A1:D9", size)))


def test_a_workbook_beyond_the_limits_is_refused(tmp_path):
    rows = b"<row><c><v>1</v></c></row>" * MAX_ROWS
    with pytest.raises(InputError, match="250,000 rows"):
        read_studies(rewrite(save_workbook(tmp_path), b"</sheetData>", rows + b"</sheetData>"))
    with pytest.raises(InputError, match="1,000 columns"):
        read_studies(save_workbook(tmp_path, setting("XFD2", 1)))

    path = save_workbook(tmp_path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/media/padding", bytes(MAX_UNPACKED_BYTES))
    with pytest.raises(InputError, match="128 MB once unpacked"):
        read_studies(path)


def test_a_damaged_workbook_and_another_archive_are_refused(tmp_path):
    with pytest.raises(InputError, match="damaged"):
        read_studies(rewrite(save_workbook(tmp_path), b"</sheetData>", b""))
    with zipfile.ZipFile(tmp_path / "studies.docx", "w") as archive:
        archive.writestr("word/document.xml", "")
    with pytest.raises(InputError, match="Word"):
        read_studies(tmp_path / "studies.docx")


def merging(*spans):
    return lambda sheet: [sheet.merge_cells(span) for span in spans]


@pytest.mark.parametrize(
    "header",
    [
        [["Study", "SMD", "90% CI", None, "Score"], [None, None, "Lower", "Upper"]],
        [[None, None, "90% CI"], ["Study", "SMD", "Lower", "Upper", "Score"]],
        [["Study", "Result", "90% CI", None, "Score"], [None, "Estimate", "Lower", "Upper"]],
    ],
)
def test_a_header_may_take_two_rows(tmp_path, header):
    rows = [[study, y, y - 1.644854 * se, y + 1.644854 * se, score] for study, y, se, score in ROWS[1:]]
    studies = read_studies(save_workbook(tmp_path, merging("C2:D2"), Data=[["Table 2"], *header, *rows]))
    assert_clean(studies, tolerance=1e-6)
    assert (studies.labels, studies.rows) == (list(CLEAN.study), list(range(4, 12)))


def test_a_ratio_may_be_named_above_the_header(tmp_path):
    rows = [
        [None, "Odds ratio"],
        ["Study", "Estimate", "SE", "Score"],
        *([name, 2, 0.1, 1] for name in "ABC"),
    ]
    with pytest.raises(InputError, match="add --log"):
        read_studies(save_workbook(tmp_path, merging("B1:C1"), Data=rows))


def test_a_merged_cell_applies_to_each_row_that_it_spans(tmp_path):
    rows = [[*ROWS[0], "Outcome", "Site"], *([*row, "Pain", "AB"[n > 2]] for n, row in enumerate(ROWS[1:]))]
    path = save_workbook(tmp_path, merging("D5:D6", "E2:E9", "F2:F4", "F5:F9"), Data=rows)
    studies = read_studies(path, outcome="Pain", moderators=["Site"])
    assert_clean(studies)
    assert studies.moderators["Site = B"].tolist() == [0] * 3 + [1] * 5


def test_a_merged_result_is_not_counted_twice(tmp_path):
    with pytest.raises(InputError, match=r'row 3 .*"yi" is empty'):
        read_studies(save_workbook(tmp_path, merging("B2:B3", "C2:C3")))


@pytest.mark.parametrize(
    ("piece", "count", "limit"),
    [
        (b"<row><c><v>1</v></c><c/></row>", MAX_ROWS, "250,000 rows"),
        (b"<row/>", 2**21, "250,000 rows"),
        (b"<c/>", 10**7, "10,000,000 cells"),
    ],
    ids=["rows that end in a blank", "empty rows", "empty cells"],
)
def test_an_oversized_sheet_is_refused_before_it_is_parsed(tmp_path, monkeypatch, piece, count, limit):
    path = rewrite(save_workbook(tmp_path), b"</sheetData>", piece * count + b"</sheetData>")
    monkeypatch.delattr("openpyxl.load_workbook")
    with pytest.raises(InputError, match=limit):
        read_studies(path)
