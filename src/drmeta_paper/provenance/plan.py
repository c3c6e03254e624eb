"""The plan: every job that a clean build with the latest settings would run.

Each build writes it before any job starts, so that an audit needs neither Snakemake nor the Snakefile.
"""

import contextlib
import hashlib
import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from drmeta_paper.provenance.records import (
    RECORDS,
    ProvenanceError,
    contents,
    files_under,
    lineage,
    read_json,
    write_json,
)

PLAN = Path("outputs/plan.json")
# A plan of release 0.1 has a `listing` of every file in these, in place of `folders`. Its digest covers it.
LISTED = "book", "data", "src"
_LATER = "folders", "absent", "ordinary"  # fields that the digest of an earlier plan does not cover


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

    @property
    def sites(self) -> tuple[str, ...]:
        """The folders that the job fills. Its rule declares only their index.html."""
        return tuple(path.removesuffix("index.html") for path in self.writes if path.endswith("/index.html"))


@dataclass(frozen=True)
class Plan:
    """The jobs, with the settings, the hashed files and the listed folders that they follow from."""

    configuration: dict[str, Any]
    definition: dict[str, str]
    listing: list[str] | None
    jobs: list[Job]
    overridden: list[str] = field(default_factory=list)  # the settings that are not config.yaml's
    folders: dict[str, list[str]] = field(default_factory=dict)  # the `entries` of each that a rule lists
    absent: list[str] = field(default_factory=list)  # files that a job would read if they were there
    ordinary: list[str] = field(default_factory=list)  # regular expressions for what other rules write

    @property
    def digest(self) -> str:
        """A hash of the whole plan. It is saved with the plan, of which no record holds a hash."""
        content = {name: value for name, value in vars(self).items() if value or name not in _LATER}
        return hashlib.sha256(json.dumps(content, default=vars).encode()).hexdigest()

    @property
    def makers(self) -> dict[str, Job]:
        """The job that writes each file."""
        return {path: job for job in self.jobs for path in (*job.writes, job.record)}

    def left_to_snakemake(self, path: str) -> bool:
        """Whether an ordinary rule, which keeps no record, writes this file or a folder that holds it."""
        places = [path, *(folder.as_posix() for folder in Path(path).parents[:-1])]
        return any(re.fullmatch(pattern, place) for pattern in self.ordinary for place in places)

    def lineage(self, *paths: str) -> list[Job]:
        """The jobs that make these files, then every job that those rest on, nearest first."""
        return lineage(paths, self.makers)

    def changed_folders(self) -> list[str]:
        """A line for each thing that has entered or left a listed folder, or is no longer `absent`."""
        then = {path for listed in self.folders.values() for path in listed}
        now = {path for folder in self.folders for path in entries(folder)}
        if self.listing is not None:  # whose files were inputs, so the records notice one that has left
            then, now = {*self.listing}, {*self.listing, *files_under(*LISTED)}
        now |= {path for path in self.absent if Path(path).is_file()}
        return [f"{'missing' if path in then else 'added'}: {path}" for path in sorted(then ^ now)]

    def write(self) -> None:
        """Save as JSON."""
        write_json({"digest": self.digest} | asdict(self), PLAN)


def entries(folder: str) -> list[str]:
    """What lies directly in a folder, apart from litter and what a build writes."""
    paths = [path.as_posix() for path in contents(folder)]
    return sorted(path for path in paths if path.partition("/")[0] != "outputs")


def read_plan() -> Plan:
    """Load the plan of the last build."""
    with contextlib.suppress(ProvenanceError, TypeError, KeyError):
        content = read_json(PLAN)
        digest, jobs = content.pop("digest"), [Job(**job) for job in content.pop("jobs")]
        if (plan := Plan(jobs=jobs, **content)).digest == digest:
            return plan
    raise ProvenanceError(f"{PLAN.as_posix()} is not as a build left it; run: ./run snakemake --cores all")
