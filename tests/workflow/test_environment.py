"""The locks agree with each other, and ./run refuses a system that they do not serve."""

import re
import runpy

import pytest
from project import ROOT

problem = runpy.run_path(str(ROOT / "envs/supported.py"))["problem"]


def pins(name):
    return set(re.findall(r"^[\w.-]+==\S+", (ROOT / f"envs/{name}.lock").read_text(), re.MULTILINE))


def test_each_lock_includes_the_builds_which_has_no_test_tools():
    assert pins("build") < pins("requirements")
    assert pins("build") < pins("lab")
    assert not {"pytest", "playwright", "mypy", "jupyterlab"} & {pin.split("==")[0] for pin in pins("build")}


@pytest.mark.parametrize(
    ("system", "named"),
    [
        (((3, 10), "Linux", "x86_64", "glibc"), "3.11"),
        (((3, 14), "Linux", "x86_64", "glibc"), "immutables"),
        (((3, 12), "Darwin", "x86_64", ""), "Intel Mac"),
        (((3, 12), "Linux", "x86_64", ""), "musl"),
    ],
)
def test_a_system_without_wheels_is_told_why(system, named):
    assert named in problem(*system)


def test_systems_with_wheels_pass():
    for system in (("Linux", "aarch64", "glibc"), ("Darwin", "arm64", ""), ("Windows", "AMD64", "")):
        assert problem((3, 13), *system) == ""
