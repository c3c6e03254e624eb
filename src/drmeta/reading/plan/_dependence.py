"""Rows that may be of one study: show the evidence, and leave it to the user what one study is."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np

from drmeta.prepare._checks import plain
from drmeta.reading._messages import DOUBTS, Notes, choices, flag, listed, quoted, row_numbers
from drmeta.reading.cells._headers import key, stem, words
from drmeta.reading.cells._numbers import NO, YES, is_missing, is_number
from drmeta.reading.cells._table import Column, Mask, Numbers, Table, joined
from drmeta.reading.plan._grouping import YEAR, by_author_and_year, groupings, repeats_seldom, share_scores
from drmeta.reading.plan._roles import Roles
from drmeta.reading.plan._selection import each_value

Offers = list[tuple[str, str]]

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
    """Whether the table agrees with a header such as "pub", which may as well hold years or two kinds."""
    if not _IDENTIFIER.fullmatch(stem(column.header)):
        return False
    values = {value for value in column.spellings() if not is_missing(value)}
    if column.is_yes_or_no or values <= YES | NO:
        return False
    unsure = len(values) == 2 or all(re.fullmatch(YEAR, value) for value in values)
    return not unsure or bool(score and share_scores(column, score))


def _repeats(table: Table, label: int | None, score: Column | None) -> list[tuple[int, list[str]]]:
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


def doubt_independence(table: Table, roles: Roles, score: Column | None, notes: Notes) -> None:
    """Ask whether the rows are independent studies, if the table suggests that they are not."""
    if found := _of_repeats(table, roles, score) or _of_groups(table, roles, score):
        sign, offers = found
        offers = [("--independent", f"separate samples: {len(table):,} studies"), *offers]
        notes.ask(choices(f"The {len(table):,} rows may not be independent studies. {sign} Choose:", offers))
    elif not (roles.named and all(table.labels)):
        notes.record.append("Each row was counted as one study. If some share people, give --study COL.")


def _of_repeats(table: Table, roles: Roles, score: Column | None) -> tuple[str, Offers] | None:
    """Return the evidence and the choices if a name or an identifier repeats."""
    if not (repeats := _repeats(table, roles.label, score)):
        return None
    column, shown = table[repeats[0][0]], listed(map(quoted, repeats[0][1]), 2)
    differences = _differences(table, [plain(c) for c in column.cells], {*roles.results, column.position})
    evidence = f" Such rows differ in {listed((x for _, x in differences), 3)}." if differences else ""
    rivals = [table[position] for position, _ in repeats]
    if score and not share_scores(column, score):  # it may only number the experiments within each paper
        rivals += [other for other, _ in groupings(table, roles, score)]
    offers = [_combining(table, roles, score, rival) for rival in list(dict.fromkeys(rivals))[:4]]
    for other, _ in differences[:1]:
        if stem(other.header) in _YEAR:
            offers.append(_combining(table, roles, score, column, other))
        else:
            offers += each_value(table, roles, other, 2)
    return f"Column {column.name} repeats {shown}.{evidence}", offers


def _of_groups(table: Table, roles: Roles, score: Column | None) -> tuple[str, Offers] | None:
    """Return the evidence and the choices if the cells alone suggest that rows are grouped."""
    papers = by_author_and_year(table.labels)
    found = groupings(table, roles, score) or [
        (column, f"repeats in {table.places(_shared(column.cells))}")
        for column in roles.spare(table)
        if repeats_seldom(column, papers, score, bool(re.fullmatch(_ID, "".join(words(column.header)[-1:]))))
    ]
    if found:
        offers = [_combining(table, roles, score, column) for column, _ in found[:3]]
        return f"Column {found[0][0].name} {found[0][1]}.", offers
    by_name = [("--study COL", "combines them, once a column names the study of every row")]
    if labels := listed(map(quoted, compress(table.labels, _shared(papers))), 4):
        return f"Labels share an author and a year: {labels}.", by_name
    if roles.label is not None and table.labels.count("") > 1:  # as when only a study's first row is named
        return f"There is no label in {table.places(not label for label in table.labels)}.", by_name
    return None


def _shared(names: Sequence[str]) -> list[bool]:
    counts = Counter(keys := [plain(name) for name in names])
    return [counts[name] > 1 and not is_missing(name) for name in keys]


def _combining(table: Table, roles: Roles, score: Column | None, *parts: Column) -> tuple[str, str]:
    """Offer --study with the answers to the doubts that it would raise, so that they take no further try."""
    names = _names(table, parts)
    doubts = _doubts_of_combining(table, roles, score, parts, names)
    flags = [*(flag("study", part.header or "COL") for part in parts), *(flag("as-given", x) for x in doubts)]
    said = [f"combines them: {len(set(names)):,} studies", *(DOUBTS[doubt] for doubt in doubts)]
    return " ".join(flags), "; ".join(said)


def _unnamed(parts: Sequence[Column]) -> Mask:
    """Find the rows that name no study. One study may be called "NA", but several are unnamed."""
    counted = [(part.cells, Counter(part.cells)) for part in parts]
    return np.any([[not x or (n[x] > 1 and is_missing(x)) for x in cells] for cells, n in counted], axis=0)


def _names(table: Table, parts: Sequence[Column]) -> list[str]:
    """Return each row's study, as it is first spelled. A row that names none is a study of its own."""
    spellings = (typed := joined(parts)).spellings()
    rows = zip(typed.cells, table.rows, _unnamed(parts), strict=True)
    return [f"Row {number}" if unnamed else str(spellings[plain(cell)]) for cell, number, unnamed in rows]


