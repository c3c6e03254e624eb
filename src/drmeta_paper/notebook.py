"""The call that starts a notebook: it checks the parameters, and keeps a run by hand out of outputs/."""

import os
import re
import sys
from decimal import Decimal, InvalidOperation
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import yaml

from drmeta_paper.provenance.artifacts import JOB, RefusalError, copy_file
from drmeta_paper.provenance.parameters import refuse_unknown
from drmeta_paper.provenance.plan import Job, read_plan
from drmeta_paper.provenance.records import ProvenanceError
from drmeta_paper.provenance.status import assess

AUDIT = "optimizer_audit"
EXPLORATION = Path("exploration")
_SETTINGS = ("seed", "replications", "conditions")


class Run(SimpleNamespace):
    """A notebook's `name`, and the value to use for each of its parameters."""


def start(name: str, /, *, needs_build: bool = True, **parameters: Any) -> Run:
    """Check a notebook's parameters and, outside a build, move to the project's folder and complete them.

    Later cells read the result and never the parameters, so no order of cells can write under ``outputs/``.

    Parameters
    ----------
    name : str
        The job whose parameters and inputs the notebook takes.
    needs_build : bool
        False for a notebook that reads only ``data/``.
    **parameters
        All of the notebook's. Those left empty get the last build's values. `outputs` (or `output`) moves
        from ``outputs/`` to ``exploration/``, and the job's input tables are copied there. A notebook with
        `conditions` needs no build: if there is none, or any parameter is set, `experiment` comes from
        ``config.yaml`` and `replicates` stays empty.
    """
    key = "output" if "output" in parameters else "outputs"
    if JOB in os.environ:
        return Run(name=name, **parameters | {key: Path(parameters[key])})
    refuse_unknown(_injected(), parameters)
    os.chdir(next((f for f in (Path.cwd(), *Path.cwd().parents) if (f / "Snakefile").exists()), Path.cwd()))
    values = {k: None if x is None else _READERS.get(k, lambda _, x: x)(k, x) for k, x in parameters.items()}
    folder, recorded = _path(key, parameters[key]), Path("outputs").resolve()
    if folder.resolve().is_relative_to(recorded):
        folder = EXPLORATION / folder.resolve().relative_to(recorded)

    job = _built(name) if needs_build else None
    if "conditions" in values:
        settings: dict[str, Any] = {k: values[k] for k in _SETTINGS if values[k] is not None}
        given = [k for k in ("experiment", "replicates") if values[k]]
        if settings and given:
            raise RefusalError(
                f"Leave out {' and '.join(given)}, or {' and '.join(settings)}: they conflict."
            )
        if settings or given or folder != EXPLORATION or not job:
            job, values["experiment"] = None, values["experiment"] or configured(name, **settings)
    elif needs_build and not job:
        raise RefusalError(
            "This notebook needs a build first. In the project's folder, run: ./run snakemake --cores all"
        )
    if job:
        values |= {k: x for k, x in job.parameters.items() if values.get(k) in ({}, [])}
        if kept := [k for k, x in job.parameters.items() if k != key and values.get(k) != x]:
            print(f"These parameters differ from the last build's: {', '.join(kept)}")
        _copy_inputs(job, folder)
    print(f"What this notebook writes goes to {folder}")
    return Run(name=name, **values | {key: folder})


def configured(
    name: str, seed: Any = None, replications: Any = None, conditions: Any = None, audited: str = "factorial"
) -> dict[str, Any]:
    """The experiment of config.yaml, with these settings in place of its own.

    The audit has no conditions of its own: given some, it refits them as those of the experiment `audited`.
    """
    config = import_module("drmeta_paper.config")  # by name: no job comes here, so it is a source of none
    if not Path("config.yaml").exists():
        raise RefusalError("There is no config.yaml here. Run the notebook in the project's folder.")
    raw = yaml.safe_load(Path("config.yaml").read_bytes())
    raw |= {key: x for key, x in {"seed": seed, "replications": replications}.items() if x is not None}
    if conditions is not None and name in raw["experiments"]:
        grids = [conditions] if isinstance(conditions, dict) else conditions
        raw["experiments"][audited if name == AUDIT else name]["conditions"] = grids
        raw["experiments"][name]["reuses"] = [audited] if name == AUDIT else []
    try:
        return config.load(raw).experiment(name)
    except config.ConfigError as error:
        raise RefusalError(str(error)) from None


def _injected() -> list[str]:
    """The names in the cell that papermill injected, if it did, but for its own paths."""
    history = getattr(sys.modules["__main__"], "In", [])
    injected = [cell for cell in history if cell.startswith("# Parameters\n")]
    return re.findall(r"(?m)^(?!PAPERMILL_)(\S+) = ", "".join(injected[-1:]))


def _whole(name: str, value: Any) -> int:
    """papermill gives 1e2 as a float, and any number as text after -r."""
    try:
        if (number := Decimal(str(value))) >= 0 and number % 1 == 0:
            return int(number)
    except InvalidOperation:
        pass
    raise RefusalError(f"{name} must be a whole number, 0 or more, not {value!r}.")


def _path(name: str, value: Any) -> Path:
    """papermill reads 2027_01_01 and 0.50 as numbers, which cannot be spelt back as 7 can."""
    if not (isinstance(value, str | Path) or (type(value) is int and value < 10_000)):
        raise RefusalError(f"papermill read {name} as {value!r}, not as a name: give it with -r {name} NAME.")
    return Path(str(value)).expanduser()


def _yaml(name: str, value: Any) -> Any:
    """papermill's -p gives a list or a mapping as text."""
    try:
        parsed = yaml.safe_load(value) if isinstance(value, str) else value
    except yaml.YAMLError as error:
        raise RefusalError(f"{name} must be YAML: {error}") from None
    if not isinstance(parsed, dict if name in ("read", "experiment") else dict | list):
        raise RefusalError(f"{name} must be YAML, as in {{key: value, other: [1, 2]}}, not {value!r}.")
    return parsed


_READERS = {
    **dict.fromkeys(["seed", "replications", "null_datasets", "shard", "shards"], _whole),
    **dict.fromkeys(["conditions", "experiment", "experiments", "replicates", "read"], _yaml),
    "data": _path,
}


def _built(name: str) -> Job | None:
    """The job of the last build, if all that it reads is there."""
    try:
        job = next((job for job in read_plan().jobs if job.name == name), None)
    except ProvenanceError:
        return None
    return job if job and all(Path(path).exists() for path in job.reads) else None


def _copy_inputs(job: Job, folder: Path) -> None:
    """Put the tables that the job reads where the notebook looks. A folder of your own keeps those it has."""
    plan = read_plan()
    reasons = assess(plan).reasons
    if stale := [earlier.name for earlier in plan.lineage(*job.reads) if earlier.name in reasons]:
        print(
            f"Warning: these jobs behind this notebook are out of date: {', '.join(stale)}", file=sys.stderr
        )
    for path in map(Path, job.reads):
        if path.parts[0] == "outputs" and path.suffix != ".parquet":
            copy = folder / path.relative_to("outputs")
            if folder == EXPLORATION or not copy.exists():
                copy_file(path, copy)
