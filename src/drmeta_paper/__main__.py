"""Audit the outputs: python -m drmeta_paper verify | trace PATH | replicate EXPERIMENT CONDITION INDEX."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import Any

import yaml

from drmeta_paper import config
from drmeta_paper.provenance import audit
from drmeta_paper.provenance.records import RECORDS, ProvenanceError, read_record


def main(arguments: list[str] | None = None) -> int:
    """Return 0 if all is well, 1 if verification finds a fault, and 2 if the request cannot be met."""
    parser = argparse.ArgumentParser(prog="python -m drmeta_paper", description="Audit the outputs.")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("verify", help="check that the outputs are what the recorded inputs and code made")
    trace = commands.add_parser("trace", help="print how one output was made")
    trace.add_argument("path", help="for example, outputs/figures/figure2.png")
    replicate = commands.add_parser("replicate", help="regenerate one simulated dataset and its fits, as CSV")
    replicate.add_argument("experiment", help="a name from config.yaml")
    replicate.add_argument("condition", help="a value of the condition column in outputs/replicates")
    replicate.add_argument("index", type=int, help="a value of the replicate column, counted from 0")
    request = parser.parse_args(arguments)

    try:
        if request.command == "trace" and Path(request.path).exists():
            request.path = str(Path(request.path).resolve())
        _enter_project()
        if request.command == "verify":
            count, faults = audit.verify()
            print("\n".join(faults) or f"All {count} files match their records.")
            return 1 if faults else 0
        if request.command == "trace":
            print(audit.trace(request.path))
        else:
            _print_replicate(request.experiment, request.condition, request.index)
    except (ProvenanceError, ValueError, yaml.YAMLError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def _enter_project() -> None:
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "Snakefile").exists() or (folder / RECORDS).exists():
            return os.chdir(folder)
    raise ProvenanceError("Run this inside the project's folder.")


def _print_replicate(name: str, condition: str, index: int) -> None:
    from drmeta_paper.designs import Experiment
    from drmeta_paper.simulation import regenerate

    studies, fits = regenerate(Experiment.from_dict(_settings(name)), condition, index)
    print(studies.to_csv(index=False), fits.to_csv(index=False), sep="\n", end="")


def _settings(name: str) -> dict[str, Any]:
    """The experiment's settings when it last ran, which --config may have changed; else config.yaml's."""
    record = RECORDS / f"simulate-{name}-0.json"
    if record.exists():
        return read_record(record).parameters["experiment"]
    return config.load(yaml.safe_load(Path("config.yaml").read_text(encoding="utf-8"))).experiment(name)


if __name__ == "__main__":
    sys.exit(main())
