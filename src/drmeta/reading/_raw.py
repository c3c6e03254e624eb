"""Effect sizes from columns of raw data, and the flags to suggest for a table that holds such columns."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from drmeta import prepare
from drmeta.errors import InputError
from drmeta.prepare.effects import OF_COUNTS, OF_MEANS
from drmeta.reading._flags import either, flag
from drmeta.reading._grid import listed, quoted
from drmeta.reading._headers import key, words
from drmeta.reading._numbers import Numbers
from drmeta.reading._table import Table


class Raw(NamedTuple):
    """A kind of raw data. Each slot is a statistic, followed by the number of its group if there are two."""

    compute: Callable[..., prepare.Effects]
    slots: tuple[str, ...]
    usage: str
    measures: tuple[str, ...]


RAW = {
    "counts": Raw(prepare.from_counts, ("events1", "total1", "events2", "total2"), "E1 N1 E2 N2", OF_COUNTS),
    "cells": Raw(prepare.from_cells, ("events1", "others1", "events2", "others2"), "A B C D", OF_COUNTS),
    "means": Raw(
        prepare.from_means,
        ("mean1", "sd1", "total1", "mean2", "sd2", "total2"),
        "M1 SD1 N1 M2 SD2 N2",
        OF_MEANS,
    ),
    "correlations": Raw(prepare.from_correlations, ("r", "total"), "R N", ("ZCOR",)),
    "proportions": Raw(prepare.from_proportions, ("events", "total"), "E N", ("PLO",)),
}

# For each statistic: its name in a message, and its headers.
_STATISTICS = {
    "events": ("events", "(?:n|no)?(?:events?|cases|deaths|responders)|pos|e|x"),
    "others": ("non-events", "no(?:n|t)(?:events?|cases|responders)|neg"),
    "total": ("totals", "n|totaln?|ntotal|samplesize"),
    "mean": ("means", "m|mean"),
    "sd": ("standard deviations", "sd|stdev|stddev"),
    "r": ("correlations", "r|corr?|correlation"),
}
_GROUPS = {
    "": "",
    "1": "(?:arm|group)?1|t|e|trt|treat(?:ed|ment)?|exp(?:erimental)?|int(?:ervention)?",
    "2": "(?:arm|group)?2|c|ctrl?|con(?:trol)?|placebo",
}
_COUNTS = ("events", "others", "total")
# Headers of what is often mistaken for a statistic, and gives a plausible but wrong effect.
_NO_COUNT = (r"%|\b(?:per ?cent(?:age)?s?|pct|rates?|proportions?|prevalence)\b", "percentages or rates")
_LOOKALIKES = dict.fromkeys(_COUNTS, _NO_COUNT) | {
    "sd": (
        r"^(?!.*\b(?:sd|dev\w*)\b).*\b(?:se[imtc]?|(?:std?)?err(?:or)?|var(?:iance)?|iqr|range)\b",
        "another measure of spread",
    ),
    "r": (r"\b(?:r 2$|r?sq(?:uared?)?\b)", "squared correlations"),
}
_METAFOR = {"ai": "events1", "bi": "others1", "ci": "events2", "di": "others2"}


def _slot(header: str) -> str | None:
    """Return what a header such as "Control SD" or "n1i" says that its column holds."""
    name = key(header)
    slots = [
        statistic + group
        for statistic, (_, names) in _STATISTICS.items()
        for group, tags in _GROUPS.items()
        if re.fullmatch(f"(?:{names})(?:{tags})i?|(?:{tags})(?:{names})", name)
        and not (statistic == "r" and group)  # "r1" counts responders
    ]
    # "No events" may be their number or their absence.
    return _METAFOR.get(name) or (slots[0] if slots and not name.startswith("noe") else None)


def _lookalike(header: str, slot: str) -> str | None:
    """Say what a header announces in place of a slot's statistic, if it is a common mistake."""
    pattern, what = _LOOKALIKES.get(slot.rstrip("12"), ("", None))
    return what if re.search(pattern, " ".join(words(header)) + "%" * ("%" in header)) else None


def suggestion(table: Table, kinds: Sequence[str] = tuple(RAW)) -> str:
    """Give the flags for raw data: filled in if each slot has exactly one column, and otherwise as forms."""
    found: dict[str | None, list[int]] = {}
    for position, header in enumerate(table.header):
        if (slot := _slot(header)) and not _lookalike(header, slot) and table.has_numbers(position):
            found[slot] = table.distinct([*found.get(slot, ()), position])
    grouped = any(slot and slot[-1].isdigit() for slot in found)
    grouped |= bool(table.keyed("control", "controls"))
    filled = [
        flag(kind, *(table.header[found[slot][0]] for slot in RAW[kind].slots))
        for kind in kinds
        if all(len(found.get(slot, ())) == 1 for slot in RAW[kind].slots)
        and grouped == (len(RAW[kind].slots) > 2)
    ]
    return either(filled or [f"--{kind} {RAW[kind].usage}" for kind in kinds])


