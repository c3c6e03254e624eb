"""Fork each build from a process that has loaded Snakemake, since loading takes longer than a small build."""

import multiprocessing
import os
import sys
import tempfile

from project import Project

_PRELOADED = (
    "nbformat pytest filelock snakemake.cli snakemake.report.html_reporter snakemake.executors.local yte"
)


class WarmProject(Project):
    def build(self, *arguments, cores=2, status=0):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(_PRELOADED.split())
        environment = self.variables()
        with tempfile.NamedTemporaryFile("r", encoding="utf-8") as log:
            command = ["--cores", str(cores), *arguments]
            process = context.Process(target=_snakemake, args=(command, self.root, environment, log.name))
            process.start()
            process.join()
            output = log.read()
        assert process.exitcode == status, output
        return output


def _snakemake(arguments, root, environment, log):
    from snakemake.cli import main

    os.chdir(root)
    os.environ.clear()
    os.environ.update(environment)
    sys.path.insert(0, environment["PYTHONPATH"])
    sys.argv = ["snakemake", *arguments]
    file = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(file, stream)
    main(arguments)
