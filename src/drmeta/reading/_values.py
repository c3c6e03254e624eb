"""Values that are lacking, stand-ins for them, and the scale of the score."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.reading import _moderators
from drmeta.reading._grid import quoted
from drmeta.reading._numbers import Numbers, complaint
from drmeta.reading._table import Table

_MISSING_CODES = (99, 999, 9999, 99999)


def keep_complete(
    table: Table,
    parsed: Mapping[int, Numbers],
    needed: Sequence[int],
    text: Sequence[int],
    drop: bool,
) -> NDArray[np.bool_]:
    """Refuse or remove the studies that lack a needed value, and return which of the rows remain."""
    rows = list(table.rows)
    faults: dict[int, str] = {}
    for position in needed:
        cells, name = table.column(position), quoted(table.header[position])
        lacking = (
            list(map(_moderators.is_absent, cells)) if position in text else np.isnan(parsed[position].values)
        )
        if np.all(lacking):
            hint = " Give each design a number from 0 to 1." if position == table.roles["score"] else ""
            raise InputError(
                f"Column {name} has no usable value: in {table.places(rows[:1])} "
                f"it {complaint(cells[0])}.{hint}"
            )
        for index in np.flatnonzero(lacking):
            faults.setdefault(rows[index], f"column {name} {complaint(cells[index])}")
    if faults and not drop:
        first, *others = sorted(faults)
        raise InputError(
            f"In {table.places([first])}, {faults[first]}. "
            + (f"Values are also lacking in {table.places(others)}. " if others else "")
            + "Correct the table, or leave out such rows with --drop-incomplete."
        )
    if len(faults) == len(rows):
        raise InputError("No study is left: every row lacks a value.")
    for reason in dict.fromkeys(faults.values()) if len(set(faults.values())) <= 20 else ():
        table.remove(sorted(n for n, fault in faults.items() if fault == reason), f"as incomplete ({reason})")
    table.remove(sorted(faults.keys() & table.rows.keys()), "as incomplete")
    return np.array([number not in faults for number in rows])


def warn_of_codes(table: Table, parsed: Mapping[int, Numbers]) -> None:
    """Point to a 999 or a -99 that stands far from the rest of its column."""
    for position, column in parsed.items():
        coded = np.isin(np.abs(column.values), _MISSING_CODES)
        if coded.all():
            continue
        rest = column.values[~coded]
        far = (np.abs(column.values) > 5 * np.abs(rest).max()) | ((column.values < 0) & (rest.min() >= 0))
        if rows := np.array(list(table.rows))[coded & far].tolist():
            table.warnings.append(
                f"Column {quoted(table.header[position])} holds {column.values[coded & far][0]:g} in "
                f"{table.places(rows)}, which was taken as a number. If it means missing, empty the cell."
            )


def scores(table: Table, score: Numbers, ends: Sequence[float] | None) -> tuple[NDArray[np.float64], str]:
    """Return the scores on a scale of 0 to 1, and how they were read."""
    low, high = ends or (0, 1)
    values = score.values * 100 if score.percent and high > 1 else score.values
    if outside := [n for n, value in zip(table.rows, values, strict=True) if not low <= value <= high]:
        raise InputError(
            f"The scores in {table.name('score')} run from {values.min():g} to {values.max():g}, and lie "
            f"outside {low:g} to {high:g} in {table.places(outside)}. Give the lowest and highest scores "
            "that the scale allows with --score-range LOW HIGH."
        )
    if high > 2 and values.max() <= 1:
        table.warnings.append(
            f"No score in {table.name('score')} is above 1, although --score-range goes up to {high:g}. "
            "If they are already on a scale of 0 to 1, leave it out."
        )
    if re.search(r"bias|\brob\d?\b", table.name("score").replace("_", " "), re.IGNORECASE):
        table.warnings.append(
            f"A higher value of {table.name('score')} was taken to mean a stronger design. If it means more "
            "bias, reverse the scale, or the gradient will have the wrong sign."
        )
    how = f"rescaled from the range {low:g} to {high:g}" if ends else "as given"
    return (values - low) / (high - low), how
