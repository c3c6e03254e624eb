"""The compiled entry point: standardise each dataset, maximise, and write its results."""

import math
from typing import Any

from numba import carray, cfunc, types

from . import layout
from .layout import ADJUSTED, DESIGN, EFFECT, SCORE, VARIANCE, WEIGHT, Array
from .likelihood import kernel, regress, set_gamma
from .search import CALLS, FAILURES, Search, maximise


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


def solve_rows(addresses: Any, sizes: Any, reml: float, lower: float, upper: float, goal: float) -> None:
    """Solve the datasets from `start` to `stop`, given the address and the length of each array."""
    start, stop, k, p, padded = sizes[12], sizes[13], sizes[14], sizes[15], sizes[16]
    effects, variances = carray(addresses[0], (sizes[0], k)), carray(addresses[1], (sizes[1], k))
    scores, designs = carray(addresses[2], (sizes[2], k)), carray(addresses[3], (sizes[3], k, p))
    coef, cov = carray(addresses[4], (sizes[4], p)), carray(addresses[5], (sizes[5], p, p))
    weights, scalars = carray(addresses[6], (sizes[6], k)), carray(addresses[7], (sizes[7], layout.SCALARS))
    work, factor = carray(addresses[8], (sizes[8], padded)), carray(addresses[9], (sizes[9], p + 1))
    pending, tally = carray(addresses[10], (sizes[10], 6)), carray(addresses[11], (sizes[11],))

    for row in range(start, stop):
        effect, variance = effects[row % len(effects)], variances[row % len(variances)]
        score, design = scores[row % len(scores)], designs[row % len(designs)]
        unit, middle, spread = _load(work, effect, variance, score, design)

        # Work with common-effect residuals, so that a large mean costs no digits.
        slope, _ = regress(work, factor, 0.0)
        _add_coefficients(factor, unit, coef[row], cov[row])
        for i in range(k):
            work[EFFECT, i] = work[ADJUSTED, i] = work[ADJUSTED, i] - slope * work[DESIGN, i]

        tally[CALLS] = tally[FAILURES] = 0
        search = Search(work, factor, reml, k, spread, pending, tally)
        peak, rise, identified = maximise(search, lower, upper, goal)
        scalars[row, layout.TAU0_SQ] = peak.t * unit * math.exp(peak.gamma * middle)
        scalars[row, layout.GAMMA] = peak.gamma
        scalars[row, layout.LOGLIK] = peak.loglik - (k - reml * p) * math.log(2 * math.pi * unit) / 2
        scalars[row, layout.IDENTIFIED] = identified
        scalars[row, layout.CONVERGED] = tally[FAILURES] == 0 and math.isfinite(peak.loglik)
        scalars[row, layout.EVALUATIONS] = tally[CALLS]
        scalars[row, layout.RISE] = rise
        if goal == math.inf:
            set_gamma(work, peak.gamma, k)
            regress(work, factor, peak.t)
            _add_coefficients(factor, unit, coef[row], cov[row])
            for i in range(k):
                weights[row, i] = work[WEIGHT, i] / unit


def compile_solver() -> Any:
    """`solve_rows` as a C function."""
    real, pointer = types.float64, types.CPointer
    signature = types.void(pointer(pointer(real)), pointer(types.int64), real, real, real, real)
    return cfunc(signature, error_model="numpy")(solve_rows)
