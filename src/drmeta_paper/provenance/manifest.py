"""Gather the jobs' records into provenance.json and SHA256SUMS."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from drmeta_paper.artifacts import write_text
from drmeta_paper.provenance import environment
from drmeta_paper.provenance.audit import faults
from drmeta_paper.provenance.records import (
    CHECKSUMS,
    PROVENANCE,
    RECORDS,
    ProvenanceError,
    Record,
    hashes,
    lineage,
    read_record,
    write_json,
)


def write_manifest(inputs: Iterable[str], configuration: dict[str, Any]) -> None:
    """Write both files from the records among `inputs`, after checking that the records are still true."""
    paths = sorted(map(Path, inputs))
    records = [read_record(path) for path in paths if path.parent == RECORDS]
    if found := faults(records):
        advice = "Rerun the rules named, with: snakemake --cores all --forcerun RULE"
        raise ProvenanceError("\n".join([*found, advice]))

    starts = [datetime.fromisoformat(record.started) for record in records]
    ends = [start + timedelta(seconds=round(job.seconds)) for start, job in zip(starts, records, strict=True)]
    run: dict[str, Any] = environment.describe() | {
        "configuration": configuration,
        "sources": hashes(path for path in paths if path.parts[0] != "outputs"),
        "started": min(starts).isoformat(),
        "finished": max(ends).isoformat(),
        "job_seconds": round(sum(record.seconds for record in records), 1),
    }
    outputs = {path: _entry(path, record, records) for record in records for path in record.about}
    write_json({"run": run, "outputs": outputs, "jobs": [asdict(record) for record in records]}, PROVENANCE)

    sums = run["sources"] | hashes([PROVENANCE])
    for record in records:
        sums |= record.sources | record.inputs | record.outputs
    write_text("".join(f"{digest}  {path}\n" for path, digest in sorted(sums.items())), CHECKSUMS)


def _entry(path: str, record: Record, records: list[Record]) -> dict[str, Any]:
    jobs = lineage(record, records)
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
