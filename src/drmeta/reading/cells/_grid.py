"""The cells of a source, whatever its format, and the limits on their number."""

import datetime
import numbers
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from drmeta.errors import InputError

MAX_BYTES = 64_000_000
MAX_UNPACKED_BYTES = 128_000_000
MAX_ROWS = 250_000
MAX_COLUMNS = 1_000
MAX_CELLS = 10_000_000

# Besides ordinary spaces: what web pages, joined files and fixed-width exports leave around a cell.
_PADDING = " \t\r\n\0\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


class Stored(str):
    """A cell that its source held as a number, so that no decimal mark is in doubt."""


class Percentage(Stored):
    """A number that its workbook shows as a percentage: 0.75 for 75%."""


class Labelled(str):
    """The label of a number, in a column whose other numbers have none. It reads as either."""

    number: Stored


class Formula(str):
    """A formula whose result the workbook does not hold."""


@dataclass(frozen=True)
class Grid:
    """The non-empty rows of a source, as text, keyed by the number that a spreadsheet shows beside each."""

    rows: Mapping[int, Sequence[str]]
    dialect: Mapping[str, str] = field(default_factory=dict)  # the encoding and separator, or the sheet
    assumed: tuple[str, ...] = ()  # sentences on what was guessed of the dialect
    hidden: frozenset[int] = frozenset()  # rows
    categorical: frozenset[int] = frozenset()  # columns declared to hold categories, even if they are numbers
    merged: Sequence[tuple[int, int, int]] = ()  # the column, first row and last row of each merged cell


class Sheet(NamedTuple):
    """A sheet of a workbook. `read` takes the cells of its first rows or, given None, of all."""

    name: str
    visible: bool
    read: Callable[[int | None], Grid]


def to_cell(value: object) -> str:
    """Turn any value into a cell: trimmed text, of a subclass where its type matters."""
    if type(value) is str:
        return unicodedata.normalize("NFC", value.strip(_PADDING))
    if isinstance(value, Stored | Labelled | Formula):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float | numbers.Number):
        return "" if value != value else Stored(str(value).removesuffix(".0"))
    return to_cell("".join(str(value)))  # joining sheds any subclass of str


def collect(rows: Iterable[Sequence[object]], start: int = 1) -> dict[int, list[str]]:
    """Gather the non-empty rows, stopping as soon as a limit is passed."""
    kept: dict[int, list[str]] = {}
    seen = 0
    for number, values in enumerate(rows, start):
        seen += len(values) or 1
        check_size(rows=len(kept), cells=seen)
        cells = [to_cell(value) for value in values]
        if any(cells):
            if any(cells[MAX_COLUMNS:]):
                check_size(columns=len(cells))
            kept[number] = cells[:MAX_COLUMNS]
    check_size(rows=len(kept))
    return kept


def check_size(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Refuse a table beyond the stated limits."""
    if rows > MAX_ROWS + 1:  # one is the header
        raise InputError(f"The table is too large: the limit is {MAX_ROWS:,} rows.")
    if columns > MAX_COLUMNS:
        raise InputError(f"The table is too wide: the limit is {MAX_COLUMNS:,} columns.")
    if cells > MAX_CELLS:
        raise InputError(f"The table is too large: the limit is {MAX_CELLS:,} cells, empty ones included.")


def from_frame(frame: pd.DataFrame) -> Grid:
    """Lay out a DataFrame, with its header as row 0 and an index that says something as its first column."""
    check_size(len(frame), len(frame.columns), frame.size)
    header = [name[-1] if isinstance(name, tuple) else name for name in frame.columns]
    columns = [frame.iloc[:, position].tolist() for position in range(frame.shape[1])]
    if any(name not in (None, *header) for name in frame.index.names) or frame.index.dtype.kind not in "iu":
        header = [*(None if name in header else name for name in frame.index.names), *header]
        columns = [frame.index.get_level_values(n).tolist() for n in range(frame.index.nlevels)] + columns
    kinds = enumerate(frame.dtypes, len(header) - frame.shape[1])
    categorical = frozenset(position for position, kind in kinds if isinstance(kind, pd.CategoricalDtype))
    return Grid(collect([header, *zip(*columns, strict=True)], start=0), categorical=categorical)
