"""Scores kept in a second file or sheet, as Cochrane reviews keep their ratings."""

import os
from typing import NamedTuple

from drmeta import prepare
from drmeta.errors import InputError
from drmeta.reading._messages import Fault, Notes, listed, quoted
from drmeta.reading.cells._formats import cells_of, located, open_source
from drmeta.reading.cells._headers import key
from drmeta.reading.cells._numbers import is_number
from drmeta.reading.cells._table import Column, Table, joined, name_columns
from drmeta.reading.plan._options import Options, Source
from drmeta.reading.plan._roles import Roles, find_label
from drmeta.reading.plan._score import find_score


class Ratings(NamedTuple):
    """A second table, its column of scores, and its source as a command would name it."""

    table: Table
    score: int
    source: str
    sha256: str
    where: str  # its name in a message


def open_ratings(main: Source, options: Options, notes: Notes) -> Ratings:
    """Open the table of scores, which has a dialect and a header row of its own."""
    asked = (options.score, *options.study, options.label, *(options.scores_key or ())[1:])
    names, own = [name for name in asked if name is not None], Notes(options.as_given)
    source = main if options.scores_from is None else options.scores_from
    try:
        opened = open_source(source, names, None)
        grid = cells_of(opened, names, options.scores_sheet, "scores-sheet")
        if options.encoding and "encoding" in grid.dialect and grid.assumed:
            grid = cells_of(open_source(source, names, options.encoding), names, None)
        table = name_columns(grid, names, None, own).unmerged(())
        if faults := table.misaligned(own):
            way = " If only an empty last cell is lacking, give --as-given cells to say so."
            raise InputError(table.explain(faults) + (way if "fewer" in faults[min(faults)] else ""))
        score = find_score(table, options, (), ())
    except InputError as error:
        raise InputError(f"In the table of scores: {error}") from None
    own.record.extend(grid.assumed)
    notes.extend(own, "In the table of scores: ")
    name = opened.name
    if isinstance(main, str | os.PathLike) and isinstance(source, str | os.PathLike):
        ours, theirs = located(main).absolute(), located(source).absolute()
        if ours.name.casefold() == theirs.name.casefold():  # only its folder tells it apart
            name = os.path.relpath(theirs, ours.parent).encode(errors="replace").decode()
    where = f"sheet {quoted(grid.dialect['sheet'])}" if options.scores_from is None else quoted(name)
    return Ratings(table, score, name, opened.sha256, where)


def borrow_scores(table: Table, roles: Roles, ratings: Ratings, options: Options) -> Column:
    """Return the score of each of the table's rows."""
    mine, theirs = _keys(table, roles, ratings, options)
    try:
        found = prepare.match_studies(mine.cells, theirs.cells)
    except prepare.RowError as error:
        ours = mine.spellings()
        others = (cell for name, cell in theirs.spellings().items() if name not in ours)
        where = f"column {theirs.name} of {ratings.where}"
        why = f"has no row in {where}, whose other names are {listed(map(quoted, others), 3) or 'none'}"
        why = f"has more than one row in {where}" if "more than once" in error.fault else why
        text = f"the {mine.name} {why} (--scores-key COL COL matches on other columns)"
        raise prepare.RowError(error.positions, Fault(text, "without a design score")) from None
    scores = ratings.table[ratings.score]
    return Column(scores.header, tuple(scores.cells[index] for index in found))


def _keys(table: Table, roles: Roles, ratings: Ratings, options: Options) -> tuple[Column, Column]:
    """Return the columns of names: the user's, else those with the same headers, else each table's own."""
    other = ratings.table
    if options.scores_key:
        mine, theirs = options.scores_key
        return table[table.find(mine, "scores-key")], other[other.find(theirs, "scores-key")]
    label = () if roles.label is None or roles.study[1:] else (roles.label,)
    keys = [[table[position] for position in group] for group in (roles.study, label) if group]
    keys = [found for found in keys if found[0].header or not all(map(is_number, found[0].cells))]
    for columns in keys:
        shared = [other.keyed(key(column.header)) if column.header else [] for column in columns]
        if all(shared):
            return joined(columns), joined([other[found[0]] for found in shared])
    if not keys or (names := find_label(other, [ratings.score], ())) is None:
        raise InputError(
            f"Scores in {ratings.where} are matched by name, so both tables need a column of names. "
            "Name them with --scores-key COL COL: this table's, then that one's."
        )
    return joined(keys[0]), other[names]
