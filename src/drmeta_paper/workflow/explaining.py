"""Have Snakemake's log give the records' reasons for a job, in place of its long list of source files."""

import logging
from collections.abc import Callable
from typing import Any

from snakemake.logging import logger

from drmeta_paper.provenance.plan import PLAN, Plan
from drmeta_paper.provenance.status import Status

_MOST = 3  # reasons for one job


def explain(plan: Plan, status: Callable[[], Status]) -> None:
    """Reword what is logged about the plan's jobs. What is logged about an ordinary rule stays as it is."""
    jobs = {job.log: job for job in plan.jobs}

    def reword(entry: logging.LogRecord) -> bool:
        fields: dict[str, Any] = vars(entry)
        if job := next((jobs[log] for log in fields.get("log", ()) if log in jobs), None):
            fields["input"] = []
            if "reason" in fields:  # the job is announced, and has not failed
                reasons = status().reasons.get(job.name) or ["forced, or after a job that runs again"]
                more = [f"and {len(reasons) - _MOST} more"] if len(reasons) > _MOST else []
                fields.update(rule_msg=job.name, reason="; ".join([*reasons[:_MOST], *more]))
        elif "reason" in fields and fields["output"] == [PLAN.as_posix()]:
            fields.update(rule_msg="plan", reason="a job is due, or the rules or the files have changed")
        return True

    logger.addFilter(reword)
