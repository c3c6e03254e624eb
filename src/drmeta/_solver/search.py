"""The search for the global maximum: every peak in t at each gamma, then every peak of that profile.

The chapter on estimation derives the bounds used here, and says what they do not guarantee.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from drmeta._solver.likelihood import INTERNAL, UNCOUNTED, Array, derivatives, log_determinant, set_gamma

# Steps in gamma, times the range of the scores: the first grid, and the finest subdivision of it.
COARSE_STEP, FINE_STEP = 2.0, 0.15
# How far a step in t goes beyond the stretch proved free of stationary points, and the longest step.
OVERSTEP, LONGEST_STEP = 1.6, 100.0
# On the ratio of dL/dt to -dQ/dt, and on the tilt: for an answer, for a point in passing, and for a tilt from
# which one more secant step reaches TOLERANCE.
TOLERANCE, ROUGH_TOLERANCE, LAST_STEP = 1e-9, 1e-3, 1e-6
MAX_ITERATIONS = 200
# Log likelihoods closer than this, for each study, differ only by rounding.
TIE = 1e-12
# Bit flags. As plain integers, Numba would compile `best_at` once for each.
NOWHERE, UP, DOWN, EITHER = np.arange(4)

routine = njit(fastmath=False, **UNCOUNTED)


class Peak(NamedTuple):
    """The best t at one gamma."""

    gamma: float
    t: float
    loglik: float
    slope: float  # of the profile likelihood in gamma
    tilt: float  # see `derivatives`
    regular: bool  # no second peak in t, and no sign of one forming
    converged: bool
    evaluations: int


@routine
def _narrow(a: float, fa: float, b: float, fb: float, x: float, fx: float) -> tuple[float, ...]:
    """Put x in the bracket (a, b) of a root, with b the newer end (Anderson and Björck, 1973)."""
    if (fx < 0) != (fb < 0):
        return b, fb, x, fx
    damping = 1 - fx / fb
    return a, fa * (damping if damping > 0.1 else 0.5), x, fx


@routine
def best_at(work: Array, factor: Array, reml: float, k: int, gamma: float, onward: int) -> Peak:
    """Walk up from t = 0 until no stationary point can remain, and return the highest peak passed.

    `onward` says where the search in gamma may go from here. If the tilt points that way, this gamma is not
    the answer, and its peak is located only as closely as the next step needs.
    """
    m = set_gamma(work, gamma, k)
    best = Peak(gamma, 0.0, -math.inf, 0.0, 0.0, True, True, 0)
    t, last_t, last_ratio = 0.0, 0.0, math.inf
    regular, converged, evaluations = True, False, 0
    for _ in range(MAX_ITERATIONS):
        cost, gain, q, tilt = derivatives(work, factor, reml, t)
        evaluations += 1
        ratio = max(cost / gain, 1e-30)  # the likelihood falls in t where this exceeds 1
        finished = (t + m) * cost >= q and ratio >= 1
        if t > 0 and ratio < last_ratio and ratio < 2 and last_ratio > 0.5:
            regular = False
        if ratio >= 1 and (t == 0 or last_ratio < 1):
            a, fa, b, fb = last_t, last_ratio - 1, t, min(ratio, 1e6) - 1
            while t > 0 and abs(fb) > TOLERANCE and abs(b - a) > TOLERANCE * (b + m):
                passing = regular and onward & (UP if tilt > 0 else DOWN)
                if passing and abs(fb) < min(tilt**2, ROUGH_TOLERANCE):
                    break
                x = b - fb * (b - a) / (fb - fa)
                cost, gain, q, tilt = derivatives(work, factor, reml, x)
                a, fa, b, fb = _narrow(a, fa, b, fb, x, min(cost / gain, 1e6) - 1)
                evaluations += 1
                if evaluations > 10 * MAX_ITERATIONS:
                    return Peak(gamma, b, -math.inf, 0.0, 0.0, False, False, evaluations)
            loglik = -(log_determinant(work, factor, reml) + q) / 2
            if loglik > best.loglik + TIE * k:
                best = Peak(gamma, b, loglik, b * gain * tilt / 2, tilt, True, True, 0)
        if finished:
            converged = True
            break
        proved = ratio if ratio > 1 else 1 / math.sqrt(ratio)
        # A ratio that lingers near 1 can cross it and return within a short step.
        overstep = OVERSTEP if ratio > 1.1 * last_ratio else min(2 * proved - 0.95, OVERSTEP)
        last_t, last_ratio = t, ratio
        t = (t + m) * min(proved * overstep, LONGEST_STEP) - m
    return Peak(gamma, best.t, best.loglik, best.slope, best.tilt, regular, converged, evaluations)


@routine
def _may_hide_peak(left: Peak, right: Peak, tie: float) -> bool:
    """Whether the profile between two points may do more than their slopes show."""
    if not (left.regular and right.regular):
        return True
    if left.slope * right.slope < 0:
        return False
    # A cubic with these ends is surely monotone unless the slopes promise over three times the actual rise.
    promised = (left.slope + right.slope) * (right.gamma - left.gamma)
    return abs(promised) > 3 * math.copysign(1.0, promised) * (right.loglik - left.loglik) + tie


@njit(**INTERNAL)
def maximise(
    work: Array, factor: Array, reml: float, k: int, lower: float, upper: float, spread: float
) -> tuple[Peak, bool, bool, int]:
    """Return the maximum, whether gamma is identified, whether the search converged, and its cost."""
    tie = TIE * k
    anchor = min(max(0.0, lower), upper)
    centre = best_at(work, factor, reml, k, anchor, NOWHERE)
    if lower == upper or spread == 0:
        return centre, lower == upper, centre.converged, centre.evaluations

    above = math.ceil((upper - anchor) * spread / COARSE_STEP)
    below = math.ceil((anchor - lower) * spread / COARSE_STEP)
    pending = [centre] * (above + below + 1)  # from the upper bound down, so that the next point is last
    for j in range(above):
        pending[j] = best_at(
            work, factor, reml, k, upper - (upper - anchor) * j / above, EITHER if j else DOWN
        )
    for j in range(below):
        pending[-1 - j] = best_at(
            work, factor, reml, k, lower + (anchor - lower) * j / below, EITHER if j else UP
        )
    top, bottom = pending[0], pending[-1]
    best, lowest = centre, centre.loglik
    for point in pending:
        lowest = min(lowest, point.loglik)
        if point.loglik > best.loglik:
            best = point

    left = pending.pop()
    converged, evaluations = left.converged, left.evaluations
    while pending:
        right = pending[-1]
        step = (right.gamma - left.gamma) * spread
        within_reach = max(left.loglik, right.loglik) + k * step**2 / 32 >= best.loglik
        if within_reach and step > FINE_STEP and _may_hide_peak(left, right, tie):
            point = best_at(work, factor, reml, k, (left.gamma + right.gamma) / 2, NOWHERE)
        elif within_reach and left.tilt > 0 > right.tilt:
            point = _climb(work, factor, reml, k, left, right, spread)
        else:
            left = pending.pop()
            converged, evaluations = converged and left.converged, evaluations + left.evaluations
            continue
        pending.append(point)
        if point.loglik > best.loglik - (tie if point.tilt == 0 else 0.0):
            best = point

    # Among equals, prefer the value nearest 0 and then a bound, so that these are reached exactly.
    identified = best.loglik - lowest > tie
    for point in (centre, top, bottom):
        if point.loglik >= best.loglik - tie:
            return point, identified, converged, evaluations
    return best, identified, converged, evaluations


@routine
def _follow(
    work: Array, factor: Array, reml: float, k: int, gamma: float, t: float
) -> tuple[float, float, int]:
    """From a guess at t, return the nearby peak's t and tilt (NaN if there is none), and the cost."""
    m = set_gamma(work, gamma, k)
    last_t, last_excess, last_tilt = -m, -1.0, 0.0  # exact when all v / e are equal
    for evaluations in range(1, 9):
        cost, gain, _, tilt = derivatives(work, factor, reml, t)
        excess = cost / gain - 1
        share = excess / (excess - last_excess)
        root, root_tilt = t - share * (t - last_t), tilt - share * (tilt - last_tilt)
        if not root >= 0:
            break
        if abs(excess) < TOLERANCE or (evaluations > 1 and abs(excess * last_excess) < abs(root_tilt) / 100):
            return root, root_tilt, evaluations
        last_t, last_excess, last_tilt, t = t, excess, tilt, root
    return 0.0, math.nan, evaluations


