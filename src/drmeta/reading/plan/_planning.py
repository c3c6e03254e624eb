"""Make the plan from the user's options and the table's headers, or find every question that is open.

A question about one matter must not hide those about another. So each matter is attempted, is None if it
could not be settled, and holds up only what depends on it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare import DEFAULT_RHO
from drmeta.prepare._checks import refuse_each
from drmeta.reading._messages import Notes
from drmeta.reading.cells._headers import role_of
from drmeta.reading.cells._table import Column, Mask, Table
from drmeta.reading.plan import _dependence, _moderators, _selection
from drmeta.reading.plan._effect import find_effect
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._plan import Computed, Given, Plan, Scoring
from drmeta.reading.plan._ratings import Ratings, borrow_scores
from drmeta.reading.plan._raw import RAW, find_raw
from drmeta.reading.plan._results import Results
from drmeta.reading.plan._roles import Roles, assign_roles
from drmeta.reading.plan._rows import doubtful_rows, keep_studies
from drmeta.reading.plan._score import read_scores
from drmeta.reading.plan._uncertainty import choose_basis
from drmeta.reading.plan._unusable import doubt_codes, lacking, leave_out, set_aside, sift

_Found = tuple[Sequence[Column], dict[str, Column]]  # raw data, and the ready-made columns by role
_SIGNS = (
    "Signs were taken as given{}. If higher is better in some rows and worse in others, give "
    "--flip COL=VALUE to reverse some."
)


class _Usable(NamedTuple):
    """What was read from the rows that can be used. A matter that is still open is None."""

    table: Table
    roles: Roles
    computed: Computed | None
    given: Given | None
    scoring: Scoring | None


def make_plan(table: Table, ratings: Ratings | None, options: Options, notes: Notes) -> Plan | None:
    """Return the plan, or None with the open questions in `notes`."""
    named = assign_roles(table, options, notes)
    studies, headings = keep_studies(table, named, ratings, notes)
    flips = [notes.attempt(_selection.meeting, studies, text, "flip", notes) for text in options.flip]
    tried = [notes.attempt(_selection.meeting, studies, text, "where", notes) for text in options.where]
    tests = [test for test in tried if test]

    def read(notes: Notes) -> _Usable | None:
        rows = notes.attempt(_selection.select, studies, tests, notes) if all(tried) else None
        rows = rows and notes.attempt(_selection.by_outcome, rows, named, options, headings, notes)
        found = notes.attempt(_find_results, rows or studies, named, options, notes) or ((), {})
        # The cells of rows that may not stay raise no questions.
        return _usable_rows(rows, found, ratings, named, options, notes) if rows else None

    def usable_if(doubt: str) -> int:
        trial = Notes((*options.as_given, doubt))
        return len(usable.table) if (usable := trial.attempt(read, trial)) else 0

    if not (usable := read(notes)):
        return None
    table, roles, computed, given, scoring = usable
    considered = studies.take(np.isin(studies.rows, [*table.rows, *notes.aside]))
    left_out = leave_out(considered, roles, options, notes, usable_if)
    _selection.doubt_marks(table, roles, notes)
    moderators = tuple(table[p] for p in roles.moderators)
    _moderators.check_categories(moderators, notes)
    score = scoring.column if scoring else None if roles.score is None else table[roles.score]
    study = _dependence.name_studies(table, roles, score, notes) if roles.study else None
    if not (options.study or options.independent):
        _dependence.doubt_independence(table, roles, score, notes)
    if options.kind == "means" or _selection.may_differ_in_sign(table, roles):
        notes.record.append(_SIGNS.format(", but for the rows that were flipped" if flips else ""))
    if notes.questions or not scoring:
        return None
    label = None if roles.label is None else table[roles.label]
    is_row_name = roles.label == 0 and not table[0].header
    return Plan(
        table=table,
        conditions=tuple(condition for condition, _ in tests),
        # A report is sent to others, and a column that was only guessed may hold notes or addresses.
        label=label if label and (roles.named or role_of(label.header) or is_row_name) else None,
        computed=computed,
        given=given,
        flips=tuple((flip, rows[np.isin(studies.rows, table.rows)]) for flip, rows in filter(None, flips)),
        scoring=scoring,
        moderators=moderators,
        study=study,
        rho=DEFAULT_RHO if options.rho is None else options.rho,
        outcome=options.outcome,
        n_rows=len(studies),
        left_out=left_out,
    )


def _find_results(table: Table, roles: Roles, options: Options, notes: Notes) -> _Found:
    """Return the columns of results, which can depend on the rows kept."""
    raw = find_raw(table, options.kind, options.raw_names, notes) if options.kind else []
    given = find_effect(table, options, roles, notes) if options.ready_made else {}
    twice = [c.position for c in (*raw, *given.values()) if c.position in roles.taken]
    if twice := twice or [p for p in roles.taken if p == roles.score and p in (roles.label, *roles.study)]:
        raise InputError(f"Column {table[twice[0]].name} is given twice, for two roles.")
    return raw, given


def _usable_rows(
    table: Table, found: _Found, ratings: Ratings | None, roles: Roles, options: Options, notes: Notes
) -> _Usable:
    """Read the rows that no step refuses. A row that is set aside raises no question, and needs no score."""
    raw, given = found
    roles = roles._replace(results=frozenset(column.position for column in (*raw, *given.values())))
    numeric = [p for p in roles.moderators if _moderators.is_numeric(table, p)]
    numeric += [] if roles.score is None or options.score_map else [roles.score]
    numbers = table.numbers([*raw, *given.values(), *(table[p] for p in numeric)], options.decimal, notes)
    table = replace(table, columns=tuple(numbers[c] if c.position in numeric else c for c in table.columns))
    by_role, computed = {role: numbers[column] for role, column in given.items()}, None
    if raw:
        measure = options.measure or RAW[options.kind].measures[0]
        computed = Computed(options.kind, measure, tuple(numbers[column] for column in raw))
    results = Results(computed, by_role, choose_basis(by_role, options.named) if given else "")

    def read(keep: Mask, notes: Notes) -> _Usable:
        return _read_rows(table.take(keep), results.take(keep), ratings, roles, options, notes)

    usable, faults = sift(table, read, notes)
    set_aside(table, faults, notes)
    assert usable
    return usable


def _read_rows(
    table: Table, results: Results, ratings: Ratings | None, roles: Roles, options: Options, notes: Notes
) -> _Usable:
    refuse_each(doubtful_rows(table, roles, notes))
    moderators = [table[p] for p in roles.moderators]
    faults = notes.attempt(results.faults, table, notes)
    refuse_each(doubt_codes(moderators, notes) | lacking(moderators) | (faults or {}))
    scoring, given = notes.attempt(_scoring, table, ratings, roles, options, notes), None
    if roles.results and faults is not None:
        given = notes.attempt(results.settle, table, roles, options, notes)
    return _Usable(table, roles, results.computed, given, scoring)


def _scoring(
    table: Table, ratings: Ratings | None, roles: Roles, options: Options, notes: Notes
) -> Scoring | None:
    if not ratings:
        return None if roles.score is None else read_scores(table, table[roles.score], options, "", notes)
    column = borrow_scores(table, roles, ratings, options)
    if not options.score_map:
        column = table.numbers([column], options.decimal, notes)[column]
    return read_scores(table, column, options, f"; from {ratings.where}, matched by name", notes)
