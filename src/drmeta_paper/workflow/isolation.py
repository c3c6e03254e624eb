"""Keep a job to what its record will name: no personal settings, and no unforeseen module."""

import contextlib
import os
import sys
from pathlib import Path

# How often a job looks for garbage. At the usual rate, that takes a fifth of the time to load its libraries.
RARELY = 100_000


def forget_personal_settings(empty: Path) -> None:
    """Point Matplotlib and IPython at an empty folder, in this process and those that it starts."""
    (empty / "matplotlibrc").touch()
    os.environ.update(MATPLOTLIBRC=str(empty), IPYTHONDIR=str(empty), PYTHONSAFEPATH="1")
    sys.path.append("")  # last, so that a script in the project's root cannot take the place of a library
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
