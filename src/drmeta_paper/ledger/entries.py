"""Find our counterpart of each printed number in the tables of this build, and apply the rule."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmeta_paper.ledger import rule
from drmeta_paper.ledger.rule import Simulated
from drmeta_paper.performance import select
from drmeta_paper.published import METHOD_DEFAULTS, locate

Tables = Mapping[str, pd.DataFrame]

_EXPERIMENT_TABLES = {
    "factorial": ["table1", "tableb1"],
    "scale_misspecification": ["table3"],
    "bound": ["table4"],
    "score_quality": ["table5"],
    "mean_misspecification": ["table6"],
    "optimizer_audit": ["optimizer_audit"],
}
FROM_AUDIT = "Taken from the single-start audit."
_OTHER_TABLES = ["table7", "illustration_summary", "gradient_calibration"]
_SHARES = {"coverage", "coverage_mkh", "at_zero", "at_bound", "unmoved"}


def read_tables(folder: str | Path) -> dict[str, pd.DataFrame]:
    """Read each experiment's results under its name, and the deterministic tables under theirs."""
    tables = {name: pd.read_csv(Path(folder, f"{name}.csv")) for name in _OTHER_TABLES}
    for experiment, names in _EXPERIMENT_TABLES.items():
        parts = [pd.read_csv(Path(folder, f"{name}.csv")) for name in names]
        # A table leaves out the keys at which it follows the paper.
        parts = [part.assign(**(METHOD_DEFAULTS | dict(part.items()))) for part in parts]
        tables[experiment] = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return tables


def build_ledger(printed: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Add the columns reproduced, mcse, z, verdict and note to the printed values."""
    comparisons = count_comparisons(printed)
    rows = [
        _judge_simulated(text, entry, tables, comparisons)
        if entry["experiment"]
        else _judge_deterministic(text, entry, tables)
        for text, entry in zip(printed["value"], locate(printed).to_dict("records"), strict=True)
    ]
    return printed.join(pd.DataFrame(rows, columns=["reproduced", "mcse", "z", "verdict", "note"]))


def count_comparisons(printed: pd.DataFrame) -> int:
    """How many of the printed numbers come from simulation."""
    return int((locate(printed)["experiment"] != "").sum())


def _judge_deterministic(printed: str, entry: Mapping[str, Any], tables: Tables) -> dict[str, Any]:
    measure = entry["measure"].removesuffix("_percent").removesuffix("_rounded")
    if entry["table"] == "7":
        ours = tables["table7"].set_index("fit").loc[entry["fit"], measure]
    else:
        source = "gradient_calibration" if entry["table"] == "s6.2" else "illustration_summary"
        ours = tables[source].set_index("measure").loc[measure, "value"] * _unit(entry)
    return {"reproduced": ours, "verdict": "exact" if rule.is_exact(printed, ours) else "differs", "note": ""}


def _judge_simulated(
    printed: str, entry: Mapping[str, Any], tables: Tables, comparisons: int
) -> dict[str, Any]:
    if entry["measure"] == "unmoved_percent":
        ours, note = _from_audit(entry, tables, "single_start"), FROM_AUDIT
    elif entry["measure"] == "rmse_change_limit_percent":
        ours, note = _largest_rmse_change(tables["bound"]), "An upper limit; ours is the largest change."
    else:
        ours, note = _simulated(entry, tables[entry["experiment"]], condition=entry["condition"]), ""
    if ours is None:
        return {"verdict": "differs", "note": "Not computed: the configuration lacks this condition or fit."}

    z = rule.standardized_difference(printed, ours)
    row = {"reproduced": ours.value, "mcse": ours.mcse, "z": z, "verdict": "consistent", "note": note}
    if rule.is_consistent(printed, ours, comparisons):
        return row
    single_start, same_datasets = (_from_audit(entry, tables, name) for name in ("single_start", "global"))
    if single_start is None or same_datasets is None:
        return row | {"verdict": "differs"}
    explained = rule.is_explained(printed, single_start, same_datasets.value, comparisons)
    z = rule.standardized_difference(printed, single_start)
    note = f"Single start: {single_start.value:.3f}, z = {z:z.1f}"
    return row | {"verdict": "explained" if explained else "differs", "note": note}


def _unit(entry: Mapping[str, Any]) -> int:
    return 100 if entry["measure"].endswith("_percent") else 1


def _from_audit(entry: Mapping[str, Any], tables: Tables, optimizer: str) -> Simulated | None:
    condition = f"{entry['experiment']}/{entry['condition']}"
    return _simulated(entry, tables["optimizer_audit"], condition=condition, optimizer=optimizer)


def _simulated(entry: Mapping[str, Any], table: pd.DataFrame, **keys: str) -> Simulated | None:
    rows = select(table, **keys, **{key: entry[key] for key in ("fit", "gamma_max", "score")})
    measure, unit = entry["measure"].removesuffix("_percent"), _unit(entry)
    stored = "rmse_ratio" if measure == "rmse_reduction" else measure
    if stored not in rows or rows[stored].isna().all():
        return None
    row = rows.iloc[0]
    value = 1 - row[stored] if measure == "rmse_reduction" else row[stored]
    numbers = (unit * value, unit * row[f"{stored}_mcse"], row["replications"] - row["failed"])
    if measure == "gamma_median":
        return Simulated(*numbers, "median", percentiles=(row["gamma_p45"], row["gamma_p55"]))
    return Simulated(*numbers, "share" if measure in _SHARES else "mean", whole=unit)


def _largest_rmse_change(bound: pd.DataFrame) -> Simulated | None:
    wide = select(bound, fit="DR", gamma_max=20, score="exact").reindex(
        columns=["rmse_vs_baseline", "rmse_vs_baseline_mcse", "replications"]
    )
    if wide.dropna().empty:
        return None
    ratio, mcse, replications = wide.iloc[int(np.nanargmax(abs(wide["rmse_vs_baseline"] - 1)))]
    return Simulated(100 * abs(ratio - 1), 100 * mcse, int(replications), "limit")
