"""Design scores from words, fractions and other scales, or from a second table."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drmeta._validate import Array
from drmeta.errors import InputError
from drmeta.prepare._checks import RowError, columns, one_column, plain, refuse
from drmeta.prepare.selection import comparable

FRACTION = re.compile(r"(\d{1,9}(?:[.,]\d+)?) ?(?:/|⁄|of|out of) ?(\d{1,9})", re.IGNORECASE)


def map_scores(labels: Iterable[object], mapping: Mapping[Any, float]) -> Array:
    """Replace each label by the number that you give it. There is no built-in ranking.

    Letter case and stray spaces do not matter. An empty label gives NaN; any other that is not in `mapping`
    is refused. The numbers may be on any scale: see `rescale_scores`.

    Examples
    --------
    >>> map_scores(["Low", "some  concerns", None], {"low": 1, "Some concerns": 0.5}).tolist()
    [1.0, 0.5, nan]
    """
    if not hasattr(mapping, "items"):
        raise InputError("mapping must give each label its score, as in {'rct': 1, 'matched': 0.5}.")
    scores: dict[str | float, float] = {}
    for label, score in mapping.items():
        if not (isinstance(score, Real) and math.isfinite(score)):
            raise InputError(f"The score for {label!r} must be a number, not {score!r}.")
        if scores.setdefault(comparable(label), float(score)) != score:
            raise InputError(f"The label {label!r} is given two different scores.")
    scores.setdefault("", np.nan)
    cells = one_column(labels, "labels")
    keys = [comparable(cell) for cell in cells]
    if unknown := [position for position, key in enumerate(keys) if key not in scores]:
        raise RowError(unknown, f"the label {cells[unknown[0]]!r} is not among {list(mapping.keys())}")
    return np.array([scores[key] for key in keys])


def fraction_scores(fractions: Iterable[object]) -> Array:
    """Read scores such as "7/9" or "7 of 9" as shares. An empty one gives NaN.

    Examples
    --------
    >>> fraction_scores(["6/8", "9 out of 9"]).tolist()
    [0.75, 1.0]
    """
    cells = [plain(cell) for cell in one_column(fractions, "fractions")]
    parts = np.full((len(cells), 2), np.nan)
    for position, cell in enumerate(cells):
        if match := FRACTION.fullmatch(cell):
            parts[position] = float(match[1].replace(",", ".")), float(match[2])
        elif cell:
            raise RowError([position], f"the score {cell!r} is not a fraction such as 7/9")
    earned, possible = parts.T
    refuse((earned > possible) | (possible == 0), "the score {}/{} is not a share", earned, possible)
    return earned / possible


def rescale_scores(scores: ArrayLike, weakest: float, strongest: float) -> Array:
    """Put scores on the scale from 0 (weakest design) to 1 (strongest).

    Give the ends that the scale allows, not those observed. If `weakest` is the larger, as on a scale of
    risk of bias, the scale is reversed.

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

    Names must agree but for letter case and stray spaces. A study that is not listed, or is listed twice,
    is refused and never guessed. The second table may hold other studies too.

    Returns
    -------
    ndarray
        For each of `names`, its position in `listed`.

    Examples
    --------
    >>> ratings = np.array([0.0, 1.0, 0.5])
    >>> ratings[match_studies(["Cho 2019", "Abe 2004"], ["ABE 2004", "Bo 2011", "Cho  2019"])].tolist()
    [0.5, 0.0]
    """
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(one_column(listed, "listed")):
        positions.setdefault(plain(name), []).append(position)
    positions.pop("", None)
    wanted = one_column(names, "names")
    found = [positions.get(plain(name), []) for name in wanted]
    if twice := [row for row, matches in enumerate(found) if len(matches) > 1]:
        raise RowError(twice, f"{wanted[twice[0]]!r} is listed more than once in the second table")
    if absent := [row for row, matches in enumerate(found) if not matches]:
        raise RowError(absent, f"{wanted[absent[0]]!r} is not listed in the second table")
    return np.array([matches[0] for matches in found], dtype=np.intp)
