"""The profiled likelihood of one dataset and its derivatives, in time and memory linear in k.

With total variances s = v + t e, where e = exp(-gamma c) and c is the centred score,

    -2 loglik = L + Q,    L = sum(log s) [+ log det X'WX],    Q = r'Wr.

Let P be the diagonal of W [- WX (X'WX)^-1 X'W], with brackets for REML only, and u = W r. Then

    dL/dt = sum(e P),    -dQ/dt = sum(e u^2),

and the derivatives in gamma are the same sums with a further factor -t c.

A dataset lives in the rows of one array, `work`, padded with studies that add nothing to any sum so that
the loops compile to whole vector instructions. `factor` receives the weighted Gram-Schmidt factorisation of
[X y]: squared norms on the diagonal, projection coefficients above it. Normal equations would lose a digit
for each decade between the variances.

Runs of neighbouring studies may each have a mean of their own. Their indicators are orthogonal, so they are
never stored: subtracting each run's weighted mean takes them all out in one pass.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from .layout import (
    ADJUSTED,
    DESIGN,
    EFFECT,
    LEVERAGE,
    RUN_WEIGHT,
    SCORE,
    SHAPE,
    VARIANCE,
    WEIGHT,
    Array,
    Starts,
)

# Nothing here allocates, and counting references to the arrays would take a third of a fit's time.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
kernel = register_jitable(
    fastmath=True, **OPTIONS
)  # fastmath lets sums be reordered into vector instructions

_TAYLOR = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_LOG2 = math.log(2)
_MANTISSA, _ONE = (1 << 52) - 1, 1023 << 52


@kernel
def set_gamma(work: Array, gamma: float, k: int) -> float:
    """Fill in e for this gamma; return the smallest v / e, below which t changes no weight much."""
    largest: Any = 0
    for i in range(work.shape[1]):
        # The library's exp takes one number at a time. 2^n exp(rest), with |rest| < 0.35, vectorises.
        x = -gamma * work[SCORE, i]
        n = np.int32(x / _LOG2 + 1023.5)
        rest = x - (n - 1023) * _LOG2
        series = 0.0
        for coefficient in _TAYLOR:
            series = series * rest + coefficient
        shape = series * np.int64(np.int64(n) << 52).view(np.float64) if i < k else 0.0
        work[SHAPE, i] = shape
        # Positive floats are ordered as their bits are, and an integer maximum vectorises.
        largest = max(largest, np.float64(shape / work[VARIANCE, i]).view(np.int64))
    return 1 / np.int64(largest).view(np.float64)


@kernel
def _sweep_runs(work: Array, factor: Array, starts: Starts) -> None:
    """Take each run's mean out of the effects and the columns, and note its leverage."""
    p = len(factor) - 1
    for run in range(len(starts) - 1):
        members = range(starts[run], starts[run + 1])
        total = cross = first = 0.0
        # Runs may be short, and then a loop costs more than its sums. So column 0, or zeros, goes with these.
        for i in members:
            total += work[WEIGHT, i]
            cross += work[WEIGHT, i] * work[EFFECT, i]
            first += work[WEIGHT, i] * work[DESIGN, i]
        work[RUN_WEIGHT, run] = total
        for i in members:
            work[ADJUSTED, i] = work[EFFECT, i] - cross / total
            work[LEVERAGE, i] = 1 / total
            if p:
                work[DESIGN + p, i] = work[DESIGN, i] - first / total
        for j in range(1, p):
            cross = 0.0
            for i in members:
                cross += work[WEIGHT, i] * work[DESIGN + j, i]
            for i in members:
                work[DESIGN + p + j, i] = work[DESIGN + j, i] - cross / total
    _sweep_columns(work, factor, 0, 0.0)


