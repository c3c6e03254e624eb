"""Lead from a printed number to ours, and to what made it. This needs only the standard library."""

import json
import os
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from drmeta_paper.ledger import finding, recipes
from drmeta_paper.paper import index
from drmeta_paper.paper.index import PAPER, SHARES, VERDICTS, Entry, place, read_inputs, read_rows
from drmeta_paper.provenance import verification
from drmeta_paper.provenance.records import RECORDS, ProvenanceError, read_record

BUILT, COMMITTED = Path("outputs/ledger.csv"), Path("results/ledger.csv")
BUILD = "./run snakemake --cores all"
LONGEST_LIST = 16
FROM_SCRATCH = "./run papermill notebooks/from_scratch.ipynb mine.ipynb"
# Any other place has its numbers in the file of its table.
_FILES = {"s6.2": "gradient_calibration", "s7.3": "optimizer_audit", "s8.2": "illustration_summary"}


class Run(NamedTuple):
    """A simulation's settings."""

    seed: int
    replications: int
    files: list[str]


def trace(typed: str, *, code: bool = False) -> str:
    """Describe a printed number, a place in the paper or a file. With `code`, recompute a number instead."""
    source = BUILT if BUILT.exists() else COMMITTED
    if not source.exists() or not (request := finding.parse(typed)):
        return _file(typed, code)
    stale = _out_of_date(source.as_posix())
    try:
        answer = _answer(typed, request, source, code)
    except ProvenanceError as error:  # it may list the ledger's verdicts too
        raise ProvenanceError(f"{error}\n{stale}".strip()) from None
    if code:
        _warn(stale)
        return answer
    standing = "up to date" if source == BUILT else "as committed, not built here"
    return f"{stale or f'{source.as_posix()} is {standing}.'}\n{answer}"


def _warn(message: str) -> None:
    if message:
        print(f"warning: {message}", file=sys.stderr)


def _out_of_date(*paths: str) -> str:
    """Why these outputs are not those of a clean build, or nothing if they are."""
    faults = verification.out_of_date(*paths)
    return f"{paths[0]} is OUT OF DATE: {faults[0]}. See: python3 audit.py verify" if faults else ""


def _file(typed: str, code: bool) -> str:
    if code:
        raise ProvenanceError(f"--code needs one of the ledger's numbers, and {typed} names none.")
    return verification.trace(typed)


def _answer(typed: str, request: finding.Request, source: Path, code: bool) -> str:
    ledger = _read(source)
    found = finding.find(request, [*ledger, *read_inputs()])
    entries = [row for row in found if "verdict" in row]
    inputs = [row for row in found if "verdict" not in row and not (entries and request.words)]
    whole = not request.numbers and not request.words and request.place
    built = bool(whole and verification.has_files(request.place))
    if not found:
        if built or (whole and request.place in PAPER):
            return _file(typed, code)
        raise ProvenanceError(
            f"{typed} is not among the paper's results or inputs. For the list of all its numbers, see "
            f'"Every printed number" in the book, or {source.as_posix()}.'
        )

    parts = [verification.trace(request.place)] if built and not code else []
    if len(entries := finding.narrow(entries, request.words if entries else [])) > 1:
        parts.append(_several(entries, ledger, request.place if whole else typed, request.numbers))
    elif entries:
        if code:
            return _code(entries[0], source)
        parts.append(_describe(entries[0], ledger, source))
    if inputs:
        lines = [f"  {place(row['table'])}. {row['measure']}: {row['value']}" for row in inputs]
        parts.append("\n".join(["As an input, which we take as printed and do not judge:", *lines]))
    if code:
        raise ProvenanceError("\n".join(["--code needs one result.", *parts]))
    return "\n\n".join(parts)


def _read(path: Path) -> list[Entry]:
    ledger = read_rows(path)
    if not ledger or not all(e.get("verdict") in VERDICTS and finding.is_number(e["value"]) for e in ledger):
        mend = f"run: {BUILD}" if path == BUILT else "restore it from git"
        raise ProvenanceError(f"{path.as_posix()} is not as a build left it; {mend}")
    return list(ledger)


def _several(entries: list[Entry], ledger: list[Entry], asked: str, numbers: list[str]) -> str:
    counts = ", ".join(f"{name}: {n}" for name, n in Counter(entry["verdict"] for entry in entries).items())
    lines = [f"{asked} has {len(entries)} entries ({counts})."]
    if len(entries) > LONGEST_LIST and not numbers:
        example = finding.command(entries[0], ledger)
        return "\n".join([*lines, *finding.choices(entries), f"Add words to pick one, as in: {example}"])
    commands = [finding.command(entry, ledger) for entry in entries]
    width = max(map(len, commands))
    for entry, command in zip(entries, commands, strict=True):
        lines.append(f"  {command:<{width}}  # {entry['value']}, {entry['verdict']}")
    return "\n".join(lines)


