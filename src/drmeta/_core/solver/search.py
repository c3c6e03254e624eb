"""The search for the maximum, in the numbered steps of the chapter on estimation.

`best_at` finds the best t at one gamma (steps 1 to 3), and `maximise` the best gamma (steps 4 to 7). The
chapter derives the bounds used here, and says what they do not guarantee.
"""

import math
from typing import NamedTuple, cast

import numpy as np
from numba.extending import register_jitable

from .layout import DEEPEST, Array, Starts
from .likelihood import OPTIONS, derivatives, log_determinant, set_gamma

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
NOWHERE, UP, DOWN, EITHER = cast("list[int]", np.arange(4))
# Entries of `Search.tally`.
CALLS, FAILURES = range(2)

routine = register_jitable(fastmath=False, **OPTIONS)


class Search(NamedTuple):
    """One dataset, and the memory in which it is searched."""

    work: Array  # see `likelihood`
    factor: Array
    starts: Starts
    reml: float
    k: int
    spread: float  # the range of the scores
    pending: Array  # a stack with a `Peak` in each row
    tally: Array  # evaluations made, and loops that ran out of iterations


class Point(NamedTuple):
    """The likelihood's derivatives at one t."""

    t: float
    ratio: float  # of cost to gain: the likelihood falls in t where this exceeds 1
    cost: float
    gain: float
    q: float
    tilt: float  # see `derivatives`


class Peak(NamedTuple):
    """The best t at one gamma."""

    gamma: float
    t: float
    loglik: float
    slope: float  # of the profile likelihood in gamma
    tilt: float
    regular: bool  # no second peak in t, and no sign of one forming


@routine
def best_at(search: Search, gamma: float, onward: int) -> Peak:
    """Walk up from t = 0 until no peak can remain, and return the highest peak passed.

    `onward` says where the search in gamma may go from here. If the tilt points that way, this gamma is not
    the answer, and its peak is located only as closely as the next step needs.
    """
    m = set_gamma(search.work, gamma, search.k)
    best = last = Point(0.0, math.inf, 0.0, 0.0, 0.0, 0.0)
    t, height, regular = 0.0, -math.inf, True
    for _ in range(MAX_ITERATIONS):
        here = _evaluate(search, t)
        if t > 0 and here.ratio < min(last.ratio, 2) and last.ratio > 0.5:
            regular = False  # a ratio that falls near 1 is the mark of a second peak
        if here.ratio >= 1 and (t == 0 or last.ratio < 1):
            top = _refine(search, last, here, m, onward if regular else NOWHERE)
            loglik = -(log_determinant(search.work, search.factor, search.starts, search.reml) + top.q) / 2
            if loglik > height + TIE * search.k:
                best, height = top, loglik
        if _no_peak_beyond(here, m):
            break
        last, t = here, _step(last, here, m)
    else:
        search.tally[FAILURES] += 1
    return Peak(gamma, best.t, height, best.t * best.gain * best.tilt / 2, best.tilt, regular)


@routine
def _step(last: Point, here: Point, m: float) -> float:
    """Step 1: the next t, a little beyond the stretch in which the ratio cannot reach 1."""
    proved = here.ratio if here.ratio > 1 else 1 / math.sqrt(here.ratio)
    # A ratio that lingers near 1 can cross it and return within a short step.
    overstep = OVERSTEP if here.ratio > 1.1 * last.ratio else min(2 * proved - 0.95, OVERSTEP)
    return (here.t + m) * min(proved * overstep, LONGEST_STEP) - m


@routine
def _refine(search: Search, before: Point, point: Point, m: float, onward: int) -> Point:
    """Step 2: the peak between two points, where the ratio crosses 1."""
    a, fa, b, fb = before.t, before.ratio - 1, point.t, min(point.ratio, 1e6) - 1
    for _ in range(10 * MAX_ITERATIONS):
        if not (abs(fb) > TOLERANCE and abs(b - a) > TOLERANCE * (b + m)):
            return point
        if onward & (UP if point.tilt > 0 else DOWN) and abs(fb) < min(point.tilt**2, ROUGH_TOLERANCE):
            return point
        point = _evaluate(search, _secant(a, fa, b, fb))
        a, fa, b, fb = _narrow(a, fa, b, fb, point.t, min(point.ratio, 1e6) - 1)
    search.tally[FAILURES] += 1
    return point