@kernel
def _sweep_columns(work: Array, factor: Array, start: int, first: float) -> None:
    """Take the columns from `start` on out of the effects, less `first` times column 0; add the leverages."""
    p, n = len(factor) - 1, work.shape[1]
    for j in range(start, p):
        z = DESIGN + p + j
        for earlier in range(j):
            x = DESIGN + p + earlier
            cross = 0.0
            for i in range(n):
                cross += work[WEIGHT, i] * work[x, i] * work[z, i]
            factor[earlier, j] = slope = cross / factor[earlier, earlier]
            for i in range(n):
                work[z, i] -= slope * work[x, i]
        norm = cross = 0.0
        for i in range(n):
            norm += work[WEIGHT, i] * work[z, i] ** 2
            cross += work[WEIGHT, i] * work[z, i] * (work[ADJUSTED, i] - first * work[DESIGN, i])
        factor[j, j] = norm
        factor[j, p] = slope = cross / norm
        for i in range(n):
            work[ADJUSTED, i] -= slope * work[z, i]
            work[LEVERAGE, i] += work[z, i] ** 2 / norm


@register_jitable(fastmath=True, forceinline=True, **OPTIONS)
def regress(work: Array, factor: Array, starts: Starts, t: float) -> tuple[float, float]:
    """Weighted least squares at t (Equation 9); return the first column's slope and 1 / its squared norm."""
    p = len(factor) - 1
    norm = cross = 0.0
    for i in range(work.shape[1]):
        w = 1 / (work[VARIANCE, i] + t * work[SHAPE, i])
        work[WEIGHT, i] = w
        norm += w * work[DESIGN, i] * work[DESIGN, i]
        cross += w * work[DESIGN, i] * work[EFFECT, i]
    if len(starts):
        _sweep_runs(work, factor, starts)
    if len(starts) or p == 0:
        return 0.0, 0.0
    factor[0, 0] = norm
    factor[0, p] = slope = cross / norm
    if p > 1:
        for i in range(work.shape[1]):
            work[ADJUSTED, i], work[LEVERAGE, i] = work[EFFECT, i], 0.0
        for j in range(1, p):
            for i in range(work.shape[1]):
                work[DESIGN + p + j, i] = work[DESIGN + j, i]
        _sweep_columns(work, factor, 1, slope)
    return slope, 1 / norm


@kernel
def derivatives(work: Array, factor: Array, starts: Starts, reml: float, t: float) -> tuple[float, ...]:
    """Return dL/dt, -dQ/dt, Q, and the tilt: the derivative in gamma of the log of -dQ/dt over dL/dt.

    The tilt holds P and u fixed. At a peak in t it has the sign of the profile likelihood's slope. At t = 0,
    where that slope vanishes, it still points to where a peak with t > 0 would first appear.
    """
    slope, inverse_norm = regress(work, factor, starts, t)
    cost = gain = q = cost_moment = gain_moment = 0.0
    for i in range(work.shape[1]):
        w, x, e = work[WEIGHT, i], work[DESIGN, i], work[SHAPE, i]
        r = work[ADJUSTED, i] - slope * x
        u = w * r
        e_p = e * w * (1 - reml * w * (x * x * inverse_norm + work[LEVERAGE, i]))
        q += u * r
        cost += e_p
        gain += e * u * u
        cost_moment += e_p * work[SCORE, i]
        gain_moment += e * u * u * work[SCORE, i]
    gain = max(gain, 1e-200)  # residuals can all be exactly zero
    return cost, gain, q, cost_moment / cost - gain_moment / gain


@kernel
def log_determinant(work: Array, factor: Array, starts: Starts, reml: float) -> float:
    """L at the weights last computed."""
    total = 0.0
    # One logarithm for each run of weights: their exponents add exactly, and 512 mantissas cannot overflow.
    for start in range(0, work.shape[1], 512):
        weights = work[WEIGHT, start : start + 512]
        exponent, mantissa = np.int64(0), 1.0
        for i in range(len(weights)):
            bits = np.float64(weights[i]).view(np.int64)
            exponent += (bits >> 52) - 1023
            mantissa *= np.int64(bits & _MANTISSA | _ONE).view(np.float64)
        total -= exponent * _LOG2 + math.log(mantissa)
    for j in range(len(factor) - 1):
        total += reml * math.log(factor[j, j])
    for run in range(len(starts) - 1):
        total += reml * math.log(work[RUN_WEIGHT, run])
    return total
