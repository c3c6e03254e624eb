"""The one solver behind every fit. It checks nothing: callers validate first."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A thread takes about this many studies at a time: enough to hide the cost of handing work out.
_STUDIES_PER_TASK = 25_000


class Solution(NamedTuple):
    """The maxima of n likelihoods; every field has a leading n."""

    coef: NDArray[np.float64]
    cov: NDArray[np.float64]
    weights: NDArray[np.float64]
    tau0_sq: NDArray[np.float64]
    gamma: NDArray[np.float64]
    loglik: NDArray[np.float64]
    identified: NDArray[np.bool_]
    converged: NDArray[np.bool_]
    evaluations: NDArray[np.int64]


@functools.cache
def _compiled() -> tuple[Callable[..., int], int]:
    """The solver and the default number of threads. Numba loads only when a fit needs it."""
    import numba

    from drmeta._solver.batch import compile_solver

    def announce() -> None:
        print("drmeta: compiling the solver; this takes some seconds, once.", file=sys.stderr, flush=True)

    return compile_solver(announce), numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def solve(
    effects: NDArray[np.float64],
    variances: NDArray[np.float64],
    scores: NDArray[np.float64],
    design: NDArray[np.float64],
    reml: bool,
    gamma_bounds: tuple[float, float],
    threads: int | None = None,
) -> Solution:
    """Maximise the likelihood of each row of `effects`.

    The shapes are (n, k), (n, k), (n, k) and (n, k, p). Any of the last three may have a leading size of 1,
    to be shared by all rows. The design needs full column rank, but no intercept, and p may be 0.
    """
    solve_rows, default_threads = _compiled()
    data = [np.ascontiguousarray(array, dtype=np.float64) for array in (effects, variances, scores, design)]
    (n, k), p = effects.shape, design.shape[2]
    coef, cov, weights, scalars = np.zeros((n, p)), np.empty((n, p, p)), np.empty((n, k)), np.empty((n, 6))
    rows = max(1, _STUDIES_PER_TASK // k)
    lower, upper = map(float, gamma_bounds)

    def task(start: int) -> None:
        solve_rows(*data, float(reml), lower, upper, start, min(start + rows, n), coef, cov, weights, scalars)

    starts = range(0, n, rows)
    threads = min(threads or default_threads, len(starts))
    if threads > 1:
        # Plain threads, since Numba's own pools are unsafe either after a fork or when called concurrently.
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(task, starts))
    else:
        for start in starts:
            task(start)
    tau0_sq, gamma, loglik, identified, converged, evaluations = scalars.T.copy()
    flags = identified > 0, converged > 0
    return Solution(coef, cov, weights, tau0_sq, gamma, loglik, *flags, evaluations.astype(np.int64))
