"""./run finds, fetches or asks for a Python, installs once, and keeps the reader's own settings out."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from toy_clone import UV, ToyClone, distribution

posix = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")
shared = pytest.mark.xdist_group("launcher")

OLD_PYTHON = """#!/bin/sh
case $1 in *supported.py) echo "This is Python 3.9."; exit 1 ;; esac
exec "$REAL" "$@"
"""


def foreign_settings(clone):
    """As on a cluster: other copies of a locked package, the project and a standard module."""
    for module in ("locked", "drmeta", "hashlib", "extra"):
        clone.write(f"foreign/{module}.py", "raise SystemExit('a foreign module')")
    for name, text in distribution("locked").items():
        clone.write(f"foreign/{name}", text)
    folder = clone.root / "foreign"
    places = ["target", "prefix", *(["root"] if os.name == "posix" else [])]
    clone.write("pip.conf", "[install]\n" + "".join(f"{place} = foreign/target\n" for place in places))
    pip = {"PIP_USER": 1, "PIP_TARGET": folder / "target", "PIP_CONFIG_FILE": "pip.conf"}
    pip["PIP_REQUIRE_HASHES"] = 1
    return {"PYTHONPATH": folder, "PYTHONHOME": folder} | pip


@pytest.fixture
def clone(tmp_path):
    return ToyClone(tmp_path)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A clone after its first install, made under foreign settings while a second ./run was started.

    It has a script with a standard module's name, and its .venv is a link to a folder yet to be made.
    """
    clone = ToyClone(tmp_path_factory.mktemp("installed"))
    clone.write("random.py", "raise SystemExit('a script of the reader')")
    if os.name == "posix":
        (clone.root / ".venv").symlink_to(clone.root.parent / "scratch/environment")
    settings, command = foreign_settings(clone), ("python", "-c", "import locked, immutables; print(1)")
    clone.write("held", "")
    try:
        first = clone.start(*command, **settings)
        openings = [first.stderr.readline()]
        second = clone.start(*command, **settings)
        openings.append(second.stderr.readline())
    finally:
        (clone.root / "held").unlink()
    clone.runs = [
        (opening, run.stderr.read(), run.communicate()[0], run.returncode)
        for opening, run in zip(openings, (first, second), strict=True)
    ]
    return clone


@shared
def test_a_second_run_waits_for_the_first_install_and_does_not_repeat_it(installed):
    first, second = installed.runs
    assert first[0] == "run: installing envs/build.lock into .venv, once\n"
    assert first[2:] == ("1\n", 0), first[1]
    assert second == ("run: waiting for another ./run, which is installing into .venv\n", "", "1\n", 0)


@shared
def test_modules_come_only_from_the_lock_and_the_project(installed):
    settings = foreign_settings(installed)
    assert installed.source_of("locked", **settings).is_relative_to((installed.root / ".venv").resolve())
    assert installed.source_of("drmeta", **settings) == installed.root / "src/drmeta.py"
    assert "No module named 'extra'" in installed.run("python", "-c", "import extra", **settings)[2]
    assert not (installed.root / "foreign/target").exists()


@shared
def test_pythons_other_settings_are_dropped_and_all_else_is_passed_on(installed):
    script = "import os, sys; print(__debug__, sys.warnoptions, sys.dont_write_bytecode, os.environ['MINE'])"
    settings = {"PYTHONOPTIMIZE": 2, "PYTHONWARNINGS": "error", "PYTHONDONTWRITEBYTECODE": 1, "MINE": "李"}
    assert installed.run("python", "-c", script, **settings) == (0, "True [] False 李\n", "")


@shared
def test_the_project_is_found_when_python_skips_its_pth_file(installed):
    status, out, _ = installed.run("python", "-S", "-c", "import drmeta; print(drmeta.__file__)")
    assert (status, Path(out.strip())) == (0, installed.root / "src/drmeta.py")


@shared
def test_the_environment_finds_the_project_without_the_launcher_too(installed):
    status, out, _ = installed.run("python", "-E", "-c", "import drmeta; print(ascii(drmeta.__file__))")
    assert (status, out.strip()) == (0, ascii(str(installed.root / "src/drmeta.py")))