@routine
def _climb(work: Array, factor: Array, reml: float, k: int, left: Peak, right: Peak, spread: float) -> Peak:
    """Find where the tilt turns from positive to negative, and return that point with a tilt of exactly 0."""
    evaluations = 0
    # First follow the peak in t from one gamma to the next, which is quick. Its answer stands only if a full
    # walk in t confirms it; otherwise start again with a full walk at every step.
    for quick in (left.regular and right.regular and left.t * right.t > 0, False):
        a, fa, b, fb = left.gamma, left.tilt, right.gamma, right.tilt
        t, last_t, last_gamma = right.t, left.t, left.gamma
        for _ in range(MAX_ITERATIONS):
            gamma = b - fb * (b - a) / (fb - fa)
            if quick and abs(fb) > LAST_STEP * spread:
                guess = t * (last_t / t) ** ((gamma - b) / (last_gamma - b))
                last_t, last_gamma = t, b
                t, tilt, cost = _follow(work, factor, reml, k, gamma, guess)
                evaluations += cost
                if math.isnan(tilt):
                    break
            else:
                point = best_at(work, factor, reml, k, gamma, NOWHERE)
                tilt, evaluations = point.tilt, evaluations + point.evaluations
                if not abs(tilt) > 10 * TOLERANCE * spread or (not quick and abs(b - a) * spread < TOLERANCE):
                    return Peak(
                        gamma, point.t, point.loglik, 0.0, 0.0, point.regular, point.converged, evaluations
                    )
                if quick:
                    break
            a, fa, b, fb = _narrow(a, fa, b, fb, gamma, tilt)
    return Peak(b, 0.0, -math.inf, 0.0, 0.0, True, False, evaluations)
