"""Effect sizes and their sampling variances from raw data, equal to the defaults of metafor's ``escalc``.

Group 1 is compared with group 2. A missing input gives a missing (NaN) result, and impossible data raises
`RowError`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from drmeta._validate import Array, check_choice
from drmeta.prepare._checks import columns, refuse
from drmeta.prepare.measures import MEASURES, Measure

# The measures that each kind of data allows, with the default first.
OF_COUNTS = ("OR", "RR", "RD")
OF_MEANS = ("SMD", "MD", "ROM")


@dataclass(frozen=True, eq=False)
class Effects:
    """One effect size for each row.

    Attributes
    ----------
    effect, variance : ndarray
        On the scale that is pooled. Both are NaN where a row has no estimate.
    measure : Measure
    cells : ndarray or None
        For counts, a row of events and non-events of each group in turn, before any 0.5 was added.
    """

    effect: Array
    variance: Array
    measure: Measure
    cells: Array | None = None


def from_counts(
    events1: ArrayLike, total1: ArrayLike, events2: ArrayLike, total2: ArrayLike, measure: str = "OR"
) -> Effects:
    """Compare two groups by their events and totals; see `from_cells`.

    Examples
    --------
    >>> ratios = from_counts([10, 0], [100, 40], [20, 0], [100, 40], "RR")
    >>> ratios.measure.natural(ratios.effect).round(3).tolist()
    [0.5, nan]
    """
    a, n1, c, n2 = columns(events1=events1, total1=total1, events2=events2, total2=total2)
    return from_cells(a, _non_events(a, n1), c, _non_events(c, n2), measure)


def from_cells(
    events1: ArrayLike, others1: ArrayLike, events2: ArrayLike, others2: ArrayLike, measure: str = "OR"
) -> Effects:
    """Compare two groups by their events and non-events.

    A row with a zero cell has 0.5 added to all four. A row in which nobody has the event, or everybody
    has it, says nothing about a ratio: its OR and RR are NaN.

    Parameters
    ----------
    events1, others1, events2, others2 : array_like
        The numbers with and without the event, in each group.
    measure : {"OR", "RR", "RD"}
        The log odds ratio, the log risk ratio or the risk difference.
    """
    check_choice(measure, "measure", OF_COUNTS)
    cells = np.array(columns(events1=events1, others1=others1, events2=events2, others2=others2))
    a, b, c, d = _corrected(cells)
    n1, n2 = a + b, c + d
    if measure == "OR":
        effect, variance = np.log(a / b) - np.log(c / d), 1 / a + 1 / b + 1 / c + 1 / d
    elif measure == "RR":
        effect, variance = np.log(a / n1) - np.log(c / n2), b / (a * n1) + d / (c * n2)
    else:
        effect, variance = a / n1 - c / n2, a * b / n1**3 + c * d / n2**3
    if measure != "RD":
        effect[(cells[0] + cells[2] == 0) | (cells[1] + cells[3] == 0)] = np.nan
    return _effects(effect, variance, measure, cells.T)


def from_means(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    measure: str = "SMD",
) -> Effects:
    """Compare two groups by their means.

    Parameters
    ----------
    mean1, sd1, n1, mean2, sd2, n2 : array_like
        Each group's mean, standard deviation and size.
    measure : {"SMD", "MD", "ROM"}
        Hedges' g, the mean difference or the log ratio of means.

    Examples
    --------
    >>> from_means([12], [4], [20], [10], [4], [20]).effect.round(3).tolist()
    [0.49]
    """
    check_choice(measure, "measure", OF_MEANS)
    m1, s1, k1, m2, s2, k2 = columns(mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    for sd, size in ((s1, k1), (s2, k2)):
        refuse(sd < 0, "a standard deviation is {}, but cannot be negative", sd)
        refuse(size < 2, "a group's size is {}, but a standard deviation needs at least 2", size)
    refuse((s1 == 0) & (s2 == 0), "both standard deviations are 0")
    if measure == "MD":
        return _effects(m1 - m2, s1**2 / k1 + s2**2 / k2, measure)
    if measure == "ROM":
        fault = "the means are {} and {}, but the logarithm of their ratio needs both on one side of 0"
        refuse(m1 * m2 <= 0, fault, m1, m2)
        return _effects(np.log(m1 / m2), (s1 / m1) ** 2 / k1 + (s2 / m2) ** 2 / k2, measure)
    df = k1 + k2 - 2
    unbiasing = np.exp(gammaln(df / 2) - gammaln((df - 1) / 2)) / np.sqrt(df / 2)
    g = unbiasing * (m1 - m2) / np.sqrt(((k1 - 1) * s1**2 + (k2 - 1) * s2**2) / df)
    return _effects(g, 1 / k1 + 1 / k2 + g**2 / (2 * (k1 + k2)), measure)


def from_correlations(r: ArrayLike, n: ArrayLike) -> Effects:
    """Return Fisher's z of correlations `r` in samples of size `n`.

    Examples
    --------
    >>> from_correlations([0.5], [103]).variance.tolist()
    [0.01]
    """
    correlation, size = columns(r=r, n=n)
    refuse(
        abs(correlation) >= 1, "the correlation is {}, but must lie strictly between -1 and 1", correlation
    )
    refuse(size <= 3, "the sample size is {}, but Fisher's z needs more than 3", size)
    return _effects(np.arctanh(correlation), 1 / (size - 3), "ZCOR")


def from_proportions(events: ArrayLike, total: ArrayLike) -> Effects:
    """Return the logits of proportions. A row with no events, or only events, has 0.5 added to both counts.

    Examples
    --------
    >>> from_proportions([20], [40]).effect.tolist()
    [0.0]
    """
    count, size = columns(events=events, total=total)
    cells = np.array([count, _non_events(count, size)])
    a, b = _corrected(cells)
    return _effects(np.log(a / b), 1 / a + 1 / b, "PLO", cells.T)


def _non_events(events: Array, total: Array) -> Array:
    refuse(total < 0, "a total is {}, but cannot be negative", total)
    refuse(events > total, "there are {} events in a total of {}", events, total)
    return total - events


def _corrected(cells: Array) -> Array:
    for events, others in zip(cells[::2], cells[1::2], strict=True):
        for count in (events, others):
            refuse(count < 0, "a count is {}, but cannot be negative", count)
        refuse(events + others == 0, "a group has nobody in it")
    return cells + 0.5 * (cells == 0).any(axis=0)


def _effects(effect: Array, variance: Array, measure: str, cells: Array | None = None) -> Effects:
    lacking = np.isnan(effect) | np.isnan(variance)
    effect[lacking] = variance[lacking] = np.nan
    return Effects(effect, variance, MEASURES[measure], cells)
