"""Run a notebook with papermill."""

import json
import os
import sys
from pathlib import Path
from typing import Any, TextIO

import nbformat
import papermill
from papermill.inspection import inspect_notebook
from papermill.translators import PythonTranslator, papermill_translators
from traitlets.config import Config

from drmeta_paper.provenance import publishing
from drmeta_paper.provenance.artifacts import write_text
from drmeta_paper.provenance.parameters import refuse_unknown
from drmeta_paper.provenance.plan import Job
from drmeta_paper.workflow import kernel


class _Tee:
    """Sends a notebook's progress lines to its log and to the terminal."""

    def __init__(self, log: TextIO) -> None:
        self.streams = log, sys.stderr

    def write(self, text: str) -> None:
        for stream in self.streams:
            stream.write(text)

    def flush(self) -> None:
        for stream in self.streams:
            stream.flush()


class _Unformatted(PythonTranslator):
    """Writes the parameters' cell the same way whether or not Black, which is slow to load, is installed."""

    @classmethod
    def codify(cls, parameters: dict[str, Any], comment: str = "Parameters") -> str:
        assignments = [cls.assign(name, cls.translate(value)) for name, value in parameters.items()]
        return "\n".join([cls.comment(comment), *assignments, ""])


def execute(job: Job, scratch: Path, log: TextIO) -> None:
    """Write the executed notebook only if every cell succeeds."""
    papermill_translators.register("python3", _Unformatted)
    refuse_unknown(job.parameters, inspect_notebook(job.runner))
    # Jupyter looks in JUPYTER_PATH first, so no other "python3" kernel can take the place of this one.
    argv = [sys.executable, "-m", kernel.__name__, job.name, "{connection_file}"]
    spec = {"argv": argv, "language": "python", "metadata": {"supported_encryption": "curve"}}
    write_text(json.dumps(spec), scratch / "kernels/python3/kernel.json")
    os.environ["JUPYTER_PATH"] = str(scratch)
    # Kernels that start together can pick the same TCP port. A socket's path has a length limit, though.
    sockets = os.name == "posix" and len(os.fsencode(scratch)) < 90
    manager = (
        {"transport": "ipc", "ip": str(scratch / "kernel")} if sockets else {"transport_encryption": "auto"}
    )
    source, output = scratch / "source.ipynb", f"outputs/notebooks/{job.name}.ipynb"
    source.write_bytes(publishing.content(job.runner))
    executed = papermill.execute_notebook(
        source,
        None,
        job.parameters,
        kernel_name="python3",
        progress_bar=False,
        log_output=True,
        request_save_on_cell_execute=False,
        stdout_file=log,
        stderr_file=_Tee(log),
        start_timeout=300,
        shutdown_kernel="immediate",
        config=Config({"KernelManager": manager | {"connection_file": str(scratch / "connection.json")}}),
    )
    executed.metadata.papermill.update(input_path=job.runner, output_path=output)
    write_text(nbformat.writes(executed) + "\n", output)
