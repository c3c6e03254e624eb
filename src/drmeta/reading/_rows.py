"""Which rows are studies: not notes, headings or pooled results."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from drmeta.errors import InputError
from drmeta.reading._messages import Notes, choices, flag
from drmeta.reading._numbers import NUMBER_LIKE, is_fault, is_missing
from drmeta.reading._options import Options
from drmeta.reading._roles import Roles
from drmeta.reading._table import Mask, Table
from drmeta.reading._unusable import leave_out

_POOLING = r"(?:sub-?|grand )?totals?|overall|pooled|summary|combined"
_FILLER = (
    r"(?:fixed|random|common|equal|mixed)(?:[- ]effects?)?|[rfec]e|models?|effects?|size|es|estimates?|"
    r"results?|mean|average|weighted|sum|all|studies|subgroup|for|of|meta-analysis|theta|"
    r"d\+?l|i-?v|m-?h|reml|or|rr|hr|smd|md"
)
_WORD = rf"(?:{_POOLING}|{_FILLER})"
# Only labels made wholly of such words are taken out: "Overall 1992" and "Total Hip Trial" are studies.
_POOLED = re.compile(
    rf"{_WORD}(?:[ ,:]+{_WORD}){{0,6}}[ :*]*(?:[(\[](?!\d{{4}}[a-z]?[)\]]).*|\d\d ?% ?ci)?|"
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


def keep_studies(table: Table, roles: Roles, options: Options, notes: Notes) -> tuple[Table, dict[int, str]]:
    """Return the rows that are studies, labelled, and by row number the RevMan headings above each."""

    def without(table: Table, rows: Mask, reason: str) -> Table:
        if rows.all():
            raise InputError(f"No row holds a study: there are only {reason}, as in {table.place(0)}.")
        if rows.any():
            notes.warn(f"Left out {reason}: {table.places(rows, 8)}.")
        return table.take(~rows)

    table = table.unmerged(roles.results)
    names = zip(table.cells(roles.label), table.cells(next(iter(roles.study), None)), strict=True)
    table = replace(table, labels=tuple(label or study for label, study in names))
    _refuse_second_header(table, roles)
    headings = _revman_headings(table, roles)
    under = _heading_of_each_row(table, headings)
    table = without(table, headings, "RevMan's headings and pooled results, which have no standard error")
    table = without(table, _pooled(table.labels), "pooled results, going by their labels")
    if not (roles.named or roles.study):
        _doubt_label(table, roles, notes)
    if roles.results:
        table = without(table, _notes(table, roles), "rows of text without numbers")
    return table.take(leave_out(table, roles, table.misaligned(notes), options, notes)), under


def _pooled(labels: Sequence[str]) -> Mask:
    return np.array([bool(_POOLED.fullmatch(x) and _POOLING_WORD.search(x)) for x in labels])


def _doubt_label(table: Table, roles: Roles, notes: Notes) -> None:
    """Whether a row of totals is counted as a study must not turn on a guess at the column of labels."""
    guess = "" if roles.label is None else table[roles.label].header
    for column in roles.spare(table):
        at_foot = roles.label is None and column.cells.count(column.cells[-1]) == 1
        if (column.has_distinct_words or at_foot) and (rows := table.places(_pooled(column.cells))):
            offers = [
                (flag("label", column.header or "COL"), "leaves out such rows"),
                (flag("label", guess or "COL"), "counts them as studies"),
            ]
            question = f"Column {column.name} calls {rows} a pooled result. Which column names the studies?"
            notes.ask(choices(question, offers))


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
