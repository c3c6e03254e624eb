"""The design score: its column, here or in a second table, and its cells as numbers from 0 to 1."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmeta import prepare
from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.prepare.scoring import FRACTION
from drmeta.prepare.selection import comparable
from drmeta.reading._flags import either, flag
from drmeta.reading._grid import quoted
from drmeta.reading._headers import words
from drmeta.reading._numbers import Numbers, complaint, is_absent, is_date, is_number
from drmeta.reading._table import Table

_BIAS = re.compile(r"bias|\b(?:ro ?b|robins|risk|quadas|quips|low quality|poor|weak)\b")
# Likely headers of a score, the likeliest first.
_LIKELY = (
    re.compile(
        rf"{_BIAS.pattern}|quality|\b(?:jadad|nos|newcastle|pe ?dro|downs|minors|jbi|casp|ephpp|sms|grade)\b"
    ),
    re.compile(r"design|rigou?r|\b(?:overall|rct|alloc\w*|randomi[sz]\w*|blind\w*|stars|study type)\b"),
)
_RANGE = "--score-range WEAKEST STRONGEST"


class Scores(NamedTuple):
    """Scores from 0 to 1 and how they were read. Where one is NaN, `faults` says why, by row number."""

    values: NDArray[np.float64]
    faults: dict[int, str]
    how: str
    ends: str
    reversal: str


def assign_score(
    table: Table, name: str | None, taken: Collection[int], moderators: Sequence[int], rescaled: bool
) -> None:
    """Give the score its column: the one that the user named, or else the one whose header says so."""
    if name is not None:
        table.claim("score", name)
        return
    ranks = table.ranked("score", taken)
    ranks = {p: rank for p, rank in ranks.items() if p not in moderators} or ranks
    if not ranks:
        return
    # A range may well be meant for "quality" and not for "dr".
    best = table.distinct([p for p, rank in ranks.items() if rescaled or rank == min(ranks.values())])
    if len(best) > 1:
        choices = either(flag("score", table.header[position]) for position in best)
        raise table.contest(best, "the role of the score", f"Add {choices} to choose.")
    table.roles["score"] = best[0]
    # "Score" may as well be an outcome's, so say so if another header sounds more like a rating of design.
    vague = words(table.header[best[0]])[:1] == ["score"]
    rivals = [p for p in _likely(table, _LIKELY[:1]) if vague and p not in (*taken, *moderators)]
    if others := table.distinct([*best, *ranks, *rivals])[1:]:
        table.warnings.append(
            f"Took {table.name('score')} for the score, not {table.names(others)}. "
            "Choose another column with --score."
        )


def _likely(table: Table, patterns: Sequence[re.Pattern[str]] = _LIKELY) -> list[int]:
    """Return the columns whose headers hint at a rating of design, the likeliest first."""
    spelled = {p: " ".join(words(header)) for p, header in enumerate(table.header)}
    likely = [p for pattern in patterns for p, text in spelled.items() if pattern.search(text)]
    likely = [p for p in dict.fromkeys(likely) if any(table.column(p))]
    likely = [p for p in likely if _LIKELY[0].search(spelled[p]) or len(set(table.column(p))) <= 20]
    # An overall rating comes before those of its domains, "rob_d1" to "rob_d5".
    return sorted(likely, key=lambda p: bool(re.search(r"\b(?:d|domain|item) \d", spelled[p])))


def lack_of_score(table: Table, elsewhere: bool = True) -> str:
    """Say that no column is headed as a score, and which may hold one. The user gives the direction."""
    choices = [
        flag("score", table.header[p]) + (f" {_RANGE}" if _kind(table.column(p)) == "numbers" else "")
        for p in _likely(table)
    ]
    return (
        "Found no column headed as the design score. "
        + (
            f"Add {either(choices)} if that is it, or name another."
            if choices
            else "Name it with --score COL if it is here."
        )
        + (
            " For scores kept elsewhere, add --scores-from FILE or --scores-sheet NAME as well."
            if elsewhere
            else ""
        )
    )


def _kind(cells: Sequence[str]) -> str:
    """Whether a column holds "fractions", "words", or "numbers" with perhaps a few stray words."""
    present = {cell: n for cell, n in Counter(cells).items() if not is_absent(cell)}
    others = [cell for cell in present if not is_number(cell)]
    if any(FRACTION.fullmatch(plain(cell)) for cell in others):
        return "fractions"
    worded = sum(present[cell] for cell in others if not is_date(cell))
    return "words" if 2 * worded > sum(present.values()) else "numbers"


def read_scores(table: Table, numbers: Numbers | Mapping[str, float], ends: Sequence[float] | None) -> Scores:
    """Read the score column, given the plain numbers among its cells, or the number of each label."""
    cells, name = table.column(table.roles["score"]), table.name("score")
    weakest, strongest = ends or (0.0, 1.0)
    low, high = sorted((weakest, strongest))
    mapping = {} if isinstance(numbers, Numbers) else numbers
    kind = "words" if mapping else _kind(cells)
    if kind == "fractions":
        values, how = _from_fractions(table, cells, high), ["fractions"]
    elif kind == "numbers" and isinstance(numbers, Numbers):
        values = numbers.values * 100 if numbers.percent and high > 1 else numbers.values
        how = ["percentages, with 100% as 1"] if numbers.percent else []
    else:
        values = _from_words(name, cells, mapping)
        how = [f"{quoted(label)} as {number:g}" for label, number in mapping.items()]
    try:
        scores = prepare.rescale_scores(values, weakest, strongest)
    except prepare.RowError as error:
        rows = list(table.rows)
        raise InputError(
            f"The scores in {name} run from {np.nanmin(values):g} to {np.nanmax(values):g}, and lie outside "
            f"{low:g} to {high:g} in {table.places(rows[i] for i in error.positions)}. Add {_RANGE} with the "
            "ends that the scale allows. The larger comes first if a high score means a weak design."
        ) from None
    if high > 2 and not (values > 1).any():
        table.warnings.append(
            f"No score in {name} is above 1, although --score-range goes up to {high:g}. "
            "If they are already on a scale of 0 to 1, leave it out."
        )
    reverse = flag("score-range", strongest, weakest)
    if not mapping and strongest > weakest and _BIAS.search(" ".join(words(name))):
        table.warnings.append(
            f"A higher value of {name} was taken to mean a stronger design. If it means more bias, reverse "
            f"the scale with {reverse} or the gradient will have the wrong sign."
        )
    if ends:
        how.append(f"rescaled from the range {weakest:g} to {strongest:g}")
    if mapping and np.isfinite(scores).any():
        best, worst = quoted(cells[np.nanargmax(scores)]), quoted(cells[np.nanargmin(scores)])
    else:
        best, worst = (
            ("a full score", "0") if kind == "fractions" and not ends else (f"{strongest:g}", f"{weakest:g}")
        )
    return Scores(
        scores,
        {
            n: f"column {name} {complaint(cell)}"
            + (f" unless {flag('score-map', f'{cell}=NUMBER')} scores it" if mapping and cell else "")
            for n, cell, x in zip(table.rows, cells, scores, strict=True)
            if x != x
        },
        "; ".join(how) or "as given",
        f"In {name}, {best} was taken as the strongest design and {worst} as the weakest.",
        f"Give {reverse} to reverse that.",
    )


def _from_words(name: str, cells: Sequence[str], mapping: Mapping[str, float]) -> NDArray[np.float64]:
    # In Cochrane's symbols a dash and a question mark are ratings, not gaps.
    known = {*map(comparable, mapping), *("-–—?" if "+" in cells else "")}
    labels = ["" if is_absent(cell) and comparable(cell) not in known else cell for cell in cells]
    try:
        return prepare.map_scores(labels, mapping)
    except prepare.RowError as error:
        first = {comparable(labels[i]): i for i in reversed(error.positions)}
        flags = [flag("score-map", f"{labels[i]}=NUMBER") for i in sorted(first.values())]
        raise InputError(
            f"Column {name} has {len(flags):,} label{'s' * (len(flags) > 1)} without a score. Give each "
            f"design a number from 0 (weakest) to 1 (strongest): add {' '.join(flags[:20])} "
            f"{'and so on, ' * (len(flags) > 20)}with your own numbers."
        ) from None


def _from_fractions(table: Table, cells: Sequence[str], high: float) -> NDArray[np.float64]:
    """Return the shares, or the points earned if the range runs to the number of points possible."""
    matches = [FRACTION.fullmatch(plain(cell)) for cell in cells]
    with table.naming_rows():  # a bare 7 among fractions is refused, and other text is lacking
        shares = prepare.fraction_scores(
            cell if match or is_number(cell) else "" for cell, match in zip(cells, matches, strict=True)
        )
    if high != 1 and {float(match[2]) for match in matches if match} != {high}:
        raise InputError(
            f"The fractions in {table.name('score')} are not all out of {high:g}. They carry their own "
            "scale, so leave out --score-range; to reverse them, give it the ends 1 and 0."
        )
    return shares if high == 1 else np.round(shares * high, 9)
