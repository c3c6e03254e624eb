"""What a notebook calls to put a figure, a table or a number in the book."""

from __future__ import annotations

import re
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from IPython.display import HTML, display
from matplotlib.text import Text

from drmeta.style import house_style
from drmeta_paper.artifacts import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A hyphen that starts a number or its exponent, and not one within a word, a range or a date.
_MINUS = re.compile(r"(?<![\w.%)\]/-])-(?=\.?\d|inf\b)|(?<=\de)-(?=\d+\b)")


def true_minus(text: str) -> str:
    """The text with a minus sign in each negative number. The book applies it to all but code."""
    return _MINUS.sub("−", text)


def save_figure(figure: Figure, stem: str | Path) -> None:
    """Write `stem`.png and `stem`.pdf, with no timestamp or version in either."""
    for label in figure.findobj(Text):
        label.set_text(true_minus(label.get_text()))
    formats = {"png": {"Software": None}, "pdf": {"Creator": None, "Producer": None, "CreationDate": None}}
    for suffix, metadata in formats.items():
        with house_style(), atomic(f"{stem}.{suffix}") as scratch:
            figure.savefig(scratch, format=suffix, dpi=200, metadata=metadata)


def show_table(frame: pd.DataFrame, caption: str) -> None:
    """Show a table of plain text, which scrolls sideways on a narrow screen. The index is left out."""
    table = frame.to_html(index=False, border=0, na_rep="—", float_format="{:.4g}".format)
    # Only a long cell may wrap, so that a number stays on one line with its error.
    table = re.sub(r"<td>(?=[^<]{30})", '<td class="words">', table)
    classes = "result-table tex2jax_ignore mathjax_ignore"
    display(HTML(f'<figure class="{classes}"><figcaption>{escape(caption)}</figcaption>{table}</figure>'))


def quote(**values: float | str) -> None:
    """Hand numbers or words to the prose, which reads them with the `glue:text` role."""
    # This is the output that myst_nb.glue writes; importing it would load Sphinx into every notebook.
    prefix = "application/papermill.record/"
    for name, value in values.items():
        plain = value.item() if isinstance(value, np.generic) else value
        metadata = {"scrapbook": {"name": name, "mime_prefix": prefix}}
        display({f"{prefix}text/plain": repr(plain)}, raw=True, metadata=metadata)
