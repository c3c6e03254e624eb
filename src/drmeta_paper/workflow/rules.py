"""The vocabulary of the Snakefile."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from snakemake.io import report

from drmeta_paper.provenance.environment import LOCK
from drmeta_paper.provenance.records import RECORDS
from drmeta_paper.workflow.sources import sources_of

RUN = (
    "python -m drmeta_paper.workflow.job {rule} --threads {threads} --log {log:q} "
    "--parameters {params.parameters:q} --about {params.about:q} --input {input:q} --output {output:q}"
)
CAPTIONS = Path(".snakemake/captions")
ABOUT: dict[str, dict[str, str]] = {}


def notebook(name: str, *modules: str) -> list[str]:
    """Inputs: a notebook, the source files that it imports, and the locked environment."""
    return [*sources_of(f"notebooks/{name}.ipynb", *modules), LOCK]


def executed(name: str) -> list[str]:
    """Outputs: the executed notebook and the job's record."""
    return [f"outputs/notebooks/{name}.ipynb", f"{RECORDS.as_posix()}/{name}.json"]


def table(name: str, place: str, shows: str, *, tex: bool = False) -> list[str]:
    """Outputs: a table, with its place in the paper and its caption."""
    return published(place, shows, f"tables/{name}.csv", *[f"tables/{name}.tex"] * tex)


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
    """Params: a notebook's parameters, as JSON, and the captions of the job's outputs.

    A parameter may be a function of the wildcards. Snakemake reruns a job when its parameters change, so a
    setting reaches only the jobs that are given it.
    """

    # Snakemake ignores changes in a function that takes `output`, so this one must not.
    def as_json(wildcards: Any) -> str:
        return json.dumps({name: x(wildcards) if callable(x) else x for name, x in parameters.items()})

    def about(wildcards: Any, output: Any) -> str:
        return json.dumps({path: ABOUT[path] for path in output if path in ABOUT})

    return {"parameters": as_json, "about": about}
