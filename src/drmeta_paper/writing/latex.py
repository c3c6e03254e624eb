"""Turn tables of plain text into LaTeX, for pasting into a manuscript."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from drmeta.words import true_minus

_SYMBOLS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",  # after a line break, a bracket would be read as an optional argument
    "−": "$-$",
    "—": "---",
    "–": "--",
    "±": r"$\pm$",
    "τ̂₀²": r"$\hat\tau_0^2$",
    "τ₀²": r"$\tau_0^2$",
    "τ²": r"$\tau^2$",
    "γ̂": r"$\hat\gamma$",
    "γmax": r"$\gamma_{\max}$",
    "γ": r"$\gamma$",
    "δ": r"$\delta$",
    "μ": r"$\mu$",
}
_SYMBOL = re.compile("|".join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True))))
_NUMBER = re.compile(r"[−-]?\d[\d.,]*( \(.*\))?|—|")


def escape(text: str) -> str:
    """Escape plain text, and set its Greek letters and minus signs as mathematics."""
    return _SYMBOL.sub(lambda match: _SYMBOLS[match[0]], true_minus(text))


def latex_table(
    panels: Mapping[str, pd.DataFrame], caption: str, label: str, *, group: str | None = None
) -> str:
    """Lay out a table for the booktabs and longtable packages.

    Parameters
    ----------
    panels : mapping of str to DataFrame
        Each panel's title and its cells, all plain text. An empty title is left out.
    caption : str
        Plain text.
    label : str
        The key for cross-references.
    group : str, optional
        A column that becomes subheadings, such as "k = 20", within each panel that has it.
    """
    lines = [r"% Needs \usepackage{booktabs,longtable}"]
    for position, (title, panel) in enumerate(panels.items()):
        body = panel.drop(columns=[group]) if group in panel else panel
        numeric = [all(_NUMBER.fullmatch(cell) for cell in body[name]) for name in body]
        if position:  # every longtable steps the counter, but the panels share one number
            lines.append(r"\addtocounter{table}{-1}")
        lines.append(rf"\begin{{longtable}}{{{''.join('r' if right else 'l' for right in numeric)}}}")
        if not position:
            lines.append(rf"\caption{{{escape(caption)}}}\label{{{label}}} \\")
        if title:
            lines.append(_heading(title, body, "textbf"))
        header = [r"\toprule", _row(body.columns), r"\midrule"]
        lines += [*header, r"\endfirsthead", *header, r"\endhead"]
        for level, rows in body.groupby(panel[group], sort=False) if group in panel else [(None, body)]:
            if level is not None:
                lines.append(_heading(f"{group} = {level}", body, "emph"))
            lines += map(_row, rows.itertuples(index=False))
        lines += [r"\bottomrule", r"\end{longtable}"]
    return "\n".join(lines) + "\n"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(map(escape, cells)) + r" \\"


def _heading(text: str, body: pd.DataFrame, font: str) -> str:
    return rf"\multicolumn{{{body.shape[1]}}}{{l}}{{\{font}{{{escape(text)}}}}} \\*"
