"""The one table of effect measures: the scale on which each is pooled, and the one on which it is read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from drmeta._validate import Array


@dataclass(frozen=True)
class Measure:
    """An effect measure.

    Attributes
    ----------
    code : str
        Its key in `MEASURES`, which is metafor's name for it where there is one.
    name : str
        What is pooled, such as "log odds ratio".
    natural_name : str
        What `natural` returns, such as "odds ratio".
    null : float or None
        The value of no effect on the natural scale; on the pooled scale it is 0. A proportion has none.
    inverse : callable or None
        From the pooled scale to the natural one; None where they are the same.

    Examples
    --------
    >>> MEASURES["PLO"].natural([0.0]).tolist()
    [0.5]
    """

    code: str
    name: str
    natural_name: str
    null: float | None = 0.0
    inverse: Callable[[Array], Array] | None = None

    @property
    def transformed(self) -> bool:
        """Whether the natural scale differs from the pooled one."""
        return self.inverse is not None

    @property
    def is_ratio(self) -> bool:
        """Whether what is pooled is the logarithm of a ratio."""
        return self.inverse is np.exp

    def natural(self, values: ArrayLike) -> Array:
        """Return estimates or limits on the natural scale. Their order is kept."""
        pooled = np.asarray(values, dtype=float)
        with np.errstate(over="ignore"):
            return self.inverse(pooled) if self.inverse else pooled


MEASURES = {
    measure.code: measure
    for measure in (
        Measure("OR", "log odds ratio", "odds ratio", 1.0, np.exp),
        Measure("RR", "log risk ratio", "risk ratio", 1.0, np.exp),
        Measure("RD", "risk difference", "risk difference"),
        Measure("SMD", "Hedges' g", "Hedges' g"),
        Measure("MD", "mean difference", "mean difference"),
        Measure("ROM", "log ratio of means", "ratio of means", 1.0, np.exp),
        Measure("ZCOR", "Fisher's z", "correlation", 0.0, np.tanh),
        Measure("PLO", "logit", "proportion", None, expit),
        # Effects that came ready-made: ratios of an unstated kind, and anything else.
        Measure("RATIO", "log ratio", "ratio", 1.0, np.exp),
        Measure("GEN", "effect", "effect"),
    )
}
