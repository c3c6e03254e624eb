"""The compiled entry point: standardise each dataset, maximise, and write its results."""

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit, types
from numba.core import event

from drmeta._solver.likelihood import (
    ADJUSTED,
    DESIGN,
    EFFECT,
    PADDING,
    SCORE,
    VARIANCE,
    WEIGHT,
    Array,
    kernel,
    regress,
    set_gamma,
)
from drmeta._solver.search import maximise

# Columns of the `scalars` result.
TAU0_SQ, GAMMA, LOGLIK, IDENTIFIED, CONVERGED, EVALUATIONS = range(6)


@kernel
def _load(work: Array, effect: Array, variance: Array, score: Array, design: Array) -> tuple[float, ...]:
    """Copy a dataset in units of its smallest variance; return the unit and the scores' middle and range."""
    k, p = design.shape
    unit, low, high = variance[0], score[0], score[0]
    for i in range(k):
        unit, low, high = min(unit, variance[i]), min(low, score[i]), max(high, score[i])
    for i in range(k):
        work[EFFECT, i] = work[ADJUSTED, i] = effect[i] / math.sqrt(unit)
        work[VARIANCE, i] = variance[i] / unit
        work[SCORE, i] = score[i] - (low + high) / 2
    for j in range(p):
        for i in range(k):
            work[DESIGN + j, i] = work[DESIGN + p + j, i] = design[i, j]
    return unit, (low + high) / 2, high - low


@kernel
def _add_coefficients(factor: Array, unit: float, coef: Array, cov: Array) -> None:
    """Undo the orthogonalisation: add the coefficients to `coef`, and write their covariance."""
    p = len(coef)
    # The inverse of the unit upper triangle goes, transposed, into the unused lower triangle.
    for j in range(1, p + 1):
        for i in range(j - 1, -1, -1):
            factor[j, i] = -factor[i, j]
            for between in range(i + 1, j):
                factor[j, i] -= factor[i, between] * factor[j, between]
    for i in range(p):
        coef[i] -= factor[p, i] * math.sqrt(unit)
        for j in range(i + 1):
            total = (1.0 if i == j else factor[i, j]) / factor[i, i]
            for later in range(i + 1, p):
                total += factor[later, i] * factor[later, j] / factor[later, later]
            cov[i, j] = cov[j, i] = total * unit


class _Announcement(event.Listener):
    """Tells the user why the first fit is slow. Numba calls it only when the cache cannot serve."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self.announce: Callable[[], None] | None = announce

    def on_start(self, event: Any) -> None:
        if self.announce:
            self.announce()
        self.announce = None

    def on_end(self, event: Any) -> None:
        pass


def compile_solver(announce: Callable[[], None]) -> Callable[..., int]:
    """Load the solver from Numba's cache, or call `announce` and compile it."""
    # Numba checks only this file against its cache, but it keys the cache on closed-over values too.
    sources = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))

    def solve_rows(
        effects: Array,
        variances: Array,
        scores: Array,
        designs: Array,
        reml: float,
        lower: float,
        upper: float,
        start: int,
        stop: int,
        coef: Array,
        cov: Array,
        weights: Array,
        scalars: Array,
    ) -> int:
        _, k, p = designs.shape
        rows, columns = DESIGN + 2 * p + 1, -(-k // PADDING) * PADDING
        memory = np.zeros(rows * columns + 8)
        aligned = (8 - np.int64(memory.ctypes.data) // 8 % 8) % 8  # so that no vector spans two cache lines
        work = memory[aligned : aligned + rows * columns].reshape((rows, columns))
        for i in range(k, work.shape[1]):
            work[VARIANCE, i] = 1.0
        factor = np.zeros((p + 1, p + 1))
        for row in range(start, stop):
            variance, score = variances[row % len(variances)], scores[row % len(scores)]
            unit, middle, spread = _load(work, effects[row], variance, score, designs[row % len(designs)])

            # Work with common-effect residuals, so that a large mean costs no digits.
            slope, _ = regress(work, factor, 0.0)
            _add_coefficients(factor, unit, coef[row], cov[row])
            for i in range(k):
                work[EFFECT, i] = work[ADJUSTED, i] = work[ADJUSTED, i] - slope * work[DESIGN, i]

            peak, identified, converged, evaluations = maximise(work, factor, reml, k, lower, upper, spread)
            set_gamma(work, peak.gamma, k)
            regress(work, factor, peak.t)
            _add_coefficients(factor, unit, coef[row], cov[row])
            for i in range(k):
                weights[row, i] = work[WEIGHT, i] / unit
            scalars[row, TAU0_SQ] = peak.t * unit * math.exp(peak.gamma * middle)
            scalars[row, GAMMA] = peak.gamma
            scalars[row, LOGLIK] = peak.loglik - (k - reml * p) * math.log(2 * math.pi * unit) / 2
            scalars[row, IDENTIFIED] = identified
            scalars[row, CONVERGED] = converged and math.isfinite(peak.loglik)
            scalars[row, EVALUATIONS] = evaluations
        return sources

    real, index = types.float64, types.int64
    matrix, cube = (types.Array(real, ndim, "C", readonly=True) for ndim in (2, 3))
    results = real[:, ::1], real[:, :, ::1], real[:, ::1], real[:, ::1]
    signature: Any = (matrix, matrix, matrix, cube, real, real, real, index, index, *results)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    with event.install_listener("numba:compile", _Announcement(announce)):
        try:
            return njit(signature, cache=True, **options)(solve_rows)
        except (RuntimeError, OSError):  # no folder for the cache can be written
            return njit(signature, **options)(solve_rows)
