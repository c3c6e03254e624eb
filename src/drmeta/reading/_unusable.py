"""Rows that cannot be used. Any step may refuse some with a RowError, and all have the same way forward."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare import RowError
from drmeta.reading._messages import Notes, choices, listed, quoted
from drmeta.reading._numbers import complaint, is_absent, is_number
from drmeta.reading._options import Options
from drmeta.reading._roles import Roles
from drmeta.reading._table import Column, Faults, Mask, Numbers, Table

_Result = TypeVar("_Result")
_MOST_LISTED = 100
_BIAS = (
    "Leaving rows out biases the answer if the cause goes with the result, as when only negative effects are "
    "in brackets, or only significant ones have a star."
)


def lacking(columns: Sequence[Column]) -> Faults:
    """Say which needed value a row lacks. A column that was not read as numbers holds categories."""
    faults: Faults = {}
    for column in columns:
        absent = np.isnan(column.values) if isinstance(column, Numbers) else [*map(is_absent, column.cells)]
        for index in np.flatnonzero(absent).tolist():
            faults.setdefault(index, f"column {column.name} {complaint(column.cells[index])}")
    return faults


def sift(table: Table, step: Callable[[Mask, Notes], _Result]) -> tuple[_Result | None, Faults, Notes]:
    """Repeat a step without the rows that it refuses. Return its result, their faults, and its last notes."""
    faults: Faults = {}
    while (keep := table.without(faults)).any():
        notes = Notes()
        try:
            return step(keep, notes), faults, notes
        except RowError as error:
            faults.update(zip(np.flatnonzero(keep)[error.positions].tolist(), error.faults, strict=True))
    return None, faults, Notes()


def leave_out(table: Table, roles: Roles, faults: Faults, options: Options, notes: Notes) -> Mask:
    """Return the rows without a fault. Unless the user chose to leave out the rest, ask."""
    if (keep := table.without(faults)).all():
        return keep
    if not keep.any():
        cause = table.explain(faults, 1)
        raise InputError(
            f"No row can be used. {cause} Correct the table, or the flags that name its columns."
        )
    count = f"{len(faults):,} of {len(table):,} rows"
    many = len(faults) > max(2, len(table) / 4)  # as when two columns were named in the wrong order
    doubt = ["With so many, check that each column was read as you meant."] if many else []
    if options.drop_incomplete:
        notes.warn(f"Left out {count} as unusable. {table.explain(faults, _MOST_LISTED)}")
        notes.assumptions.append(
            " ".join([f"{count} could not be used; the warnings say why.", _BIAS, *doubt])
        )
        notes.dropped.extend(table.take(~keep).rows)
    else:
        question = [table.explain(faults), *doubt, "Correct the table, or give:"]
        notes.ask(choices(" ".join(question), _ways_forward(table, roles, keep, options)))
    return keep


def _ways_forward(table: Table, roles: Roles, keep: Mask, options: Options) -> list[tuple[str, str]]:
    offers = [("--drop-incomplete", keeps(table, roles, keep))]
    rows = table.take(~keep)
    has_results = all(is_number(cell) for position in roles.results for cell in rows[position].cells)
    instead = sum(c.has_decimals for c in rows.columns if c.position not in roles.results | roles.taken)
    if instead > 1 and not has_results and not (options.kind and options.ready_made):
        offers.append(("--effect COL with a flag for raw data", "each row then uses whichever it has"))
    return offers


def keeps(table: Table, roles: Roles, rows: Mask) -> str:
    """Say what is left if only these rows stay, and which kinds of design are lost."""
    count = f"keeps {rows.sum():,} of {len(rows):,} rows"
    if roles.score is None or len(levels := table[roles.score].spellings()) > 10:
        return count
    left = table[roles.score].take(rows).spellings()
    lost = [quoted(cell) for level, cell in levels.items() if level not in left and not is_absent(cell)]
    return f"{count}, and none whose {table[roles.score].name} is {listed(lost, 3)}" if lost else count
