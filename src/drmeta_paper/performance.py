"""Summarise an experiment's fits: one row for each condition and method (Section 6.6 of the paper)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmeta_paper import measures
from drmeta_paper.designs import TRUE_MEAN, Condition, Experiment, Method
from drmeta_paper.measures import Measure
from drmeta_paper.replicates import read_condition

CONDITION_KEYS = [field.name for field in fields(Condition)]
METHOD_KEYS = [*(field.name for field in fields(Method)), "optimizer"]

NEAR = 1e-3
"""How close to 0 an estimate of gamma must be to count as on it (Appendix D of the paper)."""

_NEEDED = ["replicate", "fit", "estimate"]
_DEFAULTS = {"gamma_max": Method.gamma_max, "score": Method.score, "converged": True}

Row = dict[str, Measure | float]


def summarise(
    experiment: Experiment,
    replicates: Sequence[str | Path],
    *,
    baseline: Mapping[str, Any] | None = None,
    extra: Callable[[pd.DataFrame, pd.DataFrame], Row] | None = None,
) -> pd.DataFrame:
    """Compute every performance measure from an experiment's Parquet files.

    A fit that failed is counted in ``failed`` and ``convergence``, and left out of the other measures.
    A paired measure uses the replicates in which both fits succeeded. The files need the columns
    ``replicate``, ``fit`` and ``estimate``; a fit that lacks another column lacks the measures made from it.

    Parameters
    ----------
    experiment : Experiment
    replicates : sequence of path
    baseline : mapping, optional
        Settings of a method, such as ``{"gamma_max": 8}``. Each method is compared with the one that has
        these settings and is otherwise the same, in the columns ``*_vs_baseline``.
    extra : callable, optional
        Further measures, from the paired rows of a method and of its baseline.
    """
    rows = []
    for cell in experiment.cells:
        keys, groups = _by_method(read_condition(replicates, cell.name))
        for levels, group in groups.items():
            method = dict(zip(keys, levels, strict=True))
            kept = group[group["succeeded"]]
            row: Row = {
                "replications": len(group),
                "failed": len(group) - len(kept),
                "convergence": measures.share(group["succeeded"].to_numpy()),
                **_location(kept),
            }
            if method["fit"] not in ("RE", "MR") and "gamma_hat" in kept:
                row |= _gradient(kept["gamma_hat"].to_numpy(), method["gamma_max"])
            if (other := groups.get(tuple((method | {"fit": "RE"}).values()))) is not None:
                row |= _against_random_effects(*_pair(kept, other))
            if baseline and (other := groups.get(tuple((method | dict(baseline)).values()))) is not None:
                pair = _pair(kept, other)
                row |= _against_baseline(*pair) | (extra(*pair) if extra else {})
            rows.append({"condition": cell.name, **asdict(cell.condition), **method, **flatten(row)})
    return pd.DataFrame(rows).astype(dict.fromkeys(["tau0_sq", "gamma", "effects_df", "risk"], float))


def _by_method(fits: pd.DataFrame) -> tuple[list[str], dict[Any, pd.DataFrame]]:
    """The keys of a method, and each method's rows with the columns that it fills."""
    if missing := [name for name in _NEEDED if name not in fits]:
        raise ValueError(f"the replicates have no column {', '.join(missing)}, which summarise needs")
    fits = fits.assign(**{key: fits[key].fillna(x) if key in fits else x for key, x in _DEFAULTS.items()})
    keys = [key for key in METHOD_KEYS if key in fits]
    groups = {}
    for levels, rows in fits.set_index("replicate").groupby(keys, sort=False):
        if rows.index.has_duplicates:
            raise ValueError(f"the fit {rows['fit'].iloc[0]} has several rows for one replicate")
        filled = rows.loc[:, rows.notna().any() | (rows.columns == "estimate")]
        finite = np.isfinite(filled.filter(["estimate", "gamma_hat"])).all(axis=1)
        succeeded = filled["converged"].astype(bool) & finite
        groups[levels] = filled.assign(error=filled["estimate"] - TRUE_MEAN, succeeded=succeeded)
    return keys, groups


