"""Numbers that share a cell: "1.93-3.47", "2.59 (1.93, 3.47)", "31.4 ± 6" or "4/40"."""

import re
from collections.abc import Sequence
from dataclasses import replace

from drmeta.reading.cells._numbers import is_missing, is_number
from drmeta.reading.cells._table import Column

_BRACKETS = re.compile(r"([^(\[]*?) ?[(\[] ?(?:95 ?% ?CI[:,= ]*)?([^()\[\]]*?) ?[)\]]", re.IGNORECASE)
_BETWEEN = re.compile(r" ?(?:to|[-−‐‑‒–—~,;]) ?| ", re.IGNORECASE)
_LOOSE_SIGN = re.compile(r"\W ")
# "4 (10)" is not here for counts: its second number is as often a percentage as a total.
_PAIRS = {
    "means": re.compile(r"([^(]+?) ?(?:±|\+/?[-−]) ?(.+)|([^(]+?) ?\( ?(?:SD[ :=]*|± ?)?([^()]+?) ?\)"),
    "events": re.compile(r"(.+?) ?(?:/|⁄|out of|of) ?([^(]+?)(?: ?\([^()]*%\))?"),
}


def split(cell: str) -> tuple[str, str, str] | None:
    """Return a cell's estimate (empty if it has none) and limits, if there is exactly one way to read it."""
    text = " ".join(cell.split()).rstrip("*†‡ ")
    if len(text) > 100 or is_number(text):
        return None
    estimate, limits = match.groups() if (match := _BRACKETS.fullmatch(text)) else ("", text)
    # In "-0.5 -0.1" the second hyphen may be a dash or a minus sign, which makes two readings.
    gaps = filter(None, (_BETWEEN.match(limits, start) for start in range(1, len(limits))))
    halves = {(limits[: gap.start()].strip(), limits[gap.end() :]) for gap in gaps}
    halves |= {(limits[: gap.start()], limits[gap.end() :]) for gap in re.finditer(" ", limits)}
    readings = [pair for pair in halves if all(is_number(x) and not _LOOSE_SIGN.match(x) for x in pair)]
    return (estimate, *readings[0]) if len(readings) == 1 and (not estimate or is_number(estimate)) else None


def layout(cells: Sequence[str]) -> str | None:
    """Say what most of a column holds: "limits", "both" an estimate and limits, or neither."""
    present = [cell for cell in cells[:200] if not is_missing(cell)]
    parts = list(filter(None, map(split, present)))
    if 2 * len(parts) <= len(present):
        return None
    return "both" if 2 * sum(bool(part[0]) for part in parts) > len(parts) else "limits"


def estimates(column: Column) -> Column:
    """Take the estimates out of a column that also has their limits. A cell that does not split stays."""
    if layout(column.cells) != "both":
        return column
    return replace(column, cells=tuple(part[0] if (part := split(cell)) else cell for cell in column.cells))


def limits(column: Column) -> list[Column]:
    """Make two columns of the lower and upper limits. A lone number is an estimate without its interval."""
    parts = [split(cell) or ["" if is_number(cell) else cell] * 3 for cell in column.cells]
    return [replace(column, cells=tuple(part[side] for part in parts)) for side in (1, 2)]


def halves(column: Column, first: str) -> list[Column]:
    """Make two columns of "means" and standard deviations, or of "events" and totals."""
    parts = []
    for cell in column.cells:
        match = _PAIRS[first].fullmatch(" ".join(cell.split()).rstrip("*†‡ ")) if len(cell) <= 100 else None
        pair = [part for part in match.groups() if part] if match else []
        parts.append(pair if pair and all(map(is_number, pair)) else (cell, "" if is_number(cell) else cell))
    return [replace(column, cells=tuple(part[side] for part in parts)) for side in (0, 1)]
