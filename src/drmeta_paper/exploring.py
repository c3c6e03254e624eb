"""Let a notebook run by hand: on the results of the last build, and without writing over them."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from drmeta_paper.provenance.plan import Job, read_plan
from drmeta_paper.provenance.records import ProvenanceError
from drmeta_paper.provenance.status import assess

EXPLORATION = Path("exploration")


class NeedsBuildError(Exception):
    """The notebook reads results that have not been built."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]  # IPython shows this in place of a traceback


def by_hand(name: str, parameters: dict[str, Any], *, needs_build: bool = True) -> None:
    """Outside a build, move to the project's folder and set the notebook's parameters.

    Parameters
    ----------
    name : str
        The job whose parameters and inputs the notebook takes.
    parameters : dict
        The notebook's ``globals()``. Those left empty get the job's values, and ``outputs`` (or ``output``)
        moves to ``exploration/``, where the job's input tables are copied. If you have pointed it at a folder
        of your own, nothing is changed.
    needs_build : bool
        False for a notebook that reads only ``data/``.
    """
    if "DRMETA_JOB" in os.environ:
        return
    os.chdir(next((f for f in (Path.cwd(), *Path.cwd().parents) if (f / "Snakefile").exists()), Path.cwd()))
    key = "output" if "output" in parameters else "outputs"
    target, recorded = Path(parameters[key]).resolve(), Path("outputs").resolve()
    if not target.is_relative_to(recorded) and target != EXPLORATION.resolve():
        return
    if target.is_relative_to(recorded):
        parameters[key] = (EXPLORATION / target.relative_to(recorded)).as_posix()
    if needs_build:
        job = _built(name)
        parameters.update(
            {k: v for k, v in job.parameters.items() if repr(parameters.get(k)) in ("{}", "[]")}
        )
        if kept := [k for k, v in job.parameters.items() if k != key and repr(parameters.get(k)) != repr(v)]:
            print(f"These parameters differ from the last build's: {', '.join(kept)}")
        for path in map(Path, job.reads):
            if path.parts[0] == "outputs" and path.suffix != ".parquet":
                copy = EXPLORATION / path.relative_to("outputs")
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
    print(f"Run by hand: what this notebook writes goes to {EXPLORATION.resolve()}")


def _built(name: str) -> Job:
    try:
        plan = read_plan()
        job = next((job for job in plan.jobs if job.name == name), None)
    except ProvenanceError:
        job = None
    if job is None or not all(Path(path).exists() for path in job.reads):
        raise NeedsBuildError(
            "This notebook needs a build first. In the project's folder, run: ./run snakemake --cores all"
        )
    reasons = assess(plan).reasons
    if stale := [earlier.name for earlier in plan.lineage(*job.reads) if earlier.name in reasons]:
        print(
            f"Warning: these jobs behind this notebook are out of date: {', '.join(stale)}", file=sys.stderr
        )
    return job
