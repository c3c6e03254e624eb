"""Set results beside their targets and one another in words, for the chapters beyond the paper."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from drmeta.words import series
from drmeta_paper.measures import Measure
from drmeta_paper.performance import pick
from drmeta_paper.writing.wording import by_sign


def measured(table: pd.DataFrame, measure: str, /, **keys: Any) -> Measure:
    """One result with its error, or missing unless the configuration produced exactly one such row."""
    return Measure(pick(table, measure, **keys), pick(table, f"{measure}_mcse", **keys))


def relative(result: Measure, other: Measure | float) -> str:
    """Where a result lies beside a constant or another result, treating the two as independent."""
    value, mcse = other if isinstance(other, Measure) else (other, 0.0)
    gap, error = result.value - value, math.hypot(result.mcse, mcse)
    if math.isnan(gap + error):
        return "not comparable with"
    return by_sign(gap, error, "above", "below", "within Monte Carlo error of")


def standing(excess: pd.Series, mcse: pd.Series, things: str = "conditions") -> str:
    """Whether a target is met, given how far each result lies on its wrong side."""
    total, misses, clear = excess.count(), (excess > 0).sum(), (excess > 2 * mcse).sum()
    if not total:
        return "was not measured against the target"
    if not misses:
        return f"meets the target in all {total} {things}"
    missed = f"misses the target in {misses} of {total} {things}"
    if not clear:
        return f"{missed}, but never by more than two Monte Carlo errors"
    return f"{missed} ({clear} of them by more than two Monte Carlo errors)"


def listing(words: Iterable[str], none: str = "none") -> str:
    """The distinct words as an English list."""
    return series(list(dict.fromkeys(words))) or none


def least(table: pd.DataFrame, measure: str) -> pd.Series:
    """The row in which a measure is least; all missing if there is none."""
    return table.sort_values(measure, kind="stable").reset_index(drop=True).reindex([0]).iloc[0]


def greatest(table: pd.DataFrame, measure: str) -> pd.Series:
    """The row in which a measure is greatest; all missing if there is none."""
    return least(table.assign(reversed=-table[measure]), "reversed")
