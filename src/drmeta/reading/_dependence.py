"""Several rows from one study: notice them, and combine them when asked."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from drmeta import prepare
from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.reading import _moderators
from drmeta.reading._flags import flag
from drmeta.reading._grid import listed, quoted
from drmeta.reading._headers import key
from drmeta.reading._numbers import is_missing
from drmeta.reading._studies import Studies
from drmeta.reading._table import Table, varies_within

_UNIT = "study|trial|paper|article|publication|pubs?|report|ref(?:erence)?|citation"
_ID = "id|identifier|no|nr|num(?:ber)?|code|key|name|label"
_IDENTIFIER = re.compile(
    f"(?:{_UNIT})(?:{_ID})?|(?:id|no)(?:{_UNIT})|(?:sample|cluster|cohort|experiment)id|id|studlab|slab|"
    "authors?year|doi|pmid|nct(?:id|number)?"
)
_AUTHOR = re.compile("(?:first)?authors?(?:names?)?")
_CITATION = re.compile(r"[^\W\d]\D{1,60}?[ (](?:19|20)\d\d\b\)?")
_YEAR = ("year", "pubyear", "publicationyear", "studyyear", "yearofstudy")


def _repeats(table: Table, rows: Sequence[int]) -> list[tuple[int, list[str]]]:
    """Return the columns that name a study more than once in these rows, with the names; coarsest first."""
    years = table.column(found[0]) if (found := table.keyed(*_YEAR)) else None
    repeats = []
    for position, header in enumerate(table.header):
        is_label, is_author = position == table.roles.get("label"), _AUTHOR.fullmatch(key(header))
        if not (is_label or is_author or _IDENTIFIER.fullmatch(key(header))):
            continue
        cells = table.column(position)
        names = {
            i: (plain(cells[i]), years[i] if years and is_author and not is_label else "")
            for i in rows
            if cells[i] and (is_label or not is_missing(cells[i]))
        }
        counts = Counter(names.values())
        if surplus := len(names) - len(counts):
            spelled = {name: cells[i] for i, name in reversed(names.items())}
            repeated = [spelled[name] for name, count in counts.items() if count > 1]
            repeats.append((bool(is_author), -surplus, not is_label, position, repeated))
    return [(position, repeated) for *_, position, repeated in sorted(repeats)]


def _warn_of_shared_citations(table: Table) -> None:
    """Point to labels such as "Abe 2001 (men)" and "Abe 2001.2". "Abe 2001b" is another paper."""
    cited = (_CITATION.match(table.cell(number, "label")) for number in table.rows)
    if shared := [name for name, count in Counter(match[0] for match in cited if match).items() if count > 1]:
        table.warnings.append(
            f"Several labels start with {listed(map(quoted, shared), 4)}, and each was counted as a study. "
            "If they share participants, give them one name in a column, and name that column with --study."
        )


def unresolved(table: Table) -> str | None:
    """Say why the rows may not be independent studies, if the table suggests so."""
    if not (repeats := _repeats(table, range(len(table.rows)))):
        _warn_of_shared_citations(table)
        unnamed = [n for n in table.rows if "label" in table.roles and not table.cell(n, "label")]
        if not unnamed[1:]:
            return None
        return (  # a name is often written only on the first of its study's rows
            f"There is no label in {table.places(unnamed)}, so the {len(table.rows):,} rows may not be "
            "independent studies. If they continue the study above, fill in its name and use --study. "
            "If they are separate samples, add --independent to say so."
        )
    position, names = repeats[0]
    header, shown = table.header[position], listed(map(quoted, names), 4)
    what = (
        f"More than one row is labelled {shown}"
        if position == table.roles.get("label")
        else f"Column {quoted(header)} repeats {shown}"
    )
    combine = f"add {flag('study', header)} to" if header else "give that column a header, and use --study to"
    years = table.keyed(*_YEAR) if _AUTHOR.fullmatch(key(header)) else []
    if years and varies_within(list(map(plain, table.column(position))), table.column(years[0])):
        # --study would make one study of an author's several.
        combine = "write author and year in one column, and name it with --study to"
    return (
        f"{what}, so the {len(table.rows):,} rows may not be independent studies. If such rows are different "
        f"outcomes, keep one with --where first. If they are effects of one study, {combine} combine them. "
        "If they are separate samples, add --independent to say so."
    )


def combine(table: Table, rows: Studies, rho: float) -> Studies:
    """Turn the table's rows into one for each study."""
    cells, name = table.column(table.roles["study"]), table.name("study")
    counts = Counter(cells)  # one study may be called "NA", but several are unnamed
    if unnamed := [
        n for n, c in zip(table.rows, cells, strict=True) if not c or (counts[c] > 1 and is_missing(c))
    ]:
        raise InputError(
            f"Column {name} names no study in {table.places(unnamed)}. Fill it in for every row."
        )
    spelling = {plain(cell): cell for cell in reversed(counts)}
    if merged := [cell for cell in counts if spelling[plain(cell)] != cell]:
        table.warnings.append(
            f"In column {name}, names that differ only in case or spacing were merged: "
            f"{listed(map(quoted, merged))}."
        )
    with table.naming_rows():
        combined = prepare.combine_effects(
            rows.effect, rows.variance, [str(spelling[plain(c)]) for c in cells], rho
        )

    def varying(values: NDArray[np.float64]) -> str:
        return listed(map(quoted, combined.study[combined.varies(values)]), 4)

    moderators = {} if rows.moderators is None else {str(n): x.to_numpy() for n, x in rows.moderators.items()}
    averaged = {"The score": rows.score} | {f"Moderator {quoted(name)}": x for name, x in moderators.items()}
    for what, values in averaged.items():
        if studies := varying(values):
            table.warnings.append(f"{what} varies within a study, and was averaged, in {studies}.")
    for position in table.keyed(*_YEAR)[:1]:
        if studies := varying(np.unique(table.column(position), return_inverse=True)[1].astype(float)):
            table.warnings.append(
                f"Rows with different values of {table.names([position])} were combined in {studies}. "
                f"If they are different studies, give them different names in column {name}."
            )
    for position, names in _repeats(table, combined.first.tolist())[:1]:
        table.warnings.append(
            f"Different studies share {listed(map(quoted, names), 4)} in column "
            f"{table.names([position])}. They were taken to be independent."
        )
    return replace(
        rows,
        labels=combined.study.tolist(),
        effect=combined.effect,
        variance=combined.variance,
        score=np.round(combined.average(rows.score), 12),  # equal averages stay tied
        moderators=_moderators.assemble([(name, combined.average(x)) for name, x in moderators.items()]),
        rows=[rows.rows[first] for first in combined.first],
        combined=combined,
    )
