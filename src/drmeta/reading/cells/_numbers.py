"""Numbers as people type them: decimal and thousands marks, other minus signs, percentages, stars."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmeta._core.validate import LARGEST_MAGNITUDE
from drmeta.errors import InputError
from drmeta.reading._messages import quoted
from drmeta.reading.cells._grid import Formula, Labelled, Stored

DECIMAL_MARKS = ("point", "comma")
NUMBER_LIKE = re.compile(r"[(\[]?[-+−–<>~=]? ?[.,]?\d")
YES, NO = {"1", "true", "t", "yes", "y", "x", "✓"}, {"0", "false", "f", "no", "n"}
CODES = (99, 999, 9999, 99999)  # with either sign, they often stand for a missing value

_SIGNS = str.maketrans("−‐‑‒–—·’∗", "------.'*")
_GRAMMAR = {
    name: re.compile(
        rf"(?P<sign>[+-]?) ?(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}](?P<fraction>\d+))?(?:[eE](?P<exponent>[+-]?\d{{1,3}}))?(?P<percent> ?%)? ?[*†‡]*",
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


class Reading(NamedTuple):
    """A cell as a number."""

    value: float
    rounding: float  # half a unit in the last place typed
    grouped: bool
    percent: bool


def readings(cell: str) -> dict[str, Reading]:
    """Return a cell's value under each decimal mark that makes a number of it."""
    cell = cell.number if isinstance(cell, Labelled) else cell
    stored = isinstance(cell, Stored)
    if plain := _PLAIN.fullmatch(cell):
        reading = Reading(float(cell), 0.5 / 10 ** len(plain[1]), False, False)
        return {"point": reading, "comma": reading} if stored else {"point": reading}
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", _no_superscripts(cell)).translate(_SIGNS)
    found = {}
    for name in ("point",) if stored else _GRAMMAR:
        if match := _GRAMMAR[name].fullmatch(text):
            sign, whole, group, fraction, exponent, percent = match.groups("")
            power = int(exponent or 0) - len(fraction) - 2 * bool(percent)
            value = float(f"{sign}{whole.replace(group, '')}{fraction}e{power}")
            if math.isfinite(value):
                found[name] = Reading(value, float(f"0.5e{power}"), bool(group), bool(percent))
    return dict.fromkeys(_GRAMMAR, found["point"]) if stored and found else found


def _no_superscripts(text: str) -> str:
    """A footnote mark, as in 0.3², must not be normalised into one more digit."""
    return "".join("^" if unicodedata.category(character) == "No" else character for character in text)


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_GRAMMAR["point"].fullmatch(cell) or readings(cell))


def rough_values(cells: Sequence[str]) -> NDArray[np.float64]:
    """Return the cells' values under either decimal mark, or NaN. They serve only to compare columns."""
    return np.array([next((r.value for r in readings(cell).values()), np.nan) for cell in cells])


def codes_among(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Find a 999 or a -99 that stands far from the rest of its column, and so may mean a missing value."""
    coded = np.isin(abs(values), CODES)
    if not (rest := values[~coded & ~np.isnan(values)]).size:
        return np.zeros_like(coded)
    return coded & ((abs(values) > 5 * abs(rest).max()) | ((values < 0) & (rest.min() >= 0)))


def extreme(effect: NDArray[np.float64], variance: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Find the rows that are beyond what the estimator can compute with."""
    return (np.maximum(abs(effect), variance) > LARGEST_MAGNITUDE) | (variance < 1 / LARGEST_MAGNITUDE)


def is_date(cell: str) -> bool:
    """Whether a cell is a date, which a spreadsheet readily makes of 1.5 or 7/9."""
    return bool(_DATE.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says that there is no value."""
    return bool(_MISSING.fullmatch(cell))


def is_fault(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error, or a formula without its result."""
    return isinstance(cell, Formula) or bool(re.fullmatch(r"#[A-ZÄÖÜ¡/0]{2,}[!?]|#{3,}|Err:\d+", cell))


def is_mistyped(cell: str) -> bool:
    """Whether a cell that is no number stands for one: "(0.2)", "<0.01", "n.s.", or a date made of 1.5."""
    return bool(NUMBER_LIKE.match(cell) or is_date(cell) or re.fullmatch(r"(?i)n\.? ?s\.?", cell))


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
    elif is_number(cell):
        why = "which is not a number under --decimal as given"
    elif is_date(cell):
        why = (
            "a date, perhaps made of a number by a spreadsheet (format the column as numbers, and retype it)"
        )
    else:
        why = "a missing value" if is_missing(cell) else "which is not a number"
    return f"holds {quoted(cell)}, {why}"


def parse(
    columns: Sequence[Sequence[str]], decimal: str | None, usual: str | None, where: Callable[[int, int], str]
) -> list[list[Reading | None]]:
    """Read columns together, since a cell such as 0,5 in one settles what 1,234 means in another.

    `decimal` is the user's choice of mark, `usual` the one to assume if no cell shows it, and
    ``where(column, index)`` names a cell.
    """
    # A long column repeats its values, so each is read once, at the index where it first stands.
    firsts = [_first_places(cells) for cells in columns]
    found = [{i: readings(cells[i]) for i in dict.fromkeys(firsts[c])} for c, cells in enumerate(columns)]
    shown = {name for cells in found for cell in cells.values() if len(cell) == 1 for name in cell}
    mark = decimal or (usual if not shown else min(shown) if len(shown) == 1 else None)

    parsed = []
    for column, cells in enumerate(found):
        chosen = _choose_readings(cells, mark, bool(decimal), partial(where, column))
        _check_percent_signs(chosen, partial(where, column))
        parsed.append([chosen.get(first) for first in firsts[column]])
    return parsed


def _choose_readings(
    cells: Mapping[int, dict[str, Reading]], mark: str | None, binding: bool, where: Callable[[int], str]
) -> dict[int, Reading]:
    """Read each cell under the table's mark. Unless that is `binding`, a cell may show another."""
    thousands, chosen = _may_group(list(cells.values())), {}
    for index, cell in cells.items():
        reading = cell.get(mark or "")
        if not binding and len(set(cell.values())) == 1:
            reading = next(iter(cell.values()))
        elif not binding and cell and (not reading or (reading.grouped and not thousands)):
            raise InputError(
                f"{where(index)} is ambiguous: it could be {cell['point'].value:g} or "
                f"{cell['comma'].value:g}. Add --decimal point or --decimal comma to say which."
            )
        if reading:
            chosen[index] = reading
    return chosen


def _check_percent_signs(cells: Mapping[int, Reading], where: Callable[[int], str]) -> None:
    bare = [index for index, reading in cells.items() if reading.value and not reading.percent]
    if bare and any(reading.percent for reading in cells.values()):
        raise InputError(f"{where(bare[0])} has no percent sign, unlike others. Give one to all or none.")


def _may_group(cells: Sequence[dict[str, Reading]]) -> bool:
    """Among counts 1,234 is a thousand, but among fractions such as 0.95 it is as likely to be a slip."""
    if not any(reading.grouped for cell in cells for reading in cell.values()):
        return False
    sure = [next(iter(cell.values())) for cell in cells if len(set(cell.values())) == 1]
    return bool(sure) and (any(r.grouped for r in sure) or all(r.value.is_integer() for r in sure))


def _first_places(cells: Sequence[str]) -> list[int]:
    """Return, for each cell, the index of the first that has its text and type."""
    first: dict[tuple[type, str], int] = {}
    return [first.setdefault((type(cell), cell), index) for index, cell in enumerate(cells)]
