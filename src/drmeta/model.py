"""Fit the design-indexed location-scale model (Hait 2026, Equations 3 to 6 and 9)."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from drmeta._core.estimates import Count, Estimates, Flag, Real
from drmeta._core.frames import by_position
from drmeta._core.solver import Solution, solve
from drmeta._core.validate import Array, check_count, check_data, check_settings, takes_columns
from drmeta.errors import InputError
from drmeta.intervals import INTERVAL_NAMES, RECOMMENDED, conf_int, p_values

__all__ = ["Fit", "Fits", "Fitted", "fit", "fit_many"]

_DATA_FIELDS = ("effect", "variance", "score", "design")


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Estimates[Real, Flag, Count]):
    """What `Fit` and `Fits` share. Shapes are those of one fit; in `Fits` each has a leading n.

    Attributes
    ----------
    coef : ndarray, shape (p,)
        Location coefficients, intercept first.
    cov : ndarray, shape (p, p)
        Their plug-in covariance, which treats the fitted variances as known.
    weights : ndarray, shape (k,)
        Inverse total variances (Equation 5), not normalised.
    tau0_sq : float
        Between-study variance at a score of 0.
    gamma : float
        Rate at which that variance falls as the score rises.
    loglik : float
        The maximum. For REML it is ``-(sum(log s) + log det(X'WX) + r'Wr + (k - p) log(2 pi)) / 2``, with s
        the total variances; for ML the determinant goes and k - p becomes k.
    identified : bool
        False if gamma was free but every value of it fits equally well, as when `tau0_sq` is 0 or the score
        is constant. `gamma` is then the admissible value nearest 0.
    converged : bool
        False if any part of the search ran out of iterations.
    evaluations : int
        How many times the search evaluated the likelihood's derivatives.
    effect, variance, score : ndarray, shape (k,)
        The data.
    design : ndarray, shape (k, p)
        A column of ones, then the moderators.
    names : tuple of str
        A name for each coefficient.
    method : {"reml", "ml"}
        The criterion maximised.
    gamma_bounds : tuple of float
        The range searched.
    """

    def conf_int(self, level: float = 0.95, method: str = RECOMMENDED, **options: Any) -> Array:
        """Confidence limits of the coefficients.

        Parameters
        ----------
        level : float
            The confidence level.
        method : {"guarded", "plugin", "mkh", "kr", "profile", "bootstrap"}
            See `drmeta.intervals.conf_int`. The paper's is "plugin".
        **options
            Its `seed` and `draws`, for the bootstrap.

        Returns
        -------
        ndarray, shape (p, 2)
            The lower and the upper limits.
        """
        _check_options(options, 'conf_int(level=0.95, method="guarded")')
        return conf_int(self, level, method, **options)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted[float, bool, int]):
    """One fitted dataset: the fields of `Fitted`, and the studies' `labels`."""

    labels: tuple[str, ...]

    @property
    def notes(self) -> list[str]:
        """A sentence for each boundary reached and each failure."""
        notes = []
        if not self.converged:
            notes.append("The search did not converge.")
        if self.homogeneous:
            notes.append("The between-study variance is estimated as 0.")
        if not self.identified:
            notes.append("gamma is not identified: every value fits equally well.")
        elif self.at_bound:
            notes.append(f"gamma is at its bound of {self.gamma:g}.")
        elif self.at_zero and self.gamma_bounds != (0, 0):
            notes.append("gamma is 0: the fit is the one with constant heterogeneity.")
        return notes

    @property
    def moderators(self) -> pd.DataFrame | None:
        """The moderators by name, or None if there are none."""
        return by_position(pd.DataFrame(self.design[:, 1:], columns=self.names[1:])) if self.p > 1 else None

    def refit(self, *, method: str | None = None, gamma_bounds: tuple[float, float] | None = None) -> Fit:
        """Fit the same data by another method or within other bounds.

        Parameters
        ----------
        method, gamma_bounds : optional
            As in `fit`; by default those of this fit.

        Returns
        -------
        Fit
            A new fit.
        """
        method = self.method if method is None else method
        bounds = self.gamma_bounds if gamma_bounds is None else gamma_bounds
        return fit(
            self.effect, self.variance, self.score, self.moderators, method, bounds, labels=self.labels
        )

    def summary(self, level: float = 0.95, interval: str = RECOMMENDED, **options: Any) -> pd.DataFrame:
        """Tabulate the coefficients.

        Parameters
        ----------
        level : float
            The confidence level.
        interval : str
            The method of the intervals and p-values, as in `drmeta.intervals.conf_int`.
        **options
            Its `seed` and `draws`, for the bootstrap.

        Returns
        -------
        DataFrame
            A row for each: term, estimate, se, lower, upper, p_value, and the name of the `interval`. The
            standard error is the plug-in one, whatever the interval.
        """
        _check_options(options, 'summary(level=0.95, interval="guarded")')
        lower, upper = conf_int(self, level, interval, **options).T
        columns = {"term": self.names, "estimate": self.coef, "se": self.se, "lower": lower, "upper": upper}
        p_value = p_values(self, interval, **options)
        return pd.DataFrame(columns).assign(p_value=p_value, interval=INTERVAL_NAMES[interval])

    def __repr__(self) -> str:
        coef = ", ".join(f"{value:.4g}" for value in self.coef)
        scale = f"tau0_sq={self.tau0_sq:.4g}, gamma={self.gamma:.4g}"
        return " ".join([f"Fit(k={self.k}, {self.method}, coef=[{coef}], {scale})", *self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Fitted[Array, NDArray[np.bool_], NDArray[np.int64]]):
    """n fitted datasets: the fields of `Fitted` with a leading n. ``fits[i]`` is a `Fit`."""

    def __len__(self) -> int:
        return len(self.coef)

    def __getitem__(self, index: int) -> Fit:
        arrays = {name: getattr(self, name) for name in (*Solution._fields, *_DATA_FIELDS)}
        return _single(arrays, operator.index(index), self.names, self.method, self.gamma_bounds, None)

    def __repr__(self) -> str:
        return f"Fits(n={len(self)}, k={self.k}, {self.method}, not converged={np.sum(~self.converged)})"


@takes_columns
def fit(
    effect: ArrayLike,
    variance: ArrayLike,
    score: ArrayLike,
    moderators: ArrayLike | None = None,
    method: str = "reml",
    gamma_bounds: tuple[float, float] = (0, 8),
    *,
    labels: Iterable[object] | None = None,
) -> Fit:
    """Fit a meta-analysis whose between-study variance is ``tau0_sq * exp(-gamma * score)``.

    Parameters
    ----------
    effect, variance : array_like, shape (k,)
        Each study's estimate and its sampling variance (the squared standard error).
    score : array_like, shape (k,)
        Design scores between 0 and 1, coded without looking at the results.
    moderators : array_like or DataFrame, shape (k,) or (k, q), optional
        Numeric predictors of the mean. An intercept is always added, first.
    method : {"reml", "ml"}
        Restricted or ordinary maximum likelihood.
    gamma_bounds : (float, float)
        (0, 8) is DR-Meta, (0, 0) random effects, and (-8, 8) the unrestricted location-scale model. Equal
        bounds fix gamma.
    labels : iterable, optional
        Study names, for messages and tables.

    Returns
    -------
    Fit
        The highest peak of the likelihood, with any boundary reached exactly and flagged.

    Raises
    ------
    InputError
        If a value is invalid, a moderator is redundant, or there are fewer than q + 3 studies. Arguments
        are paired by position, so pandas objects whose indexes list different studies are refused too.

    References
    ----------
    Hait, S. (2026). Design-indexed heterogeneity in meta-analysis: a constrained location-scale
    specification.

    Examples
    --------
    >>> import drmeta
    >>> effect = [0.1, 0.3, 0.95, -0.2, 0.8, 0.4, 0.35, -0.55]
    >>> se = [0.1, 0.2, 0.15, 0.25, 0.2, 0.1, 0.12, 0.18]
    >>> score = [0.75, 1, 0.25, 0.5, 0.5, 1, 0.75, 0]
    >>> drmeta.fit(effect, [s**2 for s in se], score)
    Fit(k=8, reml, coef=[0.3216], tau0_sq=1.285, gamma=5.027)
    """
    method, bounds = check_settings(method, gamma_bounds)
    data = check_data(effect, variance, score, moderators, labels, many=False)
    arrays = {name: getattr(data, name) for name in _DATA_FIELDS}
    solution = solve(data.effect, data.variance, data.score, data.design, method == "reml", bounds)
    return _single(solution._asdict() | arrays, 0, data.names, method, bounds, data.labels)


def fit_many(
    effects: ArrayLike,
    variances: ArrayLike,
    scores: ArrayLike,
    moderators: ArrayLike | None = None,
    method: str = "reml",
    gamma_bounds: tuple[float, float] = (0, 8),
    *,
    threads: int | None = None,
) -> Fits:
    """Fit n datasets of k studies each, exactly as `fit` would one by one.

    Parameters
    ----------
    effects : array_like, shape (n, k)
        One dataset in each row.
    variances, scores : array_like, shape (n, k) or (k,)
        Shape (k,) is shared by all datasets.
    moderators : array_like, optional
        Shape (n, k) or (n, k, q), or (k,) or (k, q) if shared.
    method, gamma_bounds
        As in `fit`.
    threads : int, optional
        By default the environment variable NUMBA_NUM_THREADS, or else all cores. Results do not depend on it.

    Returns
    -------
    Fits
        The fields of `Fit`, each with a leading n.
    """
    method, bounds = check_settings(method, gamma_bounds)
    if threads is not None:
        check_count(threads, "threads")
    data = check_data(effects, variances, scores, moderators, None, many=True)
    solution = solve(data.effect, data.variance, data.score, data.design, method == "reml", bounds, threads)
    given = {name: getattr(data, name) for name in _DATA_FIELDS}
    arrays = {name: np.broadcast_to(x, (len(data.effect), *x.shape[1:])) for name, x in given.items()}
    return Fits(**solution._asdict(), **arrays, names=data.names, method=method, gamma_bounds=bounds)


def _check_options(options: dict[str, Any], usage: str) -> None:
    """Other packages call these arguments alpha and method."""
    if unknown := sorted(options.keys() - {"seed", "draws"}):
        raise InputError(f"There is no argument {unknown[0]!r} here. Write {usage}, with your own values.")


def _single(
    arrays: dict[str, Any],
    row: int,
    names: tuple[str, ...],
    method: str,
    bounds: tuple[float, float],
    labels: tuple[str, ...] | None,
) -> Fit:
    fields = {name: x[row] if x.ndim > 1 else x[row].item() for name, x in arrays.items()}
    labels = labels or tuple(f"Study {i + 1}" for i in range(len(fields["effect"])))
    return Fit(**fields, names=names, method=method, gamma_bounds=bounds, labels=labels)
