"""Describe the code and the machine on which a job runs."""

import functools
import platform
import re
import tomllib
from importlib import metadata
from pathlib import Path
from typing import Any

from drmeta_paper.provenance.artifacts import sha256
from drmeta_paper.provenance.publishing import git
from drmeta_paper.provenance.records import ProvenanceError

LOCK = "envs/build.lock"
PACKAGES = (
    "drmeta numpy scipy numba llvmlite pandas pyarrow matplotlib sympy papermill snakemake jupyter-book"
)
version = functools.cache(metadata.version)  # each look-up parses a package's whole description


def describe() -> dict[str, Any]:
    """The commit, lock, versions and platform. Without git history, `commit` and `modified` are None."""
    commit = (git("rev-parse", "HEAD") or "").strip() or None
    changes = git("status", "--porcelain", "--", ".", ":!outputs") if commit else None
    return {
        "commit": commit,
        "modified": None if changes is None else bool(changes),
        "lock_sha256": sha256(LOCK),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in PACKAGES.split()},
        "platform": platform.platform(),
    }


def check_code() -> None:
    """Refuse a copy of the project's code, such as `pip install .` makes."""
    if (running := Path(__file__).resolve().parents[2]) != Path("src").resolve():
        raise ProvenanceError(
            f"Python takes this project's code from {running}, not from here, so the records would name "
            "other code than ran. Use ./run, or install it with: pip install --no-deps --editable ."
        )


def check() -> None:
    """Refuse to build with other code or libraries than those that a record would name."""
    check_code()
    pins = re.findall(r"^([\w.-]+)==(\S+)", Path(LOCK).read_text(encoding="utf-8"), re.MULTILINE)
    for name in PACKAGES.split():
        locked = [pin for package, pin in pins if package == name]
        if locked and version(name) not in locked:
            raise ProvenanceError(
                f"{name} is {version(name)} here, but {LOCK} has {locked[-1]}. "
                f"Use ./run, or install the pins with: pip install --no-deps -r {LOCK}"
            )
    # A report shows the installed version, while its record vouches for the stated one.
    if (installed := version("drmeta")) != (stated := stated_version()):
        raise ProvenanceError(f"drmeta is {installed} here, but pyproject.toml has {stated}. Use ./run.")


def stated_version() -> str:
    """The project's version, as pyproject.toml has it."""
    return tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
