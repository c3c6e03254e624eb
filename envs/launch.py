"""Run a command in the project's locked environment, first installing into .venv what that command needs.

`run` and `run.cmd` start this with whatever Python they find, so it keeps to what Python 3.6 understands.
They start it isolated (-I), so that the reader's own modules cannot replace those that it imports.
"""

import contextlib
import csv
import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Dict, Iterator, List

sys.path.insert(0, str(Path(__file__).parent))
import supported

ROOT = Path(__file__).resolve().parents[1]
ENVS, VENV = ROOT / "envs", (ROOT / ".venv").resolve()  # which may be a link to scratch storage
FETCHED = "3.13"  # the newest Python for which every pin has a wheel of its own
_LAB = {"jupyter", "jupyter-lab"}
_TOOLS = {"pytest", "ruff", "mypy", "snakefmt", "lint-imports", "check-jsonschema", "pdf", "outputs/book.pdf"}
_PYTHONS = re.compile(r"(py|\U0001d70b)thonw?(3(\.\d+t?)?)?(\.exe)?")  # venv's names for the interpreter


class RefusalError(Exception):
    """The command cannot be run, for a reason that the message gives."""


def main(command: List[str]) -> int:
    """Prepare the environment, and hand over to the command."""
    if not command:
        raise RefusalError("give a command, for example: ./run snakemake --cores all")
    prepare(lock_for(command), os.environ.get("PYTHON", ""))
    variables = variables_for_command()
    os.environ["PATH"] = variables["PATH"]
    program = shutil.which(command[0])
    if program is None:
        raise RefusalError(f"there is no command {command[0]}.")
    if sys.platform == "win32":  # which cannot replace a process
        signal.signal(signal.SIGINT, lambda *_: None)  # the command hears Ctrl-C too, and ends in its own way
        return subprocess.call([program, *command[1:]], env=variables)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execve(program, [program, *command[1:]], variables)


def lock_for(command: List[str]) -> str:
    """The smallest lock that serves the command."""
    if _TOOLS.intersection(command):
        return "requirements"
    return "lab" if _LAB.intersection(command) else "build"


def prepare(lock: str, chosen: str) -> None:
    """See that .venv holds this lock. A step is noted when it is done, so an interrupted one is redone."""

    def made() -> bool:
        return _note("stamp") == _stamp() and chosen in ("", _note("chosen"))

    if made() and (VENV / f"has-{lock}").exists():
        return
    with _alone():
        if not made():
            make_environment(chosen)
            (VENV / "chosen").write_bytes(os.fsencode(chosen))
            (VENV / "stamp").write_bytes(os.fsencode(_stamp()))
        if not (VENV / f"has-{lock}").exists():
            _say(f"installing envs/{lock}.lock into .venv, once")
            install(lock)


def variables_for_command() -> Dict[str, str]:
    """The reader's variables, but with Python's modules taken only from .venv and the project."""
    path = os.pathsep.join([str(_program(VENV, "python").parent), os.environ.get("PATH", os.defpath)])
    # The project's .pth file is not enough: Python skips it if it is hidden, as in iCloud.
    variables = dict(_plain_variables(), VIRTUAL_ENV=str(VENV), PATH=path, PYTHONPATH=str(ROOT / "src"))
    if not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111
        # Snakemake, Matplotlib and Jupyter all keep files there.
        (VENV / "home").mkdir(exist_ok=True)
        variables["HOME"] = str(VENV / "home")
    return variables


