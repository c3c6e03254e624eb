"""Values that are lacking, and stand-ins for them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.reading._grid import quoted
from drmeta.reading._numbers import Numbers, complaint, is_absent
from drmeta.reading._table import Table

_MISSING_CODES = (99, 999, 9999, 99999)


def lacking(table: Table, parsed: Mapping[int, Numbers], needed: Sequence[int]) -> dict[int, str]:
    """Say, by row number, which needed value a row lacks. A column that was not parsed holds categories."""
    rows = list(table.rows)
    faults: dict[int, str] = {}
    for position in needed:
        cells, name = table.column(position), quoted(table.header[position])
        absent = np.isnan(parsed[position].values) if position in parsed else list(map(is_absent, cells))
        if np.all(absent):
            raise InputError(
                f"Column {name} has no usable value: in {table.places(rows[:1])} it {complaint(cells[0])}."
            )
        for index in np.flatnonzero(absent):
            faults.setdefault(rows[index], f"column {name} {complaint(cells[index])}")
    return faults


def keep_complete(table: Table, faults: Mapping[int, str], drop: bool) -> NDArray[np.bool_]:
    """Refuse or remove the rows that have a fault, and return which of the rows remain."""
    rows = list(table.rows)
    if len(faults) == len(rows):
        raise InputError(
            f"No study is left: every row lacks a value. In {table.places(rows[:1])}, {faults[rows[0]]}."
        )
    if faults and not drop:
        first, *others = sorted(faults)
        raise InputError(
            f"In {table.places([first])}, {faults[first]}. "
            + (f"Values are also lacking in {table.places(others)}. " if others else "")
            + "Correct the table, or add --drop-incomplete to leave out such rows."
        )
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
        if rows := table.rows_where(coded & far):
            table.warnings.append(
                f"Column {quoted(table.header[position])} holds {column.values[coded & far][0]:g} in "
                f"{table.places(rows)}, which was taken as a number. If it means missing, empty the cell."
            )
