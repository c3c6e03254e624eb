# How every job is run, logged and recorded. The Snakefile says what the jobs are.

import functools
import os
import sys
import time

from drmeta_paper.provenance import environment
from drmeta_paper.provenance.records import ProvenanceError
from drmeta_paper.workflow import lifecycle, planning
from drmeta_paper.workflow.job import failures
from drmeta_paper.workflow.rules import RUN, code, executed, given, notebook, record
from drmeta_paper.workflow.watching import Consulted

try:
    environment.check_code()  # before the Snakefile uses that code
except ProvenanceError as error:
    sys.exit(str(error))

STARTED = time.time()
CONSULTED = Consulted()
if workflow.remote_exec:
    os.environ.pop("PYTHONSAFEPATH", None)  # envs/slurm sets it for Snakemake's start, not for the rules


def chapter(name, /, reads=(), writes=(), **parameters):
    """A rule that runs notebooks/NAME.ipynb with these parameters."""
    _rule(name, [notebook(name), *reads], [executed(name), *writes], given(**parameters))


def step(name, function, /, reads=(), writes=(), **parameters):
    """A rule that calls "module:function" with its inputs and, if it takes one, its `log`."""
    inputs = [code(function.partition(":")[0]), *reads]
    _rule(name, inputs, [*writes, record(name)], given(**parameters) | {"runner": function})


def _rule(name, inputs, outputs, params):

    rule:
        name:
            name
        input:
            inputs,
        output:
            outputs,
        log:
            f"outputs/logs/{name}.log",
        params:
            **params,
        shell:
            RUN

    # A job that waits for no other starts early, with the simulations, so that no long one comes last.
    made = workflow.get_rule(name)
    made.priority = int(not any(str(path).startswith("outputs/") for path in made.input))


def made_so_far():
    """Every output of the rules above that keep a record and have no wildcards."""
    plain = [rule for rule in workflow.rules if rule.shellcmd == RUN and not rule.has_wildcards()]
    return [str(path) for rule in plain for path in rule.output]


def finish():
    """Put the rules above whose command is RUN under the control of the records."""
    plan = planning.plan_of(workflow, CONSULTED)
    complete = functools.cache(lambda: planning.with_ordinary_rules(plan, workflow))
    # Snakemake keeps one handler of each kind, so ours call any that the Snakefile has.
    started, succeeded, failed = workflow._onstart, workflow._onsuccess, workflow._onerror

    onstart:
        lifecycle.begin(plan)
        started(log)

    onsuccess:
        succeeded(log)
        lifecycle.conclude(complete())

    onerror:
        failed(log)
        # Repeated here, since the lines of other jobs may have buried them.
        print(*failures(since=STARTED), sep="\n", file=sys.stderr)

    rule plan:
        """Write down every job of a clean build with these settings."""
        output:
            "outputs/plan.json",
        localrule: True
        run:
            lifecycle.adopt(complete())

    if workflow.is_main_process:
        planning.follow(workflow, plan, complete)
