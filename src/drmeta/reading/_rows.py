"""Which rows are studies: not notes, headings, pooled results or another outcome."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.prepare.selection import Condition
from drmeta.reading._flags import either, flag
from drmeta.reading._grid import listed, quoted
from drmeta.reading._headers import key
from drmeta.reading._numbers import is_fault, is_missing
from drmeta.reading._table import NUMBER_LIKE, Table, varies_within

POOLING = r"(?:sub-?|grand )?totals?|overall|pooled|summary|combined"
_FILLER = (
    r"(?:fixed|random|common|equal|mixed)(?:[- ]effects?)?|[rfec]e|models?|effects?|size|es|estimates?|"
    r"results?|mean|average|weighted|sum|all|studies|subgroup|for|of|meta-analysis|theta|"
    r"d\+?l|i-?v|m-?h|reml|or|rr|hr|smd|md"
)
_WORD = rf"(?:{POOLING}|{_FILLER})"
# Only labels made wholly of such words are taken out: "Overall 1992" and "Total Hip Trial" are studies.
_POOLED = re.compile(
    rf"{_WORD}(?:[ ,:]+{_WORD}){{0,6}}[ :*]*(?:[(\[](?!\d{{4}}[a-z]?[)\]]).*|\d\d ?% ?ci)?|"
    r"(?:heterogeneity|tests? for (?:overall|subgroup|heterogeneity)|total events|"
    r"prediction interval|subtotal)\b.*",
    re.IGNORECASE,
)
_POOLING_WORD = re.compile(
    rf"\b(?:{POOLING}|model|effects?|mean|average|sum|all studies|"
    r"theta|random|fixed|heterogeneity|test|prediction)\b",
    re.IGNORECASE,
)
YEAR = re.compile(r"(?:19|20)\d\d")
_CITATION = re.compile(r"[^\W\d][^:=]{0,40}\d[a-z]?\)?")  # "Smith et al. (2019a)", "Study 8"


def keep_studies(table: Table, results: Collection[int]) -> dict[int, str]:
    """Remove every row that is not a study, saying so, and return the RevMan heading above each that is.

    `results` are the columns that may hold effects, their uncertainty or raw data.
    """
    _refuse_second_header(table, results)
    headings = _revman_headings(table)
    under = _heading_of_each_row(table, headings)
    table.remove(headings, "RevMan's headings and pooled results, which have no standard error")
    labels = {number: table.cell(number, "label") or table.cell(number, "study") for number in table.rows}
    pooled = [n for n, label in labels.items() if _POOLED.fullmatch(label) and _POOLING_WORD.search(label)]
    table.remove(pooled, "pooled results, going by their labels")
    if results:
        _remove_notes(table, results)
    if not table.rows:
        raise InputError(f"No row holds a study. {table.warnings[-1]}")
    return under


def select(table: Table, conditions: Sequence[str]) -> list[tuple[int, Condition]]:
    """Keep the rows that meet every --where, and return each condition with its column."""
    keep, used = np.ones(len(table.rows), dtype=bool), []
    headers = {" ".join(header.split()) for header in table.header}
    for text in conditions:
        # "dose=n=1" must not be split at its last sign just because "dose=n" loosely matches a header.
        condition = Condition.parse(text, lambda name: " ".join(name.split()) in headers)
        position = table.find(condition.column, "where")
        holds, doubt = condition.test(table.column(position))
        table.warnings += [doubt] if doubt else []
        keep &= holds
        used.append((position, condition))
    if not keep.any():
        raise InputError(
            "No row meets every --where. A row must meet them all; to keep two values, exclude the rest."
        )
    for position, condition in used:
        # A value that is written only on the first row of its block would lose the rest of the block.
        empty = np.array(table.column(position), dtype=object) == ""
        if condition.equal and (blank := table.rows_where(~keep & empty)):
            table.warnings.append(
                f"Column {table.names([position])} is empty in {table.places(blank)}, which --where left out."
            )
    table.remove(table.rows_where(~keep), None)
    return used


def _refuse_second_header(table: Table, results: Collection[int]) -> None:
    names = {table.header[position] for position in (*results, *table.roles.values())} - {""}
    for number, row in table.rows.items():
        if len(names.intersection(row)) >= 2 and not any(
            NUMBER_LIKE.match(c) and c not in names for c in row
        ):
            raise InputError(f"Row {number} repeats the header. Keep one table in each file or sheet.")


def _revman_headings(table: Table) -> list[int]:
    se = table.keyed("se")
    if not (se and table.keyed("effectestimate") and table.keyed("cistart", "name")):
        return []
    blank = [number for number, cell in zip(table.rows, table.column(se[0]), strict=True) if not cell]
    if len(blank) == len(table.rows):
        return []
    # A row that was given a score and is labelled with a year is a study that lacks its standard error.
    return [n for n in blank if not (table.cell(n, "score") and YEAR.search(table.cell(n, "label")))]


def _heading_of_each_row(table: Table, headings: list[int]) -> dict[int, str]:
    """Name the run of headings above each study, leaving out those that only say "Total"."""
    under, above, fresh, is_heading = {}, [""], True, set(headings)
    for number in table.rows if headings else ():
        label = table.cell(number, "label")
        if number not in is_heading:
            under[number], fresh = " / ".join(above), True
        elif label and not _POOLED.fullmatch(label):
            above, fresh = [label] if fresh else [*above, label], False
    return under


def _remove_notes(table: Table, results: Collection[int]) -> None:
    """Words just below the header are units, and words below the last study are footnotes."""

    def is_note(number: int) -> bool:
        cells = [cell for position, cell in enumerate(table.rows[number]) if cell and position in results]
        label = table.cell(number, "label")
        if not cells:
            return sum(map(bool, table.rows[number])) == 1 and not _CITATION.fullmatch(label)
        if any(map(is_missing, cells)) and (label or "label" not in table.roles):
            return False
        cells.append(table.cell(number, "score"))
        return not any((NUMBER_LIKE.match(cell) and cell[0] not in "([") or is_fault(cell) for cell in cells)

    notes = set()
    for order in (table.rows, reversed(table.rows)):
        for number in order:
            if not is_note(number):
                break
            notes.add(number)
    table.remove(sorted(notes), "text without numbers")


def choose_outcome(table: Table, wanted: str | None, under: dict[int, str]) -> list[int]:
    """Keep one outcome, and return the columns that tell the outcomes apart.

    They are told by RevMan's numbering, else by a column named Outcome, else by RevMan's headings.
    """
    numbering = table.keyed("comparisonnumber", "outcomenumber", "analysisgroup", "analysisnumber")
    positions = numbering or table.keyed("analysisname", "outcome", "outcomename")[:1]
    if positions:
        outcomes = [".".join(parts) for parts in zip(*map(table.column, positions), strict=True)]
    else:
        outcomes = [under.get(number, "") for number in table.rows]
    choices = listed((quoted(outcome) for outcome in dict.fromkeys(outcomes) if outcome), 20)

    if wanted is not None:
        wanted = plain(wanted)
        blank = [n for n, outcome in zip(table.rows, outcomes, strict=True) if not outcome.strip(".")]
        if blank and choices and positions:
            raise InputError(
                f"There is no outcome in {table.places(blank)}, so --outcome cannot tell what to keep. "
                f"Fill in column {quoted(table.header[positions[0]])} for every study."
            )
        others = [
            number
            for number, outcome in zip(table.rows, outcomes, strict=True)
            if wanted not in (plain(outcome), *plain(outcome).split(" / "))
        ]
        if len(others) == len(table.rows):
            raise InputError(
                f"--outcome {quoted(wanted)} is not in the table, which has {choices or 'none'}."
            )
        table.remove(others, None)
    elif len(set(map(plain, set(outcomes)))) > 1:
        recurs = varies_within([table.cell(number, "label") for number in table.rows], outcomes)
        from_revman = bool(under) or any(key(table.header[p]) == "analysisname" for p in positions)
        titles = [under.get(number, "") for number in table.rows] if numbering else [""] * len(outcomes)
        if numbering and (names := table.keyed("analysisname")):
            titles = table.column(names[0])
        found = {
            outcome: title for outcome, title in zip(outcomes, titles, strict=True) if outcome.strip(".")
        }
        advice = either(
            (
                flag("outcome", name) + (f" ({quoted(title)})" if title else "")
                for name, title in found.items()
            ),
            20,
        )
        if numbering or (from_revman and (recurs or positions)):
            raise InputError(f"The table holds several outcomes: {choices}. Add {advice} to choose one.")
        column = f" in column {table.names(positions)}" if positions else ""
        table.warnings.append(
            f"Studies under {choices}{column} are analysed together. If these do not belong together, add "
            f"{advice} to choose one{', or select rows with --where' * bool(positions)}."
        )
    return positions
