"""Pack the sources, outputs and checksums as a zipped RO-Crate."""

from __future__ import annotations

import json
import zipfile
from pathlib import Path

from drmeta_paper.artifacts import atomic
from drmeta_paper.provenance import audit
from drmeta_paper.provenance.crate import describe
from drmeta_paper.provenance.plan import PLAN
from drmeta_paper.provenance.records import ProvenanceError, hashes

ARCHIVE = Path("outputs/drmeta.crate.zip")
# The README links it. No rule can ask for it without printing it anew, so it is packed as a clone has it.
_PDF = "outputs/book.pdf"
_PROGRAMS = "run", ".ci/run"


def write_archive(inputs: list[str], output: str | Path = ARCHIVE) -> None:
    """Pack `inputs`, with all that the jobs behind them read and wrote, if those verify."""
    status = audit.last_build()
    if found := audit.verify(status)[1]:
        raise ProvenanceError("\n".join(["The outputs do not verify, so nothing was archived:", *found]))
    jobs = status.plan.lineage(*inputs)
    records = [status.records[job.name] for job in reversed(jobs)]
    paths = {*inputs, PLAN.as_posix(), *(job.record for job in jobs)}
    if Path(_PDF).exists():
        paths.add(_PDF)
    files = hashes(paths.union(*(record.files for record in records)))
    metadata = json.dumps(describe(files, records, status.plan.configuration), indent=1)

    with atomic(output) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_entry("ro-crate-metadata.json"), metadata)
        for path in files:
            archive.writestr(_entry(path), Path(path).read_bytes())


def _entry(path: str) -> zipfile.ZipInfo:
    """An entry with Unix permissions, whatever system packs it."""
    entry = zipfile.ZipInfo(path)
    entry.create_system = 3
    entry.external_attr = (0o100755 if path in _PROGRAMS else 0o100644) << 16
    entry.compress_type = zipfile.ZIP_DEFLATED
    return entry
