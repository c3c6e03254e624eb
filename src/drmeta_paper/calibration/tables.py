"""The calibration tables as text, for the book."""

from __future__ import annotations

import pandas as pd

from drmeta_paper.calibration.coverage import LEAST_COVERAGE
from drmeta_paper.calibration.scenarios import describe

NAMES = {
    "plugin": "Plug-in",
    "mkh": "mKH",
    "kr": "KR",
    "profile": "Profile",
    "bootstrap": "Bootstrap",
    "mixture": "Mixture",
}


def with_error(table: pd.DataFrame, measure: str, digits: int = 3) -> pd.Series:
    """A measure with its Monte Carlo standard error in parentheses."""
    pairs = zip(table[measure], table[f"{measure}_mcse"], strict=True)
    text = [None if pd.isna(value) else f"{value:,.{digits}f} ({mcse:.{digits}f})" for value, mcse in pairs]
    return pd.Series(text, index=table.index, dtype=object).fillna("—")


def by_method(summary: pd.DataFrame, measure: str) -> pd.DataFrame:
    """One row a condition and one column an interval or test, for the conditions of one scenario."""
    rows: dict[str, dict[str, str]] = {}
    for row, text in zip(summary.to_dict("records"), with_error(summary, measure), strict=True):
        method = f"{row['fit']} {NAMES[row['interval']]}" if "interval" in row else NAMES[row["test"]]
        rows.setdefault(row["condition"], {"Condition": describe(row)})[method.removeprefix("DR ")] = text
    return pd.DataFrame(list(rows.values())).fillna("—")


def verdicts(target: pd.DataFrame) -> pd.DataFrame:
    """Each interval against the target."""
    return pd.DataFrame(
        {
            "Interval": target["fit"] + " " + target["interval"].map(NAMES),
            "Mean coverage": with_error(target, "coverage_mean"),
            "Lowest": with_error(target, "coverage_min"),
            "Highest": target["coverage_max"].map("{:.3f}".format),
            f"Below {LEAST_COVERAGE}": [
                f"{row.below_target} ({row.clearly_below})" for row in target.itertuples()
            ],
            "Widest": target["width_ratio_max"].map("{:.3f}".format),
            "Meets target": target["meets_target"].map({True: "Yes", False: "No"}),
        }
    )


def sample_sizes(needed: pd.DataFrame) -> pd.DataFrame:
    """The studies needed, with a column for each gamma."""
    wide = needed.assign(text=with_error(needed, "studies", 0)).pivot(
        index="tau0_sq", columns="gamma", values="text"
    )
    return wide.rename(columns="γ = {:g}".format).rename_axis(index="τ₀²", columns=None).reset_index()


def own_power(table: pd.DataFrame) -> pd.DataFrame:
    """The power of one set of studies, with a column for each test."""
    keys = {"gamma": "γ", "variance_ratio": "Variance ratio over the scores"}
    wide = table.assign(text=with_error(table, "power")).pivot(
        index=list(keys), columns="test", values="text"
    )
    return wide.rename_axis(columns=None).reset_index().round(2).rename(columns=keys | NAMES)
