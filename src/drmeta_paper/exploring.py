"""Let a notebook run by hand: with its parameters checked, and without writing over the build's results."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from drmeta_paper.provenance.plan import Job, read_plan
from drmeta_paper.provenance.records import ProvenanceError
from drmeta_paper.provenance.status import assess

EXPLORATION = Path("exploration")
SETTINGS = ("seed", "replications", "conditions")
"""The parameters of an experiment's notebook that are spelt as in config.yaml."""


class _RefusalError(Exception):
    def _render_traceback_(self) -> list[str]:
        return [str(self)]  # IPython shows this in place of a traceback


class NeedsBuildError(_RefusalError):
    """The notebook reads results that have not been built."""


class ParameterError(_RefusalError):
    """A parameter of the notebook is unknown or invalid."""


def by_hand(
    name: str, parameters: dict[str, Any], *, needs_build: bool = True, simulates: bool = False
) -> None:
    """Outside a build, move to the project's folder, and check and set the notebook's parameters.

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
    simulates : bool
        True for a notebook that can simulate its own replicates, with `drmeta_paper.runs.prepare`. It takes
        the build's only if there is one, and neither `experiment` nor any of `SETTINGS` is set.
    """
    if "DRMETA_JOB" in os.environ:
        return
    _refuse_unknown(parameters.get("In", []))
    os.chdir(next((f for f in (Path.cwd(), *Path.cwd().parents) if (f / "Snakefile").exists()), Path.cwd()))
    key = "output" if "output" in parameters else "outputs"
    if isinstance(parameters[key], int):  # papermill makes a number of a folder named 7
        parameters[key] = str(parameters[key])
    target, recorded = Path(parameters[key]).resolve(), Path("outputs").resolve()
    if not target.is_relative_to(recorded) and target != EXPLORATION.resolve():
        return
    if target.is_relative_to(recorded):
        parameters[key] = (EXPLORATION / target.relative_to(recorded)).as_posix()
    own = simulates and (parameters["experiment"] or any(parameters.get(k) is not None for k in SETTINGS))
    if needs_build and not own:
        try:
            _adopt(_built(name), parameters, key)
        except NeedsBuildError:
            if not simulates:
                raise
    print(f"Run by hand: what this notebook writes goes to {EXPLORATION.resolve()}")


def _refuse_unknown(history: Sequence[str]) -> None:
    """papermill only warns of an unknown parameter, and runs with the default of the one that was meant.

    `history` is the kernel's cells so far: the notebook's parameters, any that papermill injected, this one.
    """
    if len(history) < 3 or not history[-2].startswith("# Parameters\n"):
        return
    declared, given = (re.findall(r"(?m)^(\w+) *[:=]", cell) for cell in history[-3:-1])
    if declared and (unknown := [name for name in given if name not in declared]):
        raise ParameterError(
            f"This notebook has no parameter {', '.join(unknown)}. It has {', '.join(declared)}."
        )


def _adopt(job: Job, parameters: dict[str, Any], key: str) -> None:
    parameters.update({k: v for k, v in job.parameters.items() if repr(parameters.get(k)) in ("{}", "[]")})
    if kept := [k for k, v in job.parameters.items() if k != key and repr(parameters.get(k)) != repr(v)]:
        print(f"These parameters differ from the last build's: {', '.join(kept)}")
    for path in map(Path, job.reads):
        if path.parts[0] == "outputs" and path.suffix != ".parquet":
            copy = EXPLORATION / path.relative_to("outputs")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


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
