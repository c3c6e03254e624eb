"""The command that every rule runs: do the job, log it, and record what it read and wrote.

Snakemake fills in the arguments from the rule itself, so a record cannot disagree with the DAG.
"""

from __future__ import annotations

import argparse
import json
import logging
import re
import sys
import time
import traceback
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from drmeta_paper.provenance import environment
from drmeta_paper.provenance.records import RECORDS, Record, hashes
from drmeta_paper.workflow.sources import files_under

_FAILED = "Failure in rule"


def main() -> int:
    """Run one job, and on failure say where its log is."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rule")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--parameters", type=json.loads, default={})
    parser.add_argument("--about", type=json.loads, default={})
    parser.add_argument("--input", nargs="+", required=True)
    parser.add_argument("--output", nargs="+", required=True)
    job = parser.parse_args()
    job.log.parent.mkdir(parents=True, exist_ok=True)
    print(f"Running {job.log.stem}", file=sys.stderr, flush=True)
    with job.log.open("w", encoding="utf-8") as log:
        logging.basicConfig(stream=log, level=logging.WARNING)
        try:
            _run(job, log)
        except Exception as error:
            log.write(re.sub(r"\x1b\[[0-9;]*m", "", traceback.format_exc()))
            # papermill keeps a failed cell's own error in these attributes.
            kind, cause = getattr(error, "ename", type(error).__name__), getattr(error, "evalue", error)
            message = f"{_FAILED} {job.rule}. {kind}: {cause}\nSee {job.log.as_posix()}"
            for stream in (log, sys.stderr):
                print(message, file=stream)
            return 1
    return 0


def failures(since: float) -> list[str]:
    """What each job that has failed since that time said."""
    logs = [log for log in sorted(Path("outputs/logs").glob("*.log")) if log.stat().st_mtime >= since]
    texts = [log.read_text(encoding="utf-8", errors="replace") for log in logs]
    return [text[text.rindex(_FAILED) :] for text in texts if _FAILED in text]


def _run(job: argparse.Namespace, log: TextIO) -> None:
    # Each kind of job imports its own libraries, since all of them together take seconds to load.
    if job.rule == "provenance":
        from drmeta_paper.provenance.manifest import write_manifest

        return write_manifest(job.input, job.parameters)
    if job.rule == "archive":
        from drmeta_paper.provenance.archive import write_archive

        return write_archive(job.input, job.output[0])

    started, clock = datetime.now(UTC), time.monotonic()
    read, described = hashes(job.input), environment.describe()
    (record,) = (path for path in job.output if Path(path).parent == RECORDS)
    written = [path for path in job.output if path != record]
    if job.rule == "book":
        from drmeta_paper.book.build import BOOK, build_book

        build_book(list(read), log)
        notebook, written = None, files_under(BOOK)
    else:
        from drmeta_paper.workflow.notebooks import execute

        (notebook,) = (path for path in read if path.startswith("notebooks/"))
        (executed,) = (path for path in written if path.endswith(".ipynb"))
        execute(notebook, executed, job.parameters, job.threads, log)

    parameters: dict[str, Any] = job.parameters
    inputs = {path: digest for path, digest in read.items() if path.startswith(("data/", "outputs/"))}
    Record(
        name=Path(record).stem,
        rule=job.rule,
        notebook=notebook,
        parameters=parameters,
        seed=parameters.get("experiment", parameters).get("seed"),
        sources={path: digest for path, digest in read.items() if path not in inputs},
        inputs=inputs,
        outputs=hashes(written),
        about=job.about,
        environment=described,
        started=started.isoformat(timespec="seconds"),
        seconds=round(time.monotonic() - clock, 1),
    ).write(record)


if __name__ == "__main__":
    sys.exit(main())
