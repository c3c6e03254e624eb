"""Several rows from one study: notice them, and combine them when asked."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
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
from drmeta.reading._table import Table

_UNIT = "study|trial|paper|article|publication|pubs?|report|ref(?:erence)?|citation"
_ID = "id|identifier|no|nr|num(?:ber)?|code|key|name|label"
_IDENTIFIER = re.compile(
    f"(?:{_UNIT})(?:{_ID})?|(?:id|no)(?:{_UNIT})|(?:sample|cluster|cohort|experiment)id|id|studlab|slab|"
    "authors?year|doi|pmid|nct(?:id|number)?"
)
_AUTHOR = re.compile("(?:first)?authors?(?:names?)?")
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


def unresolved(table: Table) -> str | None:
    """Say why the rows may not be independent studies, if the table suggests so."""
    if not (repeats := _repeats(table, range(len(table.rows)))):
        return None
    position, names = repeats[0]
    header, shown = table.header[position], listed(map(quoted, names), 4)
    what = (
        f"More than one row is labelled {shown}"
        if position == table.roles.get("label")
        else f"Column {quoted(header)} repeats {shown}"
    )
    combine = f"add {flag('study', header)} to" if header else "give that column a header, and use --study to"
    return (
        f"{what}, so the {len(table.rows):,} rows may not be independent studies. If such rows are different "
        f"outcomes, keep one with --where first. If they are effects of one study, {combine} combine them. "
        "If they are separate samples, add --independent to say so."
    )


def combine(table: Table, rows: Studies, rho: float) -> Studies:
    """Turn the table's rows into one for each study."""
    moderators = {} if rows.moderators is None else {str(n): x.to_numpy() for n, x in rows.moderators.items()}
    averaged = {"The score": rows.score} | {f"Moderator {quoted(name)}": x for name, x in moderators.items()}
    combined = _combine_rows(table, rows.effect, rows.variance, rho, averaged)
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


def _combine_rows(
    table: Table,
    effect: NDArray[np.float64],
    variance: NDArray[np.float64],
    rho: float,
    averaged: Mapping[str, NDArray[np.float64]],
) -> prepare.Combined:
    """Combine the rows of each study, with a warning for any `averaged` column that varies within one."""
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
        combined = prepare.combine_effects(effect, variance, [str(spelling[plain(c)]) for c in cells], rho)

    def varying(values: NDArray[np.float64]) -> str:
        return listed(map(quoted, combined.study[combined.varies(values)]), 4)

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
    return combined
