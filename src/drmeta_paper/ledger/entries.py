"""Find our counterpart of each printed number in the tables of this build, and apply the rule."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmeta_paper.ledger import rule
from drmeta_paper.ledger.rule import Simulated
from drmeta_paper.paper.index import BOUND_CONDITIONS, NOT_RUN, SHARES
from drmeta_paper.paper.published import METHOD_DEFAULTS, ROW_KEYS, locate
from drmeta_paper.performance import select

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
_FROM_RATIO = {"rmse_reduction": -1, "rmse_increase": 1}


def read_tables(folder: str | Path) -> dict[str, pd.DataFrame]:
    """Read each experiment's results under its name, and the deterministic tables under theirs."""
    tables = {name: pd.read_csv(Path(folder, f"{name}.csv")) for name in _OTHER_TABLES}
    return tables | {experiment: read_experiment(folder, experiment) for experiment in _EXPERIMENT_TABLES}


def read_experiment(folder: str | Path, experiment: str) -> pd.DataFrame:
    """Read one experiment's results from its tables."""
    parts = [pd.read_csv(Path(folder, f"{name}.csv")) for name in _EXPERIMENT_TABLES[experiment]]
    # A table leaves out the keys at which it follows the paper.
    parts = [part.assign(**(METHOD_DEFAULTS | dict(part.items()))) for part in parts]
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def build_ledger(printed: pd.DataFrame, tables: Tables, comparisons: int = 0) -> pd.DataFrame:
    """Add ours and the verdict to the printed values. If they are a part, give the whole's `comparisons`."""
    comparisons = comparisons or count_comparisons(printed)
    rows = [
        _judge_simulated(text, entry, tables, comparisons)
        if entry["experiment"]
        else _judge_deterministic(text, entry, tables)
        for text, entry in zip(printed["value"], locate(printed).to_dict("records"), strict=True)
    ]
    columns = ["reproduced", "mcse", "paper_mcse", "z", "verdict", "note"]
    return printed.join(pd.DataFrame(rows, printed.index, columns))


def judge_experiment(
    summary: pd.DataFrame, experiment: str, printed: pd.DataFrame, audit: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The ledger's verdicts on one experiment, under the keys and measures of its summary.

    `printed` is every printed number, since their count sets the limit. Without `audit`, the summary of the
    single start, no entry can be explained.
    """
    tables = {experiment: summary, "optimizer_audit": pd.DataFrame() if audit is None else audit}
    own = locate(printed).query("experiment == @experiment")
    verdicts = build_ledger(printed.loc[own.index], tables, count_comparisons(printed))["verdict"]
    measures = own["measure"].str.removesuffix("_percent")
    return own[["table", *ROW_KEYS]].assign(measure=measures, verdict=verdicts)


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
        ours, note = counterpart(entry, tables), ""
    if ours is None:
        return {"verdict": NOT_RUN, "note": ""}

    z = rule.standardized_difference(printed, ours)
    row = {"reproduced": ours.value, "mcse": ours.mcse, "z": z, "verdict": "consistent", "note": note}
    row["paper_mcse"] = float(rule.paper_mcse(rule.nearest_unrounded(printed, ours.value), ours))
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


def counterpart(entry: Mapping[str, Any], tables: Tables) -> Simulated | None:
    """Our result for a row of `locate` that belongs to one condition, if the build computed it."""
    table = tables[entry["experiment"]]
    if entry["measure"] == "bias_reduction_percent":
        return _bias_reduction(entry, table)
    return _simulated(entry, table, condition=entry["condition"])


def _from_audit(entry: Mapping[str, Any], tables: Tables, optimizer: str) -> Simulated | None:
    condition = f"{entry['experiment']}/{entry['condition']}"
    return _simulated(entry, tables["optimizer_audit"], condition=condition, optimizer=optimizer)


def _simulated(entry: Mapping[str, Any], table: pd.DataFrame, **keys: str) -> Simulated | None:
    rows = select(table, **keys, **{key: entry[key] for key in ("fit", "gamma_max", "score")})
    measure, unit = entry["measure"].removesuffix("_percent"), _unit(entry)
    stored = "rmse_ratio" if measure in _FROM_RATIO else measure
    # A measure may need a fit that was not run. If every fit failed, though, that is a result.
    if stored not in rows or (rows[stored].isna() & (rows["failed"] < rows["replications"])).all():
        return None
    row = rows.iloc[0]
    value = _FROM_RATIO[measure] * (row[stored] - 1) if measure in _FROM_RATIO else row[stored]
    numbers = (unit * value, unit * row[f"{stored}_mcse"], row["replications"] - row["failed"])
    if measure == "gamma_median":
        return Simulated(*numbers, "median", percentiles=(row["gamma_p45"], row["gamma_p55"]))
    return Simulated(*numbers, "share" if measure in SHARES else "mean", whole=unit)


def _bias_reduction(entry: Mapping[str, Any], table: pd.DataFrame) -> Simulated | None:
    """The percentage of RE's bias that a fit removes, with the delta-method error for paired means."""
    own, baseline, paired = (
        _simulated({**entry, "fit": fit, "measure": measure}, table, condition=entry["condition"])
        for fit, measure in [(entry["fit"], "bias"), ("RE", "bias"), (entry["fit"], "bias_difference")]
    )
    if own is None or baseline is None or paired is None:
        return None
    kept = own.value / baseline.value
    covariance = (own.mcse**2 + baseline.mcse**2 - paired.mcse**2) / 2
    mcse = np.sqrt(own.mcse**2 - 2 * kept * covariance + (kept * baseline.mcse) ** 2) / abs(baseline.value)
    return Simulated(100 * (1 - kept), 100 * mcse, paired.replications)


def _largest_rmse_change(bound: pd.DataFrame) -> Simulated | None:
    """The limit is claimed for all four of the paper's conditions, so it takes all four to judge it."""
    wide = select(bound, fit="DR", gamma_max=20, score="exact").set_index("condition")
    wide = wide.reindex(
        BOUND_CONDITIONS, columns=["rmse_vs_baseline", "rmse_vs_baseline_mcse", "replications"]
    )
    if wide.isna().any(axis=None):
        return None
    ratio, mcse, replications = wide.iloc[int(np.argmax(abs(wide["rmse_vs_baseline"] - 1)))]
    return Simulated(100 * abs(ratio - 1), 100 * mcse, int(replications), "limit")
