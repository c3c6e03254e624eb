"""Group and name the conditions of the calibration experiments."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from drmeta_paper.designs import Cell, Condition
from drmeta_paper.labels import HEADINGS, label

SCENARIOS = {
    "paper": "The paper's conditions",
    "other_k": "Other numbers of studies",
    "misspecified": "Wrong model",
    "heavy_tails": "Heavy tails",
    "unequal_variances": "Unequal variances",
    "real": "A real design",
    "other": "Other departures",
}
PAPERS = [
    Condition(k=k, tau0_sq=tau0_sq, gamma=gamma)
    for k, tau0_sq, gamma in product((20, 50), (0.02, 0.1), (0, 1, 2, 4))
]
"""The paper's factorial, which need not be that of config.yaml."""
KEYS = ["condition", "scenario", "k", "tau0_sq", "gamma", "pattern"]


def keys(cell: Cell) -> dict[str, Any]:
    """The columns that identify a condition in a calibration table."""
    condition = cell.condition
    departures = {
        "paper": cell.source == "factorial" and condition in PAPERS,
        "misspecified": condition.pattern != "exponential" or condition.delta != 0,
        "heavy_tails": condition.effects_df is not None,
        "unequal_variances": any(name.startswith("variance") for name in condition.settings),
        "real": condition.review is not None,
        "other": not set(condition.settings) <= {"k", "tau0_sq", "gamma"},
    }
    scenario = next((name for name, applies in departures.items() if applies), "other_k")
    scale = [np.nan if value is None else value for value in (condition.tau0_sq, condition.gamma)]
    return dict(zip(KEYS, [cell.name, scenario, condition.k, *scale, condition.pattern], strict=True))


def spell_out(condition: str) -> str:
    """A condition's name, such as "k=40,tau0_sq=0.04", as a reader should see it."""
    pairs = (setting.partition("=")[::2] for setting in str(condition).split(","))
    return ", ".join(f"{HEADINGS.get(key, key)} = {label(level or '—')}" for key, level in pairs)


def describe(row: Mapping[str, Any]) -> str:
    """A condition within its scenario, in a few characters."""
    if row["pattern"] != "exponential":
        return f"k = {row['k']}, {label(row['pattern'])}"
    return ", ".join(f"{HEADINGS[key]} = {label(row[key])}" for key in ("k", "tau0_sq", "gamma"))
