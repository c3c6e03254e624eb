"""Run a command in the project's locked environment, first installing into .venv what that command needs.

`run` and `run.cmd` start this with whatever Python they find, so it keeps to what Python 3.6 understands.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Dict, List

sys.path.insert(0, str(Path(__file__).parent))
import supported

ROOT = Path(__file__).resolve().parents[1]
ENVS, VENV = ROOT / "envs", ROOT / ".venv"
FETCHED = "3.13"  # the newest Python for which every pin has a wheel of its own
_LAB = {"jupyter", "jupyter-lab"}
_TOOLS = {"pytest", "ruff", "mypy", "snakefmt", "lint-imports", "check-jsonschema", "pdf", "outputs/book.pdf"}


class RefusalError(Exception):
    """The command cannot be run, for a reason that the message gives."""


def main(command: List[str]) -> int:
    """Prepare the environment, and hand over to the command."""
    if not command:
        raise RefusalError("give a command, for example: ./run snakemake --cores all")
    chosen = os.environ.get("PYTHON", "")
    if _note("stamp") != _stamp() or chosen not in ("", _note("chosen")):
        make_environment(chosen)
        (VENV / "chosen").write_bytes(os.fsencode(chosen))
        (VENV / "stamp").write_bytes(os.fsencode(_stamp()))
    lock = lock_for(command)
    if not (VENV / f"has-{lock}").exists():
        _say(f"installing envs/{lock}.lock into .venv, once")
        install(lock)

    variables = _variables()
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
    if any(word in _TOOLS or word.endswith(".pdf_drift") for word in command):
        return "requirements"
    return "lab" if _LAB.intersection(command) else "build"


def make_environment(chosen: str) -> None:
    """Make an empty .venv: with the chosen Python or one on PATH if it is supported, or else through uv."""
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
                # By its base, since it may itself be the Python of the .venv that is about to be cleared.
                return _do("make .venv", os.fsdecode(base.stdout).strip(), "-m", "venv", "--clear", VENV)
            reasons.append(os.fsdecode(check.stdout).strip())
    _say(f"{reasons[0] or 'This Python is too old.'} Getting Python {FETCHED} through uv, once.")
    try:
        _make_through_uv()
    except RefusalError as error:
        raise RefusalError(
            f"{error} Install {supported.VERSIONS} (on Debian and Ubuntu, with python3-venv) and try again. "
            "If it is not on PATH, set PYTHON to its path."
        ) from None


def _make_through_uv() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        uv = shutil.which("uv")
        if uv is None:
            _do("install uv", sys.executable, "-m", "venv", scratch)
            _pip("install uv", Path(scratch), "--ignore-requires-python", *_pinned("bootstrap"))
            uv = str(_program(Path(scratch), "uv"))
        shutil.rmtree(VENV, ignore_errors=True)
        # A system's Python of that version may lack ensurepip, so uv is to use one of its own.
        own = "--python-preference", "only-managed"
        _do("get a Python through uv", uv, "venv", "--no-project", *own, "--python", FETCHED, VENV)
    _do("add pip to .venv", _program(VENV, "python"), "-m", "ensurepip", "--default-pip")


def install(lock: str) -> None:
    """Add a lock's packages to .venv and, the first time, the project."""
    _pip(f"install envs/{lock}.lock", VENV, *_pinned(lock))
    if not (VENV / "has-build").exists():
        site = next(VENV.glob("[Ll]ib/**/site-packages"))
        if not (site / "immutables").exists():
            # It has no wheel after 3.13. That wheel holds a pure-Python version too, which it falls back on.
            older = "--python-version", "3.13", "--target", site
            _pip("install envs/immutables.lock", VENV, *older, *_pinned("immutables"))
        _pip("install the project", VENV, "--no-build-isolation", "--editable", ROOT)
        # Some Pythons read this file in the locale's encoding, which may not be able to spell the whole path.
        for link in site.glob("*drmeta*.pth"):
            link.write_text(os.path.relpath(ROOT / "src", site), encoding="ascii")
    for name in ("build", lock):  # every lock includes the build's
        (VENV / f"has-{name}").touch()


def _stamp() -> str:
    """What .venv depends on. It survives neither a move, nor the loss or upgrade of its Python."""
    project = (ROOT / "pyproject.toml").read_bytes().partition(b"\n[tool.")[0]
    pins = project + b"".join(path.read_bytes() for path in sorted(ENVS.glob("*.lock")))
    python = _program(VENV, "python")
    return f"{ROOT} {python.exists() and python.resolve()} {hashlib.sha256(pins).hexdigest()}"


def _note(name: str) -> str:
    return os.fsdecode((VENV / name).read_bytes()) if (VENV / name).exists() else ""


def _variables() -> Dict[str, str]:
    path = os.pathsep.join([str(_program(VENV, "python").parent), os.environ.get("PATH", os.defpath)])
    variables = dict(os.environ, VIRTUAL_ENV=str(VENV), PATH=path, PYTHONUTF8="1")
    # Most installed modules are never imported, so each is compiled on first use; that must then be kept.
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    return variables


def _program(venv: Path, name: str) -> Path:
    return venv / (f"Scripts/{name}.exe" if sys.platform == "win32" else f"bin/{name}")


def _pinned(lock: str) -> List[Any]:
    return ["--require-hashes", "--only-binary", ":all:", "-r", ENVS / f"{lock}.lock"]


def _pip(purpose: str, venv: Path, *arguments: Any) -> None:
    options = "--disable-pip-version-check", "--quiet", "--no-deps", "--no-compile"
    _do(purpose, _program(venv, "python"), "-m", "pip", "install", *options, *arguments)


def _do(purpose: str, *command: Any) -> None:
    if subprocess.call([str(word) for word in command], stdout=sys.stderr):
        raise RefusalError(f"could not {purpose}; the cause is above.")


def _ask(*command: Any) -> Any:
    streams: Any = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.run([str(word) for word in command], env=dict(os.environ, PYTHONUTF8="1"), **streams)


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
