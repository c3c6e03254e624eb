"""Lead from a printed number to ours, and to what made it. This needs only the standard library."""

from __future__ import annotations

import csv
import json
import sys
import textwrap
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from drmeta_paper.ledger import finding, recipes
from drmeta_paper.paper_index import VERDICTS, Entry, place
from drmeta_paper.provenance import audit
from drmeta_paper.provenance.records import RECORDS, ProvenanceError, read_record

BUILT, COMMITTED = Path("outputs/ledger.csv"), Path("results/ledger.csv")
BUILD = "./run snakemake --cores all"
LONGEST_LIST = 16

# A table of the paper has a file of its own name.
_TABLES = {
    "s6.2": "gradient_calibration",
    "s7.1": "table1",
    "s7.3": "optimizer_audit",
    "s7.4": "table3",
    "s7.5": "table4",
    "s7.6": "table5",
    "s7.6.2": "table6",
    "s8.2": "illustration_summary",
}


class Run(NamedTuple):
    """A simulation's settings."""

    seed: int
    replications: int
    files: list[str]


def trace(typed: str, *, code: bool = False) -> str:
    """Describe a printed number, a place in the paper or a file. With `code`, recompute a number instead."""
    source = BUILT if BUILT.exists() else COMMITTED
    request = finding.parse(typed) if source.exists() else None
    lead, words = request or ("", [])
    ledger = _read(source) if request else []
    if not request or not (entries := finding.entries_at(lead, ledger)):
        if code:
            raise ProvenanceError(f"--code needs one of the ledger's numbers, and {typed} names none.")
        if lead.startswith("Section") and not audit.has_files(lead):
            sections = dict.fromkeys(entry["table"][1:] for entry in ledger if entry["table"].startswith("s"))
            raise ProvenanceError(f"Nothing here is from {lead}. The ledger has {', '.join(sections)}.")
        return audit.trace(typed)

    entries = finding.narrow(entries, words)
    if len(entries) == 1:
        return _code(entries[0], source) if code else _describe(entries[0], ledger, source)
    several = _several(entries, ledger, typed if words else lead, source)
    if code:
        raise ProvenanceError(f"--code needs one number. {several}")
    if words or finding.is_number(lead):
        return several
    if audit.has_files(lead):
        return f"{audit.trace(typed)}\n\n{several}"
    return several if source == BUILT else f"{several}\nThe jobs behind them need a build: {BUILD}"


def _read(path: Path) -> list[Entry]:
    ledger = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(), restval=""))
    if not ledger or not all(e.get("verdict") in VERDICTS and finding.is_number(e["value"]) for e in ledger):
        mend = f"run: {BUILD}" if path == BUILT else "restore it from git"
        raise ProvenanceError(f"{path.as_posix()} is not as a build left it; {mend}")
    return list(ledger)


def _several(entries: Sequence[Entry], ledger: Sequence[Entry], asked: str, source: Path) -> str:
    counts = ", ".join(f"{name}: {n}" for name, n in Counter(entry["verdict"] for entry in entries).items())
    lines = [f"{asked} has {len(entries)} entries in {source.as_posix()} ({counts})."]
    if len(entries) > LONGEST_LIST and not finding.is_number(asked):
        example = finding.command(entries[0], ledger)
        return "\n".join([*lines, *finding.choices(entries), f"Add words to pick one, as in: {example}"])
    commands = [finding.command(entry, ledger) for entry in entries]
    width = max(map(len, commands))
    for entry, command in zip(entries, commands, strict=True):
        lines.append(f"  {command:<{width}}  # {entry['value']}, {entry['verdict']}")
    return "\n".join(lines)


