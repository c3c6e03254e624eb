"""Which studies stay. That is the reviewer's decision, so a question gives each choice with its cost."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.prepare.selection import Condition
from drmeta.reading._headers import stem
from drmeta.reading._messages import Notes, choices, flag, listed, quoted
from drmeta.reading._numbers import NO, YES, is_missing
from drmeta.reading._options import Options
from drmeta.reading._roles import Roles
from drmeta.reading._table import Column, Mask, Table
from drmeta.reading._unusable import keeps, leave_out

_INCLUDE = re.compile("(?:is|to)?(?:incl(?:uded?|usion)?|keep|used?|eligible|selected|subset)(?:in.*)?")
_EXCLUDE = re.compile(
    "(?:is|to)?(?:excl(?:uded?|usion)?|drop(?:ped)?|omit(?:ted)?|removed?|outlier|duplicate|retracted)"
    "(?:from.*)?"
)


def meeting(table: Table, text: str, option: str, notes: Notes) -> tuple[Condition, Mask]:
    """Return a condition under its column's own header, and the rows that meet it."""
    # "dose=n=1" must not be split at its last sign just because "dose=n" loosely matches a header.
    condition = Condition.parse(text, lambda name: name.split() in map(str.split, table.header))
    column = table[table.find(condition.column, option)]
    holds, doubt = condition.test(column.cells)
    if doubt:
        notes.warn(doubt)
    # A value that is written only on the first row of its block would miss the rest of the block.
    if condition.equal and condition.value.strip() and (blank := table.places(not c for c in column.cells)):
        notes.warn(f"Column {column.name} is empty in {blank}, which --{option} took for another value.")
    return condition._replace(column=column.header), holds


def select(
    table: Table, roles: Roles, headings: Mapping[int, str], options: Options, notes: Notes
) -> tuple[Table, tuple[Condition, ...], tuple[str, ...]]:
    """Return the rows that the user chose, the conditions, and the header of any outcomes that stay mixed."""
    tests = [meeting(table, text, "where", notes) for text in options.where]
    keep = np.all([table.without([]), *(rows for _, rows in tests)], axis=0)
    if not keep.any():
        raise InputError("No row meets every --where. To keep two values of a column, exclude the rest.")
    table, mixed = _choose_outcome(table.take(keep), roles, options, headings, notes)
    return table, tuple(condition for condition, _ in tests), mixed


def each_value(table: Table, roles: Roles, column: Column, most: int = 4) -> Iterator[tuple[str, str]]:
    """Offer to keep each of a column's values, or give the form of the flag if they are many."""
    values = {level: cell for level, cell in column.spellings().items() if not is_missing(cell)}
    if len(values) > most:
        yield flag("where", f"{column.header}=VALUE"), f"keeps one of its {len(values):,} values"
        return
    levels = np.array([plain(cell) for cell in column.cells], dtype=object)
    for level, cell in values.items():
        yield flag("where", f"{column.header}={cell}"), keeps(table, roles, levels == level)


def _choose_outcome(
    table: Table, roles: Roles, options: Options, under: Mapping[int, str], notes: Notes
) -> tuple[Table, tuple[str, ...]]:
    """Outcomes are told apart by RevMan's numbering, else by a column of that name, else by its headings."""
    numbering = table.keyed("comparisonnumber", "outcomenumber", "analysisgroup", "analysisnumber")
    headed = [p for p in table.keyed("analysisname", "outcome", "outcomename") if p not in roles.results]
    positions = numbering or headed[:1]
    headings = [under.get(number, "") for number in table.rows]
    typed = [".".join(parts) for parts in zip(*(table[p].cells for p in positions), strict=True)] or headings
    column = Column(table[positions[0]].header if positions else "Outcome", tuple(typed))
    outcomes, found = np.array([plain(cell) for cell in typed], dtype=object), column.spellings()
    names = listed(quoted(name) for name in found.values() if name)
    if (wanted := options.outcome) is not None:
        if positions and names:
            blank = [index for index, outcome in enumerate(outcomes) if not outcome.strip(".")]
            fault = f"column {column.name} has no outcome for --outcome to choose by"
            leave_out(table, roles, dict.fromkeys(blank, fault), options, notes)
        keep = np.array([plain(wanted) in (outcome, *outcome.split(" / ")) for outcome in outcomes])
        if not keep.any():
            raise InputError(f"--outcome {quoted(wanted)} is not in the table, which has {names or 'none'}.")
        return table.take(keep), ()
    if len(found) == 1:
        return table, ()
    titles = table[named[0]].cells if (named := table.keyed("analysisname")) else headings
    offers = []
    for outcome, name in list(found.items())[:100]:
        rows = outcomes == outcome
        title = titles[rows.argmax()] if numbering else ""
        if name.strip("."):
            cost = keeps(table, roles, rows)
            offers.append((flag("outcome", name), f"{quoted(title)}: {cost}" if title else cost))
    labels = table.cells(roles.label)
    recurs = len(set(zip(labels, outcomes, strict=True))) > len(set(labels))
    if numbering or ((under or stem(column.header) == "analysisname") and (recurs or positions)):
        raise InputError(choices("The table holds several outcomes. Choose one:", offers, 20))
    notes.warn(choices(f"Rows that differ in {column.name} are analysed together. To keep one:", offers, 3))
    return table, (column.header,)


def may_differ_in_sign(table: Table, roles: Roles) -> bool:
    """Whether a column tells outcomes apart, of which one may be good and another bad."""
    headed = (column for column in roles.spare(table) if re.search("outcome|endpoint", stem(column.header)))
    return any(len(column.spellings()) > 1 for column in headed)


def marked_rows(table: Table, roles: Roles, notes: Notes) -> tuple[int, ...]:
    """Point to hidden rows, and to those that a column such as "include" rejects. Return the latter."""
    if hidden := table.places(number in table.grid.hidden for number in table.rows):
        notes.warn(f"Included rows that are hidden or filtered in the sheet: {hidden}.")
    marked = np.zeros(len(table), dtype=bool)
    for column in (column for p, column in enumerate(table.columns) if p not in roles.taken):
        if _INCLUDE.fullmatch(stem(column.header)):
            marks = NO | ({""} if YES & column.spellings().keys() else set())
        elif _EXCLUDE.fullmatch(stem(column.header)):
            marks = YES
        else:
            continue
        if (rows := np.array([plain(cell) in marks for cell in column.cells])).any():
            flags = [flag("where", f"{column.header}!={x}") for x in column.take(rows).spellings().values()]
            question = f"Counted {table.places(rows)}. Does column {column.name} mark such rows to leave out?"
            notes.warn(choices(f"{question} If so:", [(" ".join(flags), keeps(table, roles, ~rows))]))
            marked |= rows
    return tuple(np.array(table.rows)[marked].tolist())
