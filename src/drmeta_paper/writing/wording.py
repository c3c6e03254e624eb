"""Choose a chapter's words from its results, so that they stay true in a build of any seed or size."""

from typing import Any

import pandas as pd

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
