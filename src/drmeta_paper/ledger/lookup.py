"""The ledger's rows as text, for a reader who holds the paper."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from drmeta_paper.display import show_table
from drmeta_paper.labels import HEADINGS, label
from drmeta_paper.ledger.rule import decimals
from drmeta_paper.paper.index import KEYS, place, read_inputs
from drmeta_paper.paper.published import read_printed
from drmeta_paper.tables import MARKS

_MEASURES = HEADINGS | {
    "estimate": "Location",
    "gamma_hat": "γ̂",
    "ls_gamma_hat": "γ̂",
    "tau0_sq_hat": "τ₀²",
    "implied_gamma": "Anchored γ",
    "implied_gamma_rounded": "Anchored γ",
    "rmse_reduction": "Fall in RMSE",
    "rmse_increase": "Rise in RMSE",
    "bias_reduction": "Fall in bias",
    "se": "SE",
    "rmse_change_limit": "Limit on change in RMSE",
    "tau_sq_at_lowest_score": "τ² at lowest score",
    "tau_sq_at_highest_score": "τ² at highest score",
    "deletions_at_zero": "Deletions with γ̂ = 0",
    "deletions_negative": "Of those, γ̂ < 0",
}


def read_ledger(path: str | Path) -> pd.DataFrame:
    """Read the ledger back, with the printed values and their keys still as text."""
    ledger = read_printed(path)
    return ledger.assign(**{name: pd.to_numeric(ledger[name]) for name in ("reproduced", "mcse", "z")})


def show_entries(ledger: pd.DataFrame, table: str) -> None:
    """Show every entry of one of the paper's tables, a column at a time and in the paper's order."""
    for measure, rows in ledger[ledger["table"] == table].groupby("measure", sort=False):
        keys = [key for key in KEYS if rows[key].nunique() > 1]
        cells = [
            {HEADINGS[key]: _level(row, key) for key in keys} | _comparison(row) | {"Verdict": _verdict(row)}
            for row in rows.to_dict("records")
        ]
        show_table(_without_blank(cells), f"{place(table)}: {describe(measure)}.")


def show_prose(ledger: pd.DataFrame) -> None:
    """Show every number from the paper's text, a section at a time."""
    for section, rows in ledger[ledger["table"].str.startswith("s")].groupby("table", sort=False):
        show_table(listing(rows).drop(columns="Place"), f"{place(section)}.")


def show_inputs() -> None:
    """Show the numbers that the paper takes as given."""
    rows = [(place(row["table"]), row["measure"], row["value"]) for row in read_inputs()]
    show_table(pd.DataFrame(rows, columns=["Place", "Input", "Printed"]), "The paper's inputs.")


def listing(ledger: pd.DataFrame, *, notes: bool = False) -> pd.DataFrame:
    """Rows of the ledger as text, ending in the verdict or in what the note says."""
    cells = []
    for row in ledger.to_dict("records"):
        settings = [
            _level(row, key) if key in ("pattern", "score", "fit") else f"{HEADINGS[key]} = {row[key]}"
            for key in KEYS
            if row[key]
        ]
        measure, where = describe(row["measure"]), {"Place": place(row["table"])}
        if notes:  # one cell that can wrap leaves room for the evidence
            entry = f"{measure}: {', '.join(settings)}".removesuffix(": ").replace(" = ", "\u00a0=\u00a0")
            cells.append(where | {"Entry": entry} | _comparison(row) | _note(row))
        else:
            where |= {"Row": ", ".join(settings), "Measure": measure}
            cells.append(where | _comparison(row) | {"Verdict": _verdict(row)})
    return _without_blank(cells or [{"Place": "None"}])


def _level(row: Mapping[str, Any], key: str) -> str:
    return label(row[key]) if row[key] else ""


def _comparison(row: Mapping[str, Any]) -> dict[str, str]:
    """The printed value, ours to one more digit and with its error, and z."""
    digits = decimals(row["value"]) + 1
    error = "" if pd.isna(row["mcse"]) else f" ({row['mcse']:.{digits}f})"
    return {
        "Printed": row["value"],
        "Ours": "—" if pd.isna(row["reproduced"]) else f"{row['reproduced']:z.{digits}f}{error}",
        "z": "" if pd.isna(row["z"]) else f"{row['z']:z.1f}",
    }


def _note(row: Mapping[str, Any]) -> dict[str, str]:
    if found := re.fullmatch(r"Single start: (.*), z = (.*)", row["note"]):
        return {"Single start": found[1], "Its z": found[2], "Note": ""}
    return {"Single start": "", "Its z": "", "Note": row["note"]}


def _verdict(row: Mapping[str, Any]) -> str:
    return f"{row['verdict']} {MARKS.get(row['verdict'], '')}".strip()


def _without_blank(cells: list[dict[str, str]]) -> pd.DataFrame:
    text = pd.DataFrame(cells)
    return text.loc[:, (text != "").any()]


def describe(measure: str) -> str:
    """A measure of the ledger, as a heading."""
    name, _, study = measure.removesuffix("_percent").partition("_without_")
    words = _MEASURES.get(name, name.replace("_", " ").capitalize())
    return words + (f" without {study.title()}" if study else "") + (", %" if "_percent" in measure else "")
