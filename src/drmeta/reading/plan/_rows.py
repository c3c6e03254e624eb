"""Which rows are studies: not notes, headings or pooled results."""

import re
from dataclasses import replace
from itertools import compress, takewhile

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.reading._messages import Faults, Notes, row_numbers
from drmeta.reading.cells._numbers import NUMBER_LIKE, is_absent, is_fault, is_missing
from drmeta.reading.cells._table import Mask, Table
from drmeta.reading.plan._ratings import Ratings
from drmeta.reading.plan._roles import Roles

_POOLING = r"(?:sub-?|grand )?totals?|overall|pooled|summary|combined"
_FILLER = (
    r"(?:fixed|random|common|equal|mixed)(?:[- ]effects?)?|[rfec]e|models?|effects?|size|es|estimates?|"
    r"results?|mean|average|weighted|sum|all|studies|subgroup|for|of|meta-analysis|theta|"
    r"d\+?l|i-?v|m-?h|reml|or|rr|hr|smd|md"
)
_WORD = rf"(?:{_POOLING}|{_FILLER})"
# Only labels made wholly of such words are taken out: "Overall 1992" and "TOTAL (Jolly 2015)" are studies.
_POOLED = re.compile(
    rf"{_WORD}(?:[ ,:]+{_WORD}){{0,6}}[ :*]*(?:[(\[](?![^\d=]*\d{{4}}[a-z]?[)\]]).*|\d\d ?% ?ci)?|"
    r"(?:heterogeneity|tests? for (?:overall|subgroup|heterogeneity)|total events|"
    r"prediction interval|subtotal)\b.*",
    re.IGNORECASE,
)
_POOLING_WORD = re.compile(
    rf"\b(?:{_POOLING}|model|effects?|mean|average|sum|all studies|"
    r"theta|random|fixed|heterogeneity|test|prediction)\b",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?:19|20)\d\d")
_CITATION = re.compile(r"[^\W\d][^:=]{0,40}\d[a-z]?\)?")  # "Smith et al. (2019a)", "Study 8"


def keep_studies(
    table: Table, roles: Roles, ratings: Ratings | None, notes: Notes
) -> tuple[Table, dict[int, str]]:
    """Return the rows that may be studies, labelled, and by row number the RevMan headings above each."""

    def without(table: Table, rows: Mask, reason: str) -> Table:
        if rows.all():
            raise InputError(f"No row holds a study: there are only {reason}, as in {table.place(0)}.")
        if rows.any():
            notes.record.append(f"Passed over {reason}: {row_numbers(compress(table.rows, rows))}.")
        return table.take(~rows)

    table = table.unmerged(roles.results)
    names = zip(table.cells(roles.label), table.cells(next(iter(roles.study), None)), strict=True)
    table = replace(table, labels=tuple(label or study for label, study in names))
    _refuse_second_header(table, roles)
    headings = _revman_headings(table, roles)
    under = _heading_of_each_row(table, headings)
    table = without(table, headings, "RevMan's headings and pooled results, which have no standard error")
    # A pooled result has no design to rate. A row that is rated and labelled like one is left in doubt.
    rated = {plain(cell) for column in (ratings.table.columns if ratings else ()) for cell in column.cells}
    pooled, scores = _pooled(table, roles), table.cells(roles.score)
    for index in np.flatnonzero(pooled):
        pooled[index] = is_absent(scores[index]) and plain(table.labels[index]) not in rated - {""}
    table = without(table, pooled, "pooled results, going by their labels and their lack of a score")
    if roles.results:
        table = without(table, _notes(table, roles), "rows of text without numbers")
    return table, under


def doubtful_rows(table: Table, roles: Roles, notes: Notes) -> Faults:
    """Doubt the rows that the sheet hides, and those that are labelled like a pooled result."""
    hidden = [number in table.grid.hidden for number in table.rows]
    return notes.doubt_rows(
        "pooled", _pooled(table, roles), "the name is that of a pooled result", "with a pooled result"
    ) | notes.doubt_rows("hidden", hidden, "the sheet hides or filters out the row", "hidden in the sheet")


def _pooled(table: Table, roles: Roles) -> Mask:
    """Whether a row of totals is counted as a study must not turn on a guess at the column of labels."""
    names = [table.labels]
    for column in () if roles.named or roles.study else roles.spare(table):
        at_foot = roles.label is None and column.cells.count(column.cells[-1]) == 1
        names += [column.cells] if at_foot or column.has_distinct_words else []
    found = {x for x in set().union(*names) if _POOLED.fullmatch(x) and _POOLING_WORD.search(x)}
    return np.any([[x in found for x in cells] for cells in names], axis=0)


def _refuse_second_header(table: Table, roles: Roles) -> None:
    names = {table[position].header for position in roles.results | roles.taken} - {""}
    for number in table.rows:
        row = table.grid.rows[number]
        if len(names.intersection(row)) >= 2 and not any(map(NUMBER_LIKE.match, set(row) - names)):
            raise InputError(f"Row {number} repeats the header. Keep one table in each file or sheet.")


def _revman_headings(table: Table, roles: Roles) -> Mask:
    se = table.keyed("se")
    if not (
        se and table.keyed("effectestimate") and table.keyed("cistart", "name") and any(table[se[0]].cells)
    ):
        return np.zeros(len(table), dtype=bool)
    # A row that was given a score and is labelled with a year is a study that lacks its standard error.
    rows = zip(table[se[0]].cells, table.cells(roles.score), table.labels, strict=True)
    return np.array([not error and not (score and _YEAR.search(label)) for error, score, label in rows])


def _heading_of_each_row(table: Table, headings: Mask) -> dict[int, str]:
    """Name the run of headings above each study, leaving out those that only say "Total"."""
    under, above, fresh = {}, [""], True
    for number, label, is_heading in zip(table.rows, table.labels, headings, strict=True):
        if not is_heading:
            under[number], fresh = " / ".join(above), True
        elif label and not _POOLED.fullmatch(label):
            above, fresh = [label] if fresh else [*above, label], False
    return under if headings.any() else {}


def _notes(table: Table, roles: Roles) -> Mask:
    """Words just below the header are units, and words below the last study are footnotes."""
    labels, scores = table.cells(roles.label), table.cells(roles.score)

    def is_note(index: int) -> bool:
        cells = [cell for position in roles.results if (cell := table[position].cells[index])]
        if not cells:
            lone = sum(map(bool, table.grid.rows[table.rows[index]])) == 1
            return lone and not _CITATION.fullmatch(labels[index])
        if any(map(is_missing, cells)) and (labels[index] or roles.label is None):
            return False
        cells.append(scores[index])
        return not any((NUMBER_LIKE.match(cell) and cell[0] not in "([") or is_fault(cell) for cell in cells)

    order = range(len(table))
    return np.isin(order, [*takewhile(is_note, order), *takewhile(is_note, reversed(order))])
