"""The design score: its column, and its cells as numbers. Which end is the strongest is the user's to say."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from drmeta import prepare
from drmeta.errors import InputError
from drmeta.prepare._checks import plain, refuse, refuse_each
from drmeta.prepare.scoring import FRACTION
from drmeta.prepare.selection import comparable
from drmeta.reading._messages import Fault, Notes, choices, flag, listed, quoted
from drmeta.reading.cells._grid import Percentage
from drmeta.reading.cells._headers import announces_result, role_of, stem, words
from drmeta.reading.cells._numbers import complaint, is_absent, is_date, is_number, rough_values
from drmeta.reading.cells._table import Column, Numbers, Table
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._plan import Scoring

_BIAS = re.compile(r"bias|\b(?:ro ?b|robins|risk|quadas|quips|low quality|poor|weak)\b")
_RATING = re.compile(
    rf"{_BIAS.pattern}|quality|\b(?:jadad|nos|newcastle|pe ?dro|downs|minors|jbi|casp|ephpp|sms|grade)\b"
)
_DESIGN = re.compile(r"design|rigou?r|\b(?:overall|rct|alloc\w*|randomi[sz]\w*|blind\w*|stars|study type)\b")
_RANGE = "--score-range WEAKEST STRONGEST"


def find_score(table: Table, options: Options, taken: Collection[int], moderators: Collection[int]) -> int:
    """Return the column that the user named, or else the one whose header says so."""
    if options.score is not None:
        return table.find(options.score, "score")
    free = [p for p, column in enumerate(table.columns) if p not in taken and any(column.cells)]
    spelled = {p: " ".join(words(table[p].header)) for p in free}
    spare = [p for p in free if p not in moderators and not announces_result(table[p].header)]
    ratings = [p for p in spare if _RATING.search(spelled[p])]
    ranks = {p: found[1] for p in free if (found := role_of(table[p].header)) and found[0] == "score"}
    ranks = {p: rank for p, rank in ranks.items() if p not in moderators} or ranks
    if not ranks:
        designs = [p for p in free if _DESIGN.search(spelled[p]) and len(set(table[p].cells)) <= 20]
        # An overall rating comes before those of its domains, "rob_d1" to "rob_d5".
        likely = sorted(dict.fromkeys(ratings + designs), key=lambda p: bool(re.search(r"\d", spelled[p])))
        offers = [*(_offer(table[p]) for p in likely[:4]), ("--score COL", "any column of this table")]
        offers += [] if options.borrows else [("--scores-from FILE or --scores-sheet NAME", "another table")]
        question = "Found no column headed as the design score, which runs from 0 (weakest) to 1. Name it:"
        raise InputError(choices(question, offers))
    # A range may well be meant for "quality" and not for "dr".
    surest = min(ranks.values())
    best = table.distinct(p for p, rank in ranks.items() if options.score_range or rank == surest)
    # A "score" may as well be an outcome's. It displaces a rating only if it was made from one.
    rivals = [p for p in (*ranks, *ratings) if p != best[0] and stem(table[best[0]].header) == "score"]
    if rivals and not _made_from(table[best[0]], [table[p] for p in rivals]):
        best = table.distinct([*best, *rivals])
    if best[1:]:
        question = f"Columns {table.names(best)} compete for the role of the score. Rename or choose one:"
        raise InputError(choices(question, (_offer(table[p]) for p in best)))
    return best[0]


def _made_from(score: Column, ratings: Sequence[Column]) -> bool:
    """Whether a score follows one of the ratings, or is the same in the many rows that are rated alike."""
    rated = [tuple(map(plain, row)) for row in zip(*(rating.cells for rating in ratings), strict=True)]
    alike = len(set(zip(rated, score.cells, strict=True))) == len(set(rated)) <= len(rated) / 2
    return alike or any(map(score.follows, ratings))


def _offer(column: Column) -> tuple[str, str]:
    """Give a column's flag with those that its cells will need, so that they take no further try."""
    name, kind = flag("score", column.header), _kind(column.cells)
    values = [cell for cell in column.spellings().values() if not is_absent(cell)]
    numbers = rough_values(values)
    if kind == "numbers" and np.isfinite(numbers).any():
        return f"{name} {_RANGE}", f"it runs from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}"
    if kind == "words" and len(values) <= 5:
        return f"{name} {_blanks(values)}", "with your own numbers"
    flags = f"{name} --score-map LABEL=NUMBER" if kind == "words" else name
    return flags, f"it holds {listed(map(quoted, values), 3)}"


def _blanks(labels: Sequence[str]) -> str:
    return " ".join(flag("score-map", f"{label}=NUMBER") for label in labels)


def _kind(cells: Sequence[str]) -> str:
    """Whether a column holds "fractions", "words", or "numbers" with perhaps a few stray words."""
    present = {cell: n for cell, n in Counter(cells).items() if not is_absent(cell)}
    others = [cell for cell in present if not is_number(cell)]
    fractions = sum(present[cell] for cell in others if FRACTION.fullmatch(plain(cell)))
    if fractions and fractions >= sum(count for cell, count in present.items() if is_number(cell)):
        return "fractions"
    worded = sum(present[cell] for cell in others if not is_date(cell))
    return "words" if 2 * worded > sum(present.values()) else "numbers"


