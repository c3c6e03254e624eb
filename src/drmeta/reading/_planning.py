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
from drmeta.reading import _dependence, _moderators, _selection
from drmeta.reading._effect import find_effect
from drmeta.reading._messages import Notes, as_sentence
from drmeta.reading._options import Options
from drmeta.reading._plan import Computed, Given, Plan, Scoring
from drmeta.reading._ratings import Ratings, borrow_scores
from drmeta.reading._raw import RAW, find_raw
from drmeta.reading._results import Results
from drmeta.reading._roles import Roles, assign_roles
from drmeta.reading._rows import keep_studies
from drmeta.reading._scale import stated_measures
from drmeta.reading._score import read_scores
from drmeta.reading._table import Column, Mask, Table
from drmeta.reading._uncertainty import choose_basis
from drmeta.reading._unusable import lacking, leave_out, sift

_ROWS_AS_STUDIES = (
    "Each row was counted as one study. If some rows share participants, give --study COL to combine them."
)
_SIGNS = (
    "Signs were taken as given{}. If higher is better in some rows and worse in others, give "
    "--flip COL=VALUE to reverse some."
)


class _Usable(NamedTuple):
    """What was read from the rows that can be used. A matter that is still open is None."""

    table: Table
    computed: Computed | None
    given: Given | None
    scoring: Scoring | None


def make_plan(table: Table, ratings: Ratings | None, options: Options, notes: Notes) -> Plan | None:
    """Return the plan, or None with the open questions in `notes`."""
    roles = assign_roles(table, options, notes)
    studies, headings = keep_studies(table, roles, options, notes)
    flips = [notes.attempt(_selection.meeting, studies, text, "flip", notes) for text in options.flip]
    selected = notes.attempt(_selection.select, studies, roles, headings, options, notes)
    table, conditions, mixed = selected or (studies, (), ())
    raw, given = notes.attempt(_find_results, table, roles, options, notes) or ((), {})
    if not selected:
        return None  # the cells of rows that may not stay raise no questions

    roles = roles._replace(results=frozenset(column.position for column in (*raw, *given.values())))
    table, results = _as_numbers(table, raw, given, roles, options, notes)
    table, computed, settled, scoring = _usable_rows(table, results, ratings, roles, options, notes)
    moderators = tuple(table[p] for p in roles.moderators)
    _moderators.check_categories(moderators, notes)
    study, dependence = _find_studies(table, roles, scoring, options, notes)
    if options.kind == "means" or mixed or _selection.may_differ_in_sign(table, roles):
        notes.assumptions.append(_SIGNS.format(", but for the rows that were flipped" if flips else ""))
    if notes.questions or not scoring:
        return None
    return Plan(
        table=table,
        conditions=conditions,
        label=None if roles.label is None else table[roles.label],
        computed=computed,
        given=settled,
        flips=tuple((flip, rows[np.isin(studies.rows, table.rows)]) for flip, rows in filter(None, flips)),
        scoring=scoring,
        moderators=moderators,
        study=study,
        rho=DEFAULT_RHO if options.rho is None else options.rho,
        dependence=dependence,
        marked=_selection.marked_rows(table, roles, notes),
        mixed=mixed,
    )


def _find_results(
    table: Table, roles: Roles, options: Options, notes: Notes
) -> tuple[Sequence[Column], dict[str, Column]]:
    """Return the raw data, and the ready-made effect's columns by role. They can depend on the rows kept."""
    raw = find_raw(table, options.kind, options.raw_names, notes) if options.kind else []
    given = find_effect(table, options, roles, notes) if options.ready_made else {}
    twice = [c.position for c in (*raw, *given.values()) if c.position in roles.taken]
    if twice := twice or [p for p in roles.taken if p == roles.score and p in (roles.label, *roles.study)]:
        raise InputError(f"Column {table[twice[0]].name} is given twice, for two roles.")
    return raw, given


def _as_numbers(
    table: Table,
    raw: Sequence[Column],
    given: dict[str, Column],
    roles: Roles,
    options: Options,
    notes: Notes,
) -> tuple[Table, Results]:
    """Read the results, and in the table the numeric moderators and score."""
    numeric = [p for p in roles.moderators if _moderators.is_numeric(table, p)]
    numeric += [] if roles.score is None or options.score_map else [roles.score]
    numbers = table.numbers([*raw, *given.values(), *(table[p] for p in numeric)], options.decimal, notes)
    table = replace(table, columns=tuple(numbers[c] if c.position in numeric else c for c in table.columns))
    by_role, computed = {role: numbers[column] for role, column in given.items()}, None
    if raw:
        measure = options.measure or RAW[options.kind].measures[0]
        computed = Computed(options.kind, measure, tuple(numbers[column] for column in raw))
    return table, Results(computed, by_role, choose_basis(by_role, options.named) if given else "")


def _usable_rows(
    table: Table, results: Results, ratings: Ratings | None, roles: Roles, options: Options, notes: Notes
) -> _Usable:
    """Read the rows that no step refuses. A row that is left out raises no question, and needs no score."""

    def read(keep: Mask, notes: Notes) -> _Usable:
        return _read_rows(table.take(keep), results.take(keep), ratings, roles, options, notes)

    usable, faults, found = sift(table, read)
    leave_out(table, roles, faults, options, notes)
    notes.extend(found)
    assert usable
    return usable


def _read_rows(
    table: Table, results: Results, ratings: Ratings | None, roles: Roles, options: Options, notes: Notes
) -> _Usable:
    faults = notes.attempt(results.faults, table, notes)
    unnamed = _dependence.unnamed([table[p] for p in roles.study])
    refuse_each(unnamed | lacking([table[p] for p in roles.moderators]) | (faults or {}))
    scoring, given = notes.attempt(_scoring, table, ratings, roles, options, notes), None
    if roles.results and faults is not None:
        given = notes.attempt(results.settle, table, roles, options, notes)
    elif options.ready_made:
        notes.attempt(stated_measures, table, roles, options, notes)
    return _Usable(table, results.computed, given, scoring)


def _scoring(
    table: Table, ratings: Ratings | None, roles: Roles, options: Options, notes: Notes
) -> Scoring | None:
    if not ratings:
        return None if roles.score is None else read_scores(table, table[roles.score], options, "", notes)
    column = borrow_scores(table, roles, ratings, options)
    if not options.score_map:
        column = table.numbers([column], options.decimal, notes)[column]
    return read_scores(table, column, options, f"; from {ratings.where}, matched by name", notes)


def _find_studies(
    table: Table, roles: Roles, scoring: Scoring | None, options: Options, notes: Notes
) -> tuple[Column | None, str | None]:
    """Return each row's study if rows are to be combined, and otherwise any doubt of their independence."""
    score = scoring.column if scoring else None if roles.score is None else table[roles.score]
    if roles.study:
        averaged = [*([scoring.column] if scoring else []), *(table[p] for p in roles.moderators)]
        return _dependence.name_studies(table, roles, averaged, notes), None
    if options.study or options.independent:
        return None, None
    if dependence := _dependence.unresolved(table, roles, score):
        (notes.ask if notes.questions else notes.warn)(dependence)  # alone, it withholds only the verdict
        return None, as_sentence(dependence)
    if hint := _dependence.hint_of_groups(table, roles, score):
        notes.assumptions.append(hint)
    elif not (roles.named and all(table.labels)):
        notes.assumptions.append(_ROWS_AS_STUDIES)
    return None, None
