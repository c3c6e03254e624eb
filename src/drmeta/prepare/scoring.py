"""Design scores from words, fractions and other scales, or from a second table."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drmeta._core.validate import Array
from drmeta.errors import InputError
from drmeta.prepare._checks import RowError, columns, one_column, plain, refuse, refuse_each
from drmeta.prepare.selection import comparable

FRACTION = re.compile(r"(\d{1,9}(?:[.,]\d+)?) ?(?:/|⁄|of|out of) ?(\d{1,9})", re.IGNORECASE)


def map_scores(labels: Iterable[object], mapping: Mapping[Any, float]) -> Array:
    """Replace each label by the number that you give it. There is no built-in ranking.

    Parameters
    ----------
    labels : iterable
        Each row's design. Letter case and stray spaces do not matter. A label that is not in `mapping` is
        refused, unless it is empty.
    mapping : mapping
        The number for each label, on any scale: see `rescale_scores`.

    Returns
    -------
    ndarray
        Each row's number, or NaN where its label is empty and `mapping` gives that none.

    See Also
    --------
    drmeta.score_from_labels : The same as a Series, for numbers that already run from 0 to 1.

    Examples
    --------
    >>> map_scores(["Low", "some  concerns", None], {"low": 1, "Some concerns": 0.5}).tolist()
    [1.0, 0.5, nan]
    """
    if not hasattr(mapping, "keys"):
        raise InputError("mapping must give each design its score, as in {'rct': 1, 'matched': 0.5}.")
    mapping = dict(mapping)
    as_typed: dict[object, float] = {}
    loosely: dict[object, set[float]] = {}
    for label, given in mapping.items():
        score = _finite(given, label)
        if as_typed.setdefault(_folded(label), score) != score:
            raise InputError(f"The label {label!r} is listed twice, with two different scores.")
        loosely.setdefault(comparable(label), set()).add(score)
    loosely.setdefault("", {np.nan})

    def scores_of(cell: object) -> set[float]:
        # The mapping may tell apart what would otherwise be one label, such as "1.1" and "1.10".
        if isinstance(cell, Hashable) and _folded(cell) in as_typed:
            return {as_typed[_folded(cell)]}
        return loosely.get(comparable(cell), set())

    cells = one_column(labels, "labels")
    found = [scores_of(cell) for cell in cells]
    if unknown := [position for position, scores in enumerate(found) if len(scores) != 1]:
        raise RowError(unknown, f"the label {cells[unknown[0]]!r} is not among {list(mapping)}")
    return np.array([score for (score,) in found])


def _folded(label: object) -> object:
    return label.strip().casefold() if isinstance(label, str) else label


def _finite(score: Any, label: object) -> float:
    with suppress(TypeError, ValueError):
        if math.isfinite(number := float(score)):
            return number
    raise InputError(f"The score for {label!r} must be a number, not {score!r}.")


def fraction_scores(fractions: Iterable[object]) -> Array:
    """Read scores such as "7/9" or "7 of 9" as shares. An empty one gives NaN.

    Parameters
    ----------
    fractions : iterable
        Each row's score, as text.

    Returns
    -------
    ndarray
        Shares from 0 to 1.

    Examples
    --------
    >>> fraction_scores(["6/8", "9 out of 9"]).tolist()
    [0.75, 1.0]
    """
    cells = [plain(cell) for cell in one_column(fractions, "fractions")]
    parts, faults = np.full((len(cells), 2), np.nan), {}
    for position, cell in enumerate(cells):
        if match := FRACTION.fullmatch(cell):
            parts[position] = float(match[1].replace(",", ".")), float(match[2])
        elif cell:
            faults[position] = f"the score {cell!r} is not a fraction such as 7/9"
    refuse_each(faults)
    earned, possible = parts.T
    refuse((earned > possible) | (possible == 0), "the score {}/{} is not a share", earned, possible)
    return earned / possible


def rescale_scores(scores: ArrayLike, weakest: float, strongest: float) -> Array:
    """Put scores on the scale from 0 (weakest design) to 1 (strongest).

    Give the ends that the scale allows, not those observed. If `weakest` is the larger, as on a scale of
    risk of bias, the scale is reversed.

    Parameters
    ----------
    scores : array_like
        One for each row, on their own scale.
    weakest, strongest : float
        The scores of the weakest and the strongest possible design.

    Returns
    -------
    ndarray
        Scores from 0 to 1.

    Examples
    --------
    >>> rescale_scores([1, 2, 3], weakest=3, strongest=1).tolist()
    [1.0, 0.5, 0.0]
    """
    if (
        not all(isinstance(end, Real) for end in (weakest, strongest))
        or not 0 < abs(strongest - weakest) < np.inf
    ):
        raise InputError(f"The ends must be two different finite numbers, not {weakest!r} and {strongest!r}.")
    (values,) = columns(scores=scores)
    low, high = sorted((weakest, strongest))
    refuse((values < low) | (values > high), f"the score {{}} lies outside {low:g} to {high:g}", values)
    return abs(values - weakest) / (high - low)


def match_studies(names: Iterable[object], listed: Iterable[object]) -> NDArray[np.intp]:
    """Find each study in a second table, such as one of risk-of-bias ratings.

    Names must agree but for letter case, spaces and punctuation. A study that is not listed, or is listed
    twice, is refused and never guessed. The second table may hold other studies too.

    Parameters
    ----------
    names, listed : iterable
        The names of the studies to find, and those in the second table.

    Returns
    -------
    ndarray
        For each of `names`, its position in `listed`.

    Examples
    --------
    >>> ratings = np.array([0.0, 1.0, 0.5])
    >>> ratings[match_studies(["Cho 2019", "Abe 2004"], ["ABE 2004", "Bo 2011", "Cho, 2019"])].tolist()
    [0.5, 0.0]
    """
    wanted = one_column(names, "names")
    exact = {plain(name) for name in wanted}
    positions: dict[object, list[int]] = {}
    for position, name in enumerate(map(plain, one_column(listed, "listed"))):
        if name:  # a name that one study has exactly is not there for another to resemble
            positions.setdefault(name if name in exact else _parts(name), []).append(position)
    found = [positions.get(name) or positions.get(_parts(name), []) for name in map(plain, wanted)]
    if twice := [row for row, matches in enumerate(found) if len(matches) > 1]:
        raise RowError(twice, f"{wanted[twice[0]]!r} is listed more than once in the second table")
    if absent := [row for row, matches in enumerate(found) if not matches]:
        raise RowError(absent, f"{wanted[absent[0]]!r} is not listed in the second table")
    return np.array([matches[0] for matches in found], dtype=np.intp)


def _parts(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\d+|[^\W\d_]+", name)) or (name,)
