"""Put what `assess` finds into words, for `verify` and `trace`. Both need only the standard library."""

import json
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from drmeta_paper.provenance.places import files_at
from drmeta_paper.provenance.plan import PLAN, Job, read_plan
from drmeta_paper.provenance.records import RECORDS, ProvenanceError, contents
from drmeta_paper.provenance.status import Status, assess, changes
from drmeta_paper.provenance.unplanned import assess_unplanned

ACCEPTED = Path("results/accepted.json")


def last_build() -> Status:
    """How the files stand against the plan of the last build."""
    return assess(read_plan()) if PLAN.exists() else assess_unplanned()


def findings(status: Status, jobs: Iterable[Job]) -> list[str]:
    """What is wrong with these jobs: each cause once, then each result that it makes stale."""
    causes, stale = list(status.doubts), []
    for job in jobs:
        if reasons := status.reasons.get(job.name):
            causes += [reason for reason in reasons if not reason.startswith(("rests on", "not built"))]
            stale += [f"stale: {path} (rule {job.rule}; {reasons[0]})" for path in _results(job)]
    return [*dict.fromkeys(causes), *stale]


def out_of_date(*paths: str) -> list[str]:
    """Each reason why these outputs, or the committed ledger, are not what their inputs would give now."""
    if paths[0].startswith("outputs/"):
        status = last_build()
        jobs = status.plan.lineage(*paths)
        return findings(status, jobs) if jobs else [f"no rule makes {paths[0]}"]
    accepted = read_accepted()
    tables = {f"results/{name}": digest for name, digest in accepted.get("tables", {}).items()}
    own = {path: tables[path] for path in paths if path in tables}
    return [*changes(own, "committed result"), *changes(accepted.get("data", {}), "input")]


def read_accepted() -> dict[str, Any]:
    """The version of the committed results, and the hashes of their `figures`, `tables` and `data`."""
    return json.loads(ACCEPTED.read_text(encoding="utf-8")) if ACCEPTED.exists() else {}


def objections(status: Status) -> list[str]:
    """All that makes `verify` fail."""
    return findings(status, _checked(status)) + [f"unrecorded: {p} (no rule makes it)" for p in status.strays]


def verify(status: Status | None = None) -> tuple[int, list[str]]:
    """Return the number of files checked and all that is wrong with them; see also `unchecked`."""
    status = status or last_build()
    jobs, found = _checked(status), objections(status)
    records = [status.records[job.name] for job in jobs if job.name in status.records]
    if not records and not found:
        raise ProvenanceError("No job has finished here yet; run: ./run snakemake --cores all")
    files = {path for record in records for path in record.files}
    return len(files | status.plan.definition.keys()), found


def verified() -> Status:
    """The last build, provided that `verify` passes."""
    status = last_build()
    if found := verify(status)[1]:
        raise ProvenanceError("\n".join(["The outputs do not verify:", *found]))
    return status


def unchecked(status: Status) -> list[str]:
    """The results that `verify` does not vouch for, and does not fail for either."""
    lines, checked = [], _checked(status)
    for job in status.plan.jobs:
        if job not in checked and not (job.optional and job.name in status.unbuilt):
            why = "out of date" if job.name in status.records else "not built here"
            lines.append(f"not checked: {', '.join(_results(job))} (rule {job.rule}; {why})")
    return lines + [f"not checked: {path} (made by no job that keeps a record)" for path in status.foreign]


def _checked(status: Status) -> list[Job]:
    # The default build does not remake the PDF or the archive, so an old one cannot be held against it.
    return [j for j in status.plan.jobs if j.name not in (status.reasons if j.optional else status.unbuilt)]


def _results(job: Job) -> list[str]:
    return list(job.about) or [f"{site}index.html" for site in job.sites] or job.writes


def has_files(place: str) -> bool:
    """Whether a finished job here made a table or a figure at this place in the paper."""
    if not contents(RECORDS):
        return False
    made = {path: about for job in last_build().records.values() for path, about in job.about.items()}
    return bool(files_at(place, made))


def trace(target: str) -> str:
    """Describe the job that made `target`, a path or a place in the paper, and every job before it."""
    status = last_build()
    recorded = [(job, status.records[job.name]) for job in status.plan.jobs if job.name in status.records]
    makers = {path: job for job, record in recorded for path in record.outputs}
    planned = {path: about for job in status.plan.jobs for path, about in job.about.items()}
    wanted, known = Path(target).resolve(), [*makers, *status.plan.makers]
    named = [p for p in known if p == f"outputs/{target}" or Path(p).resolve() == wanted][:1]
    found = named or files_at(target, planned)
    if not found:
        places = {about["place"] for about in planned.values()}
        close = get_close_matches(target, [*makers, *places], n=1, cutoff=0.3)
        raise ProvenanceError(
            f"No recorded job made {target}." + "".join(f" Did you mean {p}?" for p in close)
        )
    path, *others = found
    if path not in makers:
        raise ProvenanceError(f"No recorded job made {target}; run: ./run snakemake --cores all")

    maker = makers[path]
    jobs = status.plan.lineage(maker.record)
    records = [status.records[job.name] for job in jobs if job.name in status.records]
    lines = [path]
    if about := maker.about.get(path):
        lines.append(f"  {about['place']}: {about['shows']}")
    lines.append(f"  sha256 {records[0].outputs[path]}, as recorded")
    lines += [f"  {line}" for line in findings(status, jobs) or ["up to date"]]
    lines += [f"  see also {other}" for other in others]
    for job in records:
        commit = job.environment.get("commit") or "no git history"
        lines += [
            "",
            f"{'made by' if job is records[0] else 'which rests on'} job {job.name}",
            f"  rule        {job.rule}",
            f"  notebook    {job.notebook or 'none'}",
            f"  seed        {'none' if job.seed is None else job.seed}",
            f"  parameters  {json.dumps(job.parameters)}",
            f"  commit      {commit}{' (modified)' if job.environment.get('modified') else ''}",
            f"  ran         {job.started}, for {job.seconds:g} s",
            *(f"  input       {digest[:12]}  {file}" for file, digest in job.inputs.items()),
            *(f"  source      {digest[:12]}  {file}" for file, digest in job.sources.items()),
        ]
    return "\n".join(lines)
