"""All that is known of each effect measure. To add one, write its formula and its entry in `MEASURES`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, gammaln

from drmeta._core.validate import Array
from drmeta.prepare._checks import refuse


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
    data : {"counts", "means", "correlations", "proportions", ""}
        The raw data from which it is computed, if any. The first measure of each kind is its default.
    formula : callable or None
        From checked raw data to effects and their variances. Counts and proportions come as each group's
        events and non-events, with 0.5 added where one is zero.
    headers : str
        A regular expression for its names in a table, in lower case and without spaces or punctuation.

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
    data: str = ""
    formula: Callable[..., tuple[Array, Array]] | None = None
    headers: str = ""

    @property
    def transformed(self) -> bool:
        """Whether the natural scale differs from the pooled one."""
        return self.inverse is not None

    @property
    def is_ratio(self) -> bool:
        """Whether what is pooled is the logarithm of a ratio."""
        return self.inverse is np.exp

    def natural(self, values: ArrayLike) -> Array:
        """Return estimates or limits on the natural scale. Their order is kept.

        Parameters
        ----------
        values : array_like
            On the scale that is pooled.

        Returns
        -------
        ndarray
            The same values on the natural scale.
        """
        pooled = np.asarray(values, dtype=float)
        with np.errstate(over="ignore"):
            return self.inverse(pooled) if self.inverse else pooled


def _odds_ratio(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    return np.log(a / b) - np.log(c / d), 1 / a + 1 / b + 1 / c + 1 / d


def _risk_ratio(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    n1, n2 = a + b, c + d
    return np.log(a / n1) - np.log(c / n2), b / (a * n1) + d / (c * n2)


def _risk_difference(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    n1, n2 = a + b, c + d
    return a / n1 - c / n2, a * b / n1**3 + c * d / n2**3


def _hedges_g(m1: Array, s1: Array, n1: Array, m2: Array, s2: Array, n2: Array) -> tuple[Array, Array]:
    df = n1 + n2 - 2
    unbiasing = np.exp(gammaln(df / 2) - gammaln((df - 1) / 2)) / np.sqrt(df / 2)
    g = unbiasing * (m1 - m2) / np.sqrt(((n1 - 1) * s1**2 + (n2 - 1) * s2**2) / df)
    return g, 1 / n1 + 1 / n2 + g**2 / (2 * (n1 + n2))


def _mean_difference(m1: Array, s1: Array, n1: Array, m2: Array, s2: Array, n2: Array) -> tuple[Array, Array]:
    return m1 - m2, s1**2 / n1 + s2**2 / n2


def _ratio_of_means(m1: Array, s1: Array, n1: Array, m2: Array, s2: Array, n2: Array) -> tuple[Array, Array]:
    fault = "the means are {} and {}, but the logarithm of their ratio needs both on one side of 0"
    refuse(m1 * m2 <= 0, fault, m1, m2)
    return np.log(m1 / m2), (s1 / m1) ** 2 / n1 + (s2 / m2) ** 2 / n2


def _fishers_z(r: Array, n: Array) -> tuple[Array, Array]:
    refuse(n <= 3, "the sample size is {}, but Fisher's z needs more than 3", n)
    return np.arctanh(r), 1 / (n - 3)


def _logit(a: Array, b: Array) -> tuple[Array, Array]:
    return np.log(a / b), 1 / a + 1 / b


MEASURES = {
    measure.code: measure
    for measure in (
        Measure(
            "OR",
            "log odds ratio",
            "odds ratio",
            1.0,
            np.exp,
            data="counts",
            formula=_odds_ratio,
            headers="a?or|(?:peto)?oddsratios?|petoor",
        ),
        Measure(
            "RR",
            "log risk ratio",
            "risk ratio",
            1.0,
            np.exp,
            data="counts",
            formula=_risk_ratio,
            headers="a?rr|riskratios?|relativerisks?",
        ),
        Measure(
            "RD",
            "risk difference",
            "risk difference",
            data="counts",
            formula=_risk_difference,
            headers="rd|riskdifference",
        ),
        Measure(
            "SMD",
            "Hedges' g",
            "Hedges' g",
            data="means",
            formula=_hedges_g,
            headers="smd|(?:standardi[sz]ed|std)meandiff(?:erence)?|stddiffinmeans",
        ),
        Measure(
            "MD",
            "mean difference",
            "mean difference",
            data="means",
            formula=_mean_difference,
            headers="w?md|meandiff(?:erence)?|diff(?:erence)?inmeans",
        ),
        Measure(
            "ROM",
            "log ratio of means",
            "ratio of means",
            1.0,
            np.exp,
            data="means",
            formula=_ratio_of_means,
            headers="rom|ratioofmeans",
        ),
        Measure(
            "ZCOR",
            "Fisher's z",
            "correlation",
            0.0,
            np.tanh,
            data="correlations",
            formula=_fishers_z,
            headers="fishers?z|zcor",
        ),
        Measure(
            "PLO",
            "logit",
            "proportion",
            None,
            expit,
            data="proportions",
            formula=_logit,
            headers="prevalence|proportion|prop",
        ),
        # Effects that came ready-made: ratios of an unstated kind, and anything else.
        Measure("RATIO", "log ratio", "ratio", 1.0, np.exp),
        Measure("GEN", "effect", "effect"),
    )
}


def _codes_for(data: str) -> tuple[str, ...]:
    """Return the measures that a kind of raw data allows, with the default first."""
    return tuple(code for code, measure in MEASURES.items() if measure.data == data)
