"""What the parts of the benchmark share: their data, a clock and the layout of a table."""

import os
import platform
import re
import subprocess
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def ordinary(n, k):
    """The paper's design at tau0^2 = 0.10 and gamma = 2."""
    rng = np.random.default_rng([1, k])
    score, variance = rng.beta(2, 2, (n, k)), rng.uniform(0.005, 0.03, (n, k))
    return rng.normal(0.3, np.sqrt(variance + 0.1 * np.exp(-2 * score))), variance, score


def median_seconds(call, repeats, clock=time.perf_counter):
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return np.median(times)


def busy():
    """Whether other work is using over a quarter of the processors' time."""

    def ticks():
        return np.array(Path("/proc/stat").read_text().split()[1:9], dtype=int)

    before = ticks()
    time.sleep(0.5)
    spent = ticks() - before
    return spent[3:5].sum() < 0.75 * spent.sum()  # idle, and waiting for a disk


def machine():
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    script = 'cat(format(getRversion()), "with metafor", packageDescription("metafor")$Version)'
    r = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True).stdout
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "scipy", "pimeta"))
    hardware = f"{os.cpu_count()} logical cores of {processor[1] if processor else platform.machine()}"
    return f"Measured on {hardware}, under Linux: Python {platform.python_version()}, {packages}, R {r}.\n"


def duration(seconds):
    seconds = float(f"{seconds:.3g}")
    scale, unit = next(pair for pair in ((1, "s"), (1e-3, "ms"), (0, "µs")) if seconds >= pair[0])
    return f"{seconds / (scale or 1e-6):,g} {unit}"


def table(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