def _pair(kept: pd.DataFrame, other: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    return kept.align(other[other["succeeded"]], join="inner", axis=0)


def covers(fits: pd.DataFrame, suffix: str = "") -> np.ndarray:
    """1 where the interval of the columns ``lower`` and ``upper``, with this ending, holds the true mean."""
    inside = (fits[f"lower{suffix}"] <= TRUE_MEAN) & (fits[f"upper{suffix}"] >= TRUE_MEAN)
    return inside.to_numpy(dtype=float)


def _location(fits: pd.DataFrame) -> Row:
    errors = fits["error"].to_numpy()
    row: Row = {
        "bias": measures.mean(errors),
        "rmse": measures.root_mean_square(errors),
        "empirical_se": measures.standard_deviation(errors),
    }
    if "se" in fits:
        row["model_se"] = measures.root_mean_square(fits["se"].to_numpy())
    for suffix in ("", "_mkh"):
        if f"lower{suffix}" in fits:
            row[f"coverage{suffix}"] = measures.share(covers(fits, suffix))
    if "lower" in fits and "lower_mkh" in fits:
        row["mkh_gain"] = measures.mean(covers(fits, "_mkh") - covers(fits))
    if "tau0_sq_hat" in fits:
        row["homogeneous"] = measures.share(fits["tau0_sq_hat"].to_numpy() == 0)
    return row


def _gradient(gamma: np.ndarray, gamma_max: float) -> Row:
    # From the two percentiles, the ledger finds how far the median of a run of another size can stray.
    below, above = np.quantile(gamma, [0.45, 0.55]) if len(gamma) else (np.nan, np.nan)
    return {
        "gamma_mean": measures.mean(gamma),
        "gamma_median": measures.median(gamma),
        "at_zero": measures.share(abs(gamma) < NEAR),
        "at_bound": measures.share(abs(gamma) >= gamma_max),
        "gamma_p45": below,
        "gamma_p55": above,
    }


def _against_random_effects(fits: pd.DataFrame, other: pd.DataFrame) -> Row:
    row: Row = {
        "rmse_ratio": measures.rmse_ratio(fits["error"].to_numpy(), other["error"].to_numpy()),
        "bias_difference": measures.mean((fits["error"] - other["error"]).to_numpy()),
    }
    if "lower" in fits and "lower" in other:
        row["coverage_difference"] = measures.mean(covers(fits) - covers(other))
    return row


def _against_baseline(fits: pd.DataFrame, other: pd.DataFrame) -> Row:
    row: Row = {"rmse_vs_baseline": measures.rmse_ratio(fits["error"].to_numpy(), other["error"].to_numpy())}
    if "gamma_hat" in fits and "gamma_hat" in other:
        row["gamma_vs_baseline"] = measures.mean((fits["gamma_hat"] - other["gamma_hat"]).to_numpy())
    return row


def flatten(row: Row) -> dict[str, float]:
    flat: dict[str, float] = {}
    for name, item in row.items():
        flat |= {name: item.value, f"{name}_mcse": item.mcse} if isinstance(item, Measure) else {name: item}
    return flat


def select(table: pd.DataFrame, /, **keys: Any) -> pd.DataFrame:
    """The rows with these values in their key columns. Only the keys that a table has can match."""
    matches = np.full(len(table), True)
    for key, level in keys.items():
        matches &= table[key].to_numpy() == level if key in table else False
    return table[matches]


def column(table: pd.DataFrame, measure: str, /, **keys: Any) -> pd.Series:
    """One measure in the selected rows; all missing if the configuration did not produce it."""
    return select(table, **keys).reindex(columns=[measure])[measure]


def pick(table: pd.DataFrame, measure: str, /, **keys: Any) -> float:
    """One number for the prose, or NaN unless the configuration produced exactly one such row."""
    values = column(table, measure, **keys)
    return float(values.iloc[0]) if len(values) == 1 else np.nan
