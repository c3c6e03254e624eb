"""Combine the effects of each study into one, allowing for the participants that they share."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from drmeta._core.frames import require_aligned
from drmeta._core.validate import (
    _RANK_TOLERANCE,
    LARGEST_MAGNITUDE,
    Array,
    _moderator_columns,
    _Places,
)
from drmeta.errors import InputError
from drmeta.prepare._checks import columns, one_column, refuse
from drmeta.prepare._levels import Rows

DEFAULT_RHO = 0.6
_VARYING = (
    "a moderator differs within the study, and one effect for each study would lose that contrast. "
    "Combine the rows of one of its values at a time, or use metafor's rma.mv"
)


@dataclass(frozen=True, eq=False)
class Combined:
    """One effect for each study, in order of first appearance.

    Attributes
    ----------
    study : ndarray
        The studies' names.
    effect, variance : ndarray
        Each study's generalized least-squares mean, and its variance.
    rho : float
        The assumed correlation between the sampling errors of a study's effects.
    omega_sq : float
        The REML estimate of the variance among a study's true effects; 0 if no study has two.
    index : ndarray
        For each row, the position of its study.
    first, sizes : ndarray
        For each study, the position of its first row, and its number of rows.
    row_effect, row_variance : ndarray
        What was combined.
    tau_sq : float
        The variance between studies, with which omega^2 was estimated.
    row_moderators : ndarray or None
        The moderators of that fit, with a column for each.
    """

    study: NDArray[np.generic]
    effect: Array
    variance: Array
    rho: float
    omega_sq: float
    index: NDArray[np.intp]
    first: NDArray[np.intp]
    sizes: NDArray[np.intp]
    row_effect: Array
    row_variance: Array
    tau_sq: float
    row_moderators: Array | None

    @property
    def n_split(self) -> int:
        """The number of studies with several effects. Only these tell omega^2 from tau^2."""
        return int((self.sizes > 1).sum())

    def average(self, values: ArrayLike) -> Array:
        """Return each study's plain mean of a score that has one value for each row.

        Parameters
        ----------
        values : array_like
            One for each row that was combined.

        Returns
        -------
        ndarray
            One for each study.
        """
        rows, _ = columns(values=values, effect=self.row_effect)
        start = rows[self.first]  # so that a constant comes back exactly, and tied scores stay tied
        return start + np.bincount(self.index, rows - start[self.index]) / self.sizes

    def at_rho(self, rho: float) -> "Combined":
        """Combine the same rows under another correlation.

        Parameters
        ----------
        rho : float
            The correlation between the sampling errors of a study's effects: at least 0, and below 1.

        Returns
        -------
        Combined
            With omega^2 estimated afresh, in the same way.
        """
        rows = self.row_effect, self.row_variance, self.study[self.index]
        return combine_effects(*rows, rho, moderators=self.row_moderators)

    def by_score(self, score: ArrayLike) -> "ByScore":
        """Combine the same rows with an omega^2 that depends on the score, which has a value for each study.

        If strong studies' own effects agree better, one omega^2 would pass that off as less heterogeneity
        between those studies. So omega^2 is estimated by REML at the lowest, the middle and the highest of
        the scores of studies with several effects. It follows straight lines between these, and is level
        beyond them. A score with two or three levels therefore gets an estimate for each.

        Only differences within studies count here: estimated jointly with one tau^2, this omega^2 would
        absorb the very gradient that is to be tested. If those studies share one score, it is `omega_sq`.

        Parameters
        ----------
        score : array_like
            One for each study.

        Returns
        -------
        ByScore
            Each study's effect, variance and omega^2.
        """
        scores, _ = columns(score=score, effect=self.effect)
        refuse(~np.isfinite(scores), "the score is {}, but must be a number", scores)
        order = np.argsort(self.index, kind="stable")
        rows = Rows(self.row_effect[order], self.row_variance[order], self.sizes, self.rho)
        omega_sq = rows.estimate_along(scores, self.omega_sq)
        at = rows.evaluate(omega_sq[None])
        return ByScore(at.mean[0], at.variance[0], omega_sq)


class ByScore(NamedTuple):
    """Each study's effect, its variance, and the variance among its own true effects."""

    effect: Array
    variance: Array
    omega_sq: Array


