"""Stage the pages in one folder, run Jupyter Book on it, and put the result in place whole."""

from __future__ import annotations

import html
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import yaml

from drmeta_paper.artifacts import write_text
from drmeta_paper.book import dag, paper_map, provenance_pages, settings, sphinx_process
from drmeta_paper.book.chapters import as_chapter, as_page
from drmeta_paper.provenance.records import PROVENANCE, read_jobs, read_json

BOOK = Path("outputs/book")


def build_book(inputs: list[str], log: TextIO) -> None:
    """Build the book from these files. Any warning is an error."""
    with rendered(inputs, log) as pages:
        if BOOK.exists():
            BOOK.replace(pages.with_name("previous"))
        pages.replace(BOOK)


@contextmanager
def rendered(inputs: list[str], log: TextIO) -> Iterator[Path]:
    """Yield a temporary folder that holds the book's HTML pages."""
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=BOOK.parent) as folder:
        stage(inputs, Path(folder))
        strictly = "--quiet", "-W", "-n", "--keep-going"
        command = [sys.executable, "-m", sphinx_process.__name__, "build", *strictly, folder]
        result = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
        log.write(result.stdout + result.stderr)
        if result.returncode:
            warnings = [line for line in result.stderr.splitlines() if "WARNING" in line or "ERROR" in line]
            raise RuntimeError("\n".join(["Jupyter Book reported a fault.", *warnings[:20]]))
        yield Path(folder, "_build/html")


def stage(inputs: list[str], staging: Path) -> None:
    """Lay the chapters beside the executed notebooks, with the figures, tables and data below them."""
    records = read_jobs()
    for path in map(Path, inputs):
        if path.parts[:2] == ("outputs", "notebooks"):
            write_text(as_chapter(path, records), staging / path.name)
        elif path.parts[0] in ("book", "outputs", "data"):
            target = staging.joinpath(*path.parts[path.parts[0] != "data" :])
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
            if target.suffix == ".md" and target.parent == staging:
                write_text(as_page(path.read_text(encoding="utf-8"), records), target)
    for notebook in {record.notebook for record in records if record.notebook}:
        (staging / "notebooks").mkdir(exist_ok=True)
        shutil.copyfile(notebook, staging / notebook)
    run = read_json(PROVENANCE)["run"]
    _announce(settings.notice(run["configuration"]), staging / "_config.yml")
    write_text(provenance_pages.run_table(run), staging / "generated/run.md")
    write_text(paper_map.paper_table(records, staging), staging / "generated/paper.md")
    write_text(provenance_pages.entries(records), staging / "generated/entries.md")
    dag.draw(records).savefig(staging / "generated/dag.svg", metadata={"Date": None})


def _announce(notice: str, path: Path) -> None:
    """Have the theme put the notice at the top of every page."""
    config = yaml.safe_load(path.read_text(encoding="utf-8"))
    config["sphinx"]["config"]["html_theme_options"]["announcement"] = html.escape(notice)
    write_text(yaml.safe_dump(config), path)
