"""The record that every job leaves of what it read and wrote. Paths are relative to the project's root."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Protocol, TypeVar

from drmeta_paper.provenance import publishing
from drmeta_paper.provenance.artifacts import sha256

RECORDS = Path("outputs/records")
PROVENANCE = Path("outputs/provenance.json")
CHECKSUMS = Path("outputs/SHA256SUMS")
# The layout of provenance.json, the plan and each record. A later layout must still read the earlier.
FORMAT = 1
# Hidden files, Python's caches, and what file managers and Excel leave in a folder that was only looked at.
_LITTER = re.compile(
    r"\..*|__pycache__|(eh)?thumbs\.db|desktop\.ini|icon\r|__macosx|@eadir|~\$.*|.*[:\uf03a]zone\.identifier",
    re.IGNORECASE,
)


class ProvenanceError(Exception):
    """The records are absent or unreadable, or they do not describe the files."""


@dataclass(frozen=True)
class Record:
    """One finished job. `sources` (code, prose), `inputs` (data) and `outputs` map paths to hashes."""

    name: str
    rule: str
    notebook: str | None
    parameters: dict[str, Any]
    seed: int | None
    sources: dict[str, str]
    inputs: dict[str, str]
    outputs: dict[str, str]
    about: dict[str, dict[str, str]]  # each table's and figure's `place` in the paper, and what it `shows`
    environment: dict[str, Any]
    started: str
    seconds: float

    def __post_init__(self) -> None:
        parts = self.parameters, self.sources, self.inputs, self.outputs, self.about, self.environment
        if not all(isinstance(part, dict) for part in parts):
            raise TypeError("A record's parameters, hashes, captions and environment are mappings.")

    @property
    def runner(self) -> str:
        """The notebook, or the ``module:function``, that did the job."""
        return self.notebook or self.environment.get("function", "")

    @property
    def reads(self) -> list[str]:
        """The paths of all that the job read."""
        return [*self.sources, *self.inputs]

    @property
    def files(self) -> dict[str, str]:
        """The hash of all that the job read and wrote."""
        return self.sources | self.inputs | self.outputs

    @property
    def finished(self) -> str:
        """When the job ended, to the second."""
        return (datetime.fromisoformat(self.started) + timedelta(seconds=round(self.seconds))).isoformat()

    def write(self, path: str | Path) -> None:
        """Save as JSON."""
        write_json(asdict(self), path)


def hash_of(path: str) -> str | None:
    """The hash of the file as it would be published, or None if there is no such file."""
    if publishing.is_source_notebook(path) and Path(path).is_file():
        return hashlib.sha256(publishing.content(path)).hexdigest()
    return sha256(path)


def hashes(paths: Iterable[str | Path]) -> dict[str, str]:
    """The hashes of files that must exist, by path."""
    found = {}
    for path in sorted({Path(path).as_posix() for path in paths}):
        if (digest := hash_of(path)) is None:
            raise ProvenanceError(f"{path} is missing.")
        found[path] = digest
    return found


def contents(folder: str | Path) -> list[Path]:
    """What lies directly in a folder, if it exists, apart from litter. Every listing goes through here."""
    return sorted(path for path in Path(folder).glob("*") if not _LITTER.fullmatch(path.name))


def files_under(*folders: str | Path) -> list[str]:
    """Every file in these folders, apart from litter."""
    paths = [path for folder in folders for path in contents(folder)]
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            paths += contents(path)
    return sorted(path.as_posix() for path in paths if path.is_file())


def write_json(content: dict[str, Any], path: str | Path) -> None:
    """Save with the format's version."""
    from drmeta.reporting import replacing  # verify and trace must do without drmeta

    text = json.dumps({"format": FORMAT} | content, indent=1, ensure_ascii=False) + "\n"
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def read_json(path: str | Path) -> dict[str, Any]:
    """Load what `write_json` saved."""
    try:
        content = json.loads(Path(path).read_text(encoding="utf-8"))
        version = content.pop("format")
    except FileNotFoundError:
        raise ProvenanceError(f"{path} is missing; build it with: ./run snakemake --cores all") from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise ProvenanceError(f"{path} cannot be read ({error!r}).") from None
    if version != FORMAT:
        raise ProvenanceError(f"{path} has format {version!r}; this version reads format {FORMAT}.")
    return content


def read_record(path: str | Path) -> Record:
    """Load one job's record."""
    try:
        return Record(**read_json(path))
    except TypeError:
        raise ProvenanceError(f"{path} is not a job's record.") from None


def read_jobs(path: str | Path = PROVENANCE) -> list[Record]:
    """Load the records gathered in provenance.json."""
    try:
        return [Record(**job) for job in read_json(path)["jobs"]]
    except (TypeError, KeyError):
        raise ProvenanceError(f"{path} does not hold the jobs' records.") from None


class _Reader(Protocol):
    @property
    def reads(self) -> list[str]: ...


_Job = TypeVar("_Job", bound=_Reader)


def lineage(paths: Iterable[str], makers: Mapping[str, _Job]) -> list[_Job]:
    """The jobs, planned or recorded, that make these files, then all that those rest on, nearest first."""
    wanted, found = list(paths), {}
    for path in wanted:
        if (job := makers.get(path)) and id(job) not in found:
            found[id(job)] = job
            wanted += job.reads
    return list(found.values())
