"""Test the ledger's entries as a whole, for a shift too small to show in any one of them.

The statistics are the mean z of each kind of measure, the mean z of all, and the mean of z squared. Each is
referred to its distribution over the stand-ins of `replay`. The p-values are adjusted for one another by the
largest standardized statistic of each stand-in.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmeta.words import series
from drmeta_paper.ledger.entries import Tables
from drmeta_paper.ledger.replay import DRAWS, replay
from drmeta_paper.ledger.rule import FAMILY_ERROR, Array
from drmeta_paper.paper.published import PAPER_REPLICATIONS, locate

KINDS = {
    "bias": "Bias",
    "rmse": "RMSE",
    "rmse_ratio": "RMSE/RE",
    "coverage": "Coverage",
    "coverage_mkh": "Coverage",
    "gamma_mean": "Mean γ̂",
    "gamma_median": "Median γ̂",
    "at_zero": "Share at 0",
    "at_zero_percent": "Share at 0",
    "at_bound": "Share at bound",
}
ALL, SCATTER = "All", "Scatter"
POWER = 0.8
LEAST_REPLICATIONS = PAPER_REPLICATIONS
"""A smaller run knows too little of the rare events and the errors to stand in for the paper's."""

_IN_WORDS = {
    ALL: "all entries together",
    KINDS["at_zero"]: "the share of gradients estimated as 0",
    KINDS["at_bound"]: "the share of gradients estimated at the upper bound",
}
_SHIFTS = np.arange(1, 81) * 0.05
_COLUMNS = ["statistic", "entries", "observed", "expected", "standard_error", "p", "detectable"]


def judge_together(
    ledger: pd.DataFrame,
    tables: Tables,
    replicates: Mapping[str, Sequence[str | Path]],
    critical: float,
    seed: int,
    draws: int = DRAWS,
) -> pd.DataFrame:
    """Test two sets of entries, named in the column ``set``. A run that is too small gives no rows.

    ``agreeing`` is every consistent entry. ``untouched`` is every entry, whatever its verdict, outside the
    reach of the two known discrepancies: Table 3's experiment, and summaries of gamma at low heterogeneity.
    """
    located = locate(ledger)
    large = [name for name in replicates if tables[name]["replications"].min() >= LEAST_REPLICATIONS]
    usable = ledger[located["experiment"].isin(large) & ledger["measure"].isin(KINDS) & ledger["z"].notna()]
    if usable.empty:
        return pd.DataFrame(columns=["set", *_COLUMNS])
    null = replay(usable, tables, replicates, seed, draws)
    touched = (located["experiment"] == "scale_misspecification") | (
        (ledger["tau0_sq"] == "0.02") & ledger["measure"].str.startswith(("gamma_", "at_"))
    )
    sets = {
        "agreeing": (usable[usable["verdict"] == "consistent"], critical),
        "untouched": (usable[~touched[usable.index]], np.inf),
    }
    parts = [
        shift_test(rows["z"], null[rows.index], rows["measure"].map(KINDS), limit).assign(set=name)
        for name, (rows, limit) in sets.items()
        if len(rows)
    ]
    return pd.concat(parts or [pd.DataFrame()], ignore_index=True).reindex(columns=["set", *_COLUMNS])


