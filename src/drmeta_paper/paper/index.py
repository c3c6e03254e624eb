"""An index to the paper: where it prints each number, and the design behind it.

`trace` reads it with nothing installed, so it needs only the standard library.
"""

import csv
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from drmeta_paper.designs import Condition, Method

Entry = Mapping[str, str]
"""A row of the ledger or of data/published.csv, as text."""

KEYS = ["k", "tau0_sq", "gamma", "gamma_max", "pattern", "score", "delta", "fit"]
"""The columns that, with the place and the measure, pick out one printed number."""
SHARES = {"coverage", "coverage_mkh", "at_zero", "at_bound", "unmoved"}
STUDIES, INPUTS = "data/table_c1.csv", "data/published_inputs.csv"
PAPER = [
    *("Figure 1", "Table 1", "Figure 2", "Figure 3", "Table 2", "Figure 4", "Table 3", "Figure 5", "Table 4"),
    *("Table 5", "Figure 6", "Table 6", "Figure 7", "Table 7", "Figure 8"),
    *(f"Appendix A{number}" for number in range(1, 7)),
    *("Table B1", "Table C1"),
]
"""Its tables, figures and proofs, in its order."""

NOT_RUN = "not run"
VERDICTS = {
    "exact": "it agrees to the last printed digit",
    "consistent": "it agrees within Monte Carlo error",
    "explained": "it disagrees, but an optimizer like the paper's recovers it",
    "differs": "we do not recover it",
    NOT_RUN: "the configuration lacks its condition or fit",
}
"""What the ledger can say of a printed number, by the rule in `drmeta_paper.ledger.rule`."""

DISCUSSED = {"s7.1": "1", "s7.3": "2", "s7.4": "3", "s7.5": "4", "s7.6": "5", "s7.6.2": "6", "s8.2": "7"}
"""The table that each section of results discusses."""
# For each simulated table: the experiment, and the settings that the paper gives only in its text.
_DESIGNS: dict[str, tuple[str, dict[str, Any]]] = {
    "1": ("factorial", {}),
    "2": ("factorial", {}),
    "b1": ("factorial", {}),
    "3": ("scale_misspecification", {"k": 50}),
    "4": ("bound", {"gamma": 4}),
    "5": ("score_quality", {"k": 50, "tau0_sq": 0.1, "gamma": 4}),
    "6": ("mean_misspecification", {"k": 50, "tau0_sq": 0.1, "gamma": 3}),
}
_DESIGNS |= {section: _DESIGNS[table] for section, table in DISCUSSED.items() if table in _DESIGNS}
_SETTINGS = {"k": int, "tau0_sq": float, "gamma": float, "pattern": str, "delta": float}
FACTORIAL = [Condition(*levels) for levels in product((20, 50), (0.02, 0.1), (0, 1, 2, 4))]
"""The conditions of Section 6.1, whatever config.yaml runs."""
BOUND_CONDITIONS = [condition.name for condition in FACTORIAL if condition.gamma == 4]
"""The conditions of Table 4, over all of which Section 7.5 states one limit."""


class Drawn(NamedTuple):
    """The entries of a table that a figure draws: the fits of each measure."""

    table: str
    fits: dict[str, tuple[str, ...]]


FIGURES = {
    "Figure 2": Drawn("1", {"rmse_ratio": ("DR",)}),
    "Figure 3": Drawn("1", {"coverage": ("RE", "DR"), "coverage_mkh": ("DR",)}),
    "Figure 4": Drawn("2", {"gamma_mean": ("DR",), "gamma_median": ("DR",)}),
    "Figure 5": Drawn("3", {"rmse_ratio": ("DR", "LS")}),
    "Figure 6": Drawn("5", {"rmse": ("RE", "DR")}),
    "Figure 7": Drawn("6", {"bias": ("RE", "DR", "MR", "JLS")}),
    "Figure 8": Drawn("7", {"estimate": ("RE", "DR")}),
}


def read_rows(path: str | Path) -> list[dict[str, str]]:
    """A CSV file's rows, as text."""
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines(), restval=""))


def read_inputs() -> list[Entry]:
    """The numbers that the paper takes as given. A row's `measure` says what they are; "; " parts them."""
    stated = [(row["table"], row["what"], row["values"]) for row in read_rows(INPUTS)]
    for row in read_rows(STUDIES):
        values = row["d"], row["se"], row["quality"], f"{float(row['quality']) / 7:.3f}"
        stated.append(("c1", f"The d, SE, quality and score of {row['study']}", "; ".join(values)))
    return [{"table": table, "fit": "", "measure": what, "value": values} for table, what, values in stated]


def place(table: str) -> str:
    """Where the paper prints a number: "Table B1" for b1, "Section 7.3" for s7.3."""
    return f"Section {table[1:]}" if table.startswith("s") else f"Table {table.upper()}"


def stands_in(entry: Entry, name: str) -> bool:
    """Whether this table or section prints the number, or this figure draws it."""
    if drawn := FIGURES.get(name):
        return entry["table"] == drawn.table and entry["fit"] in drawn.fits.get(entry["measure"], ())
    return place(entry["table"]) == name


def experiment_of(entry: Entry) -> str:
    """The experiment behind a printed value, or nothing if it is not simulated."""
    return _DESIGNS.get(entry["table"], ("", {}))[0]


def condition_of(entry: Entry) -> Condition | None:
    """The condition behind a printed value, if it belongs to just one."""
    _, implied = _DESIGNS.get(entry["table"], ("", {}))
    settings = implied | {key: kind(entry[key]) for key, kind in _SETTINGS.items() if entry[key]}
    return Condition(**settings) if "k" in settings else None


def method_of(entry: Entry) -> dict[str, Any]:
    """The fit behind a printed value, with its bound and its version of the score."""
    bound, score = float(entry["gamma_max"] or Method.gamma_max), entry["score"] or Method.score
    return {"fit": entry["fit"], "gamma_max": bound, "score": score}
