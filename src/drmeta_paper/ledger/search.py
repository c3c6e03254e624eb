"""Set Table 3 beside the variance functions that a search found to fit it. This changes no verdict."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drmeta_paper.designs import Condition
from drmeta_paper.labels import HEADINGS, label
from drmeta_paper.ledger import rule
from drmeta_paper.ledger.entries import count_comparisons, counterpart
from drmeta_paper.paper_index import NOT_RUN
from drmeta_paper.published import locate

FOUND = {
    "increasing": Condition(50, tau0_sq=0.1, gamma=-1),
    "u_shaped": Condition(50, pattern="u_shaped_found"),
    "step": Condition(50, pattern="step_found"),
}
_MEASURES = HEADINGS | {"at_zero_percent": "Share at 0, %", "rmse_reduction_percent": "Fall in RMSE, %"}


def compare(ledger: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Each printed number of Table 3's experiment, beside ours under the stated and the found functions.

    `summary` is that of the experiment ``table3_search``. Agreement is judged by the ledger's rule.
    """
    comparisons, rows = count_comparisons(ledger), []
    for row, entry in zip(ledger.to_dict("records"), locate(ledger).to_dict("records"), strict=True):
        if entry["experiment"] != "scale_misspecification":
            continue
        found = counterpart(entry | {"condition": FOUND[row["pattern"]].name}, {entry["experiment"]: summary})
        found = found or rule.Simulated(np.nan, np.nan, 2)
        rows.append(
            {
                **{key: row[key] for key in ("table", "pattern", "fit", "measure")},
                "printed": row["value"],
                "stated": row["reproduced"],
                "stated_z": row["z"],
                "stated_agrees": row["verdict"] == "consistent",
                "found": found.value,
                "found_mcse": found.mcse,
                "found_z": rule.standardized_difference(row["value"], found),
                "found_agrees": rule.is_consistent(row["value"], found, comparisons),
            }
        )
    return pd.DataFrame(rows)


def layout(entries: pd.DataFrame) -> pd.DataFrame:
    """The result of `compare` as text, with a row for each fit and measure and two columns a pattern."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for row in entries.itertuples():
        name, digits = label(row.pattern).split()[0], rule.decimals(row.printed)
        cells = rows.setdefault((row.measure, row.fit), {"Entry": f"{_MEASURES[row.measure]}, {row.fit}"})
        found = f"{row.found:z.{digits}f} ({row.found_z:z.1f})"
        cells[f"{name}: printed"] = row.printed
        cells[f"{name}: found"] = "—" if np.isnan(row.found_z) else found
    return pd.DataFrame(list(rows.values()))


def overview(entries: pd.DataFrame) -> pd.DataFrame:
    """For each pattern, how many entries disagree with the printed ones, and the largest distance."""
    rows = []
    for pattern, own in entries.groupby("pattern", sort=False):
        row = {"Pattern": label(pattern), "Entries": len(own)}
        for name in ("stated", "found"):
            run = own[name].notna().all()
            row[f"Differ, {name}"] = (~own[f"{name}_agrees"]).sum() if run else NOT_RUN
            row[f"Largest |z|, {name}"] = f"{own[f'{name}_z'].abs().max():.1f}" if run else "—"
        rows.append(row)
    return pd.DataFrame(rows)
