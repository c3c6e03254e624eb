"""Read the plan off Snakemake's rules, and tell Snakemake which of its jobs are out of date."""

import contextlib
import functools
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from snakemake.io import ancient
from snakemake.iocontainers import InputFiles, Wildcards

from drmeta_paper.provenance.plan import PLAN, Job, Plan, entries, read_plan
from drmeta_paper.provenance.records import ProvenanceError, hashes
from drmeta_paper.provenance.status import assess
from drmeta_paper.workflow.explaining import explain
from drmeta_paper.workflow.rules import ABOUT, RUN, job_name
from drmeta_paper.workflow.watching import ABSENT, Consulted, name_of


def plan_of(workflow: Any, consulted: Consulted) -> Plan:
    """A job for each rule that has the command `RUN`; with wildcards, one for each use of the rule."""
    plain = [rule for rule in workflow.rules if not rule.has_wildcards()]
    jobs = [_job(rule, {}) for rule in plain if rule.shellcmd == RUN]
    wanted = dict.fromkeys(path for rule in plain for path in _reads(rule, {}))
    for rule in workflow.rules:
        if rule.has_wildcards() and rule.shellcmd == RUN:
            uses = [rule.get_wildcards(path) for path in wanted if rule.is_producer(path)]
            jobs += [_job(rule, use) for use in {json.dumps(use): use for use in uses}.values()]

    consulted.stop()
    definition = hashes([*_defining(workflow), *consulted.files])
    folders = {folder: entries(folder) for folder in sorted(consulted.folders)}
    settings, stated = _as_json(workflow.config), _as_json(yaml.safe_load(Path("config.yaml").read_bytes()))
    overridden = [key for key in settings if settings[key] != stated.get(key)]
    plan = Plan(settings, definition, None, jobs, overridden, folders, sorted(ABSENT))
    default = {job.name for job in plan.lineage(*_reads(workflow.get_rule(workflow.default_target), {}))}
    return replace(plan, jobs=[replace(job, optional=job.name not in default) for job in jobs])


def with_ordinary_rules(plan: Plan, workflow: Any) -> Plan:
    """The plan, told what the rules that keep no record write."""
    rules = [rule for rule in workflow.rules if rule.shellcmd != RUN and rule.name != "plan"]
    return replace(plan, ordinary=[file.regex().pattern for rule in rules for file in rule.products()])


def _defining(workflow: Any) -> list[str]:
    """The files that Snakemake read to make the rules."""
    snakefiles = [source.get_path_or_uri(secret_free=True) for source in workflow.included]
    # A file given with --configfile is an override, like --config: the plan holds its values.
    given = {name_of(path) for path in workflow.overwrite_configfiles}
    configuration = {name_of(path) for path in workflow.configfiles} - given
    return [*map(name_of, snakefiles), "config.yaml", *configuration]


def follow(workflow: Any, plan: Plan, complete: Callable[[], Plan]) -> None:
    """Make Snakemake run the plan's jobs that are out of date, and no others.

    Their declared inputs become "ancient", so that no timestamp starts them. Each gets the plan as one more
    input. For a job that is due, that input is not ancient and the rule `plan` is forced, so the job follows.
    Ordinary rules are left alone. `complete` gives the plan with those that stand below `finish()` too.
    """
    status, gaps = functools.cache(lambda: assess(complete())), functools.cache(lambda: _gaps(complete()))

    @functools.cache
    def written() -> bool:
        with contextlib.suppress(ProvenanceError):
            return read_plan().digest == complete().digest
        return False

    @functools.cache
    def ordinary_inputs() -> set[str]:
        read = {path for job in plan.jobs for path in job.reads} - plan.makers.keys()
        return {*filter(complete().left_to_snakemake, read)}

    def triggers(rule: Any, wildcards: Any) -> list[Any]:
        dag = workflow.dag
        _leave_to_the_records(workflow.persistence)
        behind = plan.lineage(*map(str, rule.expand_output(dict(wildcards.items()))[0]))
        # Snakemake would pass over a job whose input is gone, as long as its old outputs are there.
        if gap := next((gaps()[job.name] for job in behind if job.name in gaps()), None):
            sys.exit(gap)
        forced = {rule.name for rule in dag.forcerules}
        due = any(
            job.name in status().reasons or job.rule in forced or dag.forcefiles & {*job.writes, job.record}
            for job in behind
        )
        if due or status().strays or not written():
            dag.forcefiles.add(PLAN.as_posix())
        # Only Snakemake knows if an ordinary rule will run, so all that rests on one follows its outputs.
        upstream = sorted({path for job in behind for path in ordinary_inputs().intersection(job.reads)})
        return [PLAN.as_posix() if due else ancient(PLAN.as_posix()), *upstream]

    for rule in workflow.rules:
        if rule.shellcmd == RUN:
            # Copies, because a flag would reach every rule that shares the object.
            declared = [ancient(item if callable(item) else str(item)) for item in rule.input]
            rule._input = InputFiles()
            # Of a file that is named twice, the first mention counts.
            rule.set_input(lambda wildcards, rule=rule: triggers(rule, wildcards), declared)
    explain(plan, status)


@functools.cache
def _leave_to_the_records(persistence: Any) -> None:
    """Keep Snakemake's memory of another build from starting one of our jobs, which none would follow.

    That memory is wrong once outputs/ has been put back from a copy. It still serves the ordinary rules.
    """
    input_changed, incomplete = persistence.input_changed, persistence.incomplete

    async def incomplete_if_ordinary(job: Any) -> list[Any]:
        return [] if job.rule.shellcmd == RUN else await incomplete(job)

    persistence.incomplete = incomplete_if_ordinary
    persistence.input_changed = lambda job, **at: [] if job.rule.shellcmd == RUN else input_changed(job, **at)


def _gaps(plan: Plan) -> dict[str, str]:
    """A message for each job that reads a file which is neither a source nor the output of a rule."""
    makers = plan.makers
    return {
        job.name: f"Rule {job.rule} reads {path}, which is missing or is made by no rule."
        for job in plan.jobs
        for path in job.reads
        if path not in makers and (path.startswith("outputs/") or not Path(path).exists())
        if not plan.left_to_snakemake(path)
    }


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


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=str))
