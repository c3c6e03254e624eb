"""What a build does before its first job and after its last. A command that only looks runs none of this."""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

from filelock import FileLock, Timeout

from drmeta_paper.provenance import audit, environment
from drmeta_paper.provenance.plan import Plan
from drmeta_paper.provenance.records import ProvenanceError
from drmeta_paper.provenance.status import assess
from drmeta_paper.workflow import committed

# The system releases this lock when its holder dies. Snakemake's own would outlive a killed build.
_LOCK = FileLock(".snakemake/build.lock", thread_local=False)
_BOOK = Path("outputs/book/index.html")


def begin() -> None:
    """Take the folder's lock for the life of this process, and clear what a killed build left."""
    try:
        environment.check()
        _LOCK.acquire(blocking=False)
    except ProvenanceError as error:
        sys.exit(str(error))
    except Timeout:
        sys.exit("Another build is running in this folder.")
    # Python trusts its bytecode if a source has the same size and timestamp, whatever the source says.
    for scratch in [*Path("outputs").rglob(".*.partial"), *Path("src").rglob("*.pyc")]:
        scratch.unlink(missing_ok=True)
    for folder in Path("outputs").glob(".staging-*"):
        shutil.rmtree(folder, ignore_errors=True)


def adopt(plan: Plan) -> None:
    """Write the plan, and move aside the files that it does not make, since they may be somebody's work."""
    plan.write()
    if strays := assess(plan).strays:
        aside = Path(tempfile.mkdtemp(prefix="set-aside-", dir="outputs"))
        for stray in map(Path, strays):
            target = aside / stray.relative_to("outputs")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(stray, target)
        print(f"Moved {len(strays)} files that no rule makes to outputs/{aside.name}.", file=sys.stderr)


def conclude(plan: Plan) -> None:
    """Say whether the numbers agree with the committed ones, and where the book is."""
    status = assess(plan)
    lines = committed.compare(status)[1]
    book = plan.makers.get(_BOOK.as_posix())
    if found := audit.objections(status):
        lines.append(f"Not every output is up to date ({found[0]}). See: python3 audit.py verify")
    elif book and book.name not in status.reasons:
        lines.append(f"The book is at {_BOOK.resolve()}")
    print("", *lines, sep="\n", file=sys.stderr)
