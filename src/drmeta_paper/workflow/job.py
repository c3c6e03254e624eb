"""The command that every rule runs: do one job of the plan, log it, and record what it read and wrote."""

import argparse
import gc
import inspect
import logging
import os
import pkgutil
import re
import sys
import tempfile
import time
import traceback
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from drmeta_paper.provenance import environment
from drmeta_paper.provenance.artifacts import JOB
from drmeta_paper.provenance.plan import Job, read_plan
from drmeta_paper.provenance.records import ProvenanceError, Record, hashes
from drmeta_paper.workflow import locking, sites
from drmeta_paper.workflow.isolation import RARELY, forget_personal_settings, loaded_sources

_FAILED = "Failure in rule"


def main() -> int:
    """Run one job, and on failure say where its log is."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--threads", default="1")
    request = parser.parse_args()
    gc.set_threshold(RARELY)
    os.environ.update({JOB: request.name, "NUMBA_NUM_THREADS": request.threads})
    job = next((job for job in read_plan().jobs if job.name == request.name), None)
    if job is None:
        sys.exit(f"The plan has no job {request.name}. Its rule must stand above finish() in the Snakefile.")
    Path(job.log).parent.mkdir(parents=True, exist_ok=True)
    with locking.only_run(job.name), Path(job.log).open("w", encoding="utf-8") as log:
        logging.basicConfig(stream=log, level=logging.WARNING)
        try:
            run(job, log)
        except Exception as error:
            log.write(re.sub(r"\x1b\[[0-9;]*m", "", traceback.format_exc()))
            # papermill keeps a failed cell's own error in these attributes.
            kind, cause = getattr(error, "ename", type(error).__name__), getattr(error, "evalue", error)
            message = f"{_FAILED} {job.rule}. {kind}: {cause}\nSee {job.log}"
            for stream in (log, sys.stderr):
                print(message, file=stream)
            return 1
    return 0


def failures(since: float) -> list[str]:
    """What each job that has failed since that time said."""
    logs = [log for log in sorted(Path("outputs/logs").glob("*.log")) if log.stat().st_mtime >= since]
    texts = [log.read_text(encoding="utf-8", errors="replace") for log in logs]
    return [text[text.rindex(_FAILED) :] for text in texts if _FAILED in text]


def run(job: Job, log: TextIO) -> None:
    """Do the job. Its record is written last, so a job that is killed leaves none."""
    environment.check()
    started, clock = datetime.now(UTC), time.monotonic()
    stamps = {path: Path(path).stat().st_mtime_ns for path in job.reads}
    read, described = hashes(job.reads), environment.describe()
    notebook = job.runner if job.runner.endswith(".ipynb") else None
    with tempfile.TemporaryDirectory() as scratch, sites.renewed(job) as pages:
        forget_personal_settings(Path(scratch))
        if notebook:
            from drmeta_paper.workflow.executing import execute  # papermill is slow to load

            execute(job, Path(scratch), log)
        else:
            function = pkgutil.resolve_name(job.runner)
            function(job.reads, **({"log": log} if "log" in inspect.signature(function).parameters else {}))
            described["function"] = job.runner
    if unplanned := sorted({*loaded_sources()} - {*job.reads}):
        raise ProvenanceError(
            f"This job imports {', '.join(unplanned)}, which its rule did not foresee. Use a plain import "
            "statement or, if you edited the code during the build, start the build again."
        )
    # A file that was edited and put back has its old hash, but the job may have read the edit.
    if edited := [path for path, stamp in stamps.items() if Path(path).stat().st_mtime_ns != stamp]:
        raise ProvenanceError(f"{', '.join(edited)} changed while the job ran. Start the build again.")

    inputs = {path: digest for path, digest in read.items() if path.startswith(("data/", "outputs/"))}
    experiment = job.parameters.get("experiment", job.parameters)
    Record(
        name=job.name,
        rule=job.rule,
        notebook=notebook,
        parameters=job.parameters,
        seed=experiment.get("seed"),
        sources={path: digest for path, digest in read.items() if path not in inputs},
        inputs=inputs,
        outputs=hashes([*job.writes, *pages]),
        about=job.about,
        environment=described,
        started=started.isoformat(timespec="seconds"),
        seconds=round(time.monotonic() - clock, 1),
    ).write(job.record)


if __name__ == "__main__":
    sys.exit(main())