def _describe(entry: Entry, ledger: Sequence[Entry], source: Path) -> str:
    run = _run(entry, source)
    recipe = recipes.recipe(entry, _files_here(entry, run))
    table = _TABLES.get(entry["table"], f"table{entry['table']}")
    facts = {
        "published": entry["value"],
        "ours": _ours(entry),
        "verdict": f"{entry['verdict']}: {VERDICTS[entry['verdict']]}",
        "note": entry["note"],
        "ledger": f"{source.as_posix()}, line {ledger.index(entry) + 2}; {_standing(source)}",
        "table": f"{source.parent.as_posix()}/tables/{table}.csv",
    }
    if entry["reproduced"]:
        facts |= {
            "seed": f"{run.seed}, for {run.replications:,} datasets" if run else "none; nothing is simulated",
            "file": ", ".join(run.files) if run else recipes.STUDIES if recipe.rows else "",
            "rows": recipe.rows,
            **{verb: f"by {step.function} in src/{step.file}" for verb, step in recipe.steps.items()},
        }
    lines = [f"{place(entry['table'])}: {', '.join(finding.words_for(entry))}"]
    wrapper = textwrap.TextWrapper(64, break_on_hyphens=False, break_long_words=False)
    for name, fact in facts.items():
        lines += [f"  {'' if later else name:<12}{line}" for later, line in enumerate(wrapper.wrap(fact))]
    if entry["reproduced"]:
        lines += ["To recompute it:", *(f"  {step}" for step in _builds(_files_here(entry, run)))]
        lines.append(f"  {finding.command(entry, ledger)} --code | ./run python -")
    return "\n".join(lines)


def _ours(entry: Entry) -> str:
    if not entry["reproduced"]:
        return "not computed"
    digits = 1 - int(Decimal(entry["value"]).as_tuple().exponent)
    ours = f"{float(entry['reproduced']):z.{digits}f}"
    if entry["mcse"] and entry["z"]:
        ours += f", with Monte Carlo error {float(entry['mcse']):.{digits}f}; z = {float(entry['z']):z.1f}"
    return ours


def _standing(source: Path) -> str:
    if source == COMMITTED:
        return "as committed, not built here"
    status = audit.last_build()
    jobs = status.plan.lineage(BUILT.as_posix())
    faults = audit.findings(status, jobs) if jobs else ["no rule makes it"]
    return f"OUT OF DATE: {faults[0]}. See: python3 audit.py verify" if faults else "up to date"


def _code(entry: Entry, source: Path) -> str:
    if not entry["reproduced"]:
        raise ProvenanceError(f"We have no value for that number. {entry['note']}")
    run = _run(entry, source)
    files = _files_here(entry, run)
    if builds := _builds(files):
        print(
            f"warning: these lines read replicates that are not here yet; run: {builds[0]}", file=sys.stderr
        )
    elif run and (here := _built_run(recipes.simulation_of(entry))) and here[:2] != run[:2]:
        settings = f"seed {here.seed} and {here.replications:,} datasets"
        print(f"warning: the replicates here have {settings}, unlike {source.as_posix()}.", file=sys.stderr)
    return recipes.recipe(entry, files).code


def _builds(files: list[str]) -> list[str]:
    """The command that makes these files, if any is missing."""
    return [] if all(Path(file).exists() for file in files) else [f"{BUILD} {' '.join(files)}"]


def _run(entry: Entry, source: Path) -> Run | None:
    """The simulation behind our value in this ledger."""
    if not (name := recipes.simulation_of(entry)) or not entry["reproduced"]:
        return None
    if source == BUILT:
        if not (run := _built_run(name)):
            raise ProvenanceError(f"The simulation behind {BUILT.as_posix()} has no record; run: {BUILD}")
        return run
    settings = json.loads(source.with_name("settings.json").read_text(encoding="utf-8"))
    most = settings["replications"]
    replications = min(most, settings["experiments"][name].get("replications", most))
    return Run(settings["seed"], replications, _shards(name, settings["shards"]))


def _built_run(name: str) -> Run | None:
    if not (path := RECORDS / f"simulate-{name}-0.json").exists():
        return None
    parameters = read_record(path).parameters
    experiment = parameters["experiment"]
    return Run(experiment["seed"], experiment["replications"], _shards(name, parameters["shards"]))


def _files_here(entry: Entry, run: Run | None) -> list[str]:
    """A partial build may have split the replicates otherwise than the committed run did."""
    return (_built_run(recipes.simulation_of(entry)) or run).files if run else []


def _shards(name: str, shards: int) -> list[str]:
    return [f"outputs/replicates/{name}-{shard}.parquet" for shard in range(shards)]
