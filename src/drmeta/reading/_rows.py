"""Which rows are studies: not notes, headings, pooled results or another outcome."""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.reading._grid import listed, quoted
from drmeta.reading._headers import key
from drmeta.reading._numbers import is_fault, is_missing
from drmeta.reading._table import Table

_POOLING = r"(?:sub-?|grand )?totals?|overall|pooled|summary|combined"
_FILLER = (
    r"(?:fixed|random|common|equal|mixed)(?:[- ]effects?)?|[rfec]e|models?|effects?|size|estimates?|results?|"
    r"mean|average|weighted|sum|all|studies|subgroup|for|of|meta-analysis|theta|"
    r"d\+?l|i-?v|m-?h|reml|or|rr|hr|smd|md"
)
_WORD = rf"(?:{_POOLING}|{_FILLER})"
# Only labels made wholly of such words are taken out: "Overall 1992" and "Total Hip Trial" are studies.
_POOLED = re.compile(
    rf"{_WORD}(?:[ ,:]+{_WORD}){{0,6}}[ :*]*(?:[(\[](?!\d{{4}}[a-z]?[)\]]).*|\d\d ?% ?ci)?|"
    r"(?:heterogeneity|tests? for (?:overall|subgroup|heterogeneity)|total events|"
    r"prediction interval|subtotal)\b.*",
    re.IGNORECASE,
)
_POOLING_WORD = re.compile(
    rf"\b(?:{_POOLING}|model|effects?|mean|average|sum|all studies|"
    r"theta|random|fixed|heterogeneity|test|prediction)\b",
    re.IGNORECASE,
)
_SUSPECT = re.compile(
    rf"\b(?:{_POOLING}|gesamt|totale|totaal|global)\b|"
    r"^(?:median|avg|sd|st\.? ?dev|count|m(?:in|ax)(?:imum)?)\W*$",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?:19|20)\d\d")
_CITATION = re.compile(r"[^\W\d][^:=]{0,40}\d[a-z]?\)?")  # "Smith et al. (2019a)", "Study 8"
_NUMBER_LIKE = re.compile(r"[-+−–<>~=]? ?[.,]?\d")
_NUMERIC_ROLES = ("effect", "se", "variance", "lower", "upper", "score")


def keep_studies(table: Table, outcome: str | None) -> None:
    """Remove every row that is not a study of the chosen outcome, saying so."""
    _refuse_second_header(table)
    headings = _revman_headings(table)
    under = _heading_of_each_row(table, headings)
    table.remove(headings, "RevMan's headings and pooled results, which have no standard error")
    labels = {number: table.cell(number, "label") for number in table.rows}
    pooled = [n for n, label in labels.items() if _POOLED.fullmatch(label) and _POOLING_WORD.search(label)]
    table.remove(pooled, "pooled results, going by their labels")
    _remove_notes(table)
    if not table.rows:
        raise InputError(f"No row holds a study. {table.warnings[-1]}")
    _choose_outcome(table, outcome, under)


def _refuse_second_header(table: Table) -> None:
    effect, score = (table.header[table.roles[role]] for role in ("effect", "score"))
    for number, row in table.rows.items():
        if effect in row and score in row:
            raise InputError(f"Row {number} repeats the header. Keep one table in each file or sheet.")


def _revman_headings(table: Table) -> list[int]:
    se = table.keyed("se")
    if not (se and table.keyed("effectestimate") and table.keyed("cistart", "name")):
        return []
    blank = [number for number, cell in zip(table.rows, table.column(se[0]), strict=True) if not cell]
    if len(blank) == len(table.rows):
        return []
    # A row that was given a score and is labelled with a year is a study that lacks its standard error.
    return [n for n in blank if not (table.cell(n, "score") and _YEAR.search(table.cell(n, "label")))]


def _heading_of_each_row(table: Table, headings: list[int]) -> dict[int, str]:
    """Name the run of headings above each study, leaving out those that only say "Total"."""
    under, above, fresh, is_heading = {}, [""], True, set(headings)
    for number in table.rows if headings else ():
        label = table.cell(number, "label")
        if number not in is_heading:
            under[number], fresh = " / ".join(above), True
        elif label and not _POOLED.fullmatch(label):
            above, fresh = [label] if fresh else [*above, label], False
    return under