def make_environment(chosen: str) -> None:
    """Make an empty .venv: with the chosen Python or one on PATH if it is supported, or else through uv."""
    if VENV.exists() and not (VENV / "stamp").is_file() and any(VENV.iterdir()):
        raise RefusalError(
            f"{VENV} was not made by ./run, so it has been left as it is. "
            "Rename or remove .venv, and give the command again."
        )
    refusal = supported.system_problem(*supported.this_system())
    if refusal:
        raise RefusalError(refusal)
    if chosen and shutil.which(chosen) is None:
        raise RefusalError(f"PYTHON is {chosen}, but there is no such program.")
    versions = range(supported.NEWEST[1], supported.OLDEST[1] - 1, -1)
    reasons = []
    for python in [chosen] if chosen else [sys.executable, *(f"python3.{minor}" for minor in versions)]:
        if shutil.which(python):
            base = _ask(python, "-c", "import sys; print(getattr(sys, '_base_executable', sys.executable))")
            check = _ask(python, ENVS / "supported.py")
            if check.returncode == 0:
                _clear()
                # By its base, since it may itself be the Python of the .venv that has just been cleared.
                return _do("make .venv", os.fsdecode(base.stdout).strip(), "-m", "venv", VENV)
            reasons.append(os.fsdecode(check.stdout).strip())
    reason = reasons[0] or "This Python is too old."
    remedy = (
        f"Install {supported.VERSIONS} (on Debian and Ubuntu, with python3-venv) and try again. "
        "If it is not on PATH, set PYTHON to its path."
    )
    if not (shutil.which("uv") or _has("ensurepip") or _has("pip")):
        raise RefusalError(f"{reason} {remedy}")
    _say(f"{reason} Getting Python {FETCHED} through uv, once.")
    try:
        _make_through_uv()
    except RefusalError as error:
        raise RefusalError(f"{error} {remedy}") from None


def _clear() -> None:
    """Remove the environment, and leave whatever else has been saved in its folder.

    The file `stamp` stays, since that is how every release has marked an environment as ours.
    """
    VENV.mkdir(parents=True, exist_ok=True)
    (VENV / "stamp").write_bytes(b"")
    made = [VENV / name for name in ("pyvenv.cfg", "chosen", "has-build", "has-requirements", "has-lab")]
    made += [path for path in _program(VENV, "python").parent.glob("*") if _PYTHONS.fullmatch(path.name)]
    for site in _sites():
        for record in site.glob("*.dist-info/RECORD"):  # which also lists a package's programs and data
            rows = csv.reader(record.read_text(encoding="utf-8").splitlines())
            made += [Path(os.path.normpath(site / row[0])) for row in rows if row and row[0][:2] == ".."]
    for path in made:
        if VENV in path.parents and os.path.lexists(path):
            path.unlink()
    for site in _sites():
        shutil.rmtree(site)


def _sites() -> List[Path]:
    return [*VENV.glob("lib/python3*/site-packages"), *VENV.glob("Lib/site-packages")]


def _make_through_uv() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        uv = shutil.which("uv") or _install_uv(Path(scratch))
        _clear()
        # A system's Python of that version may lack ensurepip, so uv is to use one of its own.
        options = "--no-project", "--allow-existing", "--python-preference", "only-managed"
        _do("get a Python through uv", uv, "venv", *options, "--python", FETCHED, VENV)
    _do("add pip to .venv", _program(VENV, "python"), "-m", "ensurepip", "--default-pip")


def _install_uv(scratch: Path) -> Path:
    pinned = "--ignore-requires-python", *_pinned("bootstrap")
    if _has("ensurepip"):
        _do("install uv", sys.executable, "-m", "venv", scratch)
        _pip("install uv", _program(scratch, "python"), *pinned)
    else:
        _pip("install uv", sys.executable, "--target", scratch, *pinned)
    return _program(scratch, "uv")


