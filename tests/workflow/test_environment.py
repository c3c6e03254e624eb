"""The locks agree with each other, and a system that they do not serve is told why."""

import re
import runpy

import pytest
import yaml
from project import ROOT

problem = runpy.run_path(str(ROOT / "envs/supported.py"))["problem"]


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


def test_the_book_is_published_once_linux_has_built_it_whatever_the_other_systems_do():
    jobs = yaml.safe_load((ROOT / ".github/workflows/build.yml").read_bytes())["jobs"]
    awaited = jobs[jobs["publish"]["needs"]]
    assert awaited["runs-on"].startswith("ubuntu-")
    assert "needs" not in awaited
    assert awaited["steps"][-1]["with"] == {"path": "outputs/book"}
