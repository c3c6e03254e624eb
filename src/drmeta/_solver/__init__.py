"""The one solver behind every fit. It checks no values: callers validate first."""

from __future__ import annotations

import ctypes
import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmeta._solver.layout import Array

# A thread takes about this many studies at a time: enough to hide the cost of handing work out.
_STUDIES_PER_TASK = 25_000


class Solution(NamedTuple):
    """The maxima of n likelihoods; every field has a leading n."""

    coef: Array
    cov: Array
    weights: Array
    tau0_sq: Array
    gamma: Array
    loglik: Array
    identified: NDArray[np.bool_]
    converged: NDArray[np.bool_]
    evaluations: NDArray[np.int64]


def solve(
    effects: Array,
    variances: Array,
    scores: Array,
    design: Array,
    reml: bool,
    gamma_bounds: tuple[float, float],
    threads: int | None = None,
) -> Solution:
    """Maximise the likelihood of each of n datasets.

    The shapes are (n, k), (n, k), (n, k) and (n, k, p). Any of them may have a leading size of 1, to be
    shared by all datasets. The design needs full column rank, but no intercept, and p may be 0.
    """
    *arrays, scalars = _run((effects, variances, scores, design), reml, gamma_bounds, math.inf, threads)
    tau0_sq, gamma, loglik, identified, converged, evaluations, _ = scalars.T.copy()
    flags = identified > 0, converged > 0
    return Solution._make((*arrays, tau0_sq, gamma, loglik, *flags, evaluations.astype(np.int64)))


def reaches(
    effects: Array,
    variances: Array,
    scores: Array,
    design: Array,
    reml: bool,
    gamma_bounds: tuple[float, float],
    ratio: float,
) -> NDArray[np.bool_]:
    """Whether each dataset's likelihood ratio, of `gamma_bounds` against gamma = 0, is at least `ratio`.

    One search serves both hypotheses, and stops when the answer is known. The bounds must include 0. A failed
    search gives True, and so counts against the rejection of a null hypothesis.
    """
    scalars = _run((effects, variances, scores, design), reml, gamma_bounds, ratio / 2, None)[-1]
    layout = _compiled()[1]
    return ~(scalars[:, layout.RISE] < ratio / 2) | (scalars[:, layout.CONVERGED] == 0)


@functools.cache
def _compiled() -> tuple[Callable[..., None], Any, object]:
    """The solver, which releases the interpreter's lock; the `layout` that it expects; its code's owner."""
    from drmeta._solver.native import load  # LLVM loads only when a fit needs it

    address, layout, owner = load()
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 2, *[ctypes.c_double] * 4)(address), layout, owner


def _run(
    data: tuple[Array, ...], reml: bool, gamma_bounds: tuple[float, float], goal: float, threads: int | None
) -> list[Array]:
    """Call `batch.solve_rows`, and return the `layout.results` that it wrote."""
    solve_rows, layout, _ = _compiled()
    lengths, (k, p) = {len(array) for array in data} - {1}, data[-1].shape[1:]
    n = max(lengths, default=1)
    if len(lengths) > 1 or any(array.shape[1:] != (k,) for array in data[:-1]):  # compiled code cannot tell
        raise ValueError(f"The shapes {[array.shape for array in data]} do not match.")
    # A broadcast array is one row, shared.
    inputs = [np.ascontiguousarray(x if x.strides[0] else x[:1], dtype=np.float64) for x in data]
    results = layout.results(n, k, p)
    lower, upper = gamma_bounds
    rows = max(1, _STUDIES_PER_TASK // k)

    def task(start: int) -> None:
        scratch = layout.scratch(k, p, upper - lower)
        arrays = *inputs, *results, *scratch
        addresses = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
        sizes = *map(len, arrays), start, min(start + rows, n), k, p, scratch[0].shape[1]
        solve_rows(addresses, (ctypes.c_int64 * len(sizes))(*sizes), float(reml), lower, upper, goal)

    starts = range(0, n, rows)
    workers = min(threads or _default_threads(), len(starts))
    if workers > 1:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(task, starts))
    else:
        for start in starts:
            task(start)
    return results


def _default_threads() -> int:
    if (asked := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
