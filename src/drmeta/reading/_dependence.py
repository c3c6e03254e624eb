"""Rows that may be of one study: show the evidence, and leave it to the user what one study is."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from drmeta.prepare._checks import plain
from drmeta.reading._grouping import by_author_and_year, groupings, repeats_seldom, share_scores
from drmeta.reading._headers import key, stem, words
from drmeta.reading._messages import Notes, choices, flag, listed, quoted
from drmeta.reading._numbers import NO, YES, is_missing, is_number
from drmeta.reading._roles import Roles
from drmeta.reading._selection import each_value
from drmeta.reading._table import Column, Faults, Numbers, Table, joined

_UNIT = "study|trial|paper|article|publication|pubs?|report|ref(?:erence)?|citation"
_ID = "id|identifier|no|nr|num(?:ber)?|code|key|name|label"
_IDENTIFIER = re.compile(
    f"(?:{_UNIT})(?:{_ID})?|(?:id|no)(?:{_UNIT})|(?:sample|cluster|cohort|experiment)id|id|studlab|slab|"
    "authors?year|doi|pmid|nct(?:id|number)?"
)
_AUTHOR = re.compile("(?:first)?authors?(?:names?)?")
_YEAR = ("year", "pubyear", "publicationyear", "studyyear", "yearofstudy")
_TIME_OR_OUTCOME = re.compile("time|week|month|wave|visit|follow|outcome|endpoint")


def _varying(names: Sequence[str], column: Column) -> dict[str, list[str]]:
    """Return the names whose rows differ in a column, each with its different cells."""
    groups: dict[str, dict[object, str]] = {}
    values = column.values.astype(str) if isinstance(column, Numbers) else map(plain, column.cells)
    for name, value, cell in zip(names, values, column.cells, strict=True):
        groups.setdefault(name, {}).setdefault(value, cell)
    return {name: list(cells.values()) for name, cells in groups.items() if name and len(cells) > 1}


def _differences(table: Table, names: Sequence[str], used: Collection[int]) -> list[tuple[Column, str]]:
    """Return the columns that describe rows and differ under one name, with examples; most telling first."""
    found = []
    for column in (column for column in table.columns if column.header and column.position not in used):
        is_year, is_kind = stem(column.header) in _YEAR, _TIME_OR_OUTCOME.search(key(column.header))
        values = set(column.cells)
        measured = len(values) == len(table) or column.has_decimals or sum(map(is_number, values)) > 6
        if (is_year or is_kind or not measured) and (varying := _varying(names, column)):
            cells = next(iter(varying.values()))
            rank = (not is_year, not is_kind, any(map(is_number, cells)), -len(varying), column.position)
            found.append((rank, column, f"{column.name} ({listed(map(quoted, cells[:2]))})"))
    return [(column, example) for _, column, example in sorted(found)]


def _identifies(column: Column, score: Column | None) -> bool:
    """Whether the table agrees with a header such as "pub". Two values may as well be two kinds of study."""
    if not _IDENTIFIER.fullmatch(stem(column.header)):
        return False
    values = {value for value in column.spellings() if not is_missing(value)}
    if column.is_yes_or_no or values <= YES | NO:
        return False
    return len(values) != 2 or bool(score and share_scores(column, score))


def _repeats(table: Table, label: int | None, score: Column | None = None) -> list[tuple[int, list[str]]]:
    """Return the columns that name a study more than once, the coarsest first, with the repeated names."""
    years, repeats = table.cells(next(iter(table.keyed(*_YEAR)), None)), []
    for position, column in enumerate(table.columns):
        is_label, is_author = position == label, bool(_AUTHOR.fullmatch(stem(column.header)))
        if is_label or is_author or _identifies(column, score):
            counts = Counter(
                (plain(cell), year if is_author and not is_label else "")
                for cell, year in zip(column.cells, years, strict=True)
                if cell and (is_label or not is_missing(cell))
            )
            if surplus := counts.total() - len(counts):
                spellings = column.spellings()
                repeated = [spellings[name] for (name, _), count in counts.items() if count > 1]
                repeats.append((is_author, -surplus, not is_label, position, repeated))
    return [(position, repeated) for *_, position, repeated in sorted(repeats)]


def unresolved(table: Table, roles: Roles, score: Column | None) -> str | None:
    """Ask whether the rows are independent studies, if the table suggests that they are not."""
    doubt = f"so the {len(table):,} rows may not be independent studies."
    separate = ("--independent", f"separate samples: {len(table):,} studies")
    if not (repeats := _repeats(table, roles.label, score)):
        if found := groupings(table, roles, score):
            column, sign = found[0]
            offers = [separate, *(_combining(other) for other, _ in found[:3])]
            return choices(f"Column {column.name} {sign}, {doubt} Choose:", offers)
        if roles.label is None or table.labels.count("") < 2:
            return None
        # A name is often written only on the first of its study's rows.
        question = (
            f"There is no label in {table.places(not label for label in table.labels)}, {doubt} Choose:"
        )
        return choices(question, [separate, ("--study COL", "combines them, once each row has its name")])
    column, shown = table[repeats[0][0]], listed(map(quoted, repeats[0][1]), 2)
    what = (
        "More than one row is labelled" if column.position == roles.label else f"Column {column.name} repeats"
    )
    names = [plain(cell) for cell in column.cells]
    differences = _differences(table, names, {*roles.results, column.position})
    evidence = f" Such rows differ in {listed((x for _, x in differences), 3)}." if differences else ""
    rivals = [table[position] for position, _ in repeats]
    if score and not share_scores(column, score):  # it may only number the experiments within each paper
        rivals += [other for other, _ in groupings(table, roles, score)]
    offers = [separate, *list(dict.fromkeys(map(_combining, rivals)))[:4]]
    study = offers[1][0]
    for other, _ in differences[:1]:
        if stem(other.header) in _YEAR:
            count = len(set(zip(names, other.cells, strict=True)))
            offers.append((f"{study} {flag('study', other.header)}", f"a study is both: {count:,} studies"))
        else:
            offers += each_value(table, roles, other, 2)
    return choices(f"{what} {shown}, {doubt}{evidence} Choose:", offers)


def hint_of_groups(table: Table, roles: Roles, score: Column | None) -> str | None:
    """Point to signs of grouped rows that are too weak to hold up the verdict."""
    papers = by_author_and_year(table.labels)
    for column in roles.spare(table):
        if repeats_seldom(column, papers, score, bool(re.fullmatch(_ID, "".join(words(column.header)[-1:])))):
            rows, (study, effect) = table.places(_shared(column.cells)), _combining(column)
            return (
                f"Column {column.name} repeats in {rows}, but each row was counted as a study. "
                f"If such rows share participants, {study} {effect}."
            )
    if labels := listed(map(quoted, compress(table.labels, _shared(papers))), 4):
        return (
            f"Labels share an author and a year, but each was counted as a study: {labels}. If such rows "
            "share participants, name each row's study in a column, and give --study COL to combine them."
        )
    return None


def _shared(names: Sequence[str]) -> list[bool]:
    counts = Counter(map(plain, names))
    return [counts[plain(name)] > 1 and not is_missing(name) for name in names]


def _combining(column: Column) -> tuple[str, str]:
    return flag("study", column.header or "COL"), f"combines them: {len(column.spellings()):,} studies"


def unnamed(parts: Sequence[Column]) -> Faults:
    """Return the rows that belong to no study. One study may be called "NA", but several are unnamed."""
    faults: Faults = {}
    for part in parts:
        counts = Counter(part.cells)
        blank = (
            i for i, cell in enumerate(part.cells) if not cell or (counts[cell] > 1 and is_missing(cell))
        )
        faults |= dict.fromkeys(blank, f"column {part.name} names no study")
    return faults


def name_studies(table: Table, roles: Roles, averaged: Sequence[Column], notes: Notes) -> Column:
    """Return each row's study, and say what differs among the rows that will be combined."""
    typed = joined([table[position] for position in roles.study])
    spellings = typed.spellings()
    names = tuple(str(spellings[plain(cell)]) for cell in typed.cells)
    for column in averaged:
        if studies := listed(map(quoted, _varying(names, column)), 4):
            notes.warn(f"Column {column.name} varies within a study, and was averaged, in {studies}.")
    if differences := _differences(table, names, {*roles.results, *roles.taken, *roles.moderators}):
        examples = listed((example for _, example in differences), 3)
        notes.warn(f"Combined rows that differ in {examples}. To avoid it, use --where or a further --study.")
    firsts = np.isin(np.arange(len(table)), np.unique(names, return_index=True)[1])
    repeats = [repeat for repeat in _repeats(table.take(firsts), roles.label) if repeat[0] not in roles.study]
    for position, shared in repeats[:1]:
        shown = listed(map(quoted, shared), 4)
        notes.warn(f"Studies that share {shown} in {table[position].name} were taken to be independent.")
    return replace(typed, cells=names)
