"""Rows that the table marks as different: another measure or outcome, an exclusion, a pooled result."""

import re
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.prepare.selection import comparable
from drmeta.reading._flags import either, flag
from drmeta.reading._grid import Grid, listed, quoted
from drmeta.reading._headers import family, key, measure_named
from drmeta.reading._numbers import is_missing, is_number
from drmeta.reading._rows import POOLING, YEAR
from drmeta.reading._table import Table, varies_within

_MEASURE = re.compile(
    "effect(?:size)?(?:measure|metric|type)|es(?:measure|metric|type)|typeofeffect(?:size)?|sm"
)
_MAYBE_MEASURE = re.compile(".*(?:measure|metric|type|statistic|index).*")
_BEFORE_CONVERSION = re.compile("orig|convert|from")
_OUTCOME = re.compile(
    "(?:primary)?(?:outcomes?|endpoints?)(?:name|type|domain|measure|category)?|comparison|contrast|"
    "analysis(?:type|set)?|subgroups?|(?:is)?primary|logged|logscale|applicability|units?|direction|reversed?|"
    "(?:ci|conf|confidence)level|(?:error|variance|sd)type|dispersion(?:type)?|sd(?:or)?sem?"
)
_TIME = re.compile(
    "(?:time|timepoint|timing|followup|fu|wave|visit|assessment)(?:in)?(?:days|weeks|months|years)?"
)
_KEEP = re.compile("(?:is|to)?(?:includ(?:e|ed)|inclusion|incl|keep|used?|eligible|selected|subset)(?:in.*)?")
_DROP = re.compile(
    "(?:is|to)?(?:exclud(?:e|ed)|exclusion|excl|drop(?:ped)?|omit(?:ted)?|removed?|outlier|duplicate|retracted|"
    "summary|pooled)(?:from.*)?"
)
_YES, _NO = ("1", "true", "t", "yes", "y", "x", "✓"), ("0", "false", "f", "no", "n")
_SET_APART = re.compile(
    r"(?:exclude[ds]?|retracted|withdrawn|duplicate|do not use)\b.*|summary|pooled|subtotal|overall|total"
)
_SUSPECT = re.compile(
    rf"\b(?:{POOLING}|gesamt|totale|totaal|global)\b|"
    r"^(?:median|avg|sd|st\.? ?dev|count|m(?:in|ax)(?:imum)?)\W*$",
    re.IGNORECASE,
)
_STRUCK_OUT = re.compile(r"^(?:#\s*[^\W\d]|//)|\b(?:excluded|retracted|withdrawn|duplicate)\b", re.IGNORECASE)


def _values(table: Table, position: int) -> list[str]:
    """Return a column's different values, each as first spelled."""
    first: dict[str, str] = {}
    for cell in dict.fromkeys(table.column(position)):
        first.setdefault(plain(cell), cell)
    return [cell for cell in first.values() if not is_missing(cell)]


def _keep_one(table: Table, position: int, values: Iterable[str]) -> str:
    return either(flag("where", f"{table.header[position]}={value}") for value in values)


def stated_measures(table: Table) -> list[str]:
    """Return what any column says that the effects are, refusing unlike measures."""
    stated = []
    for position, header in enumerate(table.header):
        if position in table.roles.values() or not re.search(
            r"[^\W\d]{2}|^\w$", "".join(table.column(position)[:50])
        ):
            continue
        values = _values(table, position)
        named = [measure for value in values[:200] if (measure := measure_named(value))]
        kinds = {(family(measure), measure.startswith("log")) for measure in named}
        kinds |= {("beta", False) for value in values if named and plain(value) in ("beta", "β")}
        mostly = key(header) in ("measure", "metric") and 2 * len(named) >= len(values)
        if mostly or _MEASURE.fullmatch(key(header)):
            kinds |= {(plain(value), False) for value in values if not measure_named(value)}
        elif not _MAYBE_MEASURE.fullmatch(key(header)) and (len(named) < len(values) or len(kinds) < 2):
            continue  # a "Measure" may also be a questionnaire, and "OR" a state
        message = f"Column {quoted(header)} names different measures: {listed(map(quoted, values))}."
        if len(kinds) > 1 and _BEFORE_CONVERSION.search(key(header)):
            table.warnings.append(
                f"{message} All were taken to have been converted to one. If not, add "
                f"{_keep_one(table, position, values)} to keep one."
            )
        elif len(kinds) > 1:
            raise InputError(
                f"{message} Unlike measures cannot be pooled. Add {_keep_one(table, position, values)} to "
                'keep one. If the effects were converted to one measure, head that column "Converted from".'
            )
        elif not _BEFORE_CONVERSION.search(key(header)):
            stated += named
    return stated


