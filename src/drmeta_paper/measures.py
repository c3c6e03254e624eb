"""Performance measures, each with its Monte Carlo standard error (Morris, White and Crowther 2019).

Every function takes one value per replicate; a function of two arrays treats them as paired.
With fewer than two replicates the result is missing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

Values = NDArray[Any]


class Measure(NamedTuple):
    """A Monte Carlo estimate and its standard error."""

    value: float
    mcse: float


MISSING = Measure(np.nan, np.nan)


def mean(values: Values) -> Measure:
    """The mean: of errors it is the bias, and of paired differences the mean difference."""
    if len(values) < 2:
        return MISSING
    return Measure(values.mean(), values.std(ddof=1) / np.sqrt(len(values)))


def share(events: Values) -> Measure:
    """The share of true values, with the binomial standard error."""
    if len(events) < 2:
        return MISSING
    rate = events.mean()
    return Measure(rate, np.sqrt(rate * (1 - rate) / len(events)))


def root_mean_square(values: Values) -> Measure:
    """The RMSE if given errors, and the model standard error if given standard errors."""
    return _root(mean(values**2))


def standard_deviation(values: Values) -> Measure:
    """The empirical standard error. Its own error does not assume that the estimates are normal."""
    if len(values) < 2:
        return MISSING
    return _root(mean((values - values.mean()) ** 2 * len(values) / (len(values) - 1)))


def ratio_of_means(top: Values, bottom: Values) -> Measure:
    """The ratio of two means over the same replicates, with the delta-method error."""
    if len(top) < 2:
        return MISSING
    ratio = top.mean() / bottom.mean()
    return Measure(ratio, mean(top - ratio * bottom).mcse / abs(bottom.mean()))


def rmse_ratio(errors: Values, baseline: Values) -> Measure:
    """The ratio of two RMSEs over the same replicates."""
    return _root(ratio_of_means(errors**2, baseline**2))


def median(values: Values) -> Measure:
    """The median, with its exact bootstrap standard error (Maritz and Jarrett 1978).

    This needs no density, so it still works when many estimates sit exactly on a boundary.
    """
    size = len(values)
    if size < 2:
        return MISSING
    middle = np.median(values)
    offsets = np.sort(values) - middle
    chance = np.diff(betainc((size + 1) / 2, (size + 1) / 2, np.linspace(0, 1, size + 1)))
    centre = np.sum(chance * offsets)
    return Measure(middle, np.sqrt(np.sum(chance * (offsets - centre) ** 2)))


def _root(square: Measure) -> Measure:
    root = np.sqrt(square.value)
    return Measure(root, square.mcse / (2 * root) if root else 0.0)
