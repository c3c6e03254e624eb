"""What a fit holds, and what follows from that by arithmetic alone.

The intervals take these classes, and `drmeta.model` adds the methods that call the intervals.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drmeta._core.validate import Array, unit_interval
from drmeta.errors import InputError

# A Python scalar in one fit, and an array of n in many.
Real = TypeVar("Real", bound=float | Array)
Flag = TypeVar("Flag", bound=bool | NDArray[np.bool_])
Count = TypeVar("Count", bound=int | NDArray[np.int64])


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Generic[Real, Flag, Count]):
    """The data and the maximum of one fit or of many. `drmeta.model.Fitted` describes the fields."""

    coef: Array
    cov: Array
    weights: Array
    tau0_sq: Real
    gamma: Real
    loglik: Real
    identified: Flag
    converged: Flag
    evaluations: Count
    effect: Array
    variance: Array
    score: Array
    design: Array
    names: tuple[str, ...]
    method: str
    gamma_bounds: tuple[float, float]

    @property
    def k(self) -> int:
        """Number of studies."""
        return self.effect.shape[-1]

    @property
    def p(self) -> int:
        """Number of location coefficients."""
        return self.coef.shape[-1]

    @property
    def se(self) -> Array:
        """Plug-in standard errors of the coefficients."""
        return np.sqrt(np.diagonal(self.cov, axis1=-2, axis2=-1))

    @property
    def weight_shares(self) -> Array:
        """The weights, scaled to sum to 1."""
        return self.weights / self.weights.sum(axis=-1, keepdims=True)

    @property
    def fitted(self) -> Array:
        """Each study's fitted mean."""
        return np.einsum("...kp,...p->...k", self.design, self.coef)

    @property
    def residuals(self) -> Array:
        """Effects minus fitted means."""
        return self.effect - self.fitted

    @property
    def homogeneous(self) -> Flag:
        """Whether the between-study variance is exactly 0."""
        return cast(Flag, self.tau0_sq == 0)

    @property
    def at_zero(self) -> Flag:
        """Whether gamma is exactly 0, so that the fit is the random-effects fit."""
        return cast(Flag, self.gamma == 0)

    @property
    def at_bound(self) -> Flag:
        """Whether the search for gamma was stopped by a bound other than 0."""
        lower, upper = self.gamma_bounds
        on_bound = (self.gamma == lower) | (self.gamma == upper)
        return cast(Flag, on_bound & (self.gamma != 0) & self.identified & (lower < upper))

    def tau_sq(self, score: ArrayLike) -> Array:
        """The fitted between-study variance at these scores.

        Parameters
        ----------
        score : array_like
            Scores from 0 to 1.

        Returns
        -------
        ndarray
            Shaped like `score`. For `Fits`, one row for each dataset.
        """
        score = unit_interval(score)
        trailing = (..., *[None] * score.ndim)
        return np.asarray(self.tau0_sq)[trailing] * np.exp(-np.asarray(self.gamma)[trailing] * score)

    def variance_ratio(self, low: float | None = None, high: float | None = None) -> Real:
        """The between-study variance at `high` over that at `low` (Equation 8).

        Parameters
        ----------
        low, high : float, optional
            The scores to compare; by default the lowest and the highest observed.

        Returns
        -------
        float, or ndarray for many fits
            With no heterogeneity the ratio is 0 / 0, and the result is NaN.
        """
        start = self.score.min(axis=-1) if low is None else unit_interval(low)
        end = self.score.max(axis=-1) if high is None else unit_interval(high)
        if np.any(start > end):
            raise InputError("A contrast runs from a low score to a high one, but low exceeds high.")
        return cast(Real, np.where(self.homogeneous, np.nan, np.exp(-self.gamma * (end - start)))[()])

    def attenuation(self, low: float | None = None, high: float | None = None) -> Real:
        """The proportional fall in between-study variance from `low` to `high`.

        Parameters
        ----------
        low, high : float, optional
            The scores to compare; by default the lowest and the highest observed.

        Returns
        -------
        float, or ndarray for many fits
            One minus `variance_ratio`.
        """
        return cast(Real, 1 - self.variance_ratio(low, high))


def check_fit(fit: object, kind: type | None = None) -> None:
    """Refuse anything but one fit, or one of this kind; the usual slip is to pass the comparison set."""
    if not (isinstance(fit, kind) if kind else isinstance(fit, Estimates) and fit.coef.ndim == 1):
        raise InputError(f'This takes one fit, such as comparison["DR"], not a {type(fit).__name__}.')
