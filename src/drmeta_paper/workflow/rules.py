"""The vocabulary of the Snakefile."""

import sys
from pathlib import Path
from typing import Any

from snakemake.io import report

from drmeta_paper.provenance.environment import LOCK
from drmeta_paper.provenance.records import RECORDS, ProvenanceError
from drmeta_paper.workflow.sources import sources_of

# The job looks up all else in the plan, so the command is short on any system.
# With -P, a script in the project's root cannot take the place of a library.
RUN = "python -P -m drmeta_paper.workflow.job {params.job:q} --threads {threads}"
CAPTIONS = Path(".snakemake/captions")
ABOUT: dict[str, dict[str, str]] = {}


def notebook(name: str, *modules: str) -> list[str]:
    """Inputs: a notebook, and the `code` that it imports."""
    return code(*modules, notebook=f"notebooks/{name}.ipynb")


def code(*modules: str, notebook: str | None = None) -> list[str]:
    """Inputs: these modules with all that they import, the code that runs a job, and the lock."""
    try:
        return [*sources_of(notebook, *modules, "drmeta_paper.workflow.job"), LOCK]
    except ProvenanceError as error:
        sys.exit(str(error))  # Snakemake would bury it in a traceback


def record(name: str) -> str:
    """Output: the job's record."""
    return f"{RECORDS.as_posix()}/{name}.json"


def executed(name: str) -> list[str]:
    """Outputs: the executed notebook and the job's record."""
    return [f"outputs/notebooks/{name}.ipynb", record(name)]


def table(name: str, place: str, shows: str, *, tex: bool = False) -> list[str]:
    """Outputs: a table, with its place in the paper and its caption."""
    return published(place, shows, f"tables/{name}.csv", *([f"tables/{name}.tex"] if tex else []))


def figure(name: str, place: str, shows: str, *, data: bool = False) -> list[str]:
    """Outputs: a figure and, with `data`, a table of the same name that holds what it plots."""
    files = published(place, shows, f"figures/{name}.png", f"figures/{name}.pdf")
    return files + (table(name, place, f"Plotted values. {shows}") if data else [])


def published(place: str, shows: str, *files: str) -> list[str]:
    """Outputs: forms of one result. The first goes into Snakemake's report."""
    paths = [f"outputs/{file}" for file in files]
    ABOUT.update({path: {"place": place, "shows": shows} for path in paths})
    caption = CAPTIONS / f"{Path(paths[0]).name}.rst"
    caption.parent.mkdir(parents=True, exist_ok=True)
    caption.write_text(f"**{place}.** {shows}\n", encoding="utf-8")
    category = "Figures" if files[0].startswith("figures/") else "Tables"
    return [report(paths[0], str(caption), category, labels={"place": place, "file": files[0]}), *paths[1:]]


def given(**parameters: Any) -> dict[str, Any]:
    """Params: the job's name, and its parameters, each of which may be a function of the wildcards.

    A job is out of date when its parameters change, so a setting reaches only the jobs that are given it.
    """

    # Snakemake leaves params that take `output` out of its own reasons to rerun, so the record alone decides.
    def values(wildcards: Any, output: Any = None) -> dict[str, Any]:
        return {name: x(wildcards) if callable(x) else x for name, x in parameters.items()}

    return {"parameters": values, "job": lambda wildcards, output: job_name(output)}


def job_name(outputs: list[str]) -> str:
    """A job is named after its record."""
    return next(Path(path).stem for path in outputs if Path(path).parent == RECORDS)