def install(lock: str) -> None:
    """Add a lock's packages to .venv and, the first time, the project."""
    python = _program(VENV, "python")
    _pip(f"install envs/{lock}.lock", python, *_pinned(lock))
    if not (VENV / "has-build").exists():
        site = _sites()[0]
        if not (site / "immutables").exists():
            # It has no wheel after 3.13. That wheel holds a pure-Python version too, which it falls back on.
            older = "--python-version", "3.13", "--target", site
            _pip("install envs/immutables.lock", python, *older, *_pinned("immutables"))
        # As ".", because pip would read brackets in the folder's name as extras.
        _pip("install the project", python, "--no-build-isolation", "--editable", ".", folder=ROOT)
        # Some Pythons read this file in the locale's encoding, which may not be able to spell the whole path.
        for link in site.glob("*drmeta*.pth"):
            link.write_text(f"import sys; sys.path.append({str(ROOT / 'src')!a})", encoding="ascii")
    for name in ("build", lock):  # every lock includes the build's
        (VENV / f"has-{name}").touch()


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    """Wait for any other install in this folder. The system releases the lock if its holder dies."""
    (ROOT / ".snakemake").mkdir(exist_ok=True)
    with (ROOT / ".snakemake/install.lock").open("ab") as file:
        if not _take(file.fileno()):
            _say("waiting for another ./run, which is installing into .venv")
            while not _take(file.fileno()):
                time.sleep(0.2)
        yield


def _take(file: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error is that of a file system without locks
        return not isinstance(error, (BlockingIOError, PermissionError))
    return True


def _stamp() -> str:
    """What .venv depends on. It survives neither a move, nor the loss or upgrade of its Python."""
    project = (ROOT / "pyproject.toml").read_bytes().partition(b"\n[tool.")[0]
    pins = project + b"".join(path.read_bytes() for path in sorted(ENVS.glob("*.lock")))
    python = _program(VENV, "python")
    return f"{ROOT} {python} {python.exists() and python.resolve()} {hashlib.sha256(pins).hexdigest()}"


def _note(name: str) -> str:
    return os.fsdecode((VENV / name).read_bytes()) if (VENV / name).exists() else ""


def _plain_variables() -> Dict[str, str]:
    """The reader's variables, without Python's settings and those that make pip install elsewhere."""
    elsewhere = "PIP_PREFIX", "PIP_ROOT", "PIP_TARGET"
    kept = {
        name: value
        for name, value in os.environ.items()
        if name in ("PYTHON", "PYTHONUNBUFFERED") or not name.startswith(("PYTHON", *elsewhere))
    }
    return dict(kept, PYTHONUTF8="1", PIP_USER="0")


def _has(module: str) -> bool:
    return bool(_ask(sys.executable, "-c", f"import {module}").returncode == 0)


def _program(venv: Path, name: str) -> Path:
    return venv / (f"Scripts/{name}.exe" if sys.platform == "win32" else f"bin/{name}")


def _pinned(lock: str) -> List[Any]:
    return ["--require-hashes", "--only-binary", ":all:", "-r", ENVS / f"{lock}.lock"]


def _pip(purpose: str, python: Any, *arguments: Any, folder: Any = None) -> None:
    options = "--disable-pip-version-check", "--quiet", "--no-deps", "--no-compile"
    # Only a flag overrules a pip.conf that sends packages elsewhere.
    prefix = "" if "--target" in arguments else python.parents[1]
    here = "--target=", f"--prefix={prefix}", *(["--root=/"] if os.name == "posix" else [])
    _do(purpose, python, "-m", "pip", "install", *options, *here, *arguments, folder=folder)


def _do(purpose: str, *command: Any, folder: Any = None) -> None:
    if subprocess.call(list(map(str, command)), stdout=sys.stderr, env=_variables_for_install(), cwd=folder):
        raise RefusalError(f"could not {purpose}; the cause is above.")


def _ask(*command: Any) -> Any:
    streams: Any = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.run(list(map(str, command)), env=_variables_for_install(), **streams)


def _variables_for_install() -> Dict[str, str]:
    """Without the settings that contradict our flags to uv, or the working folder on Python's path."""
    contrary = "UV_MANAGED_PYTHON", "UV_NO_MANAGED_PYTHON", "UV_VENV_CLEAR"
    kept = {name: value for name, value in _plain_variables().items() if name not in contrary}
    # The locks ask for hashes by a flag, and the project's own folder can have none.
    return dict(kept, PYTHONSAFEPATH="1", PIP_REQUIRE_HASHES="0")


def _say(message: str) -> None:
    print(f"run: {message}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except (RefusalError, OSError) as refusal:
        _say(str(refusal))
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
