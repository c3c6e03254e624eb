"""Scores in the user's own terms."""

from __future__ import annotations

import math

from drmeta._words import series
from drmeta.answer.numbers import short
from drmeta.reading import Studies

_MOST_RATINGS = 3  # of those that share a score
_LONGEST_HEADER = 40  # characters; a longer one is a question, and no name


def place_of(studies: Studies, score: float) -> str:
    """A phrase such as ``quality 4`` or ``design "cohort"``, or the score itself if no one rating has it."""
    cells = [cell for cell, value in studies.ratings.items() if math.isclose(value, score, abs_tol=1e-9)]
    if not 0 < len(cells) <= _MOST_RATINGS:
        return f"a score of {short(score)}"
    header = next(iter(studies.columns.loc[studies.columns["role"] == "score", "column"]), "")
    name = header if 0 < len(header) <= _LONGEST_HEADER else "rating"
    return f"{name} {series([rating_of(studies, cell) for cell in cells], 'or')}"


def rating_of(studies: Studies, cell: str) -> str:
    """A label in quotation marks, or a number without a long tail of digits."""
    if studies.settings.get("score_map"):
        return f'"{cell}"'
    try:
        return short(float(cell))
    except ValueError:  # such as 7/9 or 55%
        return cell
