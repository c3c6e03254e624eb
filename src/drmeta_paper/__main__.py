"""Audit the outputs: python -m drmeta_paper COMMAND. `verify` and `trace` need only the standard library."""

import argparse
import os
import re
import sys
from pathlib import Path
from typing import Any

from drmeta_paper.ledger.trace import trace
from drmeta_paper.provenance import verification
from drmeta_paper.provenance.records import RECORDS, ProvenanceError, read_record
from drmeta_paper.workflow import committed


def main(arguments: list[str] | None = None, root: Path | None = None) -> int:
    """Return 0 if all is well, 1 if verification finds a fault, and 2 if the request cannot be met.

    `root` is the project to judge. By default it is the one that holds the working folder.
    """
    parser = argparse.ArgumentParser(prog="python -m drmeta_paper", description="Audit the outputs.")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("verify", help="check that the outputs are what the recorded inputs and code made")
    tracing = commands.add_parser("trace", help="print how a number of the paper, or an output, was made")
    tracing.add_argument(
        "path",
        nargs="+",
        metavar="WHAT",
        help='a printed number such as 0.02516; a place such as "Table 3", with any words that narrow it, '
        "such as step DR rmse; or a file such as outputs/figures/figure5.png",
    )
    tracing.add_argument("--code", action="store_true", help="print only Python that recomputes the number")
    commands.add_parser("compare", help="check that the built numbers agree with the committed ones")
    commands.add_parser("accept", help="replace the committed results with this build's")
    replicate = commands.add_parser("replicate", help="regenerate one simulated dataset and its fits, as CSV")
    replicate.add_argument("experiment", help="a name from config.yaml")
    replicate.add_argument("condition", help="a value of the condition column in outputs/replicates")
    replicate.add_argument("index", type=int, help="a value of the replicate column, counted from 0")
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments[:1] == ["trace"]:  # argparse would take a pasted "-1.249." for an option
        arguments = [re.sub(r"^-(?=\.?\d)", "−", argument) for argument in arguments]
    request = parser.parse_args(arguments)

    try:
        root = root or _enclosing_project()
        if request.command == "trace":
            request.path = _from_anywhere(" ".join(request.path), root)  # a name needs no quotes
        os.chdir(root)
        if request.command != "replicate" and not getattr(request, "code", False):  # for another program
            print(f"In {Path.cwd()}:", flush=True)
        if request.command == "verify":
            return _verify()
        if request.command == "compare":
            agree, lines = committed.compare(verification.last_build())
            print(*lines, sep="\n")
            return 0 if agree else 1
        if request.command == "accept":
            print(f"Copied {committed.accept(verification.last_build())} files to {committed.COMMITTED}/.")
        elif request.command == "trace":
            print(trace(request.path, code=request.code))
        else:
            _print_replicate(request.experiment, request.condition, request.index)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        sys.stdout = None
        return 2
    except (ProvenanceError, ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f"error: this needs {error.name}; use: ./run {parser.prog} {request.command}", file=sys.stderr)
        return 2
    return 0


def _verify() -> int:
    status = verification.last_build()
    count, faults = verification.verify(status)
    settings = status.plan.configuration
    named = ", ".join(f"{key} {value}" for key, value in settings.items() if not isinstance(value, dict))
    if status.plan.overridden:
        named += f"; not as in config.yaml: {', '.join(status.plan.overridden)}"
    if faults:
        verdict = "FAILED: the outputs are not those of a clean build. To mend: ./run snakemake --cores all"
    elif any(not job.optional and job.name in status.unbuilt for job in status.plan.jobs):
        verdict = f"A partial build ({named}): the {count} files that were checked match their records."
    else:
        verdict = f"All {count} files match their records ({named})."
    print(*faults, *verification.unchecked(status), verdict, sep="\n")
    return 1 if faults else 0


def _from_anywhere(typed: str, root: Path) -> str:
    """The whole path, if `typed` leads from the working folder to one of the outputs of `root`."""
    path = Path(typed).resolve()
    folders = [root / "outputs", *root.glob("outputs/*")]  # any of them may be a link
    return str(path) if path.exists() and any(path.is_relative_to(f.resolve()) for f in folders) else typed


def _enclosing_project() -> Path:
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "Snakefile").exists() or (folder / RECORDS).exists():
            return folder
    raise ProvenanceError("Run this inside the project's folder.")


def _print_replicate(name: str, condition: str, index: int) -> None:
    from drmeta_paper.designs import Experiment
    from drmeta_paper.simulation import regenerate

    if _record(name).exists() and (stale := verification.last_build().reasons.get(f"simulate-{name}-0")):
        print(f"warning: the stored replicates may differ from this one ({stale[0]}).", file=sys.stderr)
    studies, fits = regenerate(Experiment.from_dict(_settings(name)), condition, index)
    # print adds Windows's carriage returns, so pandas must not.
    print("\n".join(table.to_csv(index=False, lineterminator="\n") for table in (studies, fits)), end="")


def _record(name: str) -> Path:
    return RECORDS / f"simulate-{name}-0.json"


def _settings(name: str) -> dict[str, Any]:
    """The experiment's settings when it last ran, which --config may have changed; else config.yaml's."""
    if _record(name).exists():
        return read_record(_record(name)).parameters["experiment"]
    import yaml

    from drmeta_paper import config

    try:
        return config.load(yaml.safe_load(Path("config.yaml").read_text(encoding="utf-8"))).experiment(name)
    except yaml.YAMLError as error:
        raise ProvenanceError(str(error)) from None


if __name__ == "__main__":
    sys.exit(main())
