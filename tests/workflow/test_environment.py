"""The locks agree with each other, and ./run finds, fetches or asks for a Python that they serve."""

import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest
from project import ROOT

problem = runpy.run_path(str(ROOT / "envs/supported.py"))["problem"]
posix = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")

# Each stands in for a program: a Python that says that it is 3.9, and a uv that hands over this Python.
OLD_PYTHON = """#!/bin/sh
case $1 in *supported.py) echo "This is Python 3.9."; exit 1 ;; esac
exec "$REAL" "$@"
"""
UV = """#!/bin/sh
echo "$@" >uv.log
for folder; do :; done
[ -z "$OFFLINE" ] || { echo "uv: no network" >&2; exit 1; }
"$REAL" -m venv --without-pip "$folder"
touch "$folder/has-build" # so that nothing is installed
"""


def pins(name):
    return set(re.findall(r"^[\w.-]+==\S+", (ROOT / f"envs/{name}.lock").read_text(), re.MULTILINE))


def test_each_lock_includes_the_builds_which_has_no_test_tools():
    assert pins("immutables") < pins("build") < pins("requirements")
    assert pins("build") < pins("lab")
    assert not {"pytest", "playwright", "mypy", "jupyterlab"} & {pin.split("==")[0] for pin in pins("build")}


@pytest.mark.parametrize(
    ("system", "named"),
    [
        (((3, 10), "Linux", "x86_64", "glibc"), "3.11 to 3.15"),
        (((3, 16), "Linux", "x86_64", "glibc"), "This is Python 3.16"),
        (((3, 12), "Darwin", "x86_64", ""), "Intel Mac"),
        (((3, 12), "Linux", "x86_64", ""), "musl"),
    ],
)
def test_a_system_without_wheels_is_told_why(system, named):
    assert named in problem(*system)


@pytest.mark.parametrize("minor", range(11, 16))
def test_systems_with_wheels_pass(minor):
    for system in (("Linux", "aarch64", "glibc"), ("Darwin", "arm64", ""), ("Windows", "AMD64", "")):
        assert problem((3, minor), *system) == ""


@pytest.fixture
def run(tmp_path):
    """Call `sh run` in a copy of the launcher, on a machine whose chosen Python is too old."""
    root = tmp_path / "Zoë's clone"
    shutil.copytree(ROOT / "envs", root / "envs")
    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, root)
    for name, script in {"old-python": OLD_PYTHON, "uv": UV}.items():
        (root / name).write_text(script)
        (root / name).chmod(0o755)

    def call(*command, **variables):
        machine = {"PATH": f"{root}:{os.environ['PATH']}", "PYTHON": "old-python", "REAL": sys.executable}
        options = {"cwd": root, "env": os.environ | machine | variables, "encoding": "utf-8"}
        return subprocess.run(["sh", "run", *command], capture_output=True, **options)

    call.root = root
    return call


@posix
def test_an_unsupported_python_is_replaced_through_uv_once_and_that_is_said(run):
    command = "python", "-c", "import sys; print(sys.prefix, sys.argv[1]); sys.exit(7)", "it's a word"
    first, second = run(*command), run(*command)
    assert first.stderr.startswith("run: This is Python 3.9. Getting Python 3.13 through uv, once.\n")
    assert "--python 3.13" in (run.root / "uv.log").read_text(encoding="utf-8")
    assert (second.returncode, second.stderr) == (7, "")
    assert first.stdout == second.stdout == f"{run.root.resolve() / '.venv'} it's a word\n"
    assert run("no-such-command").stderr == "run: there is no command no-such-command.\n"


@posix
@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"OFFLINE": "1"}, "could not get a Python through uv; the cause is above. Install Python 3.11 to"),
        ({"PYTHON": "/no/such/python"}, "PYTHON is /no/such/python, but there is no such program."),
    ],
)
def test_without_a_python_the_reader_is_told_what_to_do(run, variables, said):
    result = run("python", "--version", **variables)
    assert (result.returncode, result.stdout) == (2, "")
    assert said in result.stderr
    assert "Traceback" not in result.stderr
