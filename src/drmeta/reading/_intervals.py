"""Intervals typed in one cell, alone as in "1.93-3.47" or after their estimate as in "2.59 (1.93, 3.47)"."""

import re
from collections.abc import Sequence

from drmeta.reading._numbers import is_missing, is_number
from drmeta.reading._table import Table

_BRACKETS = re.compile(r"([^(\[]*?) ?[(\[] ?(?:95 ?% ?CI[:,= ]*)?([^()\[\]]*?) ?[)\]]", re.IGNORECASE)
_BETWEEN = re.compile(r" ?(?:to|[-−‐‑‒–—~,;]) ?| ", re.IGNORECASE)
_LOOSE_SIGN = re.compile(r"\W ")


def split(cell: str) -> tuple[str, str, str] | None:
    """Return a cell's estimate (empty if it has none) and limits, if there is exactly one way to read it."""
    text = " ".join(cell.split())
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


def unpack(table: Table) -> None:
    """Give each number that shares a cell a column of its own. A cell that cannot be split stays whole."""
    roles = table.roles
    if layout(cells := table.column(roles["effect"])) == "both":
        estimates = [part[0] if (part := split(cell)) else cell for cell in cells]
        roles["effect"] = table.add_column(roles["effect"], estimates)
    if "lower" in roles and (shared := roles["lower"]) == roles["upper"]:
        # A lone number is an estimate without its interval.
        parts = [split(cell) or ["" if is_number(cell) else cell] * 3 for cell in table.column(shared)]
        roles["lower"] = table.add_column(shared, [part[1] for part in parts])
        roles["upper"] = table.add_column(shared, [part[2] for part in parts])
