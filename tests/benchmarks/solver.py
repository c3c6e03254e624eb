"""Time the solver beside its peers, count missed maxima, and write book/benchmark/. Linux only."""

import os
import platform
import re
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

import drmeta

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from reference import brute_force, hard_dataset, loglik  # noqa: E402

RESULTS = HERE.parents[1] / "book/benchmark"
SOLVERS = ("drmeta", "SciPy", "metafor", "pimeta")
SIZES = {20: (100, 3), 50: (100, 5), 1000: (3, 1), 10_000: (2, 1)}  # k: (datasets, rounds)
HARD_SIZES, HARD_DATASETS = (5, 8, 12, 20, 40), 200
BOUNDS = (-8, 8)
CPU_SECONDS, MEMORY_BYTES = 180, 8 << 30
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def ordinary(n, k):
    """The paper's design at tau0^2 = 0.10 and gamma = 2."""
    rng = np.random.default_rng([1, k])
    score, variance = rng.beta(2, 2, (n, k)), rng.uniform(0.005, 0.03, (n, k))
    return rng.normal(0.3, np.sqrt(variance + 0.1 * np.exp(-2 * score))), variance, score


def limit():
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def run(solver, data):
    """Estimates, seconds a fit and peak megabytes, from a process of its own; None if it passed a limit."""
    n, k = data[0].shape
    print(f"{solver}: {n} datasets of {k} studies", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        source, result, peak = (Path(folder, name) for name in ("data.csv", "result.csv", "peak"))
        columns = dict(zip(("yi", "vi", "dr"), map(np.ravel, data), strict=True))
        pd.DataFrame(columns | {"dataset": np.repeat(range(n), k)}).to_csv(source, index=False)
        program = ["Rscript", HERE / "metafor.R"]
        if solver != "metafor":
            program = [sys.executable, "-W", "ignore", HERE / "worker.py", solver]
        # GNU time, because a child of this process would inherit its peak memory.
        command = ["time", "--quiet", "--format=%M", f"--output={peak}", *program, source, result]
        if subprocess.run(command, env=os.environ | ONE_THREAD, preexec_fn=limit).returncode:
            return None
        return pd.read_csv(result).assign(megabytes=int(peak.read_text()) / 1024)


def timings():
    rows = []
    for k, (n, rounds) in SIZES.items():
        # The solvers take turns, so that a slow spell of the machine falls on all of them.
        turns = [{solver: run(solver, ordinary(n, k)) for solver in SOLVERS} for _ in range(rounds)]
        ours = np.median([turn["drmeta"].seconds[0] for turn in turns])
        for solver in SOLVERS:
            results, cells = [turn[solver] for turn in turns], ["beyond the limits", "", ""]
            if all(result is not None and result.gamma.notna().any() for result in results):
                seconds, megabytes = pd.concat(results)[["seconds", "megabytes"]].median()
                cells = [duration(seconds), f"{float(f'{seconds / ours:.3g}'):,.0f}", f"{megabytes:.0f}"]
            rows.append([f"{k:,}", solver, *cells])
    return table(["Studies", "Solver", "Time a fit", "Relative", "Peak MB"], rows)


def misses():
    gaps = {solver: [] for solver in SOLVERS}
    for k in HARD_SIZES:
        datasets = [hard_dataset(1000 * k + i, k) for i in range(HARD_DATASETS)]
        best = [brute_force(*dataset, BOUNDS)[0] for dataset in datasets]
        for solver in SOLVERS:
            result = run(solver, np.stack(datasets, axis=1))
            for dataset, height, fit in zip(datasets, best, result.itertuples(), strict=True):
                with np.errstate(all="ignore"):
                    gaps[solver].append(height - loglik(*dataset, fit.tau0_sq, fit.gamma))
    rows = []
    for solver, gap in gaps.items():
        shares = [*(np.greater(gap, size) for size in (1e-6, 1e-3, 0.1)), np.isnan(gap)]
        rows.append([solver, *(f"{np.mean(share):.1%}" for share in shares)])
    return table(["Solver", "Short by 10⁻⁶", "By 0.001", "By 0.1", "No result"], rows)


def median_seconds(call, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return np.median(times)


def starts():
    """Seconds to a first fit with an empty cache, then with a full one."""
    command = [sys.executable, "-c", "import drmeta; drmeta.fit([0, 1, 3], [1, 1, 1], [0, 0.5, 1])"]
    with tempfile.TemporaryDirectory() as cache:
        start = partial(subprocess.run, command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return median_seconds(start, 1), median_seconds(start, 1)


def costs():
    data = ordinary(50_000, 50)
    first = [column[0] for column in data]
    rows = []
    for name, bounds in {"RE": (0, 0), "DR": (0, 8), "LS": BOUNDS}.items():
        count = drmeta.fit_many(*data, gamma_bounds=bounds).evaluations.mean()
        rows.append([f"Likelihood evaluations in one {name} fit, mean", f"{count:.0f}"])
    one, two = (partial(drmeta.fit_many, *data, gamma_bounds=BOUNDS, threads=n) for n in (1, 2))
    gain = np.median([median_seconds(one, 1) / median_seconds(two, 1) for _ in range(21)])
    rows.append(["Speed of `fit_many` on two cores over one, 50,000 LS fits", f"{gain:.2f}"])
    single = median_seconds(lambda: drmeta.fit(*first, gamma_bounds=BOUNDS), 2000)
    rows.append(["One call of `fit`, with its checks of the input", duration(single)])
    for state, seconds in zip(
        ("compiling", "cached"), np.median([starts() for _ in range(5)], axis=0), strict=True
    ):
        rows.append([f"Starting Python and fitting once, solver {state}", duration(seconds)])
    return table(["Measure", "Value"], rows)


def machine():
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    script = 'cat(format(getRversion()), "with metafor", packageDescription("metafor")$Version)'
    r = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True).stdout
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "scipy", "pimeta"))
    hardware = f"{os.cpu_count()} logical cores of {processor[1] if processor else platform.machine()}"
    return f"Measured on {hardware}, under Linux: Python {platform.python_version()}, {packages}, R {r}.\n"


def duration(seconds):
    scale, unit = next(pair for pair in ((1, "s"), (1e-3, "ms"), (0, "µs")) if seconds >= pair[0])
    return f"{seconds / (scale or 1e-6):.3g} {unit}"


def table(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


if __name__ == "__main__":
    RESULTS.mkdir(exist_ok=True)
    for part in (machine, costs, timings, misses):  # the first fails at once if a peer is not installed
        text = part()
        (RESULTS / f"{part.__name__}.md").write_text(text, encoding="utf-8")
        print(text)
