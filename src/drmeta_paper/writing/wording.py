"""Choose a chapter's words from its results, so that they stay true in a build of any seed or size."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from drmeta.words import series
from drmeta_paper.measures import Measure
from drmeta_paper.performance import pick


def by_sign(value: float, mcse: float, above: str, below: str, unclear: str) -> str:
    """The words for a value that is above or below 0 by two Monte Carlo errors.

    A value nearer to 0, or a missing value or error, gets `unclear`, which must therefore claim nothing.
    """
    if value > 2 * mcse:
        return above
    return below if value < -2 * mcse else unclear


def describe_rmse(summary: pd.DataFrame, ratio: str = "rmse_ratio", /, **keys: Any) -> str | float:
    """What the fit in one row does to the RMSE, as in "lowers the RMSE by 8.0%", or NaN if it was not run."""
    change, mcse = pick(summary, ratio, **keys) - 1, pick(summary, f"{ratio}_mcse", **keys)
    if pd.isna(change):
        return change
    unclear = f"has no clear effect on the RMSE (a ratio of {1 + change:.3f})"
    return by_sign(
        change, mcse, f"raises the RMSE by {change:.1%}", f"lowers the RMSE by {-change:.1%}", unclear
    )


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


def with_error(table: pd.DataFrame, measure: str, digits: int = 3) -> pd.Series:
    """A measure as text, with its Monte Carlo standard error in parentheses."""
    pairs = zip(table[measure], table[f"{measure}_mcse"], strict=True)
    text = ["—" if pd.isna(value) else f"{value:z,.{digits}f} ({mcse:.{digits}f})" for value, mcse in pairs]
    return pd.Series(text, index=table.index, dtype=object)