@routine
def _no_peak_beyond(here: Point, m: float) -> bool:
    """Step 3: whether the likelihood falls at every greater t."""
    return (here.t + m) * here.cost >= here.q and here.ratio >= 1


@routine
def maximise(search: Search, lower: float, upper: float, goal: float) -> tuple[Peak, float, bool]:
    """Return the maximum, its rise over the gamma nearest 0, and whether gamma is identified.

    A finite `goal` asks only whether the rise reaches it: the point returned does if the maximum does.
    """
    tie = TIE * search.k
    centre = best_at(search, min(max(0.0, lower), upper), NOWHERE)
    if lower == upper or search.spread == 0:
        return centre, 0.0, lower == upper

    last = _lay_grid(search, centre, lower, upper)
    best, lowest = centre, centre.loglik
    for row in range(last + 1):
        point = _get(search, row)
        lowest = min(lowest, point.loglik)
        if point.loglik > best.loglik:
            best = point
    preferred = centre, _get(search, 0), _get(search, last)
    best = _explore(search, last, best, centre.loglik + goal)

    # Step 7: among equals, prefer the value nearest 0 and then a bound, so that these are reached exactly.
    identified = best.loglik - lowest > tie
    for point in preferred:
        if point.loglik >= best.loglik - tie:
            return point, point.loglik - centre.loglik, identified
    return best, best.loglik - centre.loglik, identified


@routine
def _lay_grid(search: Search, centre: Peak, lower: float, upper: float) -> int:
    """Step 4: stack the profile on a grid, from the upper bound down. Return the last row filled."""
    above = math.ceil((upper - centre.gamma) * search.spread / COARSE_STEP)
    below = math.ceil((centre.gamma - lower) * search.spread / COARSE_STEP)
    if not 0 <= above + below < len(search.pending) - DEEPEST:  # compiled code checks no index
        search.tally[FAILURES] += 1
        above = below = 0
    _put(search, above, centre)
    for j in range(above):
        gamma = upper - (upper - centre.gamma) * j / above
        _put(search, j, best_at(search, gamma, EITHER if j else DOWN))
    for j in range(below):
        gamma = lower + (centre.gamma - lower) * j / below
        _put(search, above + below - j, best_at(search, gamma, EITHER if j else UP))
    return above + below


@routine
def _explore(search: Search, row: int, best: Peak, enough: float) -> Peak:
    """Take the intervals between pending points from the left, halving or climbing each until it is clear."""
    tie = TIE * search.k
    left, row = _get(search, row), row - 1
    while row >= 0 and not best.loglik >= enough:
        right = _get(search, row)
        step = (right.gamma - left.gamma) * search.spread
        to_beat = enough if enough < math.inf else best.loglik
        within_reach = max(left.loglik, right.loglik) + search.k * step**2 / 32 >= to_beat
        if within_reach and step > FINE_STEP and _may_hide_peak(left, right, tie):
            point = best_at(search, (left.gamma + right.gamma) / 2, NOWHERE)
        elif within_reach and left.tilt > 0 > right.tilt:
            point = _climb(search, left, right)
        else:
            left, row = right, row - 1
            continue
        row += 1
        _put(search, row, point)
        if point.loglik > best.loglik - (tie if point.tilt == 0 else 0.0):
            best = point
    return best


@routine
def _may_hide_peak(left: Peak, right: Peak, tie: float) -> bool:
    """Step 5: whether to halve an interval, because the profile may do more than its ends show."""
    if not (left.regular and right.regular):
        return True
    if left.slope * right.slope < 0:
        return False
    # A cubic with these ends is surely monotone unless the slopes promise over three times the actual rise.
    promised = (left.slope + right.slope) * (right.gamma - left.gamma)
    return abs(promised) > 3 * math.copysign(1.0, promised) * (right.loglik - left.loglik) + tie


