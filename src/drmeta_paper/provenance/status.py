"""Decide what is out of date, and why. The build, the manifest, `verify` and `trace` all ask `assess`.

Only contents count: no timestamp, and nothing under .snakemake/. Nothing here writes.
"""

import functools
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

from drmeta_paper.provenance.plan import PLAN, Job, Plan
from drmeta_paper.provenance.records import (
    ProvenanceError,
    Record,
    contents,
    files_under,
    hash_of,
    read_record,
)

# Everything else under outputs/ must come from a job.
_UNMANAGED = PLAN.as_posix(), "outputs/logs/", "outputs/set-aside-"


@dataclass
class Status:
    """How the files stand against a plan."""

    plan: Plan
    records: dict[str, Record] = field(default_factory=dict)  # by job
    reasons: dict[str, list[str]] = field(default_factory=dict)  # for each job that is out of date
    unbuilt: set[str] = field(default_factory=set)  # those of them that have left no file at all
    strays: list[str] = field(default_factory=list)  # files that no rule makes, which a build moves aside
    doubts: list[str] = field(default_factory=list)  # why the plan itself may be out of date
    foreign: list[str] = field(default_factory=list)  # unrecorded files that stay: see `_sort_the_rest`


def assess(plan: Plan, records: Mapping[str, Record] | None = None) -> Status:
    """Compare each planned job with its record, and each record with the files.

    `records` stands in for the records on disk, for the jobs that it names.
    """
    current = functools.cache(hash_of)
    status, makers, jobs = Status(plan, dict(records or {})), plan.makers, {j.name: j for j in plan.jobs}
    needs = {job.name: {makers[path].name for path in job.reads if path in makers} for job in plan.jobs}
    for name in TopologicalSorter(needs).static_order():
        job = jobs[name]
        if name in status.records or Path(job.record).exists():
            try:
                record = status.records[name] = status.records.get(name) or read_record(job.record)
                reasons = [*_changed_files(record, current), *_changed_declaration(job, record)]
            except ProvenanceError as error:
                reasons = [f"unreadable: {error}"]
            if not reasons:
                earlier = sorted(needs[name] & status.reasons.keys())
                reasons = [f"rests on job {other}, which is out of date" for other in earlier[:1]]
        else:
            left = [path for path in job.writes if Path(path).exists()]
            left = left or [site for site in job.sites if files_under(site)]
            reasons = [f"unrecorded: {path} (no finished job made it)" for path in left]
            if not reasons:
                reasons = ["not built"]
                status.unbuilt.add(name)
        if reasons:
            status.reasons[name] = reasons
    _sort_the_rest(status)
    status.doubts = [*changes(plan.definition, "it defines the build", current), *plan.changed_folders()]
    return status


def _sort_the_rest(status: Status) -> None:
    """A file that no job makes is a stray, unless an ordinary rule makes it or it lies in a site."""
    sites = tuple(site for job in status.plan.jobs for site in job.sites)
    known, ignored = set(status.plan.makers), list(_UNMANAGED)
    for job in status.plan.jobs:
        # Only its record can say which pages a site has.
        if record := status.records.get(job.name):
            known.update(path for path in record.outputs if path.startswith(job.sites))
        else:
            ignored += job.sites
    parts = contents("outputs")  # one by one, because a folder may be a link
    found = [part.as_posix() for part in parts if part.is_file()] + files_under(*parts)
    for path in found:
        if path not in known and not path.startswith(tuple(ignored)):
            stays = path.startswith(sites) or status.plan.left_to_snakemake(path)
            (status.foreign if stays else status.strays).append(path)


def _changed_files(record: Record, current: Callable[[str], str | None]) -> Iterator[str]:
    yield from changes(record.sources, "source", current)
    yield from changes(record.inputs, "input", current)
    yield from changes(record.outputs, f"output of rule {record.rule}", current)


def changes(
    hashes: Mapping[str, str], role: str, current: Callable[[str], str | None] = hash_of
) -> Iterator[str]:
    """A line for each of these files that no longer has its hash."""
    for path, digest in hashes.items():
        if current(path) != digest:
            yield f"{'changed' if current(path) else 'missing'}: {path} ({role})"


def _changed_declaration(job: Job, record: Record) -> Iterator[str]:
    then, now = (dict(sorted(parameters.items())) for parameters in (record.parameters, job.parameters))
    yield from _changed_settings(then, now, "parameters")
    read = record.sources.keys() | record.inputs.keys()
    yield from (f"new input: {path}" for path in job.reads if path not in read)
    yield from (f"former input: {path}" for path in sorted(read - {*job.reads}))
    yield from (f"new output: {path}" for path in job.writes if path not in record.outputs)
    former = record.outputs.keys() - {*job.writes}
    yield from (f"former output: {path}" for path in sorted(former) if not path.startswith(job.sites))
    if (job.name, job.rule, job.runner, job.about) != (record.name, record.rule, record.runner, record.about):
        yield f"changed rule: {job.rule} has another name, function or caption"


def _changed_settings(old: Any, new: Any, name: str) -> Iterator[str]:
    # Within a parameter the order of the keys counts, since it may be the order of a table's rows.
    if isinstance(old, dict) and isinstance(new, dict) and list(old) == list(new):
        for key in old:
            yield from _changed_settings(old[key], new[key], key)
    elif (before := json.dumps(old)) != (after := json.dumps(new)):
        change = f" was {before} and is now {after}" if len(before + after) < 60 else ""
        yield f"changed setting: {name}{change}"
