"""xls, ods and Stata files, and text in a legacy encoding."""

import ast
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from study_tables import (
    CLEAN,
    INPUTS,
    STUCK,
    TEXT,
    assert_clean,
    despite,
    question,
    save,
)

import drmeta.reading
from drmeta import InputError
from drmeta.reading import read_studies
from drmeta.reading.cells._grid import MAX_ROWS

FORMATS = INPUTS.parent / "formats"
NUMBER = b'<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="%d"/>'
EMPTY = b'<table:table-cell table:number-columns-repeated="%d"/>'


@pytest.mark.parametrize("name", ["studies.xls", "studies.ods"])
def test_a_workbook_keeps_its_sheets_labels_and_row_numbers(tmp_path, name):
    studies = read_studies(save(tmp_path, (FORMATS / name).read_bytes(), "misnamed.csv"), moderators="site")
    assert_clean(studies, 'Read sheet "Data"')
    assert (studies.labels[0], studies.rows) == ("Müller 李", list(range(4, 12)))
    assert studies.moderators["site = B"].tolist() == [0] * 3 + [1] * 5  # merged cells, in the xls
    with pytest.raises(InputError, match="save it again"):
        read_studies(save(tmp_path, (FORMATS / name).read_bytes()[:1500]))


def test_a_hidden_row_of_an_xls_file_is_a_doubt():
    assert_clean(despite("hidden", FORMATS / "studies.xls", "row 6", sheet="Hidden"))
    assert len(read_studies(FORMATS / "studies.xls", sheet="Hidden", drop_incomplete=True)) == 7


@pytest.mark.parametrize("score", ["percent", "sign"])
def test_an_xls_cell_that_shows_75_percent_is_75_of_100(score):
    assert_clean(read_studies(FORMATS / "studies.xls", sheet="Typed", score=score, score_range=(0, 100)))


@pytest.mark.parametrize(("column", "cause"), [("date", "a date"), ("error", "#DIV/0!"), ("yes", "TRUE")])
def test_an_xls_cell_that_is_stored_as_a_number_but_shows_none_is_not_one(column, cause):
    message = question(FORMATS / "studies.xls", sheet="Typed", effect="yi", se=column, score="dr")
    assert cause in message


