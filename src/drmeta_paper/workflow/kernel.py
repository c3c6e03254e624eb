"""The kernel of a build: python -m drmeta_paper.workflow.kernel JOB CONNECTION_FILE [OPTION ...]."""

import gc
import sys
from pathlib import Path

from drmeta_paper.provenance.plan import read_plan
from drmeta_paper.workflow.isolation import RARELY, forget_personal_settings
from drmeta_paper.workflow.watching import refuse_undeclared


def main(name: str, connection: str, *options: str) -> None:
    """Serve one job's notebook."""
    gc.set_threshold(RARELY)
    job = next(job for job in read_plan().jobs if job.name == name)
    forget_personal_settings(Path(connection).parent)
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # slow to load, and nobody is there to debug
    from ipykernel.ipkernel import IPythonKernel
    from ipykernel.kernelapp import IPKernelApp

    # The client interrupts a kernel before stopping it, which a kernel that listens reports as an error.
    class Uninterrupted(IPythonKernel):
        def pre_handler_hook(self) -> None: ...
        def post_handler_hook(self) -> None: ...

    app = IPKernelApp.instance(kernel_class=Uninterrupted)
    app.initialize(["-f", connection, *options])
    refuse_undeclared([*job.reads, *job.writes], scratch=Path(connection).parent)
    app.start()


if __name__ == "__main__":
    main(*sys.argv[1:])
