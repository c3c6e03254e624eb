"""The columns that describe a study: its name, its design score and its moderators."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

from drmeta.reading._messages import Notes
from drmeta.reading.cells._headers import announces_result, role_of, stem
from drmeta.reading.cells._shared import layout
from drmeta.reading.cells._table import Column, Table
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._score import find_score


class Roles(NamedTuple):
    """Positions of columns. `results` may hold effects, their uncertainty or raw data."""

    label: int | None
    study: tuple[int, ...]
    score: int | None
    moderators: tuple[int, ...]
    results: frozenset[int]
    named: bool = False  # whether a flag or a header says that the labels are the names of studies

    @property
    def taken(self) -> set[int]:
        """The columns that can hold no result."""
        return {position for position in (self.label, *self.study, self.score) if position is not None}

    def spare(self, table: Table) -> list[Column]:
        """Return the columns that play no part."""
        used = self.results | self.taken | set(self.moderators)
        return [column for column in table.columns if column.position not in used]


def assign_roles(table: Table, options: Options, notes: Notes) -> Roles:
    """Find the columns that the user named, and the label and the score by their headers if need be."""

    def named(option: str, names: Sequence[str | None]) -> tuple[int, ...]:
        found = [notes.attempt(table.find, name, option) for name in names if name is not None]
        return tuple(position for position in found if position is not None)

    moderators, study = named("moderator", options.moderators), named("study", options.study)
    label = next(iter(named("label", [options.label])), None)
    results = {p for name in (*options.named.values(), *options.raw_names) for p in table.matching(name)}
    roles = Roles(label, tuple(dict.fromkeys(study)), None, moderators, frozenset(results))
    if not options.borrows:
        score = notes.attempt(find_score, table, options, results | roles.taken, moderators)
        roles = roles._replace(score=score)
    if options.ready_made:
        announced = {p for p, header in enumerate(table.header) if announces_result(header)}
        results |= announced - {*moderators, *roles.taken}
    if options.label is None:
        label = find_label(table, {*results, roles.score}, moderators)
    if len(set(moderators)) < len(moderators):
        notes.ask("Give each --moderator once.")
    header = "" if label is None else table[label].header  # an "id" may as well number the effects
    sure = options.label is not None or ((role_of(header) or ("",))[0] == "label" and stem(header) != "id")
    return roles._replace(label=label, results=frozenset(results), named=sure)


def find_label(table: Table, taken: Collection[int | None], moderators: Collection[int]) -> int | None:
    """Return the column headed as a label. metafor has none: then take one of mostly distinct words."""
    free = [p for p, column in enumerate(table.columns) if p not in taken and any(column.cells)]
    spare = [p for p in free if p not in moderators]
    ranks = {p: found[1] for p in free if (found := role_of(table[p].header)) and found[0] == "label"}
    ranks = {p: rank for p, rank in ranks.items() if not table[p].is_yes_or_no}
    headed = sorted([p for p in ranks if p in spare] or ranks, key=ranks.__getitem__)
    worded = (p for p in spare if table[p].has_distinct_words and not layout(table[p].cells))
    return next(chain(headed, worded, [0] if 0 in spare and not table[0].header else []), None)
