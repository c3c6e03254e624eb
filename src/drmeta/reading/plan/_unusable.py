"""Rows that cannot be used, or are in doubt. Any step may set some aside, and one question covers all."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare import RowError
from drmeta.reading._messages import DOUBTS, Fault, Faults, Notes, choices, flag, listed, quoted
from drmeta.reading.cells._numbers import codes_among, complaint, is_absent, is_mistyped, is_number
from drmeta.reading.cells._table import Column, Mask, Numbers, Table
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._roles import Roles

_Result = TypeVar("_Result")
_IMPOSSIBLE = "with impossible data"


def lacking(columns: Iterable[Column], results: bool = False) -> dict[int, Fault]:
    """Say which needed value a row lacks. A column that was not read as numbers holds categories."""
    faults: dict[int, Fault] = {}
    for column in columns:
        absent = np.isnan(column.values) if isinstance(column, Numbers) else [*map(is_absent, column.cells)]
        for index in np.flatnonzero(absent).tolist():
            text = f"column {column.name} {complaint(column.cells[index])}"
            if results and is_mistyped(column.cells[index]):
                faults[index] = Fault(text)
            faults.setdefault(index, Fault(text, f"without a value of {column.name}"))
    return faults


def doubt_codes(columns: Iterable[Column], notes: Notes, among: Mask | bool = True) -> Faults:
    """Doubt the rows whose numbers look like codes for a missing value."""
    faults: Faults = {}
    for column in (column for column in columns if isinstance(column, Numbers)):
        text = f"column {column.name} has a value such as 999, which may be a code for a missing one"
        reason = f"with a code for a missing value of {column.name}"
        faults |= notes.doubt_rows("code", codes_among(column.values) & among, text, reason)
    return faults


def sift(table: Table, step: Callable[[Mask, Notes], _Result], notes: Notes) -> tuple[_Result | None, Faults]:
    """Repeat a step without the rows that it refuses. Return its result and their faults."""
    faults: Faults = {}
    while (keep := table.without(faults)).any():
        try:
            result = step(keep, trial := Notes(notes.as_given))
        except RowError as error:
            faults.update(zip(np.flatnonzero(keep)[error.positions].tolist(), error.faults, strict=True))
        else:
            notes.extend(trial)
            return result, faults
    return None, faults


def set_aside(table: Table, faults: Faults, notes: Notes) -> Table:
    """Return the rows without a fault, and note the rest for `leave_out`."""
    if len(faults) == len(table):
        question = f"No row can be used. {table.explain(faults, 1)} Correct the table, or the flags for it."
        raise InputError(choices(question, [(flag("as-given", x), DOUBTS[x]) for x in _doubts(faults)]))
    notes.aside.update((table.rows[index], fault) for index, fault in faults.items())
    return table.take(table.without(faults))


def _doubts(faults: Faults) -> list[str]:
    return sorted({fault.doubt for fault in faults.values() if isinstance(fault, Fault)} - {""})


def leave_out(
    table: Table, roles: Roles, options: Options, notes: Notes, usable_if: Callable[[str], int]
) -> dict[str, list[int]]:
    """Ask about the rows that were set aside, unless the user chose to drop them. Return them by reason.

    `usable_if` counts the rows that remain once a doubt is answered by ``--as-given``.
    """
    kinds: dict[str, Faults] = defaultdict(dict)
    for index, number in enumerate(table.rows):
        if fault := notes.aside.get(number):
            kinds[fault.reason if isinstance(fault, Fault) else _IMPOSSIBLE][index] = fault
    if mistyped := kinds.pop("", {}):
        notes.ask(
            f"{table.explain(mistyped)} Write a plain number there. How a result is typed often goes with "
            "its sign or its size, so to leave such rows out would bias the answer."
        )
    if len(impossible := kinds.get(_IMPOSSIBLE, {})) > max(2, len(table) / 4):
        count = f"{len(impossible):,} of {len(table):,} rows"
        notes.doubt("order", f"With {count} impossible, the columns may have been named in the wrong order.")
    faults = {index: fault for kind in kinds.values() for index, fault in kind.items()}
    if faults and not options.drop_incomplete:
        offers = [("--drop-incomplete", keeps(table, roles, keep := table.without(faults)))]
        for doubt in _doubts(faults):
            count = f"{usable_if(doubt) + len(mistyped):,} of {len(table):,} rows"
            offers.append((flag("as-given", doubt), f"{DOUBTS[doubt]}: keeps {count}"))
        if not (options.kind and options.ready_made) and _have_other_data(table.take(~keep), roles):
            offers.append(("--effect COL with a flag for raw data", "each row then uses whichever it has"))
        evidence = " ".join(map(table.explain, kinds.values()))
        notes.ask(choices(f"{evidence} Correct the table, or give:", offers))
    return {reason: [table.rows[index] for index in kind] for reason, kind in kinds.items()}


def _have_other_data(rows: Table, roles: Roles) -> bool:
    has_results = all(is_number(cell) for position in roles.results for cell in rows[position].cells)
    return not has_results and sum(column.has_decimals for column in roles.spare(rows)) > 1


def keeps(table: Table, roles: Roles, rows: Mask) -> str:
    """Say what is left if only these rows stay, and which kinds of design are lost."""
    count = f"keeps {rows.sum():,} of {len(rows):,} rows"
    if roles.score is None or len(levels := table[roles.score].spellings()) > 10:
        return count
    left = table[roles.score].take(rows).spellings()
    lost = [quoted(cell) for level, cell in levels.items() if level not in left and not is_absent(cell)]
    return f"{count}, and none whose {table[roles.score].name} is {listed(lost, 3)}" if lost else count
