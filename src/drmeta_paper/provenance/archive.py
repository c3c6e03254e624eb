"""Pack the declared sources, the outputs and the checksums as a zipped RO-Crate."""

import json
import sys
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import TextIO

from drmeta_paper.provenance import publishing, seal, verification
from drmeta_paper.provenance.artifacts import atomic
from drmeta_paper.provenance.crate import describe
from drmeta_paper.provenance.plan import PLAN
from drmeta_paper.provenance.records import ProvenanceError, contents, files_under

ARCHIVE = Path("outputs/drmeta.crate.zip")
_METADATA = "ro-crate-metadata.json"


def write_archive(inputs: list[str], log: TextIO) -> None:
    """Pack `inputs`, with all that the jobs behind them read and wrote, if those verify."""
    status = verification.verified()
    if "Snakefile" not in inputs:
        raise ProvenanceError(
            f"Nothing declares the project's files. Add them to git, or list them in {publishing.LIST}."
        )
    jobs = status.plan.lineage(*inputs)
    records = [status.records[job.name] for job in reversed(jobs)]
    paths = {*inputs, *status.plan.definition, PLAN.as_posix(), *(job.record for job in jobs)}
    paths.update(*(record.files for record in records))
    # outputs/ may be a link to scratch storage.
    if far := sorted(p for p in paths if not p.startswith("outputs/") and not publishing.is_inside(p)):
        raise ProvenanceError(f"{far[0]} lies outside the project. To publish it, put a copy in its place.")
    notes = [f"Left out, as the project does not declare it: {path}" for path in _beside(paths)]
    if seal.agrees(seal.PDF, status.plan):
        paths.add(seal.PDF.as_posix())
    elif seal.PDF.exists():
        notes.append(f"Left out, as it is not of this build: {seal.PDF.as_posix()}. Build the pdf target.")

    files = {path: publishing.content(path) for path in sorted(paths)}
    files[publishing.LIST] = publishing.listing()
    metadata = json.dumps(describe(files, records, status.plan.configuration), indent=1)
    with atomic(ARCHIVE) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for path, content in {_METADATA: metadata.encode(), **files}.items():
            archive.writestr(_entry(path, content), content)
    for stream in (log, sys.stderr):
        stream.writelines(f"{note}\n" for note in notes)


def _beside(packed: Collection[str]) -> list[str]:
    """The other files in the folders of the packed sources, and the other files and folders in the root."""
    tops = {path.partition("/")[0] for path in packed}
    others = {part.name for part in contents(".")} - tops
    found = others.union(files_under(*tops - {"outputs"}))
    return sorted(found - {*packed, publishing.LIST, _METADATA})


def _entry(path: str, content: bytes) -> zipfile.ZipInfo:
    """An entry with Unix permissions, whatever system packs it."""
    entry = zipfile.ZipInfo(path)
    entry.create_system = 3
    entry.external_attr = (0o100755 if content.startswith(b"#!") else 0o100644) << 16
    entry.compress_type = zipfile.ZIP_DEFLATED
    return entry