def _doubts_of_combining(
    table: Table, roles: Roles, score: Column | None, parts: Sequence[Column], names: Sequence[str]
) -> dict[str, tuple[str, Offers]]:
    """Return the evidence and the choices under the word of each doubt."""
    doubts: dict[str, tuple[str, Offers]] = {}
    if len(set(names)) == len(names) and (blank := table.places(_unnamed(parts))):
        doubts["blank"] = f"No name repeats, and {blank} may continue a study above, having none.", []
    if score and (varying := _varying(names, score)):
        doubts["varying"] = (
            f"The score {score.name} varies within {len(varying):,} of {len(set(names)):,} studies: "
            f"{listed(map(quoted, varying), 3)}. Its average does little harm if a few rows are rated one "
            "level apart, but hides the gradient if most studies have both sound and weak results.",
            [("--where COL=VALUE", "keeps one kind of result from each study")],
        )
    for column in roles.spare(table):
        is_year = stem(column.header) in _YEAR
        if (is_year or "baseline" in column.spellings()) and (varying := _varying(names, column)):
            name, cells = next(iter(varying.items()))
            apart = [(flag("study", column.header), "as well: they are different studies")]
            doubts["combined"] = (
                f"The rows of {quoted(name)} differ in {column.name} ({listed(map(quoted, cells[:2]))}).",
                apart if is_year else [*each_value(table, roles, column)],
            )
    return doubts


def name_studies(table: Table, roles: Roles, score: Column | None, notes: Notes) -> Column:
    """Return each row's study, and ask about what differs among the rows that would be combined."""
    names = _names(table, parts := [table[position] for position in roles.study])
    for doubt, (evidence, offers) in _doubts_of_combining(table, roles, score, parts, names).items():
        notes.doubt(doubt, evidence, offers)
    for column in (table[position] for position in roles.moderators):
        if varying := listed(map(quoted, _varying(names, column)), 3):
            question = (
                f"Moderator {column.name} varies within {varying}. Once each study's rows are combined, its "
                "slope can have the wrong sign. Fit it with metafor's rma.mv, or leave it out and give:"
            )
            notes.ask(choices(question, each_value(table, roles, column)))
    if (unnamed := _unnamed(parts)).any():
        notes.record.append(f"Each unnamed row is a study: {row_numbers(compress(table.rows, unnamed))}.")
    return Column(", ".join(part.header for part in parts), tuple(names))
