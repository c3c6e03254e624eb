"""What a build does before its first job and after its last. A command that only looks runs none of this."""

import atexit
import contextlib
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from drmeta_paper.provenance import environment, verification
from drmeta_paper.provenance.plan import Plan
from drmeta_paper.provenance.records import ProvenanceError
from drmeta_paper.provenance.status import assess
from drmeta_paper.workflow import committed, locking, sites

_BOOK = Path("outputs/book/index.html")


def begin(plan: Plan) -> None:
    """Take the folder's lock for the life of this process, and prepare the folder for the jobs."""
    try:
        environment.check()
    except ProvenanceError as error:
        sys.exit(str(error))
    held = contextlib.ExitStack()
    held.enter_context(locking.only_build())
    atexit.register(held.close)
    # The jobs call `python`, which is another one if Snakemake's environment has not been activated.
    own = Path(sys.executable).parent
    if Path(shutil.which("python") or "").parent != own:
        os.environ["PATH"] = f"{own}{os.pathsep}{os.environ['PATH']}"
    _clear_leftovers()
    _date_no_later_than_now({path for job in plan.jobs for path in job.reads})
    for job in plan.jobs:
        sites.remember(job)


def _date_no_later_than_now(inputs: set[str]) -> None:
    """Snakemake deletes a finished job's outputs if they are older than an input, even an ancient one."""
    if ahead := sorted(p for p in map(Path, inputs) if p.exists() and p.lstat().st_mtime > time.time()):
        try:
            for path in ahead:
                os.utime(path, follow_symlinks=not path.is_symlink())
        except OSError as error:
            sys.exit(f"{path.as_posix()} is dated in the future, and cannot be touched ({error.strerror}).")
        print(
            f"Gave the present time to the inputs dated in the future, such as {ahead[0]}.", file=sys.stderr
        )


def _clear_leftovers() -> None:
    # Python trusts its bytecode if a source has the same size and timestamp, whatever the source says.
    for scratch in [*Path("outputs").rglob(".*.[0-9]*.partial"), *Path("src").rglob("__pycache__/*.pyc")]:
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
    if found := verification.objections(status):
        lines.append(f"Not every output is up to date ({found[0]}). See: python3 audit.py verify")
    elif book and book.name not in status.reasons:
        lines.append(f"The book is at {_BOOK.resolve()}")
    print("", *lines, sep="\n", file=sys.stderr)