@routine
def _climb(search: Search, left: Peak, right: Peak) -> Peak:
    """Step 6: the point where the tilt turns from positive to negative, marked by a tilt of exactly 0."""
    level = 10 * TOLERANCE * search.spread
    # A quick guess stands only if a full walk in t confirms it.
    gamma = _guess_summit(search, left, right)
    if not math.isnan(gamma):
        point = best_at(search, gamma, NOWHERE)
        if not abs(point.tilt) > level:
            return Peak(gamma, point.t, point.loglik, 0.0, 0.0, point.regular)

    a, fa, b, fb = left.gamma, left.tilt, right.gamma, right.tilt
    for _ in range(MAX_ITERATIONS):
        point = best_at(search, _secant(a, fa, b, fb), NOWHERE)
        if not abs(point.tilt) > level or abs(b - a) * search.spread < TOLERANCE:
            return Peak(point.gamma, point.t, point.loglik, 0.0, 0.0, point.regular)
        a, fa, b, fb = _narrow(a, fa, b, fb, point.gamma, point.tilt)
    search.tally[FAILURES] += 1
    return Peak(b, 0.0, -math.inf, 0.0, 0.0, True)


@routine
def _guess_summit(search: Search, left: Peak, right: Peak) -> float:
    """The gamma at which the tilt is 0, found by following one peak in t; NaN if the peak is lost."""
    if not (left.regular and right.regular and left.t * right.t > 0):
        return math.nan
    a, fa, b, fb = left.gamma, left.tilt, right.gamma, right.tilt
    t, last_t, last_gamma = right.t, left.t, left.gamma
    for _ in range(MAX_ITERATIONS):
        gamma = _secant(a, fa, b, fb)
        if not abs(fb) > LAST_STEP * search.spread:
            return gamma
        guess = t * (last_t / t) ** ((gamma - b) / (last_gamma - b))
        last_t, last_gamma = t, b
        t, tilt = _follow(search, gamma, guess)
        if math.isnan(tilt):
            break
        a, fa, b, fb = _narrow(a, fa, b, fb, gamma, tilt)
    return math.nan


@routine
def _follow(search: Search, gamma: float, t: float) -> tuple[float, float]:
    """From a guess at t, return the nearby peak's t and tilt. The tilt is NaN if there is none."""
    m = set_gamma(search.work, gamma, search.k)
    last_t, last_excess, last_tilt = -m, -1.0, 0.0  # exact when all v / e are equal
    for attempt in range(8):
        here = _evaluate(search, t)
        excess = here.ratio - 1
        share = excess / (excess - last_excess)
        root, tilt = t - share * (t - last_t), here.tilt - share * (here.tilt - last_tilt)
        if not root >= 0:
            break
        if abs(excess) < TOLERANCE or (attempt > 0 and abs(excess * last_excess) < abs(tilt) / 100):
            return root, tilt
        last_t, last_excess, last_tilt, t = t, excess, here.tilt, root
    return 0.0, math.nan


@routine
def _evaluate(search: Search, t: float) -> Point:
    search.tally[CALLS] += 1
    cost, gain, q, tilt = derivatives(search.work, search.factor, search.starts, search.reml, t)
    return Point(t, max(cost / gain, 1e-30), cost, gain, q, tilt)


@routine
def _secant(a: float, fa: float, b: float, fb: float) -> float:
    return b - fb * (b - a) / (fb - fa)


@routine
def _narrow(a: float, fa: float, b: float, fb: float, x: float, fx: float) -> tuple[float, ...]:
    """Put x in the bracket (a, b) of a root, with b the newer end (Anderson and Björck, 1973)."""
    if (fx < 0) != (fb < 0):
        return b, fb, x, fx
    damping = 1 - fx / fb
    return a, fa * (damping if damping > 0.1 else 0.5), x, fx


@routine
def _put(search: Search, row: int, peak: Peak) -> None:
    x = search.pending[row]
    x[0], x[1], x[2], x[3], x[4], x[5] = peak


@routine
def _get(search: Search, row: int) -> Peak:
    x = search.pending[row]
    return Peak(x[0], x[1], x[2], x[3], x[4], x[5] > 0)
