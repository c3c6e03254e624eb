"""The ledger at a glance: totals, and one picture."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from drmeta.style import house_style
from drmeta.words import series
from drmeta_paper.paper.index import NOT_RUN, VERDICTS, place

_MARKS: dict[str, dict[str, Any]] = {
    "consistent": {"color": "#7f7f7f", "marker": "o", "s": 9, "alpha": 0.6, "linewidths": 0},
    "explained": {"color": "#0072b2", "marker": "D", "s": 14, "linewidths": 0},
    "differs": {"color": "#d55e00", "marker": "x", "s": 20, "linewidths": 1.1},
}


def totals(ledger: pd.DataFrame) -> pd.DataFrame:
    """Count the verdicts for each table and section, and overall."""
    places = ledger["table"].map(place)
    shown = [name for name in VERDICTS if name != NOT_RUN or name in ledger["verdict"].array]
    counts = pd.crosstab(places, ledger["verdict"]).reindex(places.unique(), columns=shown, fill_value=0)
    counts.loc["All"] = counts.sum()
    counts["numbers"] = counts.sum(axis=1)
    return counts.rename(columns=str.capitalize).rename_axis(index="Place", columns=None).reset_index()


def standing(ledger: pd.DataFrame) -> str:
    """The ledger in a sentence. It speaks of all the paper's numbers only if all were run."""
    verdicts = ledger["verdict"]
    if absent := (verdicts == NOT_RUN).sum():
        return f"This build did not run the conditions of {absent} of the published numbers."
    if (verdicts == "differs").mean() < 0.05:
        return "Nearly every published number reproduces."
    return "Many published numbers do not reproduce."


def tally(verdicts: pd.DataFrame, *places: str) -> str:
    """A sentence on the verdicts of the simulated entries that the paper prints in these places."""
    counts = verdicts.loc[verdicts["table"].isin(places), "verdict"].value_counts()
    if list(counts.index) == [NOT_RUN]:
        return "This run has none of the conditions that the paper prints there."
    if list(counts.index) == ["consistent"]:
        return f"All {counts.sum()} printed entries are consistent with ours."
    words = {
        "consistent": ("is consistent with ours", "are consistent with ours"),
        "explained": ("is explained by a single start", "are explained by a single start"),
        "differs": ("differs", "differ"),
        NOT_RUN: ("was not run", "were not run"),
    }
    parts = [
        f"{counts[name]} {forms[int(counts[name] > 1)]}" for name, forms in words.items() if name in counts
    ]
    return f"Of the {counts.sum()} printed entries, {series(parts)}."


def whereabouts(ledger: pd.DataFrame, verdict: str) -> str:
    """A sentence on where the paper prints the entries with this verdict."""
    tables = ledger.loc[ledger["verdict"] == verdict, "table"]
    if tables.empty:
        return "This build shows none, though a small or partial run can miss them."
    if tables.isin(["3", "s7.4"]).all():
        return "All come from one experiment, that of Table 3."
    return f"They are in {series([place(table) for table in tables.unique()])}."


@house_style()
def differences_figure(ledger: pd.DataFrame, critical: float) -> Figure:
    """Plot the standardized difference of every simulated number, with the band that counts as consistent."""
    simulated = ledger.dropna(subset="z")
    tables = list(simulated["table"].unique())
    # Steps of the golden ratio spread each row's points evenly, with no random numbers.
    jitter = (np.arange(len(simulated)) * 0.618034 % 1 - 0.5) * 0.6
    height = simulated["table"].map(tables.index).to_numpy(dtype=float) + jitter
    z = simulated["z"].to_numpy()
    edge = 1.05 * max(critical, np.abs(z[np.isfinite(z)]).max(initial=0))

    figure = Figure(figsize=(6.0, 4.2))
    axes = figure.subplots()
    axes.axvspan(-critical, critical, color="0.93", zorder=0)
    axes.axvline(0, color="0.55", linewidth=0.8, zorder=0)
    for verdict, mark in _MARKS.items():
        rows = (simulated["verdict"] == verdict).to_numpy()
        axes.scatter(np.clip(z[rows], -edge, edge), height[rows], label=f"{verdict} ({rows.sum()})", **mark)
    axes.set_yticks(range(len(tables)), map(place, tables))
    axes.invert_yaxis()
    axes.set_xlabel("Ours minus printed, in combined Monte Carlo standard errors")
    figure.legend(loc="outside upper center", ncols=len(_MARKS), handletextpad=0.1, markerscale=1.4)
    return figure
