"""Effect sizes and their sampling variances from raw data, equal to the defaults of metafor's ``escalc``.

Group 1 is compared with group 2. A missing input gives a missing (NaN) result, and impossible data raises
`RowError`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from drmeta._core.validate import Array, check_choice
from drmeta.prepare._checks import columns, refuse
from drmeta.prepare.measures import MEASURES, Measure, _codes_for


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
    """Compare two groups by their events and totals.

    Zero cells are treated as in `from_cells`.

    Parameters
    ----------
    events1, total1, events2, total2 : array_like
        The number with the event and the size of each group.
    measure : {"OR", "RR", "RD"}
        The log odds ratio, the log risk ratio or the risk difference.

    Returns
    -------
    Effects
        An effect and its variance for each row, on the scale that is pooled.

    See Also
    --------
    from_cells : The same, from events and non-events.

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

    Returns
    -------
    Effects
        An effect and its variance for each row, on the scale that is pooled.

    See Also
    --------
    from_counts : The same, from events and totals.
    """
    cells = np.array(columns(events1=events1, others1=others1, events2=events2, others2=others2))
    effects = _effects(measure, "counts", _corrected(cells), cells.T)
    if effects.measure.is_ratio:
        uniform = (cells[0] + cells[2] == 0) | (cells[1] + cells[3] == 0)
        effects.effect[uniform] = effects.variance[uniform] = np.nan
    return effects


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

    Returns
    -------
    Effects
        An effect and its variance for each row, on the scale that is pooled.

    Examples
    --------
    >>> from_means([12], [4], [20], [10], [4], [20]).effect.round(3).tolist()
    [0.49]
    """
    m1, s1, k1, m2, s2, k2 = columns(mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    for sd, size in ((s1, k1), (s2, k2)):
        refuse(sd < 0, "a standard deviation is {}, but cannot be negative", sd)
        refuse(size < 2, "a group's size is {}, but a standard deviation needs at least 2", size)
    refuse((s1 == 0) & (s2 == 0), "both standard deviations are 0")
    return _effects(measure, "means", (m1, s1, k1, m2, s2, k2))


def from_correlations(r: ArrayLike, n: ArrayLike, measure: str = "ZCOR") -> Effects:
    """Return Fisher's z of correlations.

    Parameters
    ----------
    r, n : array_like
        Each correlation, and the size of its sample.
    measure : {"ZCOR"}
        Fisher's z.

    Returns
    -------
    Effects
        An effect and its variance for each row, on the scale that is pooled.

    Examples
    --------
    >>> from_correlations([0.5], [103]).variance.tolist()
    [0.01]
    """
    correlation, size = columns(r=r, n=n)
    refuse(
        abs(correlation) >= 1, "the correlation is {}, but must lie strictly between -1 and 1", correlation
    )
    return _effects(measure, "correlations", (correlation, size))


def from_proportions(events: ArrayLike, total: ArrayLike, measure: str = "PLO") -> Effects:
    """Return the logits of proportions. A row with no events, or only events, has 0.5 added to both counts.

    Parameters
    ----------
    events, total : array_like
        The number with the event, and the size of the group.
    measure : {"PLO"}
        The logit.

    Returns
    -------
    Effects
        An effect and its variance for each row, on the scale that is pooled.

    Examples
    --------
    >>> from_proportions([20], [40]).effect.tolist()
    [0.0]
    """
    count, size = columns(events=events, total=total)
    cells = np.array([count, _non_events(count, size)])
    return _effects(measure, "proportions", _corrected(cells), cells.T)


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


def _effects(code: str, kind: str, data: Iterable[Array], cells: Array | None = None) -> Effects:
    check_choice(code, "measure", _codes_for(kind))
    measure = MEASURES[code]
    assert measure.formula
    effect, variance = measure.formula(*data)
    lacking = np.isnan(effect) | np.isnan(variance)
    return Effects(np.where(lacking, np.nan, effect), np.where(lacking, np.nan, variance), measure, cells)
