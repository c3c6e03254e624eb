"""The numbers that the paper prints, matched to our conditions and methods."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from drmeta_paper.designs import Condition, Method

PAPER_REPLICATIONS = 1000

# For each simulated table or section: the experiment, and the settings that the paper gives only in its text.
_DESIGNS: dict[str, tuple[str, dict[str, Any]]] = {
    "1": ("factorial", {}),
    "2": ("factorial", {}),
    "b1": ("factorial", {}),
    "s7.1": ("factorial", {}),
    "s7.3": ("factorial", {}),
    "3": ("scale_misspecification", {"k": 50}),
    "s7.4": ("scale_misspecification", {"k": 50}),
    "4": ("bound", {"gamma": 4}),
    "s7.5": ("bound", {"gamma": 4}),
    "5": ("score_quality", {"k": 50, "tau0_sq": 0.1, "gamma": 4}),
    "s7.6": ("score_quality", {"k": 50, "tau0_sq": 0.1, "gamma": 4}),
    "6": ("mean_misspecification", {"k": 50, "tau0_sq": 0.1, "gamma": 3}),
    "s7.6.2": ("mean_misspecification", {"k": 50, "tau0_sq": 0.1, "gamma": 3}),
}
_SETTINGS = {"k": int, "tau0_sq": float, "gamma": float, "pattern": str, "delta": float}
ROW_KEYS = ["condition", "fit", "gamma_max", "score"]
"""What picks out one row of an experiment's summary."""
METHOD_DEFAULTS = {"gamma_max": Method.gamma_max, "score": Method.score}


def read_printed(*paths: str | Path) -> pd.DataFrame:
    """Read files of published values as text, so that each keeps its printed digits."""
    frames = [pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths]
    return pd.concat(frames, ignore_index=True)


def condition_of(entry: Mapping[str, str]) -> Condition | None:
    """The condition behind a printed value, if it belongs to just one."""
    _, implied = _DESIGNS.get(entry["table"], ("", {}))
    settings = implied | {key: kind(entry[key]) for key, kind in _SETTINGS.items() if entry[key]}
    return Condition(**settings) if "k" in settings else None


def locate(printed: pd.DataFrame) -> pd.DataFrame:
    """Give each printed value its experiment, empty if it is not simulated, and the keys of our tables."""
    rows = []
    for row in printed.to_dict("records"):
        experiment, _ = _DESIGNS.get(row["table"], ("", {}))
        condition = condition_of(row)
        rows.append(
            {
                "table": row["table"],
                "experiment": experiment,
                "condition": condition.name if condition else "",
                "fit": row["fit"],
                "gamma_max": float(row["gamma_max"] or Method.gamma_max),
                "score": row["score"] or Method.score,
                "measure": row["measure"],
                "value": float(row["value"]),
            }
        )
    return pd.DataFrame(rows)


def with_published(table: pd.DataFrame, experiment: str, path: str | Path) -> pd.DataFrame:
    """Add a column ``<measure>_published`` for each measure that the paper prints for an experiment."""
    located = locate(read_printed(path))
    entries = located[located["experiment"] == experiment]
    wide = entries.pivot(index=ROW_KEYS, columns="measure", values="value")
    own = table.assign(condition=table["condition"].str.removeprefix(f"{experiment}/"))
    return own.join(wide.add_suffix("_published"), on=ROW_KEYS)
