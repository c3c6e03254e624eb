"""What ``drmeta columns`` prints: a file as the reader sees it, before any column has a role."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from drmeta.reading._messages import Notes, quoted
from drmeta.reading.cells._formats import cells_of, likely_sheets, open_source
from drmeta.reading.cells._numbers import is_absent, is_number
from drmeta.reading.cells._table import Column, Table, name_columns
from drmeta.reading.plan._options import checked

_WIDEST_HEADER, _WIDEST_VALUE = 30, 22


def list_columns(file: Path, keywords: Mapping[str, object]) -> Iterator[str]:
    """Yield the lines. Of several likely sheets, the first is shown."""
    options, notes = checked(keywords), Notes()
    opened, sheet = open_source(file, (), options.encoding), options.sheet
    if isinstance(sheets := opened.content, list) and sheets:
        yield "Sheets: " + ", ".join(
            quoted(one.name) + ("" if one.visible else " (hidden)") for one in sheets
        )
        sheet = likely_sheets(sheets, ())[0].name if sheet is None else sheet
    grid = cells_of(opened, (), sheet)
    table = name_columns(grid, (), options.header_row, notes)
    where = f"Sheet {quoted(grid.dialect['sheet'])}" if sheet is not None else opened.name
    header = f" below the header in row {table.header_row}" if table.header_row else ""
    yield f"{where}: {len(table):,} rows{header}"
    yield ""
    # A header is never shortened, since it may have to be typed.
    names = [" ".join(column.header.split()) or "(unnamed)" for column in table.columns]
    width = min(max(len("Column"), *map(len, names)), _WIDEST_HEADER)
    yield f"{'Column':{width}}  Kind     Blank  Values"
    for name, column in zip(names, table.columns, strict=True):
        if column.header or any(column.cells):
            kind, values = _summary(table, column, options.decimal)
            yield f"{name:{width}}  {kind:7}  {sum(map(is_absent, column.cells)):5}  {values}".rstrip()
    yield from (*grid.assumed, *notes.record, *(question.split("\n")[0] for question in notes.questions))
    if faults := table.misaligned(notes):
        yield table.explain(faults)


def _summary(table: Table, column: Column, decimal: str | None) -> tuple[str, str]:
    """Return a column's kind, and its range or its commonest values."""
    cells = Counter(cell for cell in column.cells if not is_absent(cell))
    words = Counter({cell: count for cell, count in cells.items() if not is_number(cell)})
    if not cells:
        return "empty", ""
    if 2 * words.total() > cells.total() or column.position in table.grid.categorical:
        return "text", _commonest(cells, 3)
    numbers = Notes().attempt(table.numbers, [column], decimal, Notes())
    if not numbers or np.isfinite(numbers[column].values).sum() < cells.total() - words.total():
        return "unclear", _commonest(cells, 3)
    values = numbers[column].values
    span = f"{np.nanmin(values):g} to {np.nanmax(values):g}"
    return ("mixed", f"{span}, and {_commonest(words, 2)}") if words else ("numbers", span)


def _commonest(cells: Counter[str], most: int) -> str:
    shown = [
        quoted(cell if len(cell) <= _WIDEST_VALUE else f"{cell[: _WIDEST_VALUE - 3]}...")
        + (f" ({count:,})" if count > 1 else "")
        for cell, count in cells.most_common(most)
    ]
    return ", ".join(shown) + (f" and {len(cells) - most:,} more" if len(cells) > most else "")
