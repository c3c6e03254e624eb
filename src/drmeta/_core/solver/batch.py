"""The compiled entry point: standardise each dataset, maximise, and write its results."""

import hashlib
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import overload

from . import layout
from .layout import ADJUSTED, DESIGN, EFFECT, SCORE, VARIANCE, WEIGHT, Array, Starts
from .likelihood import kernel, regress, set_gamma
from .search import CALLS, FAILURES, Search, maximise, routine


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


@routine
def _solve_rows(
    data: Any, starts: Starts, results: Any, scratch: Any, rows: tuple[int, int], settings: tuple[float, ...]
) -> None:
    """Solve a range of the datasets, into the arrays that `layout` describes."""
    (effects, variances, scores, designs), (coef, cov, weights, scalars) = data, results
    (reml, lower, upper, goal), (k, p) = settings, designs.shape[1:]
    work, factor, pending, tally = scratch
    df = k - reml * (p + max(len(starts) - 1, 0))

    for row in range(rows[0], rows[1]):
        effect, variance = effects[row % len(effects)], variances[row % len(variances)]
        score, design = scores[row % len(scores)], designs[row % len(designs)]
        unit, middle, spread = _load(work, effect, variance, score, design)

        # Work with common-effect residuals, so that a large mean costs no digits.
        slope, _ = regress(work, factor, starts, 0.0)
        _add_coefficients(factor, unit, coef[row], cov[row])
        for i in range(k):
            work[EFFECT, i] = work[ADJUSTED, i] = work[ADJUSTED, i] - slope * work[DESIGN, i]

        tally[CALLS] = tally[FAILURES] = 0
        search = Search(work, factor, starts, reml, k, spread, pending, tally)
        peak, rise, identified = maximise(search, lower, upper, goal)
        scalars[row, layout.TAU0_SQ] = peak.t * unit * math.exp(peak.gamma * middle)
        scalars[row, layout.GAMMA] = peak.gamma
        scalars[row, layout.LOGLIK] = peak.loglik - df * math.log(2 * math.pi * unit) / 2
        scalars[row, layout.IDENTIFIED] = identified
        scalars[row, layout.CONVERGED] = tally[FAILURES] == 0 and math.isfinite(peak.loglik)
        scalars[row, layout.EVALUATIONS] = tally[CALLS]
        scalars[row, layout.RISE] = rise
        if goal == math.inf:
            set_gamma(work, peak.gamma, k)
            regress(work, factor, starts, peak.t)
            _add_coefficients(factor, unit, coef[row], cov[row])
            for i in range(k):
                weights[row, i] = work[WEIGHT, i] / unit


def _announce() -> None:
    """Do nothing when run, but explain the wait when Numba compiles a call of this."""


@overload(_announce)
def _while_compiling() -> Callable[[], None]:
    print("drmeta: compiling the solver; this takes some seconds, once.", file=sys.stderr)
    return lambda: None


def _compiled(sources: str) -> Callable[..., str]:
    """`_solve_rows`, from Numba's cache if that was made from these sources.

    Numba watches only the file of the function that it caches, and would miss an edit to a kernel. But its
    key includes what the function closes over, and so the hash of them all.
    """

    @njit(nogil=True)
    def solve_rows(data: Any, starts: Any, results: Any, scratch: Any, rows: Any, settings: Any) -> str:
        _announce()
        _solve_rows(data, starts, results, scratch, rows, settings)
        return sources

    with suppress(RuntimeError, AttributeError):  # no folder can be written to, or NUMBA_DISABLE_JIT is set
        solve_rows.enable_caching()
    return solve_rows


_FILES = sorted(Path(__file__).parent.glob("*.py"))
solve_rows = _compiled(hashlib.sha256(b"".join(file.read_bytes() for file in _FILES)).hexdigest())
