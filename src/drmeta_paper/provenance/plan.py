"""The plan: every job that a clean build with the latest settings would run.

Each build writes it before any job starts, so that an audit needs neither Snakemake nor the Snakefile.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from drmeta_paper.provenance.records import RECORDS, ProvenanceError, read_json, write_json

PLAN = Path("outputs/plan.json")
# Rules take whole folders of these as inputs, so a new file in one may change the plan.
LISTED = "book", "data", "src"


@dataclass(frozen=True)
class Job:
    """One job, as its rule declares it. `runner` is a notebook's path, or ``module:function``."""

    name: str
    rule: str
    runner: str
    parameters: dict[str, Any]
    reads: list[str]
    writes: list[str]
    about: dict[str, dict[str, str]]
    log: str = ""
    optional: bool = False  # made only when asked for by name

    @property
    def record(self) -> str:
        """Where the job leaves its record."""
        return f"{RECORDS.as_posix()}/{self.name}.json"


@dataclass(frozen=True)
class Plan:
    """The jobs, with the settings, the hashed files and the listing of `LISTED` that they follow from."""

    configuration: dict[str, Any]
    definition: dict[str, str]
    listing: list[str] | None
    jobs: list[Job]

    @property
    def makers(self) -> dict[str, Job]:
        """The job that writes each file."""
        return {path: job for job in self.jobs for path in (*job.writes, job.record)}

    def lineage(self, *paths: str) -> list[Job]:
        """The jobs that make these files, then every job that those rest on, nearest first."""
        makers, wanted, found = self.makers, list(paths), {}
        for path in wanted:
            if (job := makers.get(path)) and job.name not in found:
                found[job.name] = job
                wanted += job.reads
        return list(found.values())

    def write(self) -> None:
        """Save as JSON."""
        write_json(asdict(self), PLAN)


def read_plan() -> Plan:
    """Load the plan of the last build."""
    content = read_json(PLAN)
    try:
        return Plan(jobs=[Job(**job) for job in content.pop("jobs")], **content)
    except (TypeError, KeyError):
        raise ProvenanceError(f"{PLAN.as_posix()} is not a build's plan.") from None