def shift_test(z: pd.Series, null: pd.DataFrame, kinds: pd.Series, limit: float = np.inf) -> pd.DataFrame:
    """One row for each statistic, with its adjusted p-value and the least shift in z that it detects.

    Parameters
    ----------
    z : Series
        The observed standardized differences.
    null : DataFrame
        The same, for each stand-in (rows).
    kinds : Series
        The kind of each entry.
    limit : float
        The largest |z| that the entries were selected for. The stand-ins' entries are selected likewise.
    """
    observed, draws = z.to_numpy()[np.newaxis], null.to_numpy()
    if np.isnan(observed).any() or np.isnan(draws).any():
        raise ValueError("a standardized difference is missing, so the entries cannot be tested together")
    # A rare event that our run never saw has an infinite z, which must not swamp the stand-ins' spread.
    draws = np.where(np.isinf(draws), np.nan, draws)
    groups = {kind: (kinds == kind).to_numpy() for kind in dict.fromkeys(KINDS.values())}
    groups = {kind: members for kind, members in groups.items() if members.any()}
    groups[ALL] = np.full(len(z), True)

    def statistics(values: Array) -> Array:
        means = [_mean(values[:, members], limit) for members in groups.values()]
        return np.column_stack([*means, _mean(values**2, limit**2)])

    (found,), reference = statistics(observed), statistics(draws)
    centre, spread = np.nanmean(reference, axis=0), np.nanstd(reference, axis=0, ddof=1)
    largest = np.nanmax(abs(reference - centre) / spread, axis=1)
    distance = abs(found - centre) / spread
    p = (1 + np.sum(largest[:, np.newaxis] >= distance, axis=0)) / (1 + len(largest))
    margins = np.quantile(largest, 1 - FAMILY_ERROR) * spread
    detectable = [
        _least_shift(draws[:, members], limit, middle, margin)
        for members, middle, margin in zip(groups.values(), centre, margins, strict=False)
    ]
    sizes = [members.sum() for members in groups.values()]
    columns = [[*groups, SCATTER], [*sizes, len(z)], found, centre, spread]
    columns += [np.where(np.isnan(distance), np.nan, p), [*detectable, np.nan]]
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def _mean(values: Array, limit: float) -> Array:
    """The mean of each row, over the values that are within the limit."""
    kept = abs(values) <= limit
    with np.errstate(invalid="ignore"):
        return np.sum(values, axis=1, where=kept) / kept.sum(axis=1)


def _least_shift(null: Array, limit: float, centre: float, margin: float) -> float:
    """The least shift in every z, up or down, that puts their mean beyond the margin often enough."""
    for shift in _SHIFTS:
        if all(
            np.mean(abs(_mean(null + step, limit) - centre) > margin) >= POWER for step in (shift, -shift)
        ):
            return float(shift)
    return np.nan


def finding(tested: pd.DataFrame) -> str:
    """What the test of one set found."""
    if tested.empty or tested["p"].isna().any():
        return "This build has too few replications or entries for the test, which says nothing either way."

    def describe(row: Mapping[str, Any]) -> str:
        higher = row["observed"] > row["expected"]
        if row["statistic"] == SCATTER:
            return f"the scatter ({'wider' if higher else 'narrower'} than chance, p = {row['p']:.2g})"
        what = _IN_WORDS.get(row["statistic"], f"“{row['statistic']}”")
        return f"{what} (ours {'higher' if higher else 'lower'}, p = {row['p']:.2g})"

    rows = tested.sort_values("p", kind="stable").to_dict("records")
    if found := [describe(row) for row in rows if row["p"] <= FAMILY_ERROR]:
        return f"At the 5% level the test finds a departure from the paper, in {series(found)}."
    near = [describe(row) for row in rows if row["p"] <= 2 * FAMILY_ERROR]
    return "At the 5% level the test finds no shift." + (
        f" It comes close for {series(near)}." if near else ""
    )


def sensitivity(tested: pd.DataFrame, replications: int) -> str:
    """The shifts that the test of one set can detect, in z and in the units of two measures."""
    shift = tested.set_index("statistic")["detectable"].reindex([ALL, "Coverage", "RMSE"])
    if shift.isna().any():
        return "This build cannot say what shift the test would detect."
    inverse_size = 1 / PAPER_REPLICATIONS + 1 / replications
    coverage = 100 * shift["Coverage"] * np.sqrt(0.95 * 0.05 * inverse_size)
    return (
        f"The test would detect a shift of {shift[ALL]:.2f} in every z. It would also detect a shift in the "
        f"coverages alone of about {coverage:.1f} percentage points, or in the RMSEs alone of about "
        f"{shift['RMSE'] * np.sqrt(inverse_size / 2):.1%}."
    )


def layout(tested: pd.DataFrame) -> pd.DataFrame:
    """The rows of one set, as text."""

    def text(name: str, form: str) -> list[str]:
        return ["—" if pd.isna(value) else format(value, form) for value in tested[name]]

    if tested.empty:
        return pd.DataFrame({"Not tested": [f"The test needs at least {LEAST_REPLICATIONS:,} replications."]})
    chance = zip(text("expected", "z.2f"), text("standard_error", ".2f"), strict=True)
    return pd.DataFrame(
        {
            "Statistic": ["Mean z², all" if x == SCATTER else f"Mean z: {x}" for x in tested["statistic"]],
            "Entries": text("entries", "d"),
            "Observed": text("observed", "z.2f"),
            "By chance (SD)": [f"{centre} ({spread})" for centre, spread in chance],
            "Adjusted p": text("p", ".4f"),
            "Detectable shift": text("detectable", ".2f"),
        }
    )
