"""Read the plan off Snakemake's rules, and tell Snakemake which of its jobs are out of date."""

from __future__ import annotations

import functools
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.iocontainers import Wildcards

from drmeta_paper.provenance.plan import LISTED, PLAN, Job, Plan, read_plan
from drmeta_paper.provenance.records import ProvenanceError, files_under, hashes
from drmeta_paper.provenance.status import assess
from drmeta_paper.workflow.rules import ABOUT, RUN, job_name
from drmeta_paper.workflow.sources import SOURCE


def plan_of(workflow: Any) -> Plan:
    """A job for each rule that has the command `RUN`; with wildcards, one for each use of the rule."""
    plain = [rule for rule in workflow.rules if not rule.has_wildcards()]
    jobs = [_job(rule, {}) for rule in plain if rule.shellcmd == RUN]
    wanted = dict.fromkeys(path for rule in plain for path in _reads(rule, {}))
    for rule in workflow.rules:
        if rule.has_wildcards() and rule.shellcmd == RUN:
            uses = [rule.get_wildcards(path) for path in wanted if rule.is_producer(path)]
            jobs += [_job(rule, use) for use in {json.dumps(use): use for use in uses}.values()]

    definition = hashes(["Snakefile", "config.yaml", SOURCE / "drmeta_paper/workflow/jobs.smk", *_loaded()])
    plan = Plan(_as_json(workflow.config), definition, files_under(*LISTED), jobs)
    default = {job.name for job in plan.lineage(*_reads(workflow.get_rule(workflow.default_target), {}))}
    return replace(plan, jobs=[replace(job, optional=job.name not in default) for job in jobs])


def follow(workflow: Any, plan: Plan) -> None:
    """Make Snakemake run the jobs that are out of date, and no others.

    Every declared input is "ancient", so that no timestamp starts a job. Each job gets the plan as one more
    input. For a job that is due, that input is not ancient and the rule `plan` is forced, so the job follows.
    """
    status = functools.cache(lambda: assess(plan))

    def plan_for(rule: Any, wildcards: Any) -> Any:
        dag = workflow.dag
        behind = plan.lineage(*map(str, rule.expand_output(dict(wildcards.items()))[0]))
        forced = {rule.name for rule in dag.forcerules}
        due = any(
            job.name in status().reasons or job.rule in forced or dag.forcefiles & {*job.writes, job.record}
            for job in behind
        )
        if due or status().strays or not written():
            dag.forcefiles.add(PLAN.as_posix())
        return PLAN.as_posix() if due else ancient(PLAN.as_posix())

    @functools.cache
    def written() -> bool:
        try:
            return repr(read_plan()) == repr(plan)  # == would take a setting of 1 for one of 1.0 or true
        except ProvenanceError:
            return False

    workflow.set_default_input_flags()
    for rule in workflow.rules:
        if rule.shellcmd == RUN:
            rule.set_input(lambda wildcards, rule=rule: plan_for(rule, wildcards))


def _job(rule: Any, wildcards: dict[str, str]) -> Job:
    reads, outputs = _reads(rule, wildcards), [str(path) for path in rule.expand_output(wildcards)[0]]
    name = job_name(outputs)
    return Job(
        name=name,
        rule=rule.name,
        runner=rule.params.get("runner") or next(path for path in reads if path.startswith("notebooks/")),
        parameters=_as_json(rule.params.parameters(Wildcards(fromdict=wildcards))),
        reads=reads,
        writes=[path for path in outputs if path != f"outputs/records/{name}.json"],
        about={path: ABOUT[path] for path in outputs if path in ABOUT},
        log=str(rule.expand_log(wildcards)[0]),
    )


def _reads(rule: Any, wildcards: dict[str, str]) -> list[str]:
    inputs = rule.expand_input(Wildcards(fromdict=wildcards))[0]
    return sorted({Path(path).as_posix() for path in map(str, inputs)})


def _loaded() -> list[Path]:
    """The project's modules that have run so far, which is to say those that made the rules."""
    source = SOURCE.resolve()
    modules = [module for name, module in list(sys.modules.items()) if (source / name.split(".")[0]).is_dir()]
    files = [Path(module.__file__).resolve() for module in modules if module.__file__]
    return [SOURCE / file.relative_to(source) for file in files if file.is_relative_to(source)]


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value))