def _remove_notes(table: Table) -> None:
    """Words just below the header are units, and words below the last study are footnotes."""

    def is_note(number: int) -> bool:
        cells = [cell for role in _NUMERIC_ROLES if (cell := table.cell(number, role))]
        label = table.cell(number, "label")
        if not cells:
            return sum(map(bool, table.rows[number])) == 1 and not _CITATION.fullmatch(label)
        if any(map(is_missing, cells)) and (label or "label" not in table.roles):
            return False
        return not any(_NUMBER_LIKE.match(cell) or is_fault(cell) for cell in cells)

    notes = set()
    for order in (table.rows, reversed(table.rows)):
        for number in order:
            if not is_note(number):
                break
            notes.add(number)
    table.remove(sorted(notes), "text without numbers")


def _choose_outcome(table: Table, wanted: str | None, under: dict[int, str]) -> None:
    """Outcomes are told by RevMan's numbering, else by a column named Outcome, else by RevMan's headings."""
    numbering = table.keyed("comparisonnumber", "outcomenumber", "analysisgroup", "analysisnumber")
    positions = numbering or table.keyed("analysisname", "outcome", "outcomename")[:1]
    if positions:
        outcomes = [".".join(parts) for parts in zip(*map(table.column, positions), strict=True)]
    else:
        outcomes = [under.get(number, "") for number in table.rows]
    choices = listed((quoted(outcome) for outcome in dict.fromkeys(outcomes) if outcome), 20)

    if wanted is not None:
        wanted = wanted.strip().casefold()
        blank = [n for n, outcome in zip(table.rows, outcomes, strict=True) if not outcome.strip(".")]
        if blank and choices and positions:
            raise InputError(
                f"There is no outcome in {table.places(blank)}, so --outcome cannot tell what to keep. "
                f"Fill in column {quoted(table.header[positions[0]])} for every study."
            )
        others = [
            number
            for number, outcome in zip(table.rows, outcomes, strict=True)
            if wanted not in (outcome.casefold(), *outcome.casefold().split(" / "))
        ]
        if len(others) == len(table.rows):
            raise InputError(
                f"--outcome {quoted(wanted)} is not in the table, which has {choices or 'none'}."
            )
        table.remove(others, None)
    elif len(set(outcomes)) > 1:
        labels = [table.cell(number, "label") for number in table.rows]
        recurs = len(set(zip(labels, outcomes, strict=True))) > len(set(labels))
        from_revman = bool(under) or any(key(table.header[p]) == "analysisname" for p in positions)
        if numbering or (from_revman and (recurs or positions)):
            raise InputError(f"The table holds several outcomes: {choices}. Choose one with --outcome.")
        table.warnings.append(
            f"Studies under {choices} are analysed together. If these do not belong together, "
            "choose one with --outcome."
        )


def warn_of_suspects(table: Table, effect: NDArray[np.float64], variance: NDArray[np.float64]) -> None:
    """Point to rows that were counted as studies but may be pooled results or copies."""
    numbers = list(table.rows)
    labels = [table.cell(number, "label") for number in numbers]
    suspects = {n for n, label in zip(numbers, labels, strict=True) if _SUSPECT.search(label)}
    suspects = {n for n in suspects if not _YEAR.search(table.cell(n, "label"))}
    # Whatever its label, a common-effect result has half of all the weight and sits at the weighted mean.
    weight = variance.min() / variance
    top = int(weight.argmax())
    at_mean = abs(effect[top] - np.average(effect, weights=weight)) < 0.05 * np.sqrt(variance[top])
    if len(numbers) > 3 and at_mean and abs(weight.sum() - 2) < 0.05:
        suspects.add(numbers[top])
    if suspects:
        table.warnings.append(
            f"Counted as a study, but may be a pooled result: {table.places(sorted(suspects))}. "
            "If so, delete it."
        )
    for position in table.keyed("exclude", "excluded"):  # R's meta keeps the studies that it did not pool
        marks = zip(numbers, table.column(position), strict=True)
        if marked := [n for n, mark in marks if key(mark) in ("true", "1", "yes", "y", "x")]:
            table.warnings.append(
                f"Counted as a study, but marked in column {quoted(table.header[position])}: "
                f"{table.places(marked)}. Delete any that should be left out."
            )
    if "label" in table.roles and (
        blank := [n for n, label in zip(numbers, labels, strict=True) if not label]
    ):
        table.warnings.append(f"There is no label in {table.places(blank)}. Check that each is a study.")
    if repeated := [label for label, count in Counter(labels).items() if label and count > 1]:
        table.warnings.append(
            f"More than one row is labelled {listed(map(quoted, repeated))}. "
            "Each row is counted as an independent study."
        )
