"""The profile's scripts, against stand-ins for Slurm's commands that give one scripted answer a call."""

import os
import subprocess

import pytest
from project import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")

# Only the right cluster knows the job.
SQUEUE = """
[ "$1" = --clusters=east ] || { echo "Invalid job id specified" >&2; exit 1; }
echo "CLUSTER: east"
answer=$(head -n 1 answers)
[ "$(wc -l <answers)" -le 1 ] || { tail -n +2 answers >rest; mv rest answers; }
case $answer in
    timeout) echo "slurm_load_jobs error: Socket timed out on send/recv operation" >&2; exit 1 ;;
    forgotten) echo "slurm_load_jobs error: Invalid job id specified" >&2; exit 1 ;;
    *) echo "$answer" ;;
esac
"""


def call(script, jobs, folder, **commands):
    for name, code in commands.items():
        (folder / name).write_text(f"#!/bin/sh\n{code}\n")
        (folder / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{folder}:{os.environ['PATH']}", "SLURM_STATUS_PAUSE": "0"}
    command = ["sh", ROOT / "envs/slurm" / script, *jobs]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).splitlines()


@pytest.mark.parametrize(
    ("queue", "accounting", "expected"),
    [
        ("COMPLETED", "", "success"),
        *[(state, "", "running") for state in ("PENDING", "RUNNING", "COMPLETING", "REQUEUED", "SUSPENDED")],
        *[(state, "", "failed") for state in ("FAILED", "TIMEOUT", "OUT_OF_MEMORY", "BOOT_FAIL", "DEADLINE")],
        ("timeout RUNNING", "", "running"),
        ("timeout timeout COMPLETED", "", "success"),
        ("timeout", "", "running"),
        ("timeout", "PREEMPTED", "running"),
        ("PREEMPTED PENDING", "", "running"),
        ("NODE_FAIL REQUEUED", "", "running"),
        ("PREEMPTED", "", "failed"),
        ("forgotten", "COMPLETED", "success"),
        ("forgotten", "CANCELLED by 1000", "failed"),
        ("forgotten", "", "failed"),
    ],
)
def test_a_job_has_failed_only_when_slurm_says_so(tmp_path, queue, accounting, expected):
    (tmp_path / "answers").write_text("".join(f"{answer}\n" for answer in queue.split()))
    sacct = f'[ "$1" != --clusters=east ] || echo "{accounting}"'
    assert call("status.sh", ["12;east"], tmp_path, squeue=SQUEUE, sacct=sacct) == [expected]


def test_a_job_of_the_only_cluster_is_asked_for_by_its_number(tmp_path):
    squeue = '[ "$*" != "--noheader --states=all --jobs=12 --format=%T" ] || echo COMPLETED'
    assert call("status.sh", ["12"], tmp_path, squeue=squeue, sacct="") == ["success"]


def test_each_job_is_cancelled_on_its_own_cluster(tmp_path):
    asked = call("cancel.sh", ["4711;east", "12"], tmp_path, scancel='echo "$*"')
    assert sorted(asked) == ["--clusters=east 4711", "12"]