def test_an_environment_that_the_reader_made_is_left_whole(clone):
    clone.write(".venv/pyvenv.cfg", "mine")
    status, out, err = clone.run("python", "--version")
    assert (status, out) == (2, "")
    assert "was not made by ./run, so it has been left as it is. Rename or remove .venv" in err
    assert {path.name: path.read_text() for path in (clone.root / ".venv").iterdir()} == {
        "pyvenv.cfg": "mine"
    }


@posix
def test_ours_is_made_again_where_its_link_leads_and_other_work_there_stays(clone, old_machine, tmp_path):
    site = "lib/python3.10/site-packages"
    ours = f"{site}/old.py", "bin/old-tool", "bin/python3.10", "has-lab"
    theirs = "thesis.tex", "bin/my-script", "lib/mine.py", "runs/1.csv", "../data/mine.csv"
    scratch = tmp_path / "scratch"
    clone.write(scratch / "stamp", f"{tmp_path / 'the former name'} 1234567890 4321\n")
    clone.write(scratch / site / "old-1.dist-info/RECORD", "old.py,,\n../../../bin/old-tool,,\n")
    for name in (*ours, *theirs):
        clone.write(scratch / name, "")
    (scratch / "data").symlink_to(tmp_path / "data")
    (clone.root / ".venv").symlink_to(scratch)
    status, out, err = clone.run("python", "-c", "import sys; print(sys.prefix)", **old_machine)
    assert (status, out) == (0, f"{scratch.resolve()}\n"), err
    assert (clone.root / ".venv").is_symlink()
    assert tuple(name for name in (*ours, *theirs) if (scratch / name).exists()) == theirs


@shared
def test_the_command_gets_its_words_and_gives_its_status(installed):
    script = "import sys; print(sys.argv[1:]); sys.exit(7)"
    assert installed.run("python", "-c", script, "it's one", "a=1") == (7, """["it's one", 'a=1']\n""", "")
    assert installed.run("no-such-command") == (2, "", "run: there is no command no-such-command.\n")
    assert installed.run()[::2] == (2, "run: give a command, for example: ./run snakemake --cores all\n")


@shared
@pytest.mark.skipif(os.name != "posix", reason="Windows does not take its folders from HOME")
def test_a_home_folder_is_replaced_only_if_it_cannot_be_written(installed, tmp_path):
    script = "import pathlib; home = pathlib.Path.home(); (home / 'note').touch(); print(home)"
    assert installed.run("python", "-c", script, HOME=tmp_path) == (0, f"{tmp_path}\n", "")
    own = installed.root.parent / "scratch/environment/home"
    assert installed.run("python", "-c", script, HOME="/dev/null/home") == (0, f"{own}\n", "")


@shared
@pytest.mark.ci_only
def test_a_tool_is_added_when_first_asked_for_and_only_if_its_wheel_has_the_locked_hash(installed):
    command = "python", "-c", "import tool", "pytest"
    installed.wheel("tool", {"tool.py": "tampered = True"})
    status, _, err = installed.run(*command)
    assert status == 2
    assert err.endswith("run: could not install envs/requirements.lock; the cause is above.\n")
    installed.wheel("tool", {"tool.py": ""})
    assert installed.run(*command)[0] == 0
    assert installed.run(*command) == (0, "", "")


