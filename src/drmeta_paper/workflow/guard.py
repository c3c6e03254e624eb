"""Keep Snakemake from trusting files that the recorded jobs did not make, and builds from overlapping."""

from __future__ import annotations

import functools
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from filelock import FileLock, Timeout

from drmeta_paper.provenance.records import RECORDS, ProvenanceError, read_record, sha256
from drmeta_paper.workflow.sources import files_under

# The system releases this lock when its holder dies. Snakemake's own would outlive a killed build.
_LOCK = FileLock(".snakemake/build.lock", thread_local=False)
_LONG_AGO = 10**9  # 2001; Snakemake would take 0 for no time at all


def is_only_build() -> bool:
    """Take the folder's lock for the life of this process, if no other build holds it."""
    try:
        _LOCK.acquire(blocking=False)
    except Timeout:
        return False
    return True


def clear_leftovers() -> None:
    """Remove the scratch files of a build that was killed."""
    for scratch in [*Path("outputs").glob(".*.partial"), *Path("outputs").glob("*/.*.partial")]:
        scratch.unlink(missing_ok=True)
    for folder in Path("outputs").glob(".staging-*"):
        shutil.rmtree(folder, ignore_errors=True)


def distrust_unrecorded(about: Mapping[str, dict[str, str]]) -> None:
    """Make every job run again whose files are not those on its record, whatever their timestamps say.

    That covers a fresh clone's committed outputs, a table changed by hand or by git, a restored source, and a
    caption that is no longer the one in `about`.
    """
    current = functools.cache(sha256)
    vouched: set[str] = set()
    for path in RECORDS.glob("*.json"):
        try:
            record = read_record(path)
        except ProvenanceError:
            path.unlink()
            continue
        # Snakemake itself sees to inputs that are newer than the record.
        read, written = record.sources | record.inputs, path.stat().st_mtime
        older = {file for file in read if Path(file).exists() and Path(file).stat().st_mtime <= written}
        files = {file: read[file] for file in older} | record.outputs
        # Hashing the replicates would slow every start; the provenance rule checks them.
        intact = all(
            current(file) == digest for file, digest in files.items() if not file.endswith(".parquet")
        )
        if intact and all(about.get(file) == caption for file, caption in record.about.items()):
            vouched |= record.outputs.keys()
        else:
            path.unlink()
    for file in [*files_under("outputs/tables", "outputs/figures"), "outputs/ledger.csv"]:
        if file not in vouched and Path(file).exists():
            os.utime(file, (_LONG_AGO, _LONG_AGO))  # older than any input, in case it is asked for by name
