"""Stage the pages in one folder, run Jupyter Book on it, and put the result in place."""

import html
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TextIO

import yaml

from drmeta_paper.book import dag, excerpts, paper_map, provenance_pages, settings, sphinx_process
from drmeta_paper.book.chapters import as_chapter, as_page
from drmeta_paper.provenance import publishing
from drmeta_paper.provenance.artifacts import write_text
from drmeta_paper.provenance.records import PROVENANCE, read_jobs, read_json

BOOK = Path("outputs/book")


def build_book(inputs: list[str], log: TextIO) -> None:
    """Build the book from these files. Any warning is an error."""
    with rendered(inputs, log) as pages:
        # The toolbar offers each page's source: not as it was staged, but the file whose hash is on record.
        for path in _pages(inputs):
            if (offered := pages / "_sources" / path.name).exists():
                shutil.copyfile(path, offered)
        # Into the folder, not in its place: whoever publishes it keeps .git or CNAME there.
        # The job has removed the old pages, and tells the new ones by their timestamps.
        shutil.copytree(pages, BOOK, dirs_exist_ok=True, copy_function=shutil.copyfile)


@contextmanager
def rendered(inputs: list[str], log: TextIO) -> Iterator[Path]:
    """Yield a temporary folder that holds the book's HTML pages."""
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=BOOK.parent) as folder:
        stage(inputs, Path(folder))
        strictly = "--quiet", "-W", "-n", "--keep-going"
        command = [sys.executable, "-P", "-m", sphinx_process.__name__, "build", *strictly, folder]
        result = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
        log.write(result.stdout + result.stderr)
        if result.returncode:
            warnings = [line for line in result.stderr.splitlines() if "WARNING" in line or "ERROR" in line]
            raise RuntimeError("\n".join(["Jupyter Book reported a fault.", *warnings[:20]]))
        yield Path(folder, "_build/html")


def stage(inputs: list[str], staging: Path) -> None:
    """Lay the chapters beside the executed notebooks, with the figures, tables and data below them."""
    records, pages = read_jobs(), _pages(inputs)
    for path in map(Path, inputs):
        if path in pages and path.suffix == ".ipynb":
            write_text(as_chapter(path, records), staging / path.name)
        elif path in pages:
            write_text(as_page(path.read_text(encoding="utf-8"), records), staging / path.name)
        elif path.parts[0] in ("book", "outputs", "data"):
            _copy(path.as_posix(), staging.joinpath(*path.parts[path.parts[0] != "data" :]))
    for read in {path for job in records for path in job.reads if path.startswith(("data/", "notebooks/"))}:
        _copy(read, staging / read)  # for the links to a job's notebook and data
    run = read_json(PROVENANCE)["run"]
    _label(settings.notice(run["configuration"]), staging / "_config.yml")
    write_text(provenance_pages.run_table(run), staging / "generated/run.md")
    write_text(paper_map.paper_table(records, staging), staging / "generated/paper.md")
    write_text(provenance_pages.entries(records), staging / "generated/entries.md")
    if "outputs/ledger.csv" in inputs:
        write_text(excerpts.one_trace(), staging / "generated/trace.md")
    write_text(excerpts.generating_code(), staging / "generated/datasets.md")
    dag.draw(records).savefig(staging / "generated/dag.svg", metadata={"Date": None})


def _copy(path: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(publishing.content(path))


def _pages(inputs: list[str]) -> list[Path]:
    """The Markdown files and the executed notebooks that become pages."""
    pages: dict[str, Path] = {}
    for path in map(Path, inputs):
        is_page = (path.parent.as_posix(), path.suffix) in {("book", ".md"), ("outputs/notebooks", ".ipynb")}
        if is_page and pages.setdefault(name := path.stem, path) != path:
            raise RuntimeError(
                f"book/{name}.md and notebooks/{name}.ipynb would both be {name}.html. Rename one."
            )
    return list(pages.values())


def _label(notice: str, path: Path) -> None:
    """Have the theme put the notice at the top of every page, and the version at its foot."""
    config = yaml.safe_load(path.read_text(encoding="utf-8"))
    theme = config["sphinx"]["config"]["html_theme_options"]
    theme["announcement"] = html.escape(notice)
    theme["extra_footer"] = (
        f'<p>{theme["extra_footer"]}</p><p class="version">Version {version("drmeta")}</p>'
    )
    path.write_text(yaml.safe_dump(config), encoding="utf-8")