def with_rows(folder, rows, cell):
    """The ods file, with a row repeated at the end of each sheet."""
    row = b'<table:table-row table:number-rows-repeated="%d">%s</table:table-row>' % (rows, cell)
    with zipfile.ZipFile(FORMATS / "studies.ods") as old, zipfile.ZipFile(folder / "a.ods", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</table:table>", row + b"</table:table>"))
    return folder / "a.ods"


@pytest.mark.parametrize(
    ("rows", "columns", "limit"),
    [(MAX_ROWS, 1, "250,000 rows"), (1, 1001, "1,000 columns"), (20_000, 900, "10,000,000 cells")],
)
def test_repeats_in_an_ods_file_are_counted_before_they_are_laid_out(tmp_path, rows, columns, limit):
    with pytest.raises(InputError, match=limit):
        read_studies(with_rows(tmp_path, rows, NUMBER % columns), sheet="Data")


def test_the_empty_rows_with_which_libreoffice_fills_a_sheet_do_not_count(tmp_path):
    assert_clean(read_studies(with_rows(tmp_path, 1_048_000, EMPTY % 16_384), sheet="Data"))


@pytest.mark.parametrize("version", [114, 117, 118])
def test_a_stata_file_gives_its_value_labels_and_the_numbers_that_stata_shows(tmp_path, version):
    frame = CLEAN.astype({"yi": "float32", "sei": "float32"}).assign(
        site=[1, 2] * 4, age=[*range(60, 67), 99]
    )
    labels = {"site": {1: "North", 2: "South"}, "age": {99: "not reported"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=version, value_labels=labels)
    studies = read_studies(tmp_path / "a.dta", moderators="site")
    assert_clean(studies)
    assert (studies.rows[0], studies.moderators.to_dict("list")) == (1, {"site = South": [0, 1] * 4})
    ages = read_studies(tmp_path / "a.dta", moderators="age", drop_incomplete=True).moderators
    assert ages.age.tolist() == list(range(60, 67))


def stata(folder, codes, labels):
    CLEAN.assign(x=codes).to_stata(folder / "a.dta", write_index=False, value_labels={"x": labels})
    return folder / "a.dta"


@pytest.mark.parametrize("labels", [{1: "worst", 3: "best"}, {1: "extreme", 3: "extreme"}])
def test_a_partly_labelled_column_keeps_its_numbers_however_many_rows_are_labelled(tmp_path, labels):
    codes = [1, 3, 1, 3, 2, 1, 3, 3]
    studies = read_studies(stata(tmp_path, codes, labels), score="x", score_range=(1, 3), moderators="x")
    assert (studies.moderators.x.tolist(), (1 + 2 * studies.score).tolist()) == (codes, codes)
    assert "partly labelled" in studies.record[0]


def test_the_labels_of_a_partly_labelled_column_still_select_score_and_name_categories(tmp_path):
    path = stata(tmp_path, [1, 2, 3, 1, 2, 1, 2, 1], {1: "North", 2: "South"})
    assert read_studies(path, where="x=South").rows == [2, 5, 7]
    assert list(read_studies(path, moderators="x").moderators) == ["x = North", "x = South"]
    scores = read_studies(path, score="x", score_map={"North": 0, "South": 0.25, 3: 1}).score
    assert scores[:3].tolist() == [0, 0.25, 1]


def test_a_labelled_code_for_missing_is_not_a_number(tmp_path):
    with pytest.raises(InputError, match=r'row 8 .*"refused"'):
        read_studies(stata(tmp_path, [*range(60, 67), 99], {99: "refused"}), moderators="x")


@pytest.mark.parametrize("version", [114, 117, 118])
def test_a_set_of_labels_need_not_be_named_after_its_variable(tmp_path, version):
    frame = CLEAN.assign(site=[1, 2] * 4)
    frame.to_stata(tmp_path / "a.dta", version=version, value_labels={"site": {1: "North", 2: "South"}})
    before, variable, after = (tmp_path / "a.dta").read_bytes().partition(b"site\0")
    path = save(tmp_path, before + variable + after.replace(variable, b"area\0"))
    assert list(read_studies(path, moderators="site").moderators) == ["site = South"]


def test_the_reader_uses_no_private_attribute_of_another_library():
    for path in Path(drmeta.reading.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                assert node.attr in ("_replace", "_asdict"), f"{path.name}, line {node.lineno}"


def test_a_missing_library_is_not_blamed_on_the_file(monkeypatch):
    monkeypatch.setitem(sys.modules, "xlrd", None)
    with pytest.raises(ImportError):
        read_studies(FORMATS / "studies.xls")


@pytest.mark.parametrize(
    ("call", "path"),
    [
        ("xlrd.open_workbook", FORMATS / "studies.xls"),
        ("openpyxl.load_workbook", STUCK / "strict.xlsx"),
    ],
)
def test_a_librarys_own_error_is_named_and_not_blamed_on_the_file(monkeypatch, call, path):
    monkeypatch.setattr(call, None)
    message = question(path)
    assert call.partition(".")[0] in message
    assert "damaged" not in message


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#WERT!", "#ЗНАЧ!", "Err:502"])
@pytest.mark.parametrize("note", ["", "<office:annotation><text:p>0.5</text:p></office:annotation>"])
def test_an_error_in_an_ods_file_is_not_the_zero_that_excel_saves_with_it(tmp_path, error, note):
    cell = f"{note}<text:p>{error}".encode()
    with zipfile.ZipFile(STUCK / "error_cell.ods") as old, zipfile.ZipFile(tmp_path / "a.ods", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<text:p>#DIV/0!", cell))
    with pytest.raises(InputError, match=rf'row 4 \("Chen 2012"\), column "Effect size" holds "{error}"'):
        read_studies(tmp_path / "a.ods")


def test_codes_that_share_a_label_stay_apart(tmp_path):
    path = stata(tmp_path, [1, 1, 2, 2, 3, 3, 3, 3], {1: "Abe", 2: "Abe", 3: "Bo"})
    assert read_studies(path, study="x", as_given="varying").labels == ["Abe (1)", "Abe (2)", "Bo"]


def test_a_stata_file_that_is_damaged_or_too_long_is_refused(tmp_path):
    pd.DataFrame({"yi": np.ones(MAX_ROWS + 1, "int8")}).to_stata(tmp_path / "a.dta", write_index=False)
    with pytest.raises(InputError, match="250,000 rows"):
        read_studies(tmp_path / "a.dta")
    with pytest.raises(InputError, match="save it again"):
        read_studies(save(tmp_path, b"<stata_dta><header>"))


def test_a_refusal_says_that_the_encoding_was_assumed(tmp_path):
    with pytest.raises(InputError, match="not UTF-8"):
        read_studies(save(tmp_path, TEXT.replace("dr", "Качество").encode("cp1251")), score="Качество")


def test_a_csv_file_loads_no_library_that_it_does_not_need():
    path = INPUTS / "clean.csv"
    script = "import sys, drmeta.cli; assert drmeta.cli.main() == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, "columns", path], capture_output=True, check=True)
    assert not {b"openpyxl", b"xlrd"} & {*done.stdout.split()}


def test_an_ods_cell_keeps_its_type_and_a_hidden_sheet_is_passed_over(tmp_path):
    kinds = ("office", "style", "table", "text")
    spaces = " ".join(f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in kinds)
    words = "<table:table-cell><text:p>{}</text:p></table:table-cell>".format
    typed = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    cells = [
        [words(name) for name in ("study", "yi", "sei", "dr", "rct")],
        [
            words("Abe<text:s/><text:span>2001</text:span>"),
            *(
                typed(kind, "value", x)
                for kind, x in (("float", 1.234), ("currency", 2), ("percentage", 0.75))
            ),
            typed("boolean", "boolean-value", "true"),
        ],
    ]
    rows = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in cells)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><style:style style:name="h">'
            '<style:table-properties table:display="false"/></style:style>'
            f'<table:table table:name="Old" table:style-name="h">{rows}</table:table>'
            f'<table:table table:name="New">{rows}</table:table></office:document-content>',
        )
    studies = read_studies(tmp_path / "a.ods", score_range=(0, 100), where="rct=TRUE", decimal="comma")
    assert studies.to_frame().to_numpy().tolist() == [["Abe 2001", 1.234, 4, 0.75]]
    assert studies.settings["sheet"] == "New"
