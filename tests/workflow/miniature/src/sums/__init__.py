import os
import signal
from pathlib import Path

from drmeta_paper.provenance.artifacts import write_text
from drmeta_paper.provenance.plan import read_plan


def parameters(log):
    return next(job.parameters for job in read_plan().jobs if Path(job.log) == Path(log.name))


def write(value, path):
    """Write a result. A test can have the whole build killed at that moment, before the job's record."""
    write_text(f"{value}\n", path)
    if os.environ.get("KILL_AFTER") == Path(path).stem:
        os.killpg(0, signal.SIGKILL)
