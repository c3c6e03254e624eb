"""Which studies stay. That is the reviewer's decision, so a question gives each choice with its cost."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.prepare.selection import Condition
from drmeta.reading._messages import Fault, Faults, Notes, choices, flag, listed, quoted
from drmeta.reading.cells._headers import stem
from drmeta.reading.cells._numbers import NO, YES, is_missing
from drmeta.reading.cells._table import Column, Mask, Table
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._roles import Roles
from drmeta.reading.plan._unusable import keeps, set_aside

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
    holds, absent = condition.test(column.cells)
    if absent:
        notes.doubt("where", f"{absent} So {flag(option, text)} holds in every row.")
    # A value that is written only on the first row of its block would miss the rest of the block.
    if condition.value.strip() and not column.spellings().keys() <= {"", *YES}:
        above = np.maximum.accumulate([index if cell else 0 for index, cell in enumerate(column.cells)])
        if blank := table.places(holds != holds[above]):
            notes.doubt(
                "blank",
                f"Column {column.name} is empty in {blank}, below {quoted(condition.value)}. If that value "
                f"holds for them too, {flag(option, text)} misses them.",
            )
    return condition._replace(column=column.header), holds


def select(table: Table, tests: Sequence[tuple[Condition, Mask]], notes: Notes) -> Table:
    """Return the rows that meet every condition. One whose cells have slid may fail for that reason alone."""
    keep = np.all([table.without([]), *(rows for _, rows in tests)], axis=0)
    aligned = set_aside(table, table.misaligned(notes), notes)
    if not (keep := keep[np.isin(table.rows, aligned.rows)]).any():
        raise InputError("No row meets every --where. To keep two values of a column, exclude the rest.")
    return aligned.take(keep)


def each_value(table: Table, roles: Roles, column: Column, most: int = 4) -> Iterator[tuple[str, str]]:
    """Offer to keep each of a column's values, or give the form of the flag if they are many."""
    values = {level: cell for level, cell in column.spellings().items() if not is_missing(cell)}
    if len(values) > most:
        yield flag("where", f"{column.header}=VALUE"), f"keeps one of its {len(values):,} values"
        return
    levels = np.array([plain(cell) for cell in column.cells], dtype=object)
    for level, cell in values.items():
        yield flag("where", f"{column.header}={cell}"), keeps(table, roles, levels == level)


def by_outcome(table: Table, roles: Roles, options: Options, under: Mapping[int, str], notes: Notes) -> Table:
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
        keep = np.array([plain(wanted) in (outcome, *outcome.split(" / ")) for outcome in outcomes])
        if not keep.any():
            raise InputError(f"--outcome {quoted(wanted)} is not in the table, which has {names or 'none'}.")
        blank = np.array([bool(positions) and not outcome.strip(".") for outcome in outcomes])
        fault = Fault(f"column {column.name} has no outcome for --outcome to choose by", "without an outcome")
        faults: Faults = dict.fromkeys(np.flatnonzero(blank[keep | blank]).tolist(), fault)
        return set_aside(table.take(keep | blank), faults, notes)
    if len(found) == 1:
        return table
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
    # Where a study has several, the question of its rows' independence shows them. Where most rows have
    # their own, the column only describes each study's instrument.
    decided = options.study or set(positions) & set(roles.moderators) or (recurs and roles.label is not None)
    if not decided and 2 * len(found) <= len(table):
        notes.doubt("outcomes", f"Column {column.name} may name unlike outcomes.", offers[:8])
    return table


def may_differ_in_sign(table: Table, roles: Roles) -> bool:
    """Whether a column tells outcomes apart, of which one may be good and another bad."""
    headed = (column for column in roles.spare(table) if re.search("outcome|endpoint", stem(column.header)))
    return any(len(column.spellings()) > 1 for column in headed)


def doubt_marks(table: Table, roles: Roles, notes: Notes) -> None:
    """Ask about the rows that a column such as "include" rejects, unless they are all that were kept."""
    for column in roles.spare(table):
        if _INCLUDE.fullmatch(stem(column.header)):
            marks = NO | ({""} if YES & column.spellings().keys() else set())
        elif _EXCLUDE.fullmatch(stem(column.header)):
            marks = YES
        else:
            continue
        if 0 < (rows := np.array([plain(cell) in marks for cell in column.cells])).sum() < len(table):
            flags = [flag("where", f"{column.header}!={x}") for x in column.take(rows).spellings().values()]
            evidence = f"Column {column.name} may mark {table.places(rows)} to be left out."
            notes.doubt("marked", evidence, [(" ".join(flags), keeps(table, roles, ~rows))])
