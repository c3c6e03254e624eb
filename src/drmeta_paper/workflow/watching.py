"""See which files a process reads, through Python's audit events. The software's own files do not count."""

import contextlib
import functools
import os
import site
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

from drmeta_paper.provenance.records import ProvenanceError

# What libraries consult as they run: the state of the machine, time zones and fonts.
_SYSTEM = "/etc", "/proc", "/sys", "/System", "/usr/share/zoneinfo", "/usr/share/fonts"
_UNWATCHED = ContextVar("unwatched", default=False)
# What `unwatched` code looked for in vain. No job's inputs show that, so the plan must.
ABSENT: set[str] = set()


def refuse_undeclared(declared: Iterable[str], scratch: Path) -> None:
    """Make it an error to read or import any other file, for the life of this process.

    `scratch` becomes the folder for temporary files, which may be read back.
    """
    root = Path.cwd()
    allowed = {_absolute(path) for path in declared}
    tempfile.tempdir = os.environ["TMPDIR"] = str(scratch)

    def check(path: Path) -> None:
        # Numba checks its cached machine code against the sources, which are declared.
        if path in allowed or path.is_relative_to(scratch) or path.suffix in (".nbi", ".nbc"):
            return
        remedy = "Add it to" if path.is_relative_to(root) else "Copy it into data/, and add it to"
        raise ProvenanceError(
            f"This job reads {name_of(path, root)}, so a change there would go unnoticed. {remedy} the "
            "rule's inputs in the Snakefile or, if it is a module, use a plain import statement."
        )

    _watch({"open": check})


@dataclass
class Consulted:
    """The files that the Snakefile's own code reads, and the folders that it lists, from now on."""

    files: set[str] = field(default_factory=set)
    folders: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        root = Path.cwd()

        def note(found: set[str], path: Path) -> None:
            if not _UNWATCHED.get() and _asked_by_the_snakefile(listing=found is self.folders):
                found.add(name_of(path, root))

        listed = functools.partial(note, self.folders)
        self._reactions: dict[str, Callable[[Path], None]] = {
            "open": functools.partial(note, self.files),
            "os.scandir": listed,
            "os.listdir": listed,
        }
        _watch(self._reactions)

    def stop(self) -> None:
        """Note nothing more, but add the project's modules that were imported before the start."""
        self._reactions.clear()
        loaded = [getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values())]
        paths = [_absolute(file) for file in loaded if isinstance(file, str) and not _is_software(file)]
        self.files |= {name_of(path) for path in paths if path.is_relative_to(Path.cwd()) and path.is_file()}


@contextlib.contextmanager
def unwatched() -> Iterator[None]:
    """Keep from `Consulted` what is read or listed here, because the findings become inputs of jobs."""
    before = _UNWATCHED.set(True)
    try:
        yield
    finally:
        _UNWATCHED.reset(before)


def _watch(reactions: dict[str, Callable[[Path], None]]) -> None:
    _software()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in reactions or isinstance(arguments[0], int):
            return
        path = _absolute(arguments[0] or ".")
        if event == "open":
            with contextlib.suppress(ValueError):
                path = Path(source_from_cache(str(path))) if path.suffix == ".pyc" else path
            if arguments[2] & (os.O_WRONLY | os.O_TRUNC) or not os.path.isfile(path):  # noqa: PTH113
                return
        # As a library loads, it reads its settings and caches, wherever this system keeps them.
        if not _is_software(path) and not any(map(_is_loading_library, _callers())):
            reactions[event](path)

    sys.addaudithook(hook)


@functools.cache
def _software() -> tuple[str, ...]:
    """The folders of Python, its packages and the system. One that holds the project is no such folder."""
    python = sys.prefix, sys.base_prefix, sys.base_exec_prefix, str(Path(os.__file__).parent)
    folders = [*python, *site.getsitepackages(), site.getusersitepackages(), *_SYSTEM]
    forms = {form for folder in folders for form in (_absolute(folder), Path(folder).resolve())}
    return tuple(os.path.normcase(form / "_")[:-1] for form in forms if not Path.cwd().is_relative_to(form))


def _is_software(path: str | Path) -> bool:
    return os.path.normcase(path).startswith(_software())


def _is_loading_library(frame: FrameType) -> bool:
    loading = frame.f_code.co_name == "<module>" and frame.f_globals.get("__name__") != "__main__"
    return loading and _is_software(frame.f_code.co_filename)


def _asked_by_the_snakefile(*, listing: bool) -> bool:
    """Whether a Snakefile is the nearest caller, of those that may be.

    The others are Snakemake, which reads its own caches, and the import system, which lists folders as it
    looks for a module.
    """
    others = ["<frozen importlib", "/pkgutil.py"] if listing else ["-packages/snakemake/"]
    for frame in _callers():
        file = frame.f_code.co_filename.replace(os.sep, "/")
        if not file.endswith((".py", ">")):
            return True
        if any(other in file for other in others):
            return False
    return False


def _callers() -> Iterator[FrameType]:
    frame: FrameType | None = sys._getframe()
    while frame:
        yield frame
        frame = frame.f_back


def _absolute(path: Any) -> Path:
    return Path(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100


def name_of(path: str | Path, root: Path | None = None) -> str:
    """The path from the project's root, or the whole path if it lies elsewhere."""
    path, root = _absolute(path), root or Path.cwd()
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
