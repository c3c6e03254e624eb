"""How long a person waits: for the two commands, and for the install, the build and the tests."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from benchmarks.measure import HERE, ROOT, duration, median_seconds, ordinary, table

DRMETA = [sys.executable, "-m", "drmeta"]
REPORT_TARGETS = {50: 10, 1000: 20}  # studies: seconds
CLONE_STEPS = {
    "snakemake --version": "Installs what a build needs",
    "snakemake --cores all": "The default build",
    "pytest --version": "Adds the test tools",
    "pytest tests/drmeta": "Tests the `drmeta` package alone",
    "pytest": "Runs the tests; the aim is three quarters of the build's time",
}


def seconds_of(command, repeats=1):
    run = partial(subprocess.run, command, cwd=ROOT, check=True, capture_output=True)
    return median_seconds(run, repeats)


def commands():
    studies = "data/table_c1.csv"
    rivals = (
        [*DRMETA, "fit", studies, "--score-range", "0", "7"],
        ["Rscript", HERE / "four_models.R", studies],
    )
    # They take turns, so that a slow spell of the machine falls on both. The first turn fills the caches.
    ours, theirs = np.median([[seconds_of(command) for command in rivals] for _ in range(8)][1:], axis=0)
    rows = [
        ["The R script, 18 studies", duration(theirs), ""],
        [
            "`drmeta fit`, 18 studies",
            f"{duration(ours)}, {ours / theirs:.2f} of the script's",
            "At most the script's",
        ],
    ]
    with tempfile.TemporaryDirectory() as folder:
        source, page = Path(folder, "studies.csv"), Path(folder, "report.html")
        for k, target in REPORT_TARGETS.items():
            columns = dict(zip(("yi", "vi", "dr"), map(np.ravel, ordinary(1, k)), strict=True))
            pd.DataFrame(columns, index=[f"Study {i + 1}" for i in range(k)]).to_csv(
                source, index_label="study"
            )
            seconds = seconds_of([*DRMETA, "report", source, "-o", page], 3)
            rows.append([f"`drmeta report`, {k:,} studies", duration(seconds), f"Under {target} s"])
    return table(["Command", "Time", "Target"], rows)


def cold_clone(folder):
    """Clone, with nothing installed, compiled or downloaded. Return a function that times a command there."""
    inherited = ("VIRTUAL_ENV", "PYTHONPATH", "NUMBA_", "OPENBLAS_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    environment |= {"PIP_NO_CACHE_DIR": "1", "XDG_CACHE_HOME": str(folder / ".venv/cache")}
    subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)

    def seconds(step):
        start = time.perf_counter()
        status = subprocess.run(["./run", *step.split()], cwd=folder, env=environment).returncode
        taken = time.perf_counter() - start
        print(f"{folder.name}, {step}: {duration(taken)}", file=sys.stderr)
        if status:
            sys.exit(f"./run {step} failed, so nothing was written.")
        return taken

    return seconds


def clone(keep=None):
    """Follow the README in a clone of the last commit."""
    with tempfile.TemporaryDirectory() as scratch:
        seconds = cold_clone(keep or Path(scratch, "Zoë's clone"))
        rows = [[f"`./run {step}`", what, duration(seconds(step))] for step, what in CLONE_STEPS.items()]
    return table(["Command", "What it does", "Time"], rows)