def find_columns(table: Table, kind: str, names: Sequence[str]) -> list[int]:
    """Return the columns that the user named, unless their headers show that they hold something else."""
    # A forest plot heads both groups "Events, Total". A name given twice then means each column in turn.
    twice = {n: found for n in names if names.count(n) == len(found := table.matching(n)) == 2}
    positions = [
        twice[n][names[:i].count(n)] if n in twice else table.find(n, kind) for i, n in enumerate(names)
    ]
    if twice:
        table.warnings.append(f"Of the two columns headed {listed(map(quoted, twice))}, the left is group 1.")
    slots, order = RAW[kind].slots, f"The order is --{kind} {RAW[kind].usage}."
    announced = [_slot(table.header[position]) or "" for position in positions]
    for position, slot, said in zip(positions, slots, announced, strict=True):
        name, wanted = table.names([position]), _STATISTICS[slot.rstrip("12")][0]
        # Groups of equal size may share a column.
        if positions.count(position) > 1 and not slot.startswith("total"):
            raise InputError(f"--{kind} has column {name} twice.")
        other = _STATISTICS[said.rstrip("12")][0] if said else wanted
        # "Cases" may be events or a group's size, but "SD" is never a mean.
        misplaced = kind == "means" and other != wanted and said.startswith(("mean", "sd"))
        if what := other if misplaced else _lookalike(table.header[position], slot):
            raise InputError(
                f"Going by its header, column {name} holds {what}, but --{kind} needs {wanted} there. "
                f"{order} If the header misleads, rename it."
            )
        if other != wanted and announced.count(said) == 1:  # in "n, N" both say total, so neither says much
            table.warnings.append(
                f"Column {name} was read as {wanted}, but its header suggests {other}. {order}"
            )
    half = len(slots) // 2
    if any({"1", "2"} <= {said[-1:] for said in group} for group in (announced[:half], announced[half:])):
        table.warnings.append(
            f"The headers given to --{kind} suggest that the two groups are mixed up. {order}"
        )
    return positions


def warn_of_fractions(table: Table, kind: str, positions: Sequence[int], columns: Sequence[Numbers]) -> None:
    """Counts that are not whole may have been adjusted for clustering, but may also be percentages."""
    for slot, position, column in zip(RAW[kind].slots, positions, columns, strict=True):
        if slot.startswith(_COUNTS) and (broken := table.rows_where(column.values % 1 > 0)):
            table.warnings.append(
                f"Column {table.names([position])} was read as counts, but is not a whole number in "
                f"{table.places(broken)}. Percentages and rates cannot stand in for counts."
            )


def effect_sizes(
    table: Table, kind: str, positions: Sequence[int], columns: Sequence[Numbers], measure: str | None
) -> tuple[prepare.Effects, dict[int, str]]:
    """Return every row's effect size, and by row number the reason why a row of numbers has none."""
    raw, rows = RAW[kind], list(table.rows)
    values = np.array([column.values for column in columns])
    blank = (values == 0).all(axis=0)  # RevMan's way of leaving a study empty
    values[:, blank] = np.nan
    for slot, position, column in zip(raw.slots, positions, columns, strict=True):
        shares = (column.values % 1 > 0).any() and not (column.values > 1).any()
        if (column.percent or shares) and slot.startswith(_COUNTS):
            raise InputError(
                f"Column {table.names([position])} holds percentages or shares, but --{kind} needs counts."
            )
    if len({column.percent for slot, column in zip(raw.slots, columns, strict=True) if slot[0] in "ms"}) > 1:
        raise InputError("Only some of the means and standard deviations have percent signs. Use one unit.")
    with table.naming_rows():
        effects = raw.compute(*values, *([measure] if measure and raw.measures[1:] else []))
    faults = dict.fromkeys(table.rows_where(blank), "the effect is not estimable: every value is 0")
    for index in np.flatnonzero(np.isnan(effects.effect) & ~np.isnan(values).any(axis=0)):
        which = "only events" if values[0, index] else "no events"
        faults[rows[index]] = f"the {effects.measure.natural_name} is not estimable: both arms have {which}"
    return effects, faults
