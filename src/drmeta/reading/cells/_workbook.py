"""Excel's workbooks as lists of sheets: xlsx through openpyxl, and xls through xlrd."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from drmeta.errors import InputError
from drmeta.reading.cells._grid import (
    MAX_ROWS,
    Formula,
    Grid,
    Percentage,
    Sheet,
    check_size,
    collect,
    to_cell,
)

_EXCEL_ROWS = 2**20 + 1  # the most that a sheet can have, and its <rowBreaks>
_STRICT = b"http://purl.oclc.org/ooxml/"


@contextmanager
def through(library: str) -> Iterator[None]:
    """Refuse a file on which a library fails. Only a broken archive or broken XML shows it to be damaged."""
    advice = "Open it in its own program, and save it again as xlsx or CSV."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except (InputError, ImportError, MemoryError):
        raise
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError) as error:
        raise InputError(f"The file is damaged: {error}. {advice}") from error
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"The library {library} failed on this file ({cause}). {advice}") from error


@through("openpyxl")
def read_xlsx(archive: zipfile.ZipFile, main: str) -> list[Sheet]:
    """Return the sheets of an xlsx file, whose member `main` lists them."""
    parts = {name: archive.read(name) for name in archive.namelist()}
    _check_size([xml for name, xml in parts.items() if name.startswith("xl/worksheets/")])
    with zipfile.ZipFile(data := io.BytesIO(), "w") as copy:
        for name, xml in parts.items():
            copy.writestr(name, _transitional(xml))
    import openpyxl

    # A writer that cannot calculate stores 0 for each formula, and asks for them all to be calculated.
    calculation = ElementTree.fromstring(parts[main]).find("{*}calcPr")
    stale = calculation is not None and calculation.get("fullCalcOnLoad") in ("1", "true")
    load = partial(openpyxl.load_workbook, data, keep_links=False)
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(_xlsx, sheet, load, stale))
        for sheet in load(read_only=True, data_only=True).worksheets
    ]


def _transitional(xml: bytes) -> bytes:
    """Strict Open XML differs in its namespaces, of which openpyxl knows only the usual ones."""
    for part in (b"spreadsheetml", b"officeDocument"):
        xml = xml.replace(b"%s%s/" % (_STRICT, part), b"http://schemas.openxmlformats.org/%s/2006/" % part)
    return xml


def _check_size(sheets: list[bytes]) -> None:
    """Count tags, which is many times quicker than parsing a workbook that will be refused."""
    check_size(cells=sum(xml.count(tag) for xml in sheets for tag in (b"<c ", b"<c>", b"<c/>")))
    for xml in sheets:
        if (rows := xml.count(b"<row")) > MAX_ROWS:  # rows that are only formatted do not count
            filled = (b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>"))
            check_size(rows=rows if rows > _EXCEL_ROWS else sum(filled))


@through("openpyxl")
def _xlsx(results: Any, load: Callable[[], Any], stale: bool, most: int | None) -> Grid:
    """openpyxl gives either the saved `results`, or else the formulas with the hidden rows and merges."""
    results.reset_dimensions()  # writers declare sizes that are too small, or absurdly large
    if most:
        return Grid(collect(islice(results.iter_rows(values_only=True), most)))
    sheet = load()[results.title]

    def value(cell: Any) -> object:
        unsaved = cell.data_type == "n" and (cell.value is None or (stale and cell.value == 0))
        if unsaved and hasattr(cell, "row") and (typed := sheet.cell(cell.row, cell.column)).data_type == "f":
            return Formula(getattr(typed.value, "text", typed.value))
        is_number = cell.data_type == "n" and cell.value is not None
        return _formatted(cell.value, cell.number_format) if is_number else cell.value

    rows = collect([value(cell) for cell in row] for row in results.iter_rows())
    hidden = frozenset(number for number, row in sheet.row_dimensions.items() if row.hidden)
    merged = [(span.min_col - 1, span.min_row, span.max_row) for span in sheet.merged_cells.ranges]
    return Grid(rows, {"sheet": sheet.title}, hidden=hidden, merged=merged)


def _formatted(number: float, pattern: str) -> object:
    """A percent sign in a number's format multiplies it by 100, unless the sign is quoted or escaped."""
    return Percentage(to_cell(number)) if "%" in re.sub(r'"[^"]*"|[\\_*].', "", pattern) else number


@through("xlrd")
def read_xls(data: bytes) -> list[Sheet]:
    """Return the sheets of an xls file."""
    import xlrd

    book = xlrd.open_workbook(None, io.StringIO(), file_contents=data, formatting_info=True, ragged_rows=True)
    kinds: dict[int, Callable[[Any], object]] = {
        xlrd.XL_CELL_NUMBER: lambda cell: _formatted(
            cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        ),
        xlrd.XL_CELL_DATE: lambda cell: xlrd.xldate_as_datetime(cell.value, book.datemode),
        xlrd.XL_CELL_BOOLEAN: lambda cell: bool(cell.value),
        xlrd.XL_CELL_ERROR: lambda cell: xlrd.error_text_from_code[cell.value],
    }

    @through("xlrd")
    def read(sheet: Any, most: int | None) -> Grid:
        cells = islice(sheet.get_rows(), most)
        rows = collect([kinds[x.ctype](x) if x.ctype in kinds else x.value for x in row] for row in cells)
        hidden = frozenset(index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden)
        merged = [(column, first + 1, last) for first, last, column, _ in sheet.merged_cells]
        return Grid(rows, {"sheet": sheet.name}, hidden=hidden, merged=merged)

    return [Sheet(sheet.name, not sheet.visibility, partial(read, sheet)) for sheet in book.sheets()]
