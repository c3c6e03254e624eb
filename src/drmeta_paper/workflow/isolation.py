"""Keep a job to what its record will name: no personal settings, and no undeclared file."""

from __future__ import annotations

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterable
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from drmeta_paper.provenance.records import ProvenanceError


def forget_personal_settings(empty: Path) -> None:
    """Point Matplotlib and IPython at an empty folder, in this process and those that it starts."""
    (empty / "matplotlibrc").touch()
    os.environ.update(MATPLOTLIBRC=str(empty), IPYTHONDIR=str(empty))
    for name in ("MPLBACKEND", "PYTHONSTARTUP"):
        os.environ.pop(name, None)
    if Path("matplotlibrc").exists():  # the working folder's would come before the variable
        with contextlib.chdir(empty):
            import matplotlib  # noqa: F401


def loaded_sources() -> list[str]:
    """The files of the project's modules that this process has imported."""
    source = Path("src").resolve()
    modules = [module for name, module in list(sys.modules.items()) if (source / name.split(".")[0]).is_dir()]
    files = [Path(module.__file__).resolve() for module in modules if module.__file__]
    return [f"src/{file.relative_to(source).as_posix()}" for file in files if file.is_relative_to(source)]


def refuse_undeclared(declared: Iterable[str]) -> None:
    """Make it an error to read or import any other file of the project, for the life of this process."""
    root = os.path.join(Path.cwd(), "")  # noqa: PTH118
    allowed = {os.path.normpath(path) for path in declared}
    # The environment and the temporary folder may lie inside the project's.
    outside = tuple(f"{p}{os.sep}" for p in (sys.prefix, tempfile.gettempdir()) if p.startswith(root))

    def watch(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(arguments[0], int) or arguments[2] & (os.O_WRONLY | os.O_TRUNC):
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
        if not path.startswith(root) or path.startswith(outside):
            return
        with contextlib.suppress(ValueError):
            path = source_from_cache(path) if path.endswith(".pyc") else path
        file = Path(path.removeprefix(root))
        cache = any(part.startswith((".", "__pycache__")) for part in file.parts)
        if not cache and str(file) not in allowed and Path(path).is_file():
            raise ProvenanceError(
                f"This job reads {file.as_posix()}, so a change there would go unnoticed. Add it to the "
                "rule's inputs in the Snakefile or, if it is a module, use a plain import statement."
            )

    sys.addaudithook(watch)
