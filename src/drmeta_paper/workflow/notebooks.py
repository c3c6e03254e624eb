"""Run a notebook with papermill."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from typing import Any, TextIO

import papermill
from papermill.inspection import inspect_notebook
from traitlets.config import Config

from drmeta_paper.artifacts import atomic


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


def execute(notebook: str, executed: str, parameters: dict[str, Any], threads: int, log: TextIO) -> None:
    """Write the executed notebook only if every cell succeeds."""
    # papermill would only warn, and run with the default of the parameter that was meant.
    if unknown := sorted(parameters.keys() - inspect_notebook(notebook).keys()):
        raise ValueError(f"{notebook} has no parameter {', '.join(unknown)}.")
    # The second setting keeps a user's own "python3" kernel from taking the place of this environment's.
    os.environ.update(NUMBA_NUM_THREADS=str(threads), JUPYTER_PREFER_ENV_PATH="1")
    with tempfile.TemporaryDirectory() as folder, atomic(executed) as scratch:
        # Kernels that start together can pick the same TCP port. A socket's path has a length limit, though.
        sockets = os.name == "posix" and len(os.fsencode(folder)) < 90
        kernel = {"transport": "ipc", "ip": f"{folder}/kernel"} if sockets else {}
        result = f"{folder}/executed.ipynb"
        papermill.execute_notebook(
            notebook,
            result,
            parameters,
            kernel_name="python3",
            progress_bar=False,
            log_output=True,
            request_save_on_cell_execute=False,
            stdout_file=log,
            stderr_file=_Tee(log),
            start_timeout=300,
            config=Config({"KernelManager": kernel}),
        )
        shutil.copyfile(result, scratch)
