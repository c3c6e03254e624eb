"""Scores kept in a second file or sheet, as Cochrane reviews keep their ratings."""

import os
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from drmeta import prepare
from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.reading._grid import quoted
from drmeta.reading._headers import key
from drmeta.reading._numbers import is_number
from drmeta.reading._score import assign_score, lack_of_score
from drmeta.reading._source import load, located
from drmeta.reading._table import Table


def borrow_scores(table: Table, source: object, options: Mapping[str, Any]) -> tuple[str, dict[str, str]]:
    """Give a table the score column of a second one. Return its name for messages, and settings to record."""
    names = [options[role] for role in ("score", "study", "label") if role in options]
    main, source, sheet = source, options.get("scores_from", source), options.get("scores_sheet")
    try:
        grid, origin, digest = load(source, names, sheet, None, flag="--scores-sheet")
        if "encoding" in options and "encoding" in grid.settings and grid.warnings:  # it was not detected
            grid, origin, digest = load(source, names, sheet, options["encoding"])
        other = Table(grid, names)
        assign_score(other, options.get("score"), (), (), "score_range" in options)
        if "score" not in other.roles:
            raise InputError(f"{lack_of_score(other, elsewhere=False)} {other.offer()}")
        other.guess_label((), ())
        other.fill_merged(grid.merged, ())
        other.check_alignment()
    except InputError as error:
        raise InputError(f"In the table of scores: {error}") from None
    table.warnings += [f"In the table of scores: {warning}" for warning in other.warnings]
    if isinstance(main, str | os.PathLike) and isinstance(source, str | os.PathLike):
        ours, theirs = located(main).absolute(), located(source).absolute()
        if ours.name.casefold() == theirs.name.casefold():  # only its folder tells it apart
            origin = os.path.relpath(theirs, ours.parent).encode(errors="replace").decode()
    where = quoted(origin) if "scores_from" in options else f"sheet {quoted(grid.settings['sheet'])}"
    _match(table, other, where)
    return where, {"scores_from": origin, "scores_sha256": digest} if "scores_from" in options else {}


def _match(table: Table, other: Table, where: str) -> None:
    keys = [table.roles[role] for role in ("study", "label") if role in table.roles]
    keys = [p for p in keys if table.header[p] or not all(map(is_number, table.column(p)))]  # not row numbers
    shared = [(p, q) for p in keys if table.header[p] for q in other.keyed(key(table.header[p]))]
    if not keys or not (shared or "label" in other.roles):
        raise InputError(
            f"Scores in {where} are matched on the studies' names, so both tables need a column of names. "
            "Give both the same header, and name it with --label."
        )
    mine, theirs = shared[0] if shared else (keys[0], other.roles["label"])
    try:
        found = prepare.match_studies(table.column(mine), other.column(theirs))
    except prepare.RowError as error:
        rows, names = list(table.rows), table.column(mine)
        theirs_by_name = {plain(name): name for name in other.column(theirs) if name}
        name = plain(names[error.positions[0]])
        spare = theirs_by_name.keys() - set(map(plain, names))
        if name in theirs_by_name:
            fault, hint = "more than one row", ""
        elif near := get_close_matches(name[:200], spare, 1):
            fault, hint = "no row", f" The nearest to the first is {quoted(theirs_by_name[near[0]])}."
        else:
            fault, hint = "no row", f" If another column has the names, head it {table.names([mine])}."
        raise InputError(
            f"Column {other.names([theirs])} of {where} has {fault} for the {table.names([mine])} of "
            f"{table.places([rows[i] for i in error.positions], 20)}. Each study needs exactly one, under "
            f"the same name but for letter case and spacing.{hint}"
        ) from None
    cells = other.column(other.roles["score"])
    table.roles["score"] = table.add_column(other.header[other.roles["score"]], [cells[i] for i in found])
