"""Gather the jobs' records into provenance.json and SHA256SUMS."""

from dataclasses import asdict
from typing import Any

from drmeta_paper.provenance import environment
from drmeta_paper.provenance.artifacts import write_text
from drmeta_paper.provenance.records import (
    CHECKSUMS,
    PROVENANCE,
    ProvenanceError,
    Record,
    hashes,
    lineage,
    write_json,
)
from drmeta_paper.provenance.verification import findings, last_build


def write_manifest(inputs: list[str]) -> None:
    """Write both files from the records among `inputs`, after checking that the records are still true."""
    status = last_build()
    jobs = sorted(status.plan.lineage(*inputs), key=lambda job: job.record)
    if found := findings(status, jobs):
        raise ProvenanceError("\n".join(["Files changed during the build; start it again.", *found]))
    records = [status.records[job.name] for job in jobs]

    run: dict[str, Any] = environment.describe() | {
        "configuration": status.plan.configuration,
        "sources": hashes(path for path in inputs if not path.startswith("outputs/")),
        "started": min(record.started for record in records),
        "finished": max(record.finished for record in records),
        "job_seconds": round(sum(record.seconds for record in records), 1),
    }
    makers = {path: record for record in records for path in record.outputs}
    outputs = {path: _entry(path, makers) for record in records for path in record.about}
    write_json({"run": run, "outputs": outputs, "jobs": [asdict(record) for record in records]}, PROVENANCE)

    sums = run["sources"] | hashes([PROVENANCE])
    for record in records:
        sums |= record.files
    write_text("".join(f"{digest}  {path}\n" for path, digest in sorted(sums.items())), CHECKSUMS)


def _entry(path: str, makers: dict[str, Record]) -> dict[str, Any]:
    record, jobs = makers[path], lineage([path], makers)
    return record.about[path] | {
        "sha256": record.outputs[path],
        "job": record.name,
        "rule": record.rule,
        "notebook": record.notebook,
        "parameters": record.parameters,
        "seed": next((job.seed for job in jobs if job.seed is not None), None),
        "inputs": record.inputs,
        "sources": record.sources,
        "upstream": [job.name for job in jobs[1:]],
    }
