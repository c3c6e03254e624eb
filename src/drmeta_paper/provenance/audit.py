"""Check the files on disk against the records, and print how one of them was made."""

from __future__ import annotations

import functools
import json
from difflib import get_close_matches
from pathlib import Path

from drmeta_paper.provenance.records import (
    CHECKSUMS,
    PROVENANCE,
    RECORDS,
    ProvenanceError,
    Record,
    lineage,
    read_jobs,
    read_json,
    read_record,
    sha256,
)


def faults(records: list[Record]) -> list[str]:
    """A line for each file that is missing or changed, and for each output made from such a file."""
    current = functools.cache(sha256)
    made = {path for record in records for path in record.outputs}
    broken: dict[str, str] = {}
    causes: dict[str, list[str]] = {}
    for record in records:
        for path, digest in record.outputs.items():
            if current(path) != digest:
                broken[path] = f"{_state(path)}: {path} (output of rule {record.rule})"
        causes[record.name] = []
        for kind, files in (("source", record.sources), ("input", record.inputs)):
            for path, digest in files.items():
                if current(path) != digest:
                    causes[record.name].append(path)
                    if path not in made:
                        broken[path] = f"{_state(path)}: {path} ({kind})"
    stale = []
    for record in records:
        if cause := next((path for job in lineage(record, records) for path in causes[job.name]), None):
            # The book has hundreds of files; its front page stands for them.
            shown = list(record.about) or [p for p in record.outputs if p.endswith("/index.html")]
            stale += [
                f"stale: {path} (rule {record.rule}; made from an earlier {cause})"
                for path in shown or record.outputs
            ]
    return [*broken.values(), *stale]


def verify() -> tuple[int, list[str]]:
    """Return the number of files on record and all that is wrong with them."""
    records = _recorded_jobs()
    listed: dict[str, str] = {}
    found = []
    if _has_manifest():
        listed = read_json(PROVENANCE)["run"]["sources"]
        if CHECKSUMS.is_file():
            for line in CHECKSUMS.read_text(encoding="utf-8", errors="replace").splitlines():
                digest, _, path = line.partition("  ")
                listed.setdefault(path, digest)
        else:
            found.append(f"missing: {CHECKSUMS.as_posix()}")
    known = {path for record in records for path in record.sources | record.inputs | record.outputs}
    others = listed.keys() - known
    found += [f"{_state(path)}: {path}" for path in sorted(others) if sha256(path) != listed[path]]
    published = [*Path("outputs").glob("tables/[!.]*"), *Path("outputs").glob("figures/[!.]*")]
    if _has_manifest():
        unrecorded = sorted({path.as_posix() for path in published} - known)
        found += [f"unrecorded: {path} (no job made it)" for path in unrecorded]
    return len(known | others), faults(records) + found


def trace(target: str) -> str:
    """Describe the job that made `target`, and every job before it."""
    records = _recorded_jobs()
    makers = {path: record for record in records for path in record.outputs}
    wanted = Path(target).resolve()
    path = next((p for p in makers if Path(p).resolve() == wanted or p == f"outputs/{target}"), None)
    if path is None:
        close = get_close_matches(target, makers, n=1, cutoff=0.3)
        raise ProvenanceError(
            f"No recorded job made {target}." + "".join(f" Did you mean {p}?" for p in close)
        )

    jobs = lineage(makers[path], records)
    lines = [path]
    if about := jobs[0].about.get(path):
        lines.append(f"  {about['place']}: {about['shows']}")
    lines.append(f"  sha256 {jobs[0].outputs[path]}")
    lines += [f"  {line}" for line in faults(jobs) or ["up to date"]]
    for job in jobs:
        commit = job.environment["commit"] or "no git history"
        lines += [
            "",
            f"{'made by' if job is jobs[0] else 'which rests on'} job {job.name}",
            f"  rule        {job.rule}",
            f"  notebook    {job.notebook or 'none'}",
            f"  seed        {'none' if job.seed is None else job.seed}",
            f"  parameters  {json.dumps(job.parameters)}",
            f"  commit      {commit}{' (modified)' if job.environment['modified'] else ''}",
            f"  ran         {job.started}, for {job.seconds:g} s",
            *(f"  input       {digest[:12]}  {file}" for file, digest in job.inputs.items()),
            *(f"  source      {digest[:12]}  {file}" for file, digest in job.sources.items()),
        ]
    return "\n".join(lines)


def _has_manifest() -> bool:
    return PROVENANCE.exists() or CHECKSUMS.exists()


def _recorded_jobs() -> list[Record]:
    """The jobs in provenance.json and the book's; or, after a partial build, those that have run."""
    if _has_manifest():
        book = RECORDS / "book.json"
        return read_jobs() + ([read_record(book)] if book.exists() or Path("outputs/book").exists() else [])
    if records := [read_record(path) for path in sorted(RECORDS.glob("*.json"))]:
        return records
    raise ProvenanceError("Nothing has been built here yet; run: snakemake --cores all")


def _state(path: str) -> str:
    return "changed" if Path(path).exists() else "missing"
