"""Excel workbooks: check their size, choose the sheet, and take its cells."""

import html
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple

from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.reading._flags import either, flag
from drmeta.reading._grid import (
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    Formula,
    Grid,
    check_size,
    collect,
    listed,
    quoted,
)
from drmeta.reading._headers import HEADER_SEARCH, recognised

_EXCEL_ROWS = 2**20 + 1  # the most that a sheet can have, and its <rowBreaks>
# openpyxl's streaming reader omits hidden rows, merges and uncalculated formulas, so the XML is searched.
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^<>]*\bhidden="(?:1|true)")[^<>]*?\br="(\d+)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d+):[A-Z]{1,3}(\d+)"')
_STYLED = re.compile(rb'<c (?=[^<>]*\bs="(\d+)")[^<>]*?\br="([A-Z]{1,3}\d+)"')
_UNCALCULATED = re.compile(
    rb'<c (?![^<>]*\bt="str")[^<>]*?\br="([A-Z]+\d+)"[^<>]*>'
    rb"<f\b[^<>]*(?:/>|>([^<]*)</f>)(?:<v ?/>|<v></v>)?</c>"
)


def read_workbook(
    data: bytes, sheet: str | None, names: Sequence[str], option: str, skip: str | None
) -> Grid:
    """Take the cells of one sheet; `names` are the columns that the user asked for."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            _check_archive(archive)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            chosen, notes = _choose(book.worksheets, sheet, names, option, skip)
            xml = archive.read(chosen._worksheet_path)
            hidden = frozenset(map(int, _HIDDEN_ROW.findall(xml) if b"hidden=" in xml else ()))
            rows, settings = collect(_rows(chosen, xml)), {"sheet": chosen.title}
            return Grid(rows, settings, notes, hidden, _struck(book, xml), merged=_merged(xml))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook surfaces as almost any exception
        raise InputError(
            f"The workbook is damaged or is not an xlsx file ({type(error).__name__}). "
            "Open it in a spreadsheet and save it again as xlsx or CSV."
        ) from error


def _check_archive(archive: zipfile.ZipFile) -> None:
    # zipfile never unpacks more than the size that a member declares, so the declaration can be trusted.
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The workbook is too large: the limit is {MAX_UNPACKED_BYTES // 10**6} MB once unpacked. "
            "Save the sheet of studies alone, or as CSV."
        )
    members = archive.namelist()
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in members):
        raise InputError(
            "This is an OpenDocument (.ods), .xlsb, Numbers, Word or zip file, which cannot be read. "
            "Save the table as xlsx or CSV."
        )
    for name in members:
        if name.startswith("xl/worksheets/"):
            _check_sheet(archive.read(name))


def _check_sheet(xml: bytes) -> None:
    """Count tags, which is many times quicker than parsing a sheet that will be refused."""
    rows = xml.count(b"<row")
    check_size(rows=rows if rows > _EXCEL_ROWS else 0, cells=sum(map(xml.count, (b"<c ", b"<c>", b"<c/>"))))
    if rows > MAX_ROWS:  # rows that are only formatted do not count
        check_size(rows=sum(b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>", rows)))


def _choose(
    sheets: list[Any], wanted: str | None, names: Sequence[str], option: str, skip: str | None
) -> tuple[Any, list[str]]:
    for sheet in sheets:
        sheet.reset_dimensions()  # writers declare sizes that are too small, or absurdly large
    if wanted is not None:
        for sheet in sheets:
            if plain(sheet.title) == plain(wanted):
                return sheet, []
        raise InputError(f"{option} {quoted(wanted)} is not in the workbook, which has {_titles(sheets)}.")

    tops = {
        sheet: collect(islice(sheet.iter_rows(values_only=True), HEADER_SEARCH)).values()
        for sheet in sheets
        if sheet.sheet_state == "visible" and plain(sheet.title) != plain(skip)
    }
    filled = [sheet for sheet, top in tops.items() if top]
    tables = [sheet for sheet in filled if any(recognised(row, names) >= 2 for row in tops[sheet])]
    candidates = tables or filled or list(tops) or sheets
    if len(candidates) > 1 and filled:
        choices = either(flag(option.lstrip("-"), sheet.title) for sheet in candidates)
        raise InputError(f"The table could be on sheets {_titles(candidates)}. Add {choices} to choose.")
    chosen = candidates[0]
    if others := [sheet for sheet in filled if sheet is not chosen]:
        return chosen, [
            f"Read sheet {_titles([chosen])}, not {_titles(others)}. Choose another with {option}."
        ]
    return chosen, []


def _titles(sheets: list[Any]) -> str:
    return listed(quoted(sheet.title) for sheet in sheets)


def _merged(xml: bytes) -> dict[int, dict[int, int]]:
    spans: dict[int, dict[int, int]] = {}
    for corner, last in _MERGED.findall(xml):
        first, column = coordinate_to_tuple(corner.decode())
        if int(last) > first:
            spans.setdefault(column - 1, {})[first] = int(last)
    return spans


def _struck(book: Any, xml: bytes) -> frozenset[tuple[int, int]]:
    styles = {n for n, style in enumerate(book._cell_styles) if book._fonts[style.fontId].strike}
    cells = (address for style, address in _STYLED.findall(xml) if int(style) in styles) if styles else ()
    return frozenset((row, column - 1) for row, column in (coordinate_to_tuple(a.decode()) for a in cells))


def _rows(sheet: Any, xml: bytes) -> Iterator[list[object]]:
    formulas: dict[int, dict[int, Formula]] = {}
    for address, formula in _UNCALCULATED.findall(xml) if b"<f" in xml else ():
        row, column = coordinate_to_tuple(address.decode())
        formulas.setdefault(row, {})[column] = Formula("=" + html.unescape(formula.decode()))
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = list(values)
        for column, formula in formulas.get(number, {}).items():
            cells[column - 1] = formula
        yield cells
