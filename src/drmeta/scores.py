"""Build design scores, and compare what alternative scores imply.

A score should be fixed before the effects are seen, and use neither them nor their standard errors
(Section 10.1 of the paper).
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drmeta._core.frames import by_position, named_columns
from drmeta.errors import InputError
from drmeta.gradient import gamma_test
from drmeta.intervals import RECOMMENDED
from drmeta.model import fit
from drmeta.prepare import RowError, map_scores
from drmeta.prepare._checks import one_column

__all__ = ["compare_scores", "score_from_components", "score_from_labels"]

Columns: TypeAlias = pd.DataFrame | Mapping[Any, ArrayLike]


def score_from_components(components: Columns, weights: Mapping[Any, float] | None = None) -> pd.Series:
    """The weighted mean of design components, each coded from 0 (weakest) to 1 (strongest).

    Parameters
    ----------
    components : DataFrame or mapping
        One column a component, one row a study.
    weights : mapping, optional
        A non-negative weight for every component, by name. Equal by default; only ratios matter.

    Returns
    -------
    Series
        The scores. They are not stretched to fill [0, 1].

    Examples
    --------
    >>> components = {"randomised": [1, 0, 1], "blinded": [1, 0.5, 0]}
    >>> score_from_components(components, {"randomised": 3, "blinded": 1}).tolist()
    [1.0, 0.125, 0.75]
    """
    table = _table(components, "components")
    values = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row, column in np.argwhere(~((values >= 0) & (values <= 1)))[:1]:
        raise InputError(
            f"Component {table.columns[column]!r} is {table.iloc[row, column]} for study {row + 1}. "
            "Code every component as a number from 0 to 1."
        )
    if weights is None:
        weights = dict.fromkeys(table.columns, 1.0)
    if not hasattr(weights, "keys") or set(weights.keys()) != set(table.columns):
        raise InputError(f"weights must name each component and nothing else: {list(table.columns)}.")
    shares = _numbers(weights[name] for name in table.columns)
    if not (np.isfinite(shares).all() and shares.min() >= 0 and shares.max() > 0):
        raise InputError("weights must be finite and non-negative, and at least one must be positive.")
    # Rounding keeps studies with equal scores tied, whichever components they earned them on.
    return _scores(np.round(values @ shares / shares.sum(), 12), _index_of(components, table))


def score_from_labels(labels: Iterable[Hashable], mapping: Mapping[Any, float]) -> pd.Series:
    """Scores from design labels and your own mapping. There is no built-in ranking of designs.

    Parameters
    ----------
    labels : iterable
        Each study's design. Letter case and stray spaces do not matter.
    mapping : mapping
        The score, from 0 to 1, of every design.

    Returns
    -------
    Series
        The scores, with the index of `labels` if it has one. A study without a design has NaN.

    See Also
    --------
    drmeta.prepare.map_scores : Does the work. Use it for numbers on another scale, or for an array.

    Examples
    --------
    >>> score_from_labels(["RCT", "matched", "rct "], {"rct": 1, "matched": 0.5}).tolist()
    [1.0, 0.5, 1.0]
    """
    designs = one_column(labels, "labels")
    try:
        scores = map_scores(designs, mapping)
    except RowError as error:
        row, known = error.positions[0], list(mapping.keys())
        raise InputError(
            f"Study {row + 1} has the design {designs[row]!r}, which is not among {known}."
        ) from None
    for label, score in dict(mapping).items():
        if not 0 <= float(score) <= 1:
            raise InputError(f"The score for {label!r} is {score!r}; it must lie in [0, 1].")
    return _scores(scores, labels.index if isinstance(labels, pd.Series) else None)


def compare_scores(
    effect: ArrayLike,
    variance: ArrayLike,
    scores: Columns,
    *,
    moderators: ArrayLike | None = None,
    method: str = "reml",
    gamma_max: float = 8,
    level: float = 0.95,
    interval: str = RECOMMENDED,
    test: str = "verdict",
    draws: int = 999,
    seed: int = 0,
) -> pd.DataFrame:
    """Fit DR-Meta under each of several scores, side by side.

    This is a sensitivity analysis: the p-values make no allowance for picking the best score.

    Parameters
    ----------
    effect, variance : array_like
        Each study's effect and its sampling variance.
    scores : DataFrame or mapping
        One column for each way of scoring the studies.
    moderators : array_like, optional
        Predictors of the mean, as in `drmeta.fit`.
    method : {"reml", "ml"}
        How the variances are estimated.
    gamma_max : float
        The upper bound on gamma.
    level : float
        The level of the interval for the pooled estimate.
    interval, test : str
        The method of that interval, and the method of `gamma_test`.
    draws, seed : int
        The size and the seed of any bootstrap or shuffling.

    Returns
    -------
    DataFrame
        One row a score: score (its name), distinct, low, high, estimate, se, lower, upper, tau0_sq, gamma,
        variance_ratio, loglik, p_value and notes. Compare variance_ratio, which spans the observed range
        of each score; gamma depends on the score's scale.
    """
    rows, table = [], _table(scores, "scores")
    index = _index_of(scores, table)
    for name, score in table.items():
        try:
            one = fit(effect, variance, _scores(score.to_numpy(), index), moderators, method, (0, gamma_max))
        except InputError as error:
            raise InputError(f"With the score {name!r}: {error}") from None
        lower, upper = one.conf_int(level, interval, seed=seed, draws=draws)[0]
        rows.append(
            {
                "score": name,
                "distinct": len(np.unique(one.score)),
                "low": one.score.min(),
                "high": one.score.max(),
                "estimate": one.coef[0],
                "se": one.se[0],
                "lower": lower,
                "upper": upper,
                "tau0_sq": one.tau0_sq,
                "gamma": one.gamma,
                "variance_ratio": one.variance_ratio(),
                "loglik": one.loglik,
                "p_value": gamma_test(one, method=test, draws=draws, seed=seed).p_value,
                "notes": " ".join(one.notes),
            }
        )
    return pd.DataFrame(rows)


def _scores(values: ArrayLike, index: pd.Index | None) -> pd.Series:
    scores = pd.Series(values, index=index, name="score")
    return by_position(scores) if index is None else scores


def _index_of(columns: Columns, table: pd.DataFrame) -> pd.Index | None:
    """The table's index if it came from the caller, and not from our numbering of plain arrays."""
    parts = columns.values() if isinstance(columns, Mapping) else [columns]
    return table.index if any(isinstance(x, pd.Series | pd.DataFrame | Mapping) for x in parts) else None


def _table(columns: Columns, name: str) -> pd.DataFrame:
    try:
        table = pd.DataFrame(
            columns if isinstance(columns, pd.DataFrame) else dict(named_columns(columns)) or columns
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of named columns of equal length: {error}") from None
    if table.empty or table.columns.has_duplicates:
        raise InputError(f"{name} must have at least one row and one column, and no repeated column name.")
    return table


def _numbers(values: Iterable[Any]) -> np.ndarray:
    """The values as floats, with NaN for any that is not a number."""
    return pd.to_numeric(pd.Series(list(values), dtype=object), errors="coerce").to_numpy(dtype=float)
