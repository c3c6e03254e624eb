"""Lay out the simulation tables as the paper does, for CSV, for LaTeX and for the book."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from drmeta_paper.display import show_table
from drmeta_paper.labels import HEADINGS, key_columns, label
from drmeta_paper.paper.published import ROW_KEYS
from drmeta_paper.performance import CONDITION_KEYS, METHOD_KEYS
from drmeta_paper.provenance.artifacts import write_table, write_text
from drmeta_paper.writing.latex import latex_table

ERRORS_NOTE = "Monte Carlo standard errors are in parentheses."
MARKS = {"explained": "†", "differs": "‡"}
_LEGENDS = {
    "†": "† Departs from the paper, whose value a single start of the optimizer recovers.",
    "‡": "‡ Differs from the paper.",
}
_DIGITS = {
    "rmse": 5,
    **dict.fromkeys(["bias", "bias_difference", "empirical_se", "model_se", "rmse_vs_baseline"], 4),
    **dict.fromkeys(["replications", "failed"], 0),
}


@dataclass(frozen=True)
class Layout:
    """A table of the paper: its caption, key columns, and each panel's title and measures."""

    caption: str
    keys: Sequence[str]
    panels: Mapping[str, Sequence[str]]
    across: str | None = None
    """A key whose levels stand side by side."""


_POINT = {"Panel A. Point estimation": ["bias", "rmse", "rmse_ratio"]}
_FACTORIAL = _POINT | {"Panel B. Coverage of 95% intervals": ["coverage", "coverage_mkh"]}
LAYOUTS = {
    "1": Layout(
        "Main factorial under substantial heterogeneity", ["k", "tau0_sq", "gamma", "fit"], _FACTORIAL
    ),
    "b1": Layout("Main factorial under low heterogeneity", ["k", "tau0_sq", "gamma", "fit"], _FACTORIAL),
    "2": Layout(
        "Recovery of the gradient by the constrained fit",
        ["k", "tau0_sq", "gamma", "fit"],
        {"": ["gamma_mean", "gamma_median", "at_zero", "at_bound"]},
    ),
    "3": Layout(
        "Misspecified variance functions",
        ["pattern", "fit"],
        _POINT | {"Panel B. Coverage and the gradient": ["coverage", "gamma_mean", "at_zero"]},
    ),
    "4": Layout(
        "Sensitivity to the upper bound on γ",
        ["k", "tau0_sq", "gamma_max", "fit"],
        {"Panel A. Gradient and RMSE": ["gamma_mean", "rmse"], "Panel B. Shares at the bound": ["at_bound"]},
        across="gamma_max",
    ),
    "5": Layout(
        "Quality of the design score",
        ["score", "fit"],
        {
            "Panel A. Pooled effect": ["bias", "rmse", "coverage"],
            "Panel B. Gradient": ["gamma_mean", "gamma_median"],
        },
    ),
    "6": Layout(
        "Estimating the mean at a score of 1 when the mean depends on the score",
        ["delta", "fit"],
        {"": ["bias", "rmse", "coverage", "gamma_mean"]},
    ),
}


