"""Every choice behind the first sentences. A simulation of them calls these too, on many datasets at once."""

from __future__ import annotations

from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike

from drmeta._validate import Array

# A gradient would reweight the studies towards one end, and misplace their average if the mean has a trend.
POOLED_BY: Final = "RE"


def quoted_scores(score: Array, degree: int) -> dict[str, Any]:
    """Where the mean is given: at both ends and, if it bends, at the observed score nearest to halfway."""
    ordered = np.sort(score)
    low, high = ordered[..., 0], ordered[..., -1]
    if degree < 2:
        return {"lowest": low, "highest": high}
    nearest = np.abs(ordered - (low + high)[..., None] / 2).round(12).argmin(axis=-1, keepdims=True)
    return {"lowest": low, "middle": np.take_along_axis(ordered, nearest, -1)[..., 0], "highest": high}


def has_trend(degree: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Any:
    """Whether the mean clearly changes with the score: it bends, or its slope's limits leave out 0."""
    return np.equal(degree, 2) | np.greater(lower, 0) | np.less(upper, 0)


def gradient_level(alpha: float) -> float:
    """The level of the interval that leaves out what two one-sided tests reject: 90% for tests at 5%."""
    return round(1 - 2 * alpha, 12)
