"""Set Table 3 beside the variance functions that a search found to fit it. This changes no verdict."""

import numpy as np
import pandas as pd

from drmeta_paper.designs import Condition
from drmeta_paper.labels import HEADINGS, label
from drmeta_paper.ledger import rule
from drmeta_paper.ledger.entries import build_ledger, count_comparisons
from drmeta_paper.paper.index import KEYS, NOT_RUN
from drmeta_paper.paper.published import locate

FOUND = {
    "increasing": Condition(50, tau0_sq=0.1, gamma=-1),
    "u_shaped": Condition(50, pattern="u_shaped_found"),
    "step": Condition(50, pattern="step_found"),
}
_EXPERIMENT = "scale_misspecification"
_MEASURES = HEADINGS | {"at_zero_percent": "Share at 0, %", "rmse_reduction_percent": "Fall in RMSE, %"}


def compare(ledger: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Each printed number of Table 3's experiment, beside ours under the stated and the found functions.

    `summary` is that of the experiment ``table3_search``. Agreement is judged by the ledger's rule.
    """
    own = ledger[locate(ledger)["experiment"] == _EXPERIMENT]
    # The ledger looks for the conditions that the paper states, so the found ones take their names.
    names = dict(zip((FOUND[one].name for one in own["pattern"]), locate(own)["condition"], strict=True))
    tables = {_EXPERIMENT: summary.replace({"condition": names}), "optimizer_audit": pd.DataFrame()}
    found = build_ledger(own[["table", *KEYS, "measure", "value"]], tables, count_comparisons(ledger))
    return own[["table", "pattern", "fit", "measure"]].assign(
        printed=own["value"],
        stated=own["reproduced"],
        stated_z=own["z"],
        stated_agrees=own["verdict"] == "consistent",
        found=found["reproduced"],
        found_mcse=found["mcse"],
        found_z=found["z"],
        found_agrees=found["verdict"] == "consistent",
    )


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