def publish(
    summary: pd.DataFrame, number: str, outputs: str | Path, verdicts: pd.DataFrame | None = None
) -> None:
    """Write the paper's table `number` as CSV and LaTeX under `outputs`, and show it in the notebook.

    Given `verdicts`, from `judge_experiment`, the notebook marks the entries that depart from the paper.
    The files hold results alone.
    """
    layout = LAYOUTS[number]
    stem = Path(outputs, "tables", f"table{number}")
    write_summary(summary, layout.keys, stem.with_suffix(".csv"))

    # A key with one level is said once in the caption, as the paper does.
    keys = key_columns(summary, layout.keys)
    fixed = [key for key in keys if key in ("tau0_sq", "fit") and summary[key].nunique() == 1]
    keys = [key for key in keys if key not in fixed]
    settings = "".join(f", {HEADINGS[key]} = {label(summary[key].iloc[0])}" for key in fixed if key != "fit")
    caption = f"{layout.caption}{settings}."
    panels = {title: panel(summary, keys, names, layout.across) for title, names in layout.panels.items()}

    latex = latex_table(panels, f"{caption} {ERRORS_NOTE}", f"tab:{number}", group="k")
    write_text(latex, stem.with_suffix(".tex"))
    lead = f"Table {number.upper()}. {caption} {ERRORS_NOTE}"
    if summary.empty:
        print(f"This run has no conditions for Table {number.upper()}.")
        return
    marked = summary if verdicts is None else _with_marks(summary, verdicts)
    for title, names in layout.panels.items():
        cells = panel(marked, keys, names, layout.across)
        legends = [legend for mark, legend in _LEGENDS.items() if mark in cells.to_csv()]
        show_table(cells, " ".join([f"{lead} {title}." if title else lead, *legends]))
        lead = f"Table {number.upper()}."


def publish_cells(table: pd.DataFrame, cells: pd.DataFrame, number: str, outputs: Path, caption: str) -> None:
    """As `publish`, for a table whose text is laid out in `cells`."""
    stem = outputs / f"tables/table{number}"
    write_table(table, stem.with_suffix(".csv"))
    write_text(latex_table({"": cells}, caption, f"tab:{number}"), stem.with_suffix(".tex"))
    show_table(cells, f"Table {number.upper()}. {caption}")


def _with_marks(summary: pd.DataFrame, verdicts: pd.DataFrame) -> pd.DataFrame:
    """Add a column ``<measure>_mark`` for each measure that the paper prints."""
    marks = verdicts.assign(mark=verdicts["verdict"].map(MARKS)).dropna(subset="mark")
    wide = marks.pivot(index=ROW_KEYS, columns="measure", values="mark")
    return summary.join(wide.add_suffix("_mark"), on=ROW_KEYS)


def write_summary(summary: pd.DataFrame, keys: Sequence[str], path: str | Path) -> None:
    """Write every measure, after the condition's name, `keys` and any other key that tells rows apart."""
    shown = ["condition", *key_columns(summary, keys)]
    hidden = {*shown, *CONDITION_KEYS, *METHOD_KEYS}
    write_table(summary[[*shown, *(name for name in summary if name not in hidden)]], path)


def show_measures(summary: pd.DataFrame, keys: Sequence[str], names: Sequence[str], caption: str) -> None:
    """Show chosen measures in the notebook, without writing a file."""
    show_table(panel(summary, key_columns(summary, keys), names), caption)


def panel(
    summary: pd.DataFrame, keys: Sequence[str], names: Sequence[str], across: str | None = None
) -> pd.DataFrame:
    """Format measures as text, each with its Monte Carlo standard error, beside their keys."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    down = [key for key in keys if key != across]
    for name in names:
        for row in summary.to_dict("records"):
            heading = HEADINGS.get(name, name) + (
                f", {HEADINGS[across]} = {label(row[across])}" if across else ""
            )
            levels = {HEADINGS[key]: label(row[key]) for key in down}
            rows.setdefault(tuple(levels.values()), levels)[heading] = _cell(row, name)
    return pd.DataFrame(
        list(rows.values()), columns=None if rows else [HEADINGS.get(n, n) for n in [*down, *names]]
    )


def _cell(row: Mapping[str, Any], name: str) -> str:
    if pd.isna(row.get(name)):
        return "—"
    digits = _DIGITS.get(name, 3)
    value = f"{row[name]:z.{digits}f}"
    if f"{name}_mcse" not in row or (name == "rmse_ratio" and row["fit"] == "RE"):
        return value
    mark = row.get(f"{name}_mark")
    return f"{value} ({row[f'{name}_mcse']:.{digits}f})" + ("" if pd.isna(mark) else f" {mark}")
