"""The committed copy of the results. It lies apart from outputs/, so that no build changes a tracked file."""

from __future__ import annotations

import json
import shutil
from pathlib import Path

from drmeta_paper.artifacts import write_text
from drmeta_paper.provenance import audit
from drmeta_paper.provenance.records import ProvenanceError
from drmeta_paper.provenance.status import Status

COMMITTED, OUTPUTS = Path("results"), Path("outputs")
SETTINGS = COMMITTED / "settings.json"


def compare(status: Status) -> tuple[bool, list[str]]:
    """Whether every result has been built and agrees with its committed copy, and that in words."""
    try:
        return _compare(status)
    except (ValueError, TypeError, AttributeError) as error:  # as after a merge that left its markers
        return False, [f"Not compared with the committed results: a file cannot be read ({error})."]


def _compare(status: Status) -> tuple[bool, list[str]]:
    if not SETTINGS.exists():
        return False, [f"Not compared with the committed results: {SETTINGS.as_posix()} is missing."]
    then, now = json.loads(SETTINGS.read_text(encoding="utf-8")), status.plan.configuration
    if other := sorted(key for key in {*then, *now} - {"shards"} if then.get(key) != now.get(key)):
        return False, [
            f"Not compared with the committed results, which have other settings: {', '.join(other)}."
        ]
    planned = _results(status)
    absent = {name for name, job in planned.items() if job in status.reasons or status.doubts}
    if absent == planned.keys():
        return False, ["Not compared with the committed results: no table or figure is up to date."]

    from drmeta_paper.workflow.drift import differences  # verify and trace must do without pandas

    if found := list(differences(COMMITTED, OUTPUTS, absent)):
        return False, [f"This build DIFFERS from the committed results in {COMMITTED}/:", *found]
    if absent:
        return False, [
            f"What is up to date agrees with the committed results in {COMMITTED}/, but {len(absent)} of "
            f"{len(planned)} files are not built or out of date, and were not compared."
        ]
    if audit.objections(status):
        return False, [f"The tables agree with those in {COMMITTED}/, but other outputs do not verify."]
    return True, [f"The numbers agree with the committed results in {COMMITTED}/."]


def accept(status: Status) -> int:
    """Replace the committed copy with the results of a whole build, and return the number of files."""
    if audit.verify(status)[1] or any(job in status.reasons for job in _results(status).values()):
        raise ProvenanceError("The outputs are incomplete or out of date; run: ./run snakemake --cores all")
    if overridden := [key for key in status.plan.overridden if key != "shards"]:
        raise ProvenanceError(
            f"This build overrode {', '.join(overridden)}; only a default build can be accepted."
        )
    for folder in ("tables", "figures"):
        shutil.rmtree(COMMITTED / folder, ignore_errors=True)
    for name in _results(status):
        (COMMITTED / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(OUTPUTS / name, COMMITTED / name)
    write_text(json.dumps(status.plan.configuration, indent=1) + "\n", SETTINGS)
    return len(_results(status))


def _results(status: Status) -> dict[str, str]:
    """The job that makes each table and figure."""
    return {path.removeprefix("outputs/"): job.name for job in status.plan.jobs for path in job.about}