def warn_of_marks(table: Table, known: Collection[int]) -> tuple[int, ...]:
    """Point to columns that set rows apart, unless they are `known`. Return the rows marked as excluded."""
    excluded: set[int] = set()
    for position, header in enumerate(table.header):
        if position in table.roles.values():
            continue
        name, cells = key(header), table.column(position)
        spelled = {cell: plain(cell) for cell in dict.fromkeys(cells)}
        if _KEEP.fullmatch(name) and (ticked := any(text in _YES for text in spelled.values())):
            marks = [cell for cell, text in spelled.items() if text in _NO or (ticked and not text)]
        else:
            flags = _YES if _DROP.fullmatch(name) else _NO if _KEEP.fullmatch(name) else ()
            marks = [cell for cell, text in spelled.items() if text in flags]
        if name == "weight":  # a study that the table's own analysis left out
            marks += [cell for cell in spelled if comparable(cell) == 0]
        if position not in known and len(spelled) > 1:
            marks += [cell for cell, text in spelled.items() if _SET_APART.fullmatch(text)]
        if marks:
            marked = set(marks)
            rows = table.rows_where(cell in marked for cell in cells)
            excluded.update(rows)
            conditions = " ".join(flag("where", f"{header}!={mark}") for mark in marks[:8])
            table.warnings.append(
                f"Counted as a study, but marked in column {quoted(header)}: {table.places(rows)}. "
                f"Add {conditions} to leave out such rows."
            )
        elif position not in known and (_OUTCOME.fullmatch(name) or _TIME.fullmatch(name)):
            values = _values(table, position)
            # A length of follow-up that differs only between studies describes them, like their year.
            labels = [plain(table.cell(n, "study") or table.cell(n, "label")) for n in table.rows]
            recurs = varies_within(labels, cells)
            if values[1:] and (
                _OUTCOME.fullmatch(name) or recurs or not all(is_number(v.split()[0]) for v in values)
            ):
                table.warnings.append(
                    f"Rows that differ in column {quoted(header)} are analysed together. If they do not "
                    f"belong together, add {_keep_one(table, position, values)} to keep one kind."
                )
    return tuple(sorted(excluded))


def warn_of_suspects(
    table: Table, grid: Grid, effect: NDArray[np.float64], variance: NDArray[np.float64]
) -> None:
    """Point to rows that were counted as studies, but look like pooled results or were put out of sight."""
    labels = {number: table.cell(number, "label") for number in table.rows}
    suspects = {n for n, label in labels.items() if _SUSPECT.search(label) and not YEAR.search(label)}
    # Whatever its label, a common-effect result has half of all the weight and sits at the weighted mean.
    weight = variance.min() / variance
    top = int(weight.argmax())
    at_mean = abs(effect[top] - np.average(effect, weights=weight)) < 0.05 * np.sqrt(variance[top])
    if len(labels) > 3 and at_mean and abs(weight.sum() - 2) < 0.05:
        suspects.add(list(labels)[top])
    struck = {n for n, label in labels.items() if _STRUCK_OUT.search(label)}
    struck |= {n for n, position in grid.struck if n in labels and position in table.roles.values()}
    blank = {n for n, label in labels.items() if not label and "label" in table.roles}
    for rows, message in (
        (suspects, "Counted as a study, but may be a pooled result: {}. If so, delete it."),
        (struck, "Counted as a study, but struck out or labelled as left out: {}. If so meant, delete it."),
        (blank, "There is no label in {}. Check that each is a study."),
        (grid.hidden & labels.keys(), "Included rows that are hidden or filtered in the sheet: {}."),
    ):
        if rows:
            table.warnings.append(message.format(table.places(sorted(rows))))
