"""Audit the outputs of release 0.1, whose builds left records of format 1 but no plan."""

from dataclasses import replace
from typing import Any

from drmeta_paper.provenance.plan import PLAN, Job, Plan
from drmeta_paper.provenance.records import (
    CHECKSUMS,
    PROVENANCE,
    RECORDS,
    ProvenanceError,
    Record,
    contents,
    read_jobs,
    read_json,
    read_record,
)
from drmeta_paper.provenance.status import Status, assess


def assess_unplanned() -> Status:
    """Let provenance.json stand in for the plan. Without it, nothing says which settings were meant."""
    if not (PROVENANCE.exists() or CHECKSUMS.exists()) or (RECORDS / "provenance.json").exists():
        if not (records := [read_record(path) for path in contents(RECORDS) if path.suffix == ".json"]):
            raise ProvenanceError("Nothing has been built here yet; run: ./run snakemake --cores all")
        status = _assess_records(records)
        status.doubts.append(f"missing: {PLAN.as_posix()} (without it, the settings cannot be checked)")
        return status

    try:
        return _assess_manifest()
    except (KeyError, TypeError, AttributeError):
        raise ProvenanceError(f"{PROVENANCE.as_posix()} does not describe a build.") from None


def _assess_manifest() -> Status:
    run, records = read_json(PROVENANCE)["run"], read_jobs()
    if (RECORDS / "book.json").exists() or (PROVENANCE.parent / "book").exists():
        records.append(read_record(RECORDS / "book.json"))
    lines = CHECKSUMS.read_text(encoding="utf-8", errors="replace").splitlines() if CHECKSUMS.exists() else []
    sums = {path: digest for digest, _, path in (line.partition("  ") for line in lines)}
    jobs = [replace(_job(r), parameters=_announced(r.parameters, run["configuration"])) for r in records]
    plan = Plan(run["configuration"], sums | run["sources"], None, jobs)
    status = assess(plan, {record.name: record for record in records})
    # That release kept no record of the manifest, the PDF or the archive, which lie directly in outputs/.
    status.strays = [path for path in status.strays if path.count("/") > 1]
    if PROVENANCE.as_posix() not in sums:
        status.doubts.append(f"missing: {CHECKSUMS.as_posix()}, or its line for {PROVENANCE.name}")
    return status


def _assess_records(records: list[Record]) -> Status:
    """Check records against the files alone."""
    return assess(Plan({}, {}, None, [_job(r) for r in records]), {r.name: r for r in records})


def _job(record: Record) -> Job:
    reads, writes = record.reads, list(record.outputs)
    return Job(record.name, record.rule, record.runner, record.parameters, reads, writes, record.about)


def _announced(parameters: dict[str, Any], configuration: dict[str, Any]) -> dict[str, Any]:
    """The parameters with the seed and replications that provenance.json announces."""
    if "experiment" in parameters:
        experiment, most = parameters["experiment"], int(configuration["replications"])
        own = configuration["experiments"].get(experiment["name"], {}).get("replications", most)
        size = {"replications": min(most, int(own))}
        return parameters | {"experiment": _announced(experiment, configuration) | size}
    return parameters | ({"seed": int(configuration["seed"])} if "seed" in parameters else {})
