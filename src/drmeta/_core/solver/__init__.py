"""The one solver behind every fit. It checks no values: callers validate first."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmeta._core.solver import layout
from drmeta._core.solver.layout import Array

Starts = Sequence[int] | NDArray[np.intp]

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
    starts: Starts = (),
) -> Solution:
    """Maximise the likelihood of each of n datasets.

    The shapes are (n, k), (n, k), (n, k) and (n, k, p). Any of them may have a leading size of 1, to be
    shared by all datasets. The design needs full column rank, but no intercept, and p may be 0.

    `starts` cuts the studies into runs, each with a mean of its own that the design must not repeat. Those
    means are not among the coefficients.
    """
    data = effects, variances, scores, design
    *arrays, scalars = _run(data, starts, reml, gamma_bounds, math.inf, threads)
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
    starts: Starts = (),
) -> NDArray[np.bool_]:
    """Whether each dataset's likelihood ratio, of `gamma_bounds` against gamma = 0, is at least `ratio`.

    One search serves both hypotheses, and stops when the answer is known. The bounds must include 0. A failed
    search gives True, and so counts against the rejection of a null hypothesis.
    """
    scalars = _run((effects, variances, scores, design), starts, reml, gamma_bounds, ratio / 2, None)[-1]
    return ~(scalars[:, layout.RISE] < ratio / 2) | (scalars[:, layout.CONVERGED] == 0)


def _run(
    data: tuple[Array, ...],
    starts: Starts,
    reml: bool,
    gamma_bounds: tuple[float, float],
    goal: float,
    threads: int | None,
) -> tuple[Array, ...]:
    """Call `batch.solve_rows`, and return the `layout.results` that it wrote."""
    from drmeta._core.solver.batch import solve_rows  # Numba loads only when a fit needs it

    lengths, (k, p) = {len(array) for array in data} - {1}, data[-1].shape[1:]
    n = max(lengths, default=1)
    if len(lengths) > 1 or any(array.shape[1:] != (k,) for array in data[:-1]):  # compiled code cannot tell
        raise ValueError(f"The shapes {[array.shape for array in data]} do not match.")
    inputs, results = tuple(map(_shared, data)), layout.results(n, k, p)
    limits = np.array([*starts, k] if len(starts) else [], np.uint64)
    lower, upper = map(float, gamma_bounds)
    settings, rows = (float(reml), lower, upper, float(goal)), max(1, _STUDIES_PER_TASK // k)

    def task(first: int) -> None:
        scratch = layout.scratch(k, p, upper - lower)
        solve_rows(inputs, limits, results, scratch, (first, min(first + rows, n)), settings)

    firsts = range(0, n, rows)
    workers = min(threads or default_threads(), len(firsts))
    if workers > 1:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(task, firsts))
    else:
        for first in firsts:
            task(first)
    return results


def _shared(array: Array) -> Array:
    """A read-only view, so that every array has one type to compile for. A broadcast array is one row."""
    view = np.ascontiguousarray(array if array.strides[0] else array[:1], dtype=np.float64).view()
    view.setflags(write=False)
    return view


def default_threads() -> int:
    """The environment variable NUMBA_NUM_THREADS, or else all cores."""
    if (asked := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
