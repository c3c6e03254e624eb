"""Prepare Markdown files and executed notebooks as the book's pages."""

import functools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drmeta_paper.book import provenance_pages
from drmeta_paper.provenance.records import Record
from drmeta_paper.writing.passages import as_myst, is_missing, supported

_BARE_QUOTE = re.compile(r"(\{glue:text\}`[^`:]+::[^`:]+)`")


def as_page(markdown: str, records: list[Record], notebook: str = "") -> str:
    """The Markdown, of a file or of this notebook, with its sources linked and only what was run."""

    def missing(key: str) -> bool:
        page, _, name = key.rpartition("::")
        return name in _missing_in(Path("outputs/notebooks", page or notebook).resolve())

    markdown = supported(markdown, missing)
    # MyST-NB misreads words quoted from another page unless they have a format, as numbers do.
    return provenance_pages.link_sources(_BARE_QUOTE.sub(r"\1:s`", markdown), records)


def as_chapter(path: Path, records: list[Record]) -> str:
    """The notebook with its sources linked and its code folded. A cell that shows nothing leaves no trace."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    notebook["cells"] = [part for cell in notebook["cells"] for part in _with_passages(cell)]
    for cell in notebook["cells"]:
        tags = cell["metadata"].setdefault("tags", [])
        if cell["cell_type"] == "markdown":
            cell["source"] = as_page("".join(cell["source"]), records, path.name)
        elif "show-input" not in tags:
            # Quoted values are gathered from removed cells too.
            shown = "remove-output" not in tags and any(map(_is_shown, cell.get("outputs", [])))
            tags.append("hide-input" if shown else "remove-cell")
    source = next((job.notebook for job in records if path.as_posix() in job.outputs), None)
    first = next((cell for cell in notebook["cells"] if cell["cell_type"] == "markdown"), None)
    if source and first:
        link = provenance_pages.link_notebook(source)
        first["source"] = re.sub(
            r"(?m)^# .*$", lambda title: f"{title[0]}\n\n{link}\n", first["source"], count=1
        )
    return json.dumps(notebook)


@functools.cache
def _missing_in(path: Path) -> set[str]:
    """The names under which an executed notebook last quoted a NaN. Sphinx reports one that is not there."""
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"] if path.is_file() else []
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    quoted = {
        x["metadata"]["scrapbook"]["name"]: x["data"] for x in outputs if "scrapbook" in x.get("metadata", {})
    }
    return {name for name, data in quoted.items() if is_missing(data)}


def _with_passages(cell: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The cell, then a Markdown cell in place of each output that gives its own MyST for the book."""
    outputs = cell.get("outputs", [])
    passages = [output["metadata"]["myst"] for output in outputs if "myst" in output.get("metadata", {})]
    outputs[:] = [output for output in outputs if "myst" not in output.get("metadata", {})]
    yield cell
    for number, passage in enumerate(filter(None, passages)):
        yield {
            "cell_type": "markdown",
            "id": f"{cell['id']}-{number}",
            "metadata": {},
            "source": as_myst(passage),
        }


def _is_shown(output: dict[str, Any]) -> bool:
    """Whether a reader sees it: not a quoted value, and not standard error, which the book drops."""
    if output["output_type"] == "stream":
        return output["name"] == "stdout"
    return not output.get("metadata", {}).get("scrapbook", {}).get("mime_prefix")