def _describe(entry: Entry, ledger: Sequence[Entry], source: Path) -> str:
    run = _run(entry, source)
    recipe = recipes.recipe(entry, [])
    table = _FILES.get(entry["table"], f"table{index.DISCUSSED.get(entry['table'], entry['table'])}")
    single = re.fullmatch("Single start: (.*)", entry["note"])
    facts = {
        "published": entry["value"],
        **_comparison(entry),
        "verdict": f"{entry['verdict']}: {VERDICTS[entry['verdict']]}",
        "one start" if single else "note": single[1] if single else entry["note"],
        "ledger": f"{source.as_posix()}, line {ledger.index(entry) + 2}",
        "table": f"{source.parent.as_posix()}/tables/{table}.csv",
    }
    if entry["reproduced"]:
        facts |= {
            "seed": f"{run.seed}, for {run.replications:,} datasets" if run else "none; nothing is simulated",
            "file": ", ".join(run.files) if run else index.STUDIES if recipe.rows else "",
            "rows": recipe.rows,
        }
        for verb, step in recipe.steps.items():
            module, _, function = step.rpartition(".")
            facts[verb] = f"by {function} in src/{module.replace('.', '/')}.py"
    lines = [f"{place(entry['table'])}: {', '.join(finding.words_for(entry))}"]
    wrapper = textwrap.TextWrapper(64, break_on_hyphens=False, break_long_words=False)
    for name, fact in facts.items():
        lines += [f"  {'' if later else name:<12}{line}" for later, line in enumerate(wrapper.wrap(fact))]
    if entry["reproduced"]:
        lines += ["To recompute it:", *(f"  {step}" for step in _builds(run))]
        lines.append(f"  {finding.command(entry, ledger)} --code | ./run python -")
    if entry["table"] in ("1", "b1", "s7.1", "7"):
        settings = "".join(f" -p {key} {entry[key]}" for key in ("k", "tau0_sq", "gamma") if entry[key])
        lines += ["To do so without our solver or generator:", f"  {FROM_SCRATCH}{settings}"]
    return "\n".join(lines)


def _comparison(entry: Entry) -> dict[str, str]:
    """Our value, and its distance from the printed one. A ledger of release 0.4 lacks the paper's error."""
    if not entry["reproduced"]:
        return {"ours": "not computed"}
    digits = 1 - int(Decimal(entry["value"]).as_tuple().exponent)
    ours, mcse, theirs = (
        f"{float(entry[name]):z.{digits}f}" if entry.get(name) else ""
        for name in ("reproduced", "mcse", "paper_mcse")
    )
    if not (mcse and entry["z"]):
        return {"ours": ours}
    share = entry["measure"].removesuffix("_percent") in SHARES
    how = "from the likelihood ratio of two binomial counts" if share else "over the two errors combined"
    return {
        "ours": ours,
        "errors": f"Monte Carlo: {mcse} for ours" + (f", about {theirs} for the paper's" if theirs else ""),
        "z": f"{float(entry['z']):z.1f}: the gap beyond rounding, {how}",
    }


def _code(entry: Entry, source: Path) -> str:
    if not entry["reproduced"]:
        raise ProvenanceError(f"We have no value for that number: its verdict is {entry['verdict']}.")
    run = _run(entry, source)
    if builds := _builds(run):
        _warn(f"these lines read replicates that are not here yet; run: {builds[0]}")
    elif run and source == COMMITTED:  # a built ledger rests on them, so its own warning covers them
        _warn(_out_of_date(*run.files))
        if (here := _built_run(recipes.simulation_of(entry))) and here != run:
            _warn(f"the replicates here have seed {here.seed} and {here.replications:,} datasets.")
    return recipes.recipe(entry, run.files if run else []).code


def _builds(run: Run | None) -> list[str]:
    """The command that makes the run's files, if any is missing."""
    return [f"{BUILD} {' '.join(run.files)}"] if run and not all(map(os.path.exists, run.files)) else []


def _run(entry: Entry, source: Path) -> Run | None:
    """The simulation behind our value in this ledger, with its files as any build here has split them."""
    if not (name := recipes.simulation_of(entry)) or not entry["reproduced"]:
        return None
    here = _built_run(name)
    if source == BUILT:
        if not here:
            raise ProvenanceError(f"The simulation behind {BUILT.as_posix()} has no record; run: {BUILD}")
        return here
    settings = json.loads(source.with_name("settings.json").read_text(encoding="utf-8"))
    most = settings["replications"]
    replications = min(most, settings["experiments"][name].get("replications", most))
    return Run(settings["seed"], replications, here.files if here else _shards(name, settings["shards"]))


def _built_run(name: str) -> Run | None:
    if not (path := RECORDS / f"simulate-{name}-0.json").exists():
        return None
    parameters = read_record(path).parameters
    experiment = parameters["experiment"]
    return Run(experiment["seed"], experiment["replications"], _shards(name, parameters["shards"]))


def _shards(name: str, shards: int) -> list[str]:
    return [f"outputs/replicates/{name}-{shard}.parquet" for shard in range(shards)]
