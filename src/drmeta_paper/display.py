"""What a notebook calls to show a figure, a table or a finding, both under its cell and in the book."""

from __future__ import annotations

import re
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from IPython.display import HTML, DisplayHandle, Image, display
from matplotlib.text import Text

from drmeta.style import house_style
from drmeta.words import true_minus
from drmeta_paper.provenance.artifacts import atomic
from drmeta_paper.writing.passages import FIELD, as_markdown, is_missing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_quoted: dict[str, Any] = {}
_said: dict[str, DisplayHandle] = {}


def save_figure(figure: Figure, stem: str | Path) -> None:
    """Write `stem`.png and `stem`.pdf, with no timestamp or version in either, and show the figure.

    The book leaves this picture out, and shows the file where the text has a ``{figure}`` block for it.
    """
    for label in figure.findobj(Text):
        label.set_text(true_minus(label.get_text()))
    formats = {"png": {"Software": None}, "pdf": {"Creator": None, "Producer": None, "CreationDate": None}}
    for suffix, metadata in formats.items():
        with house_style(), atomic(f"{stem}.{suffix}") as scratch:
            figure.savefig(scratch, format=suffix, dpi=200, metadata=metadata)
    picture = Image(Path(f"{stem}.png").read_bytes(), width=round(110 * figure.get_figwidth()))
    display(picture, metadata={"myst": ""})


def show_table(frame: pd.DataFrame, caption: str) -> None:
    """Show a table of plain text, which scrolls sideways on a narrow screen. The index is left out."""
    frame = frame.mask(frame.map(is_missing).astype(bool))
    table = frame.to_html(index=False, border=0, na_rep="—", float_format="{:.4g}".format)
    # Only a long cell may wrap, so that a number stays on one line with its error.
    table = re.sub(r"<td>(?=[^<]{30})", '<td class="words">', table)
    classes = "result-table tex2jax_ignore mathjax_ignore"
    display(HTML(f'<figure class="{classes}"><figcaption>{escape(caption)}</figcaption>{table}</figure>'))


def say(passage: str) -> None:
    """Show a passage of MyST, with each field such as ``{{bias:.3f}}`` filled in by `quote`, now or later."""
    _said[passage] = DisplayHandle()
    _show(passage, _said[passage].display)


def quote(**values: float | str) -> None:
    """Hand numbers or words to the passages of `say`, and to the `glue:text` role on any page of the book."""
    # This is the output that myst_nb.glue writes; importing it would load Sphinx into every notebook.
    prefix = "application/papermill.record/"
    for name, value in values.items():
        _quoted[name] = value.item() if isinstance(value, np.generic) else value
        metadata = {"scrapbook": {"name": name, "mime_prefix": prefix}}
        display({f"{prefix}text/plain": repr(_quoted[name])}, raw=True, metadata=metadata)
    for passage, handle in _said.items():
        if any(field["name"] in values for field in FIELD.finditer(passage)):
            _show(passage, handle.update)


def _show(passage: str, send: Callable[..., None]) -> None:
    send({"text/markdown": as_markdown(passage, _quoted)}, raw=True, metadata={"myst": passage})
