"""OpenDocument workbooks. calamine shows neither their hidden rows nor their merges, so the XML is parsed."""

from functools import partial
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from drmeta.reading.cells._grid import Formula, Grid, Percentage, Sheet, check_size, to_cell
from drmeta.reading.cells._workbook import through

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)


class _Row(NamedTuple):
    """A row as it is stored: one short tag can repeat a row, or a cell, a million times."""

    repeats: int
    hidden: bool
    cells: list[tuple[str, int, int, int]]  # those that hold anything: text, column, repeats, rows spanned


@through("ElementTree")
def read_ods(content: IO[bytes]) -> list[Sheet]:
    """Return the sheets in an ods file's content.xml. None is laid out until it is read."""
    sheets, rows, hiding = [], [], set()
    for _, element in iterparse(content):
        if element.tag == f"{_STYLE}style" and element.find(f"*[@{_TABLE}display='false']") is not None:
            hiding.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table-row":
            rows.append(_row(element))
            element.clear()
        elif element.tag == f"{_TABLE}table":
            name, visible = element.get(f"{_TABLE}name", ""), element.get(f"{_TABLE}style-name") not in hiding
            sheets.append(Sheet(name, visible, partial(_lay_out, name, rows)))
            rows = []
    return sheets


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _row(row: Element) -> _Row:
    cells, column = [], 0
    for cell in row:
        repeats = _count(cell, "columns-repeated")
        # A cell that a merge covers may still hold an old value.
        if cell.tag == f"{_TABLE}table-cell" and (text := _cell(cell)):
            cells.append((text, column, repeats, _count(cell, "rows-spanned")))
        column += repeats
    return _Row(_count(row, "rows-repeated"), row.get(f"{_TABLE}visibility", "visible") != "visible", cells)


def _cell(cell: Element) -> str:
    for part in cell.iter():
        if part.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
            part.text = " "
    shown = "\n".join("".join(line.itertext()) for line in cell.iterfind(f"{_TEXT}p"))
    kind, number = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    # Excel gives an error the value 0, and only the text that the cell shows says otherwise.
    is_error = shown.startswith(("#", "Err:")) and shown.strip("#")
    if number and kind != "string" and not is_error:
        return Percentage(to_cell(float(number))) if kind == "percentage" else to_cell(float(number))
    if not kind and not shown and (formula := cell.get(f"{_TABLE}formula")):
        return Formula(formula)
    typed = cell.get(f"{_OFFICE}boolean-value", "").upper() or cell.get(f"{_OFFICE}date-value")
    return to_cell(typed or shown or cell.get(f"{_OFFICE}string-value"))


def _lay_out(name: str, stored: list[_Row], most: int | None) -> Grid:
    rows: dict[int, list[str]] = {}
    hidden: set[int] = set()
    merged, first, size = [], 1, 0
    for row in stored:
        numbers = range(first, min(first + row.repeats, most + 1) if most else first + row.repeats)
        first += row.repeats
        if not (row.cells and numbers):
            continue
        width = row.cells[-1][1] + row.cells[-1][2]
        check_size(len(rows) + len(numbers), width, size := size + width * len(numbers))
        cells = [""] * width
        for text, column, repeats, span in row.cells:
            cells[column : column + repeats] = [text] * repeats
            merged += [(column, numbers[0], numbers[0] + span - 1)] if span > 1 else []
        rows |= dict.fromkeys(numbers, cells)
        hidden.update(numbers if row.hidden else ())
    return Grid(rows, {"sheet": name}, hidden=frozenset(hidden), merged=merged)
