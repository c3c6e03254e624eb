# How every job is run, logged and recorded. The Snakefile says what the jobs are.

import sys
import time

from drmeta_paper.workflow import lifecycle, planning
from drmeta_paper.workflow.job import failures
from drmeta_paper.workflow.rules import RUN, code, executed, given, notebook, record
from drmeta_paper.workflow.watching import Consulted

STARTED = time.time()
CONSULTED = Consulted()
workflow.set_default_input_flags(ancient)  # timestamps decide nothing: see planning.follow


onstart:
    lifecycle.begin()


onerror:
    # Repeated here because Snakemake's own account of a failure runs to a screen of file names.
    print(*failures(since=STARTED), sep="\n", file=sys.stderr)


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
    """Every output of the rules above that have no wildcards."""
    return [str(path) for rule in workflow.rules if not rule.has_wildcards() for path in rule.output]


def finish():
    """Put the rules above under the control of the records. It must come last."""
    plan = planning.plan_of(workflow, CONSULTED)

    onsuccess:
        lifecycle.conclude(plan)

    rule plan:
        """Write down every job of a clean build with these settings."""
        output:
            "outputs/plan.json",
        localrule: True
        run:
            lifecycle.adopt(plan)

    if workflow.is_main_process:
        planning.follow(workflow, plan)
