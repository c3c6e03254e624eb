"""The ledger at a glance: totals, one picture, and the rows that do not agree."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from drmeta.style import STYLE
from drmeta_paper.labels import HEADINGS, label
from drmeta_paper.ledger.rule import VERDICTS

_MARKS: dict[str, dict[str, Any]] = {
    "consistent": {"color": "#7f7f7f", "marker": "o", "s": 9, "alpha": 0.6, "linewidths": 0},
    "explained": {"color": "#0072b2", "marker": "D", "s": 14, "linewidths": 0},
    "differs": {"color": "#d55e00", "marker": "x", "s": 20, "linewidths": 1.1},
}
_MEASURES = HEADINGS | {
    "estimate": "Estimate",
    "gamma_hat": "γ̂",
    "ls_gamma_hat": "γ̂",
    "tau0_sq_hat": "τ₀²",
    "implied_gamma": "Anchored γ",
    "implied_gamma_rounded": "Anchored γ",
    "rmse_reduction": "Fall in RMSE",
    "rmse_change_limit": "Limit on change in RMSE",
    "tau_sq_at_lowest_score": "τ² at lowest score",
    "tau_sq_at_highest_score": "τ² at highest score",
    "deletions_at_zero": "Deletions with γ̂ = 0",
    "deletions_negative": "Of those, γ̂ < 0",
}
_KEYS = ["k", "tau0_sq", "gamma", "gamma_max", "pattern", "score", "delta"]


def place(table: str) -> str:
    """Where the paper prints a number: "Table B1" for b1, "Section 7.3" for s7.3."""
    return f"Section {table[1:]}" if table.startswith("s") else f"Table {table.upper()}"


def totals(ledger: pd.DataFrame) -> pd.DataFrame:
    """Count the verdicts for each table and section, and overall."""
    places = ledger["table"].map(place)
    counts = pd.crosstab(places, ledger["verdict"]).reindex(places.unique(), columns=VERDICTS, fill_value=0)
    counts.loc["All"] = counts.sum()
    counts["numbers"] = counts.sum(axis=1)
    return counts.rename(columns=str.capitalize).rename_axis(index="Place", columns=None).reset_index()


@mpl.rc_context(STYLE)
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


def listing(ledger: pd.DataFrame, *, notes: bool = False) -> pd.DataFrame:
    """Rows of the ledger as text, ending in the verdict or the note. Ours has one more digit."""
    rows = []
    for row in ledger.to_dict("records"):
        digits = len(row["value"].partition(".")[2]) + 1
        ours = f"{row['reproduced']:z.{digits}f}" + (
            "" if pd.isna(row["mcse"]) else f" ({row['mcse']:.{digits}f})"
        )
        settings = [
            label(row[key]) if key in ("pattern", "score") else f"{HEADINGS[key]} = {row[key]}"
            for key in _KEYS
            if row[key]
        ]
        rows.append(
            [
                place(row["table"]),
                ", ".join([*settings, row["fit"]]).strip(", "),
                _describe(row["measure"]),
                row["value"].replace("-", "−"),
                "—" if pd.isna(row["reproduced"]) else ours.replace("-", "−"),
                "—" if pd.isna(row["z"]) else f"{row['z']:z.1f}".replace("-", "−"),
                row["note"] if notes else row["verdict"],
            ]
        )
    last = "Note" if notes else "Verdict"
    text = pd.DataFrame(rows, columns=["Place", "Row", "Measure", "Printed", "Ours", "z", last])
    return text if text[last].any() else text.drop(columns=last)


def _describe(measure: str) -> str:
    name, _, study = measure.removesuffix("_percent").partition("_without_")
    words = _MEASURES.get(name, name.replace("_", " ").capitalize())
    return words + (f" without {study.title()}" if study else "") + (", %" if "_percent" in measure else "")
