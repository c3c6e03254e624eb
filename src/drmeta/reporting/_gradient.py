"""The size of the gradient that the verdict tested, with the interval that agrees with that test."""

import math

import numpy as np

from drmeta.gradient import GammaInterval, profile_set
from drmeta.model import Fit
from drmeta.reporting._conclusion import Conclusion
from drmeta.reporting._numbers import short, significant


def matching_interval(conclusion: Conclusion) -> GammaInterval | None:
    """The profile interval that agrees with the two one-sided tests, if there is one."""
    fit, result = conclusion.fit, conclusion.result
    if fit is None or result.alpha == 0.5:
        return None
    interval = profile_set(fit, round(1 - 2 * result.alpha, 12))
    # Over a very narrow range of scores no fit can be as steep as the test's, so this is not its interval.
    return None if result.verdict != "cannot tell" and holds_zero(interval) else interval


def holds_zero(interval: GammaInterval) -> bool:
    """Whether "no change" is in the set itself, and not merely between two of its pieces."""
    return any(low <= 0 <= high for low, high in interval.pieces)


def ratio_limits(fit: Fit, interval: GammaInterval) -> str:
    """The interval as variance ratios over the observed scores. A limit that a bound set is marked."""

    def ratio(gamma: float, mark: str) -> str:
        text = significant(math.exp(-gamma * np.ptp(fit.score)), 2)
        return mark + text if gamma in fit.gamma_bounds else text

    pieces = [f"{ratio(high, '<')} to {ratio(low, '>')}" for low, high in reversed(interval.pieces)]
    return " or ".join(pieces)


def on_interval(fit: Fit, interval: GammaInterval) -> str:
    """Those limits with their level, and what they assume."""
    return f"{short(100 * interval.level)}% CI {ratio_limits(fit, interval)}, assuming normal effects"
