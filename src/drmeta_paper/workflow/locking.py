"""Keep two builds, or two runs of one job, from writing at once."""

import contextlib
import sys
from collections.abc import Iterator

from filelock import FileLock, SoftFileLock, Timeout

_MARKER = ".snakemake/build.running"


@contextlib.contextmanager
def only_build() -> Iterator[None]:
    """Exit if another build is running. The system releases this lock when its holder dies."""
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(FileLock(".snakemake/build.lock", timeout=0, fallback_to_soft=False))
        except Timeout:
            sys.exit("Another build is running in this folder.")
        except OSError:
            # No locks, as on some clusters. A marker names its process, which serves on one host.
            try:
                held.enter_context(SoftFileLock(_MARKER, timeout=1))
            except Timeout:
                sys.exit(
                    f"Another build is running in this folder, or was killed. If killed, delete {_MARKER}."
                )
        yield


@contextlib.contextmanager
def only_run(job: str) -> Iterator[None]:
    """Wait for a run of this job that has outlived its build, if the file system has locks."""
    with contextlib.ExitStack() as held:
        # A marker would not do: one that a killed job left on another node would be waited for without end.
        with contextlib.suppress(OSError):
            held.enter_context(FileLock(f".snakemake/jobs/{job}.lock", fallback_to_soft=False))
        yield
