"""Numbers as people type them: decimal and thousands marks, other minus signs, percentages."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.reading._grid import Date, Formula, Stored, quoted

DECIMAL_MARKS = {"point": ".", "comma": ","}

_SIGNS = str.maketrans("−‐‑‒–—·’", "------.'")
_GRAMMAR = {
    name: re.compile(
        rf"(?P<sign>[+-]?) ?(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}](?P<fraction>\d+))?(?:[eE](?P<exponent>[+-]?\d{{1,3}}))?(?P<percent> ?%)?",
        re.ASCII,
    )
    for name, mark, other in (("point", ".", ","), ("comma", ",", "."))
}
# Most cells look like 0.25, whose point cannot be a thousands mark. They take a shortcut.
_PLAIN = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}$)\d{1,20}\.(\d{1,20})", re.ASCII)
_MISSING = re.compile(
    r"[-–—.?]*|#?n[./]?[ar]\.?|n\.?d\.?|nan|null|<na>|missing|not (reported|available|applicable|estimable)",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}( .*)?|\d{1,2}[-/. ]+[^\W\d]{3,4}\.?([-/ ]\d+)?|"
    r"[^\W\d]{3,4}[-/. ]+\d{2,4}"
)


class _Reading(NamedTuple):
    value: float
    rounding: float  # half a unit in the last place typed
    grouped: bool
    percent: bool


@dataclass(frozen=True)
class Numbers:
    """A column's values (NaN where a cell holds none), and how far rounding may have moved each."""

    values: NDArray[np.float64]
    rounding: NDArray[np.float64]
    percent: bool = False

    def __getitem__(self, keep: NDArray[np.bool_]) -> "Numbers":
        return Numbers(self.values[keep], self.rounding[keep], self.percent)

    def log(self) -> "Numbers":
        """Return the logarithms, NaN where there is none."""
        values = np.where(self.values > 0, self.values, np.nan)
        return Numbers(np.log(values), -np.log1p(-np.minimum(self.rounding / values, 0.5)))


def _readings(cell: str) -> dict[str, _Reading]:
    """Return a cell's value under each decimal mark that makes a number of it."""
    stored = isinstance(cell, Stored)
    if plain := _PLAIN.fullmatch(cell):
        reading = _Reading(float(cell), 0.5 / 10 ** len(plain[1]), False, False)
        return {"point": reading, "comma": reading} if stored else {"point": reading}
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", _no_superscripts(cell)).translate(_SIGNS)
    readings = {}
    for name in ("point",) if stored else _GRAMMAR:
        if match := _GRAMMAR[name].fullmatch(text):
            sign, whole, group, fraction, exponent, percent = match.groups("")
            power = int(exponent or 0) - len(fraction) - 2 * bool(percent)
            value = float(f"{sign}{whole.replace(group, '')}{fraction}e{power}")
            if math.isfinite(value):
                readings[name] = _Reading(value, float(f"0.5e{power}"), bool(group), bool(percent))
    return dict.fromkeys(_GRAMMAR, readings["point"]) if stored and readings else readings


def _no_superscripts(text: str) -> str:
    """A footnote mark, as in 0.3², must not be normalised into one more digit."""
    return "".join("*" if unicodedata.category(character) == "No" else character for character in text)


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_GRAMMAR["point"].fullmatch(cell) or _readings(cell))


def rough_values(cells: Sequence[str]) -> NDArray[np.float64]:
    """Return the cells' values under either decimal mark, or NaN. They serve only to compare columns."""
    return np.array([next((r.value for r in _readings(cell).values()), np.nan) for cell in cells])