def read_scores(table: Table, column: Column, options: Options, origin: str, notes: Notes) -> Scoring:
    """Read a column of scores, which is Numbers unless the user maps its labels."""
    mapping, (weakest, strongest) = options.score_map, options.score_range or (0.0, 1.0)
    high = max(weakest, strongest)
    kind, best, worst = "words" if mapping else _kind(column.cells), f"{strongest:g}", f"{weakest:g}"
    if kind == "fractions":
        values, how = _from_fractions(column, high), ["fractions"]
        best = best if options.score_range else "a full score"
    elif kind == "numbers" and isinstance(column, Numbers):
        percent = column.percent or any(isinstance(cell, Percentage) for cell in column.cells)
        in_points = percent and high > 1  # 0.55 * 100 is a little more than 55
        values = np.round(column.values * 100, 10) if in_points else column.values
        how = [f"percentages, with 100% as {100 if in_points else 1}"] if percent else []
    else:
        values = _from_words(column, mapping)
        how = [f"{quoted(label)} as {number:g}" for label, number in mapping.items()]
    _check_range(table, column, values, options)
    _refuse_unscored(column, values, bool(mapping))
    if high > 2 and not (values > 1).any():
        notes.doubt("range", f"No score in {column.name} is above 1, so --score-range may be wrong.")
    if not (mapping or options.score_range) and _BIAS.search(" ".join(words(column.header))):
        offers = [("--score-range 1 0", "more bias"), ("--score-range 0 1", "a stronger design")]
        notes.ask(choices(f"The verdict turns on what a high value of {column.name} means. Choose:", offers))
    if mapping:
        best, worst = (quoted(column.cells[at(abs(values - weakest))]) for at in (np.nanargmax, np.nanargmin))
    if options.score_range:
        how.append(f"rescaled from the range {weakest:g} to {strongest:g}")
    ends = f"{best} was taken as the strongest design and {worst} as the weakest"
    return Scoring(
        Numbers(column.header, column.cells, values=values, rounding=np.zeros_like(values), percent=False),
        weakest,
        strongest,
        ("; ".join(how) or "as given") + origin,
        f"In {column.name}, {f'every study is rated {best}' if best == worst else ends}.",
    )


def _check_range(table: Table, column: Column, values: NDArray[np.float64], options: Options) -> None:
    """A score outside the user's range is its row's fault. Outside 0 to 1, it may be on another scale."""
    low, high = sorted(options.score_range or (0, 1))
    outside = (values < low) | (values > high)
    if options.score_range and not options.score_map:
        refuse(outside, f"the score is {{}}, outside the {low:g} to {high:g} of --score-range", values)
    elif rows := table.places(outside, 2):
        slips = " If they are slips, --score-range 0 1 --drop-incomplete leaves those rows out."
        raise InputError(
            f"The scores in {column.name} run from {np.nanmin(values):g} to {np.nanmax(values):g}, and lie "
            f"outside {low:g} to {high:g} in {rows}. Add {_RANGE} with the ends that the scale allows. "
            "The larger comes first if a high score means a weak design."
            + (slips if outside.mean() <= 0.25 and not options.score_map else "")
        )


def _refuse_unscored(column: Column, values: NDArray[np.float64], mapped: bool) -> None:
    def fault(cell: str) -> Fault:
        unless = f" unless {flag('score-map', f'{cell}=NUMBER')} scores it"  # "not reported" may be a rating
        text = f"column {column.name} {complaint(cell)}{unless if mapped and cell else ''}"
        return Fault(text, "without a design score")

    refuse_each({i: fault(column.cells[i]) for i in np.flatnonzero(np.isnan(values)).tolist()})


def _from_words(column: Column, mapping: Mapping[str, float]) -> NDArray[np.float64]:
    # In Cochrane's symbols a dash and a question mark are ratings, not gaps.
    known = {*map(comparable, mapping), *("-–—?" if "+" in column.cells else "")}
    labels = tuple("" if is_absent(cell) and comparable(cell) not in known else cell for cell in column.cells)
    try:
        return prepare.map_scores(labels, mapping)
    except prepare.RowError as error:
        unscored = list(replace(column, cells=tuple(labels[i] for i in error.positions)).spellings().values())
        question = (
            f"Column {column.name} has {len(unscored):,} label{'s' if unscored[1:] else ''} without a score. "
            "Give each design a number from 0 (weakest) to 1 (strongest):"
        )
        note = "and so on, with your own numbers" if unscored[12:] else "with your own numbers"
        raise InputError(choices(question, [(_blanks(unscored[:12]), note)])) from None


def _from_fractions(column: Column, high: float) -> NDArray[np.float64]:
    """Return the shares, or the points earned if the range runs to the number of points possible."""
    matches = [FRACTION.fullmatch(plain(cell)) for cell in column.cells]
    # A bare 7 among fractions is refused, and other text is lacking.
    shares = prepare.fraction_scores(
        cell if match or is_number(cell) else "" for cell, match in zip(column.cells, matches, strict=True)
    )
    if high != 1 and {float(match[2]) for match in matches if match} != {high}:
        raise InputError(
            f"The fractions in {column.name} are not all out of {high:g}. They carry their own scale, so "
            "leave out --score-range; to reverse them, give it the ends 1 and 0."
        )
    return shares if high == 1 else np.round(shares * high, 9)
