"""The status script, against stand-ins for squeue and sacct that give one scripted answer a call."""

import os
import subprocess

import pytest
from project import ROOT

SQUEUE = """#!/bin/sh
answer=$(head -n 1 answers)
[ "$(wc -l <answers)" -le 1 ] || { tail -n +2 answers >rest; mv rest answers; }
case $answer in
    timeout) echo "slurm_load_jobs error: Socket timed out on send/recv operation" >&2; exit 1 ;;
    forgotten) echo "slurm_load_jobs error: Invalid job id specified" >&2; exit 1 ;;
    *) echo "$answer" ;;
esac
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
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
    for name, script in (("squeue", SQUEUE), ("sacct", f"#!/bin/sh\necho '{accounting}'\n")):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_STATUS_PAUSE": "0"}
    command = ["sh", ROOT / "envs/slurm/status.sh", "12;cluster"]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) == f"{expected}\n"