def is_date(cell: str) -> bool:
    """Whether a cell is a date, which a spreadsheet readily makes of 1.5 or 7/9."""
    return isinstance(cell, Date) or bool(_DATE.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says that there is no value."""
    return bool(_MISSING.fullmatch(cell))


def is_fault(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error, or a formula without its result."""
    return isinstance(cell, Formula) or bool(re.fullmatch(r"#[A-ZÄÖÜ¡/0]{2,}[!?]|#{3,}|Err:\d+", cell))


def is_absent(cell: str) -> bool:
    """Whether a cell holds neither a number nor a category."""
    return is_missing(cell) or is_fault(cell)


def complaint(cell: str) -> str:
    """Say why a cell is not a number, completing "The cell ..."."""
    if not cell:
        return "is empty"
    if isinstance(cell, Formula) or cell.startswith("="):
        why = "a formula with no saved result (open the file in a spreadsheet and save it again)"
    elif is_fault(cell):
        why = "a spreadsheet error"
    elif is_date(cell):
        why = (
            "a date that a spreadsheet may have made of a number (format the column as numbers and retype it)"
        )
    else:
        why = "a missing value" if is_missing(cell) else "which is not a number"
    return f"holds {quoted(cell)}, {why}"


def _may_group(cells: Sequence[dict[str, _Reading]]) -> bool:
    """Among counts 1,234 is a thousand, but among fractions such as 0.95 it is as likely to be a slip."""
    if not any(reading.grouped for cell in cells for reading in cell.values()):
        return False
    sure = [next(iter(cell.values())) for cell in cells if len(set(cell.values())) == 1]
    return bool(sure) and (any(r.grouped for r in sure) or all(r.value.is_integer() for r in sure))


def _first_places(cells: Sequence[str]) -> list[int]:
    """Return, for each cell, the index of the first that has its text and type."""
    first: dict[tuple[type, str], int] = {}
    return [first.setdefault((type(cell), cell), index) for index, cell in enumerate(cells)]


def parse_columns(
    columns: Mapping[int, Sequence[str]],
    decimal: str | None,
    usual: str | None,
    where: Callable[[int, int], str],
    warnings: list[str],
) -> dict[int, Numbers]:
    """Read columns together, since a cell such as 0,5 in one settles what 1,234 means in another.

    `decimal` is the user's choice of mark, `usual` the one to assume if no cell shows it, and
    ``where(column, index)`` names a cell.
    """
    # A long column repeats its values, so each is read once, at the index where it first stands.
    firsts = {column: _first_places(cells) for column, cells in columns.items()}
    readings = {c: {i: _readings(columns[c][i]) for i in dict.fromkeys(firsts[c])} for c in columns}
    shown = {
        name for cells in readings.values() for cell in cells.values() if len(cell) == 1 for name in cell
    }
    if len(shown) > 1 and not decimal:
        warnings.append("Some numbers have a decimal point and others a decimal comma. Both were accepted.")
    mark = decimal or (usual if not shown else shown.pop() if len(shown) == 1 else None)

    parsed = {}
    for column, cells in readings.items():
        thousands = _may_group(list(cells.values()))
        chosen: dict[int, _Reading] = {}
        for index, cell in cells.items():
            reading = cell.get(mark or "")
            if len(cell) == 1 and not decimal:
                (reading,) = cell.values()
            elif len(cell) == 2 and cell["point"] == cell["comma"]:
                reading = cell["point"]
            elif len(cell) == 2 and not decimal and (not reading or (reading.grouped and not thousands)):
                raise InputError(
                    f"{quoted(columns[column][index])} in {where(column, index)} is ambiguous: it could be "
                    f"{cell['point'].value:g} or {cell['comma'].value:g}. "
                    "Say which mark is the decimal one, with --decimal point or --decimal comma."
                )
            elif cell and not reading:
                raise InputError(
                    f"{quoted(columns[column][index])} in {where(column, index)} is not a number "
                    f"under --decimal {decimal}."
                )
            if reading:
                chosen[index] = reading
        percent = any(reading.percent for reading in chosen.values())
        for index, reading in chosen.items() if percent else ():
            if reading.value and not reading.percent:
                raise InputError(
                    f"{quoted(columns[column][index])} in {where(column, index)} has no percent sign, unlike "
                    "other cells of its column. Write them all the same way."
                )
        pairs = np.full((len(firsts[column]), 2), np.nan)
        pairs[list(chosen)] = np.reshape([reading[:2] for reading in chosen.values()], (-1, 2))
        parsed[column] = Numbers(pairs[firsts[column], 0], pairs[firsts[column], 1], percent)
    return parsed
