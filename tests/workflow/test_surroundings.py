"""The miniature builds on awkward machines, for which these tests make stand-ins."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from project import Project, wait_for

pytestmark = pytest.mark.ci_only

SCALED = "outputs/tables/scaled.csv"
posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX system")


@pytest.fixture
def due(miniature):
    """With one job due, and with each build in a new process, as a user starts it."""
    miniature.write("data/number.txt", "6")
    return Project(miniature.root)


def at_each_start_of_python(project, code):
    project.write("../site/sitecustomize.py", code)
    folders = project.root / "src", project.root.parent / "site"
    project.environment["PYTHONPATH"] = os.pathsep.join(map(str, folders))


def snakemake(project, python, *arguments):
    """As the `snakemake` command does, which leaves the working folder off Python's path."""
    command = [python, "-P", "-m", "snakemake", "--cores", "2", *arguments]
    result = subprocess.run(command, cwd=project.root, env=project.variables(), capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


def test_no_build_needs_the_solver_that_a_mac_without_rosetta_cannot_start(due):
    at_each_start_of_python(
        due,
        "import sys\n"
        "def refuse(event, arguments):\n"
        "    if event == 'subprocess.Popen' and str(arguments[0]).endswith(('cbc', 'cbc.exe')):\n"
        "        raise OSError(86, 'Bad CPU type in executable')\n"
        "sys.addaudithook(refuse)\n",
    )
    due.build("scaled", "added", "--config", "seed=2", cores=1)  # so that the scheduler has a choice
    assert due.read(SCALED) == "12\n"


def test_an_input_dated_in_the_future_costs_no_output(miniature):
    miniature.write("data/number.txt", "6")
    for name in ("data/number.txt", "src/sums/scaled.py", "outputs/tables/added.csv"):
        os.utime(miniature.root / name, (time.time() + 9 * 3600,) * 2)
    assert "dated in the future" in miniature.build()
    assert miniature.read("outputs/book/index.html") == "Sums 100 12\n"


def test_a_script_in_the_root_takes_no_librarys_place_but_can_be_imported(due):
    for name in ("random", "graphlib", "tomllib", "filelock", "statistics", "zmq", "numpy"):
        due.write(f"{name}.py", "raise SystemExit('the script in the root was run')")
    due.write("helpers.py", "WORD = 'mine'")
    due.edit("Snakefile", 'chapter("chapter", [', 'chapter("chapter", ["helpers.py", ')
    due.notebook("import helpers, numpy, statistics", "open('outputs/chapter.txt', 'w').write(helpers.WORD)")
    snakemake(due, sys.executable, "chapter")
    assert due.read("outputs/chapter.txt") == "mine"


@posix
@pytest.mark.skipif(sys.prefix == sys.base_prefix, reason="needs a virtual environment")
def test_an_environment_that_is_a_link_and_is_not_activated_serves(due):
    (due.root / ".venv").symlink_to(sys.prefix)
    due.environment["PATH"] = os.defpath
    due.notebook(
        "import matplotlib, pathlib, sys",
        "(pathlib.Path(matplotlib.get_data_path()) / 'matplotlibrc').resolve().read_text()",
        "pathlib.Path('outputs/chapter.txt').write_text(sys.prefix, encoding='utf-8')",
    )
    snakemake(due, due.root / ".venv/bin/python", "chapter", "all")
    assert Path(due.read("outputs/chapter.txt")) == due.root / ".venv"
    assert ".venv" not in due.read("outputs/plan.json")
    due.audit("verify")


@posix
@pytest.mark.parametrize("error", ["ENOSYS", "ENOLCK"])
def test_without_flock_a_build_runs_and_still_keeps_a_second_one_out(due, error):
    at_each_start_of_python(
        due,
        f"import errno, fcntl\ndef flock(*_): raise OSError(errno.{error}, 'No locks')\nfcntl.flock = flock",
    )
    marker = ".snakemake/build.running"
    due.write(marker, f"{os.getpid()}\n{socket.gethostname()}\n")
    assert f"If killed, delete {marker}" in due.build("scaled", status=1)
    ended = subprocess.Popen(["true"])
    ended.wait()
    due.write(marker, f"{ended.pid}\n{socket.gethostname()}\n")
    due.build("scaled")
    assert due.read(SCALED) == "12\n"
    assert not (due.root / marker).exists()


SLURM = {
    # The first job waits in the queue until it is cancelled. Later ones run at once.
    "sbatch": 'for script; do :; done; [ -e ../cancelled ] || exec echo "1;east"; sh "$script" >&2 && echo 2',
    "squeue": """case $* in
        *--jobs=2*) echo COMPLETED ;;
        *) touch ../queued; [ -e ../cancelled ] && echo CANCELLED || echo PENDING ;;
    esac""",
    "scancel": '[ "$*" != "--clusters=east 1" ] || touch ../cancelled',
}


@posix
def test_after_ctrl_c_on_slurm_the_first_rerun_succeeds(due):
    for name, script in SLURM.items():
        due.write(f"../bin/{name}", f"#!/bin/sh\n{script}\n")
        (due.root / f"../bin/{name}").chmod(0o755)
    due.environment["PATH"] = f"{due.root.parent / 'bin'}:{due.variables()['PATH']}"
    arguments = "scaled", "--profile", "envs/slurm", "--seconds-between-status-checks", "1"
    queued, cancelled = due.root.parent / "queued", due.root.parent / "cancelled"
    for _ in range(6):  # Snakemake cancels nothing if the signal comes while it is asking for a job's status
        build = due.start(
            "snakemake",
            *arguments,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        wait_for(build, queued)
        time.sleep(0.5)
        build.send_signal(signal.SIGINT)
        said = build.communicate()[0]
        if cancelled.exists():
            break
        queued.unlink()
    assert cancelled.exists(), said
    due.write("random.py", "raise SystemExit('the script in the root was run')")
    snakemake(due, sys.executable, *arguments)
    assert due.read(SCALED) == "12\n"
