"""Tell a job's pages from the other files in their folder, such as the CNAME of whoever publishes it."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from drmeta.reporting import replacing
from drmeta_paper.provenance.plan import Job
from drmeta_paper.provenance.records import ProvenanceError, files_under, read_record


def remember(job: Job) -> None:
    """Keep a copy of the record that lists the pages, since Snakemake deletes it before the job starts."""
    if job.sites and Path(job.record).exists():
        with replacing(_copy(job)) as scratch:
            shutil.copyfile(job.record, scratch)


@contextlib.contextmanager
def renewed(job: Job) -> Iterator[list[str]]:
    """Delete the job's old pages, and yield a list that holds its new ones once the block has ended."""
    with contextlib.suppress(ProvenanceError):  # with no record, no file is known to be the job's
        for page in read_record(_copy(job)).outputs.keys() & files_under(*job.sites):
            Path(page).unlink()
        _copy(job).unlink()
    others = _stamps(job)
    pages: list[str] = []
    yield pages
    pages += [path for path, stamp in _stamps(job).items() if stamp != others.get(path)]


def _stamps(job: Job) -> dict[str, int]:
    return {path: Path(path).stat().st_mtime_ns for path in files_under(*job.sites)}


def _copy(job: Job) -> Path:
    return Path(f".snakemake/sites/{job.name}.json")
