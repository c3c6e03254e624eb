"""Workbooks as lists of sheets: xlsx through openpyxl, xls and ods through calamine."""

import html
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from drmeta.errors import InputError
from drmeta.reading._cells import MAX_ROWS, MAX_UNPACKED_BYTES, Formula, Grid, Sheet, check_size, collect

_EXCEL_ROWS = 2**20 + 1  # the most that a sheet can have, and its <rowBreaks>
# openpyxl's streaming reader omits hidden rows, merges and uncalculated formulas, so the XML is searched.
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^<>]*\bhidden="(?:1|true)")[^<>]*?\br="(\d+)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d+):[A-Z]{1,3}(\d+)"')
_UNCALCULATED = re.compile(
    rb'<c (?![^<>]*\bt="str")[^<>]*?\br="([A-Z]+\d+)"[^<>]*>'
    rb"<f\b[^<>]*(?:/>|>([^<]*)</f>)(?:<v ?/>|<v></v>)?</c>"
)
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^<>]*|/?)>")
_ODS_REPEATS = re.compile(rb"""-repeated\s*=\s*["'](\d+)""")
# Excel gives an error the value 0, and only the text that the cell shows says otherwise.
_ODS_ERROR = re.compile(
    rb"(<table:table-cell\s[^<>]*)(?<!/)(?=>\s*(?:<office:annotation(?:(?!</office:annotation>|<table:).)*+"
    rb"</office:annotation>\s*)?<text:p[^<>]*>(?:<text:span[^<>]*>)?(?:#[^#\d<]|Err:\d))",
    re.DOTALL,
)
_ODS_VALUE = re.compile(rb'\soffice:[\w-]*value[\w-]*="[^"]*"')
# Strict Open XML differs in its namespaces, of which openpyxl knows only the usual ones.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")


@contextmanager
def undamaged(kind: str) -> Iterator[None]:
    """Refuse a file on which its library fails, which it may do with almost any exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except (InputError, ImportError, MemoryError, KeyboardInterrupt, SystemExit):
        raise  # none of these is the file's fault
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            f"The file is damaged, has a password, or is not {kind} ({type(error).__name__}). "
            "Open it in its own program and save it again as xlsx or CSV."
        ) from error


@undamaged("a workbook")
def read_archive(data: bytes) -> list[Sheet]:
    """Return the sheets of an xlsx or ods file, both of which are zip archives."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    # zipfile never unpacks more than the size that a member declares, so the declaration can be trusted.
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The workbook is too large: the limit is {MAX_UNPACKED_BYTES // 10**6} MB once unpacked. "
            "Save the sheet of studies alone, or as CSV."
        )
    members = archive.namelist()
    if "content.xml" in members:
        _check_ods(xml := archive.read("content.xml"))
        return read_with_calamine(_edited(archive, _errors_as_text) if _ODS_ERROR.search(xml) else data)
    if not (main := next((name for name in members if re.fullmatch(r"xl/workbook\d*\.xml", name)), None)):
        raise InputError("This is an .xlsb, Numbers, Word or zip file. Save the table as xlsx or CSV.")
    for name in members:
        if name.startswith("xl/worksheets/"):
            _check_xlsx(archive.read(name))
    if _STRICT.search(archive.read(main)):
        data = _edited(archive, partial(_STRICT.sub, rb"http://schemas.openxmlformats.org/\1/2006/"))
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    paths = _sheet_paths(archive, main)
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(_xlsx, archive, paths[sheet.title], sheet))
        for sheet in book.worksheets
    ]


def _edited(archive: zipfile.ZipFile, edit: Callable[[bytes], bytes]) -> bytes:
    """Return a copy of an archive, with each member edited."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, edit(archive.read(name)))
    return packed.getvalue()


def _errors_as_text(xml: bytes) -> bytes:
    return _ODS_ERROR.sub(lambda tag: _ODS_VALUE.sub(b"", tag[1]) + b' office:value-type="string"', xml)


def _sheet_paths(archive: zipfile.ZipFile, main: str) -> dict[str, str]:
    """Return the member that holds each sheet, which openpyxl keeps to itself."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{posixpath.basename(main)}.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.attrib["Target"]) for link in links}
    return {
        sheet.attrib["name"]: posixpath.normpath(targets[value]).lstrip("/")
        for sheet in ElementTree.fromstring(archive.read(main)).iterfind("{*}sheets/{*}sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id") and value
    }


@undamaged("a workbook")
def read_with_calamine(data: bytes) -> list[Sheet]:
    """Return the sheets of an xls or ods file."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(_calamine, book, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _check_xlsx(xml: bytes) -> None:
    """Count tags, which is many times quicker than parsing a sheet that will be refused."""
    rows = xml.count(b"<row")
    check_size(rows=rows if rows > _EXCEL_ROWS else 0, cells=sum(map(xml.count, (b"<c ", b"<c>", b"<c/>"))))
    if rows > MAX_ROWS:  # rows that are only formatted do not count
        check_size(rows=sum(b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>", rows)))


def _check_ods(xml: bytes) -> None:
    """Measure each sheet before calamine lays it out: one short tag can repeat a cell a million times."""
    rows = columns = width = 0
    for part in _ODS_PART.finditer(xml):
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(part[2])) else 1
        if part[1] == b"table":
            rows = width = 0
        elif part[1] == b"table-row":
            rows, columns = rows + repeats, 0
        else:
            columns += repeats
            if b"value-type" in part[2]:
                width = max(width, columns)
                check_size(rows, width, rows * width)


@undamaged("a workbook")
def _xlsx(archive: zipfile.ZipFile, path: str, sheet: Any, most: int | None) -> Grid:
    from openpyxl.utils.cell import coordinate_to_tuple

    sheet.reset_dimensions()  # writers declare sizes that are too small, or absurdly large
    xml = b"" if most else archive.read(path)
    rows = collect(islice(sheet.iter_rows(values_only=True), most))
    for address, formula in _UNCALCULATED.findall(xml) if b"<f" in xml else ():
        row, column = coordinate_to_tuple(address.decode())
        check_size(columns=column)
        cells = rows.setdefault(row, [""] * column)
        cells += [""] * (column - len(cells))
        cells[column - 1] = Formula("=" + html.unescape(formula.decode()))
    merged: dict[int, dict[int, int]] = {}
    for corner, last in _MERGED.findall(xml):
        first, column = coordinate_to_tuple(corner.decode())
        merged.setdefault(column - 1, {})[first] = int(last)
    hidden = frozenset(map(int, _HIDDEN_ROW.findall(xml) if b"hidden=" in xml else ()))
    return Grid(dict(sorted(rows.items())), {"sheet": sheet.title}, hidden=hidden, merged=merged)


@undamaged("a workbook")
def _calamine(book: Any, name: str, most: int | None) -> Grid:
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    check_size(cells=(last_row + 1) * (last_column + 1))
    merged: dict[int, dict[int, int]] = {}
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        merged.setdefault(column, {})[first + 1] = last + 1
    return Grid(collect(sheet.to_python(skip_empty_area=False, nrows=most)), {"sheet": name}, merged=merged)
