"""The five-model comparison set (Hait 2026, Section 10.2) and leave-one-out refits."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drmeta import model
from drmeta._core.estimates import check_fit
from drmeta._core.validate import LARGEST_GAMMA, takes_columns
from drmeta.errors import InputError
from drmeta.intervals import RECOMMENDED
from drmeta.model import Fit

MODEL_NAMES = {
    "RE": "Random effects",
    "DR": "Constrained DR-Meta",
    "LS": "Unrestricted location-scale",
    "MR": "Meta-regression on the score",
    "JLS": "Joint location-scale",
}
SCORE_MODERATOR = "1 - score"


def model_settings(name: str, gamma_max: float = 8) -> tuple[tuple[float, float], bool]:
    """A model's bounds on gamma, and whether its mean depends on ``1 - score``."""
    if name not in MODEL_NAMES:
        raise InputError(f"There is no model {name!r}; choose from {', '.join(MODEL_NAMES)}.")
    if not (isinstance(gamma_max, Real) and 0 < float(gamma_max) <= LARGEST_GAMMA):
        raise InputError(f"gamma_max must be above 0 and at most {LARGEST_GAMMA:g}, not {gamma_max!r}.")
    bounds = (-gamma_max if name == "LS" else 0, 0 if name in ("RE", "MR") else gamma_max)
    return bounds, name in ("MR", "JLS")


@dataclass(frozen=True, eq=False)
class Comparison(Mapping[str, Fit]):
    """The fits by name, as in ``comparison["DR"]``.

    Attributes
    ----------
    fits : dict
        "RE", "DR", "LS" and, where they can be fitted, "MR" and "JLS".
    omitted : dict
        The reason for each model left out.
    """

    fits: dict[str, Fit]
    omitted: dict[str, str]

    def __getitem__(self, name: str) -> Fit:
        return self.fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def summary(self, level: float = 0.95, interval: str = RECOMMENDED, **options: Any) -> pd.DataFrame:
        """Set the models side by side.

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
            A row for each model, with the columns of `Fit.summary` for its intercept. For MR and JLS that is
            the mean at a score of 1.
        """
        rows = [
            {"fit": name}
            | fit.summary(level, interval, **options).drop(columns="term").iloc[0].to_dict()
            | {"tau0_sq": fit.tau0_sq, "gamma": fit.gamma, "loglik": fit.loglik, "flags": " ".join(fit.notes)}
            for name, fit in self.items()
        ]
        return pd.DataFrame(rows)


@takes_columns
def compare(
    effect: ArrayLike,
    variance: ArrayLike,
    score: ArrayLike,
    moderators: ArrayLike | None = None,
    method: str = "reml",
    gamma_max: float = 8,
    *,
    labels: Iterable[object] | None = None,
) -> Comparison:
    """Fit RE, DR, LS, MR and JLS to one dataset.

    Parameters
    ----------
    effect, variance, score : array_like, shape (k,)
        As in `fit`.
    moderators : array_like or DataFrame, optional
        They enter all five models; MR and JLS add ``1 - score`` as the last.
    method : {"reml", "ml"}
        REML likelihoods can be compared only between models with the same moderators.
    gamma_max : float
        The bound on the size of gamma.
    labels : iterable, optional
        Study names, for messages and tables.

    Returns
    -------
    Comparison
        The fits by name, and the reason for any that was left out.

    Examples
    --------
    >>> fits = compare([0.1, 0.9, -0.4, 0.5], [0.01, 0.04, 0.02, 0.01], [0.5, 0.5, 0.5, 0.5])
    >>> list(fits), fits.omitted["MR"]
    (['RE', 'DR', 'LS'], "The moderator '1 - score' is redundant: it is constant.")
    """
    base = model.fit(effect, variance, score, moderators, method, (0, 0), labels=labels)
    extended = pd.DataFrame(
        np.column_stack([base.design[:, 1:], 1 - base.score]), columns=[*base.names[1:], SCORE_MODERATOR]
    )
    fits, omitted = {}, {}
    for name in MODEL_NAMES:
        bounds, score_in_mean = model_settings(name, gamma_max)
        columns = extended if score_in_mean else base.moderators
        try:
            fits[name] = model.fit(
                base.effect, base.variance, base.score, columns, method, bounds, labels=base.labels
            )
        except InputError as error:
            omitted[name] = str(error)
    return Comparison(fits, omitted)


def leave_one_out(fit: Fit) -> pd.DataFrame:
    """Refit the model without each study in turn.

    Parameters
    ----------
    fit : Fit
        The fitted model.

    Returns
    -------
    DataFrame
        A row for each deleted `study`: the intercept's `estimate` and `se`, `tau0_sq`, `gamma`, the
        `variance_ratio` over the scores of all studies, and the flags. Where the remaining studies cannot be
        fitted the numbers are NaN, and `note` says why.
    """
    check_fit(fit)
    low, high = fit.score.min(), fit.score.max()
    numbers = ("estimate", "se", "tau0_sq", "gamma", "variance_ratio")
    flags = ("identified", "at_bound", "converged")
    rows = []
    for label, refit in zip(fit.labels, deletions(fit), strict=True):
        if isinstance(refit, InputError):
            rows.append([label, *[np.nan] * len(numbers), *[False] * len(flags), str(refit)])
        else:
            values = refit.coef[0], refit.se[0], refit.tau0_sq, refit.gamma, refit.variance_ratio(low, high)
            rows.append([label, *values, *(getattr(refit, flag) for flag in flags), " ".join(refit.notes)])
    return pd.DataFrame(rows, columns=["study", *numbers, *flags, "note"])


def deletions(fit: Fit) -> Iterator[Fit | InputError]:
    """The fit without each study in turn, or the reason that there is none."""
    moderators = fit.moderators
    for i in range(fit.k):
        keep = np.arange(fit.k) != i
        data = fit.effect[keep], fit.variance[keep], fit.score[keep]
        columns = None if moderators is None else moderators[keep]
        labels = fit.labels[:i] + fit.labels[i + 1 :]
        try:
            yield model.fit(*data, columns, fit.method, fit.gamma_bounds, labels=labels)
        except InputError as error:
            yield error