def combine_effects(
    effect: ArrayLike,
    variance: ArrayLike,
    study: Iterable[Hashable],
    rho: float = DEFAULT_RHO,
    *,
    moderators: ArrayLike | None = None,
) -> Combined:
    """Reduce several effects a study to one, in time and memory linear in the rows.

    A study's effects have variances ``v_i + omega^2`` and covariances ``rho sqrt(v_i v_j)``. One ``omega^2``
    is estimated for the whole table by REML, jointly with the variance between studies. It is added to the
    variance of a study with a single effect too, since that effect is one of those that it might have
    reported. A random-effects fit to the result by REML is then the three-level model, metafor's
    ``random = ~ 1 | study/row``.

    Parameters
    ----------
    effect, variance : array_like
        One for each row.
    study : iterable
        Each row's study. Rows with equal values are combined, wherever they stand.
    rho : float
        The correlation between the sampling errors of a study's effects: at least 0, and below 1.
    moderators : array_like or DataFrame, optional
        Those of the three-level model, with a value for each row. Each must be constant within a study.

    Returns
    -------
    Combined
        One effect and variance for each study, and what they were made from.

    Examples
    --------
    >>> combined = combine_effects([0.2, 0.3, 0.7], [0.1, 0.1, 0.2], ["A", "A", "B"])
    >>> combined.effect.round(3).tolist(), combined.variance.round(3).tolist()
    ([0.25, 0.7], [0.08, 0.2])
    >>> combined.average([1, 1, 0]).tolist()
    [1.0, 0.0]

    In the three-level model, the spread between studies also bears on the variance within them:

    >>> rows = [-0.9, 1.1, 0.1, 0.2, 0.0, 0.1], [0.5, 0.5, 0.01, 0.01, 0.01, 0.01], list("AABCDE")
    >>> round(combine_effects(*rows).omega_sq, 2)
    0.0
    """
    check_rho(rho)
    require_aligned(effect=effect, study=study, moderators=moderators)
    y, v = columns(effect=effect, variance=variance)
    if not isinstance(study, np.ndarray):
        study = np.fromiter(one_column(study, "study"), dtype=object)
    if study.shape != y.shape or not len(y):
        raise InputError(f"There are {len(y)} effects and {study.size} study names; each row needs both.")
    index, names = pd.factorize(study)
    refuse(index < 0, "the study is missing")
    limit = LARGEST_MAGNITUDE
    refuse(~(abs(y) <= limit), f"the effect is {{}}, but must be a number below {limit:g} in size", y)
    refuse(~((v >= 1 / limit) & (v <= limit)), f"the variance is {{}}, not {1 / limit:g} to {limit:g}", v)

    order, sizes = np.argsort(index, kind="stable"), np.bincount(index)
    first = order[np.cumsum(sizes) - sizes]
    given = _row_moderators(moderators, first[index])
    rows = Rows(y[order], v[order], sizes, float(rho), _design(given, first))
    omega_sq = np.array([rows.estimate()])
    at = rows.evaluate(omega_sq)
    return Combined(
        study=names,
        effect=at.mean[0],
        variance=at.variance[0],
        rho=float(rho),
        omega_sq=float(omega_sq[0]),
        index=index,
        first=first,
        sizes=sizes,
        row_effect=y,
        row_variance=v,
        tau_sq=float(rows.profile(omega_sq).tau_sq[0]),
        row_moderators=given,
    )


def _row_moderators(moderators: ArrayLike | None, leader: NDArray[np.intp]) -> Array | None:
    """`leader` holds, for each row, the position of its study's first row."""
    named = _moderator_columns(moderators, leader.shape, _Places(None))
    for _, values in named:
        refuse(~np.isfinite(values), "a moderator is {}, but must be a number", values)
        refuse(values != values[leader], _VARYING)
    return np.column_stack([values for _, values in named]) if named else None


def _design(moderators: Array | None, first: NDArray[np.intp]) -> Array:
    """An intercept, and a basis for the studies' moderators.

    A redundant moderator drops out here, and is left for the fit to refuse by name.
    """
    intercept = np.ones((len(first), 1))
    if moderators is None:
        return intercept
    shifted = moderators[first] - moderators[0]
    size = np.abs(shifted).max(axis=0)
    basis, lengths, _ = np.linalg.svd(
        (shifted - shifted.mean(axis=0)) / np.where(size, size, 1), full_matrices=False
    )
    return np.column_stack([intercept, basis[:, lengths > _RANK_TOLERANCE]])


def check_rho(rho: float, name: str = "rho") -> None:
    """Refuse a correlation below 0 or from 1.

    At 1, two different effects with the same variance would be impossible without omega^2.

    Parameters
    ----------
    rho : float
        The correlation.
    name : str
        What the message calls it.
    """
    if not (isinstance(rho, Real) and 0 <= rho < 1):
        raise InputError(f"{name} must be at least 0 and below 1, not {rho!r}.")
