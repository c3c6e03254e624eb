"""Columns of raw data. Only the user says which they are; their headers serve to catch a slip."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from drmeta import prepare
from drmeta.errors import InputError
from drmeta.prepare._checks import refuse
from drmeta.prepare.measures import _codes_for
from drmeta.reading._messages import Fault, Faults, Notes, listed, quoted
from drmeta.reading.cells import _shared
from drmeta.reading.cells._headers import key, words
from drmeta.reading.cells._numbers import extreme
from drmeta.reading.cells._table import Column, Table
from drmeta.reading.plan._plan import Computed


class Raw(NamedTuple):
    """A kind of raw data, with the statistic that each of its columns holds."""

    compute: Callable[..., prepare.Effects]
    slots: tuple[str, ...]
    usage: str
    data: str  # as in `Measure`

    @property
    def measures(self) -> tuple[str, ...]:
        return _codes_for(self.data)


RAW = {
    "counts": Raw(prepare.from_counts, ("events", "totals") * 2, "E1 N1 E2 N2", "counts"),
    "cells": Raw(prepare.from_cells, ("events", "non-events") * 2, "A B C D", "counts"),
    "means": Raw(prepare.from_means, ("means", "SDs", "totals") * 2, "M1 SD1 N1 M2 SD2 N2", "means"),
    "correlations": Raw(prepare.from_correlations, ("correlations", "totals"), "R N", "correlations"),
    "proportions": Raw(prepare.from_proportions, ("events", "totals"), "E N", "proportions"),
}

_COUNTS = ("events", "non-events", "totals")
_STATISTICS = {
    "non-events": "no(?:n|t)(?:events?|cases|responders)|neg|bi|di",
    "totals": "n|totaln?|ntotal|samplesize",
    "means": "m|mean",
    "SDs": "sd|stdev|stddev",
}
_GROUP = "(?:arm|group)?[12]|[tec]|trt|treat(?:ed|ment)?|exp(?:erimental)?|int(?:ervention)?|ctrl?"
_GROUP += "|con(?:trol)?|placebo"
# What is often mistaken for some statistics and gives a plausible but wrong effect, and its headers.
_SPREAD = r"^(?!.*\b(?:sd|dev\w*)\b).*\b(?:se[imtc]?|(?:std?)?err(?:or)?|var(?:iance)?|iqr|range|ci)\b"
_LOOKALIKES = (
    (_COUNTS, "percentages or rates", r"%|\b(?:per ?cent(?:age)?s?|pct|rates?|proportions?|prevalence)\b"),
    (_COUNTS[1:], "time at risk", r"\b(?:(?:person|patient) ?(?:year|yr|month|week|day|time)s?|pyr?s?)\b"),
    (("SDs",), "another measure of spread", _SPREAD),
    (("correlations",), "squared correlations", r"\b(?:r 2$|r?sq(?:uared?)?\b)"),
)


def find_raw(table: Table, kind: str, names: Sequence[str], notes: Notes) -> list[Column]:
    """Return a column for each statistic, and doubt one whose header suggests another."""
    # A forest plot heads both groups "Events, Total", or "n/N". Such a name then means each column in turn.
    twice = {n: found for n in names if len(found := table.matching(n)) == 2 and names.count(n) in (2, 4)}
    if twice:
        notes.record.append(f"Of the two columns headed {listed(map(quoted, twice))}, the left is group 1.")
    named = [
        twice[n][2 * names[:i].count(n) // names.count(n)] if n in twice else table.find(n, kind)
        for i, n in enumerate(names)
    ]
    columns, slots = [table[position] for position in named], RAW[kind].slots
    for i, slot in enumerate(slots):
        if slot in ("means", "events") and kind != "cells" and columns[i] is columns[i + 1]:
            columns[i : i + 2] = _shared.halves(columns[i], slot)
        whole = columns[i] is table[named[i]]
        # Groups of equal size may share a column.
        if named.count(named[i]) > 2 - whole and not (whole and slot == "totals"):
            raise InputError(f"--{kind} has column {columns[i].name} twice.")
        _check_header(columns[i], slot, kind, whole, notes)
    tags = [re.findall(r"(?<!\d)[12](?=i?$)", key(column.header)) for column in columns]
    if any(["1"] in group and ["2"] in group for group in (tags[: len(tags) // 2], tags[len(tags) // 2 :])):
        notes.doubt("order", f"The headers suggest that the groups are mixed up: give {RAW[kind].usage}.")
    return columns


def _check_header(column: Column, slot: str, kind: str, whole: bool, notes: Notes) -> None:
    in_percent = whole and re.search(r"(?<!\d)(?<!\d )%", column.header)  # not "50% relief"
    spelled = " ".join(words(column.header)) + ("%" if in_percent else "")
    others = [what for within, what, sign in _LOOKALIKES if slot in within and re.search(sign, spelled)]
    for statistic, names in _STATISTICS.items() if whole else ():
        if statistic != slot and re.fullmatch(f"(?:{_GROUP})?(?:{names})(?:{_GROUP})?i?", key(column.header)):
            others += [statistic] if slot != "events" else []  # "n, N" are events and totals
    if others:
        notes.doubt(
            "header",
            f"Column {column.name} is given for {slot}, but its header suggests {others[0]}. The order of "
            f"--{kind} is {RAW[kind].usage}.",
        )


def effect_sizes(computed: Computed) -> prepare.Effects:
    """Return each row's effect size. A row of zeros, as RevMan leaves an empty study, has none."""
    raw, values = RAW[computed.kind], np.array([column.values for column in computed.columns])
    values[:, (values == 0).all(axis=0)] = np.nan
    return raw.compute(*values, computed.measure)


def not_estimable(table: Table, computed: Computed, notes: Notes) -> Faults:
    """Refuse impossible data, and say by position why a row of numbers has no effect size."""
    slots = list(zip(RAW[computed.kind].slots, computed.columns, strict=True))
    for column in (column for slot, column in slots if slot in _COUNTS):
        broken = table.places(column.values % 1 > 0)
        if column.percent or (broken and not (column.values > 1).any()):
            raise InputError(f"Column {column.name} holds percentages or shares, where counts are needed.")
        if broken:  # they may have been adjusted for clustering
            notes.doubt("counts", f"The count in column {column.name} is not a whole number in {broken}.")
    if len({column.percent for slot, column in slots if slot in ("means", "SDs")}) > 1:
        raise InputError("Only some of the means and standard deviations have percent signs. Use one unit.")
    effects = effect_sizes(computed)
    refuse(extreme(effects.effect, effects.variance), "the data are too small or large to compute with")
    values = np.array([column.values for column in computed.columns])
    faults: Faults = {}
    for index in np.flatnonzero(np.isnan(effects.effect) & ~np.isnan(values).any(axis=0)).tolist():
        why = f"{'only' if values[0, index] else 'no'} events in both groups"
        why = why if values[:, index].any() else "nothing but zeros"
        faults[index] = Fault(f"the effect is not estimable, with {why}", f"with {why}")
    return faults