@pytest.fixture
def launch(clone, monkeypatch):
    """The clone's launcher as a module, which only notes the slow steps."""
    monkeypatch.setattr(sys, "path", [*sys.path])
    spec = importlib.util.spec_from_file_location("launch", clone.root / "envs/launch.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.steps, module.python = [], module._program(module.VENV, "python")

    def make_environment(chosen):
        module.steps.append("make")
        shutil.rmtree(module.VENV, ignore_errors=True)
        clone.write(module.python, "")

    def install(lock):
        module.steps.append(lock)
        clone.write(f".venv/has-{lock}", "")

    module.make_environment, module.install = make_environment, install
    module.prepare("build", "")
    module.steps.clear()
    return module


@pytest.mark.parametrize(
    ("name", "added", "steps"),
    [
        ("envs/build.lock", "other==1.0\n", ["make", "build"]),
        ("pyproject.toml", "[project]\n", ["make", "build"]),
        ("src/drmeta.py", "A = 1\n", []),
    ],
)
def test_the_environment_is_made_again_when_its_pins_change(clone, launch, name, added, steps):
    clone.write(name, (clone.root / name).read_text() + added)
    launch.prepare("build", "")
    assert launch.steps == steps


def test_the_environment_is_made_again_for_another_python_and_when_its_own_is_gone(launch):
    for chosen in ("python3.12", "python3.12", ""):
        launch.prepare("build", chosen)
    assert launch.steps == ["make", "build"]
    launch.python.unlink()
    launch.prepare("build", "")
    assert launch.steps == ["make", "build"] * 2


def test_an_interrupted_install_is_taken_up_again(launch):
    def interrupted(lock):
        raise KeyboardInterrupt

    whole, launch.install = launch.install, interrupted
    with pytest.raises(KeyboardInterrupt):
        launch.prepare("lab", "")
    launch.install = whole
    launch.prepare("lab", "")
    assert launch.steps == ["lab"]


@pytest.mark.parametrize(
    ("command", "lock"),
    [
        ("snakemake --cores all", "build"),
        ("python -m drmeta_paper compare", "build"),
        ("jupyter lab notebooks", "lab"),
        ("python -m pytest", "requirements"),
        ("snakemake --cores all pdf", "requirements"),
        ("python -m drmeta_paper.workflow.pdf_drift", "build"),
    ],
)
def test_a_command_gets_the_smallest_lock_that_serves_it(launch, command, lock):
    assert launch.lock_for(command.split()) == lock


@pytest.fixture
def old_machine(clone):
    """The variables of a machine that has uv, and whose chosen Python is too old."""
    clone.write("bin/old-python", OLD_PYTHON, 0o755)
    clone.write("bin/uv", UV, 0o755)
    path = f"{clone.root / 'bin'}:{os.environ['PATH']}"
    return {"PATH": path, "PYTHON": "old-python", "UV_MANAGED_PYTHON": "1"}


@posix
@pytest.mark.ci_only
def test_an_unsupported_python_is_replaced_through_uv_once_and_that_is_said(clone, old_machine):
    first, second = (clone.run("python", "-c", "import sys; print(sys.prefix)", **old_machine) for _ in "12")
    assert first[2].startswith("run: This is Python 3.9. Getting Python 3.13 through uv, once.\n")
    assert "--python 3.13" in (clone.root / "uv.log").read_text(encoding="utf-8")
    assert second == (*first[:2], "") == (0, f"{clone.root / '.venv'}\n", "")


@posix
@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"OFFLINE": "1"}, "could not get a Python through uv; the cause is above. Install Python 3.11 to"),
        ({"PYTHON": "/no/such/python"}, "PYTHON is /no/such/python, but there is no such program."),
    ],
)
def test_without_a_python_the_reader_is_told_what_to_do(clone, old_machine, variables, said):
    status, out, err = clone.run("python", "--version", **old_machine | variables)
    assert (status, out) == (2, "")
    assert said in err
    assert "Traceback" not in err


@pytest.fixture
def debian(clone):
    """The variables of a machine with no uv, whose only Python lacks ensurepip and pip, as Debian's does."""
    system = clone.root / "system"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", system], check=True)
    clone.site = next(system.glob("lib/*/site-packages"))
    clone.write(clone.site / "debian.pth", "import sys; sys.modules['ensurepip'] = None\n")
    (system / "bin/dirname").symlink_to(shutil.which("dirname"))
    return {"PATH": system / "bin", "PYTHON": ""}


@posix
def test_without_python3_venv_or_any_way_to_get_uv_that_package_is_named_at_once(clone, debian):
    status, out, err = clone.run("python", "--version", **debian)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "python3-venv" in err
    assert "uv" not in err
    assert not (clone.root / ".venv").exists()


@posix
@pytest.mark.ci_only
def test_without_python3_venv_uv_comes_through_pip(clone, debian):
    (clone.site / "pip").symlink_to(Path(importlib.util.find_spec("pip").origin).parent)
    status, out, err = clone.run("python", "-c", "import sys; print(sys.prefix)", **debian)
    assert (status, out) == (0, f"{clone.root / '.venv'}\n"), err
    assert "python3-venv. Getting Python 3.13 through uv, once." in err
    assert not list(clone.site.glob("uv*"))
