"""The verdict rule. It was fixed before any of our results was compared with the paper's.

exact
    A deterministic number that rounds to the printed one.
consistent
    A simulated number whose distance from the printed one, less half a unit in the last printed digit, is
    within a critical number of combined Monte Carlo standard errors. That number is Bonferroni's: if both
    runs follow the same design, the chance of even one false alarm in the ledger is about 5% at most.
explained
    Not consistent, but the single-start optimizer's result is, by the same test, and is also closer to the
    printed number than our solver's result on the same datasets.
differs
    Any other result, including one whose value or error is missing.
not run
    The configuration lacks the number's condition or fit, so there is nothing to judge.
"""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import rel_entr, stdtrit

from drmeta_paper.paper.published import PAPER_REPLICATIONS, median_mcse, scaled_mcse, share_mcse

FAMILY_ERROR = 0.05

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Simulated:
    """One of our simulated numbers, in the unit of the printed one.

    Attributes
    ----------
    value, mcse : float
    replications : int
    kind : str
        ``share`` for a proportion, ``median``, ``limit`` if the paper prints an upper limit and no estimate,
        and ``mean`` for a mean or a smooth function of means.
    percentiles : tuple of float
        For a median, the 45th and 55th percentiles of the same estimates.
    whole : float
        For a share, the value that stands for all: 1, or 100 for a percentage.
    """

    value: float
    mcse: float
    replications: int
    kind: Literal["mean", "share", "median", "limit"] = "mean"
    percentiles: tuple[float, float] = (np.nan, np.nan)
    whole: float = 1.0


def decimals(printed: str) -> int:
    """How many decimal places a number is printed to."""
    return -int(Decimal(printed).as_tuple().exponent)


def nearest_unrounded(printed: str, ours: float) -> float:
    """Of all numbers that round to the printed one, the nearest to ours."""
    return float(_towards(np.array(float(printed)), decimals(printed), ours))


def _towards(printed: Array, places: int, ours: float) -> Array:
    half_unit = 0.5 * 10.0**-places
    return np.clip(ours, printed - half_unit, printed + half_unit)


def is_exact(printed: str, ours: float) -> bool:
    """Whether our deterministic number agrees to the last printed digit, or in full with a whole number."""
    return ours == (nearest_unrounded(printed, ours) if "." in printed else float(printed))


def critical_value(comparisons: int, replications: int) -> float:
    """The largest consistent |z|. Student's t allows for errors that are estimated from a small run."""
    tail = FAMILY_ERROR / (2 * comparisons)
    return float(-stdtrit(replications - 1, tail))


def standardized_difference(printed: str, ours: Simulated) -> float:
    """Ours minus the printed number, beyond rounding, in combined Monte Carlo standard errors."""
    return float(standardize(np.array(float(printed)), decimals(printed), ours))


def standardize(printed: Array, places: int, ours: Simulated) -> Array:
    """`standardized_difference` for many values, each printed to `places` decimals."""
    if not np.isfinite([ours.value, ours.mcse]).all():
        return np.full_like(printed, np.nan)
    theirs = _towards(printed, places, ours.value)
    gap = ours.value - theirs
    if ours.kind == "share":
        return _between_shares(ours.value / ours.whole, ours.replications, theirs / ours.whole)
    agrees = (gap <= 0) if ours.kind == "limit" else (gap == 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(agrees, 0.0, gap / np.hypot(ours.mcse, paper_mcse(theirs, ours)))


def paper_mcse(theirs: Array | float, ours: Simulated) -> Array:
    """The Monte Carlo error of the paper's value. It prints none, so this is that of a run of its size."""
    if ours.kind == "share":
        return ours.whole * share_mcse(theirs / ours.whole)
    if ours.kind == "median":
        return median_mcse(ours.value, theirs, *ours.percentiles)
    return scaled_mcse(ours.mcse, ours.replications)


def is_consistent(printed: str, ours: Simulated, comparisons: int) -> bool:
    """Whether the two runs agree within Monte Carlo error, allowing for the number of comparisons."""
    return abs(standardized_difference(printed, ours)) <= critical_value(comparisons, ours.replications)


def is_explained(printed: str, single_start: Simulated, same_datasets: float, comparisons: int) -> bool:
    """Whether the single start recovers the printed number, and not just because the audit is a small run."""
    closer = abs(single_start.value - float(printed)) < abs(same_datasets - float(printed))
    return closer and is_consistent(printed, single_start, comparisons)


def _between_shares(ours: float, replications: int, theirs: Array) -> Array:
    """The signed root of the likelihood ratio for two binomial shares, which stays finite at 0 and 1."""
    pooled = (replications * ours + PAPER_REPLICATIONS * theirs) / (replications + PAPER_REPLICATIONS)

    def divergence(share: Array | float) -> Array:
        return rel_entr(share, pooled) + rel_entr(1 - share, 1 - pooled)

    deviance = 2 * (replications * divergence(ours) + PAPER_REPLICATIONS * divergence(theirs))
    return np.sign(ours - theirs) * np.sqrt(np.maximum(deviance, 0))
