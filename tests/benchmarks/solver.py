"""Time the solver, alone and beside its peers, and count missed maxima."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from benchmarks.measure import HERE, duration, median_seconds, ordinary, table
from reference import brute_force, hard_dataset, loglik

import drmeta

SOLVERS = ("drmeta", "SciPy", "metafor", "pimeta")
USUAL_SIZES = {20: (100, 1), 50: (100, 3)}  # k: (datasets, rounds)
LARGE_SIZES = {1000: (3, 1), 10_000: (2, 1)}
HARD_SIZES, HARD_DATASETS = (5, 8, 12, 20, 40), 200
DRAW_SIZES, DRAWS = {20: 20, 50: 20, 1000: 2}, 999  # k: datasets
BOUNDS = (-8, 8)
CPU_SECONDS, MEMORY_BYTES = 40, 8 << 30
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def limit():
    import resource  # Windows has none, and pytest imports this file there too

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


def timings(sizes):
    rows = []
    for k, (n, rounds) in sizes.items():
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


def starts():
    """Seconds to a first fit with an empty cache, then with a full one."""
    command = [sys.executable, "-c", "import drmeta; drmeta.fit([0, 1, 3], [1, 1, 1], [0, 0.5, 1])"]
    with tempfile.TemporaryDirectory() as cache:
        start = partial(subprocess.run, command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return median_seconds(start, 1), median_seconds(start, 5)


def costs():
    data = ordinary(20_000, 50)
    first = [column[0] for column in data]
    rows = []
    for name, bounds in {"RE": (0, 0), "DR": (0, 8), "LS": BOUNDS}.items():
        count = drmeta.fit_many(*data, gamma_bounds=bounds).evaluations.mean()
        rows.append([f"Likelihood evaluations in one {name} fit, mean", f"{count:.0f}"])
    one, two = (partial(drmeta.fit_many, *data, gamma_bounds=BOUNDS, threads=n) for n in (1, 2))
    gain = np.median([median_seconds(one, 1) / median_seconds(two, 1) for _ in range(11)])
    rows.append(["Speed of `fit_many` on two cores over one, 20,000 LS fits", f"{gain:.2f}"])
    single = median_seconds(lambda: drmeta.fit(*first, gamma_bounds=BOUNDS), 2000)
    rows.append(["One call of `fit`, with its checks of the input", duration(single)])
    for state, seconds in zip(("compiling", "cached"), starts(), strict=True):
        rows.append([f"Starting Python and fitting once, solver {state}", duration(seconds)])
    return table(["Measure", "Value"], rows)


def bootstrap_test(data):
    return int(drmeta.gamma_test(drmeta.fit(*data), method="bootstrap", draws=DRAWS).statistic > 0)


def permutation_test(data):
    verdict = drmeta.verdict(*data, draws=DRAWS, refine=False)  # refining would add draws that go uncounted
    return (verdict.p_decreasing < 1) + (verdict.p_increasing < 1)


def bootstrap_interval(data):
    return len(drmeta.fit(*data).conf_int(method="bootstrap", draws=DRAWS))


def draws():
    """Each method says how many sets of draws it made: a test whose statistic is 0 makes none."""
    methods = {
        "Bootstrap test of the gradient": bootstrap_test,
        "Permutation test of the verdict": permutation_test,
        "Bootstrap interval": bootstrap_interval,
    }

    def cost(method, k, n):
        datasets = list(zip(*ordinary(n, k), strict=True))
        made = DRAWS * sum(map(method, datasets))
        return median_seconds(lambda: list(map(method, datasets)), 5, time.process_time) / made

    rows = [
        [name, *(duration(cost(one, *size)) for size in DRAW_SIZES.items())] for name, one in methods.items()
    ]
    return table(["One draw of", *(f"{k:,} studies" for k in DRAW_SIZES)], rows)
