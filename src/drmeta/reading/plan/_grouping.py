"""Find a column that groups the rows into studies by its cells alone, whatever its header or language."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from drmeta.prepare._checks import plain
from drmeta.reading.cells._headers import key
from drmeta.reading.cells._numbers import is_missing
from drmeta.reading.cells._table import Column, Table
from drmeta.reading.plan._roles import Roles

_FEWEST_GROUPS = 6  # fewer are as likely to be kinds of design, which share their scores too
_MOSTLY = 0.8  # a study's outcomes are sometimes rated apart
_BY_CHANCE = 0.005  # small, since a wide table has many columns to try
YEAR = r"(?:19|20)\d\d"
_AUTHOR_AND_YEAR = re.compile(rf"[^\W\d_]{{2}}\D*{YEAR}(?:[a-z]\b|(?!\d))")  # 2010a and 2010b are two papers

Codes = NDArray[np.intp]


def groupings(table: Table, roles: Roles, score: Column | None) -> list[tuple[Column, str]]:
    """Return the spare columns that look like the names of studies with several rows, each with its sign."""
    spare = [c for c in roles.spare(table) if len(set(c.cells)) < len(table) and not c.has_decimals]
    scores = _codes(score) if score and spare else np.zeros(len(table), dtype=np.intp)
    signs = ((column, _sign(column, score, scores, roles.named)) for column in spare)
    return [(column, sign) for column, sign in signs if sign]


def share_scores(column: Column, score: Column) -> bool:
    """Whether rows with one value in a column mostly have one score."""
    later, first = _repeats(_codes(column))
    scores = _codes(score)
    return bool((scores[later] == scores[first]).sum() >= _MOSTLY * len(later))


def by_author_and_year(labels: Sequence[str]) -> tuple[str, ...]:
    """Cut each label after its year: "Birch (2002) left" is "birch2002". One without a year is empty."""
    return tuple(key(x[: found.end()]) if (found := _AUTHOR_AND_YEAR.search(x[:200])) else "" for x in labels)


def repeats_seldom(column: Column, papers: Sequence[str], score: Column | None, headed: bool) -> bool:
    """Whether an identifier repeats in a few rows.

    So does a sample size, by chance. So the rows must be just those of one of the `papers`, or else share a
    score under a column that is `headed` as an identifier.
    """
    if not len(papers) / 2 < len(set(column.cells)) < len(papers) or column.has_decimals:
        return False
    repeats = _repeats(_codes(column))
    if not len(repeats[0]):
        return False
    by_labels = np.array_equal(repeats, _repeats(_codes(Column("", tuple(papers)))))
    return (headed or by_labels) and (not score or share_scores(column, score))


def _sign(column: Column, score: Column | None, scores: Codes, named: bool) -> str:
    codes = _codes(column)
    later, first = _repeats(codes)
    groups, filled = codes.max() + 1, int((codes >= 0).sum())
    if not len(later) or groups < 3 or 2 * filled <= len(codes):
        return ""
    values = list(dict.fromkeys(column.cells))[:200]
    # A design score belongs to a study, so a study's rows share it.
    if (agreeing := (scores[later] == scores[first]).sum()) >= _MOSTLY * len(later):
        chance = ((np.bincount(scores + 1)[scores[first] + 1] - 1) / (len(scores) - 1)).mean()
        unlikely = groups >= _FEWEST_GROUPS and bdtrc(agreeing - 1, len(later), chance) < _BY_CHANCE
        if unlikely and score and not score.follows(column):
            return "puts the rows in groups that each share a score"
        cited = sum(bool(_AUTHOR_AND_YEAR.search(x[:200])) for x in values)
        if 2 * cited > len(values) or (column.has_distinct_words and not named):
            return "repeats what look like names"
    # Where scores say nothing, a study's rows still stand together. So do those of a year, in a sorted table.
    in_blocks = (codes[later] == codes[later - 1]).all() and 3 * len(later) >= filled
    years = all(re.fullmatch(YEAR, x) for x in values)
    enough = groups >= _FEWEST_GROUPS
    return "divides the rows into blocks" if in_blocks and enough and not (named or years) else ""


def _codes(column: Column) -> Codes:
    """Number a column's values in order of appearance, with -1 where there is none."""
    index, cells = pd.factorize(np.array(column.cells, dtype=object))
    values = np.array([None if is_missing(x) else plain(x) for x in cells], dtype=object)
    return pd.factorize(values)[0][index]


def _repeats(codes: Codes) -> tuple[Codes, Codes]:
    """Return the rows that repeat a value, and for each the first row that has it."""
    _, firsts, index = np.unique(codes, return_index=True, return_inverse=True)
    later = np.flatnonzero((firsts[index] != np.arange(len(codes))) & (codes >= 0))
    return later, firsts[index][later]
