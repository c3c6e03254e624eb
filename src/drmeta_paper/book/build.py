"""Stage the pages in one folder, run Jupyter Book on it, and put the result in place whole."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TextIO

from drmeta_paper.artifacts import write_text
from drmeta_paper.book import dag, provenance_pages
from drmeta_paper.provenance.records import PROVENANCE, Record, read_jobs, read_json

BOOK = Path("outputs/book")


def build_book(inputs: list[str], log: TextIO) -> None:
    """Build the book from these files. Any warning is an error."""
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=BOOK.parent) as folder:
        staging = Path(folder)
        stage(inputs, staging)
        main = "from jupyter_book.cli.main import main; main()"
        command = [sys.executable, "-c", main, "build", "--quiet", "-W", "-n", "--keep-going", folder]
        result = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
        log.write(result.stdout + result.stderr)
        if result.returncode:
            warnings = [line for line in result.stderr.splitlines() if "WARNING" in line or "ERROR" in line]
            raise RuntimeError("\n".join(["Jupyter Book reported a fault.", *warnings[:20]]))
        if BOOK.exists():
            BOOK.replace(staging / "previous")
        (staging / "_build/html").replace(BOOK)


def stage(inputs: list[str], staging: Path) -> None:
    """Lay the chapters beside the executed notebooks, with the figures, tables and data below them."""
    records = read_jobs()
    for path in map(Path, inputs):
        if path.parts[:2] == ("outputs", "notebooks"):
            write_text(_as_chapter(path, records), staging / path.name)
        elif path.parts[0] in ("book", "outputs", "data"):
            target = staging.joinpath(*path.parts[path.parts[0] != "data" :])
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
            if target.suffix == ".md" and target.parent == staging:
                write_text(provenance_pages.link_sources(path.read_text(encoding="utf-8"), records), target)
    for notebook in {record.notebook for record in records if record.notebook}:
        (staging / "notebooks").mkdir(exist_ok=True)
        shutil.copyfile(notebook, staging / notebook)
    write_text(provenance_pages.run_table(read_json(PROVENANCE)["run"]), staging / "generated/run.md")
    write_text(provenance_pages.entries(records), staging / "generated/entries.md")
    dag.draw(records).savefig(staging / "generated/dag.svg", metadata={"Date": None})


def _as_chapter(path: Path, records: list[Record]) -> str:
    """The executed notebook with its code folded, its sources linked, and its parameters in one cell."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        tags = cell["metadata"].setdefault("tags", [])
        if cell["cell_type"] == "markdown":
            cell["source"] = provenance_pages.link_sources("".join(cell["source"]), records)
        elif "parameters" in tags:
            tags.append("remove-cell")  # the values that papermill injected follow it
        elif "show-input" not in tags:
            tags.append("hide-input")
    return json.dumps(notebook)
