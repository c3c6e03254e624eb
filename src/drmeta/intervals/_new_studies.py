"""Check the scores and moderators of the studies to predict, and put the moderators in the fit's order."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drmeta._estimates import Estimates
from drmeta._frames import named_columns, require_aligned
from drmeta._validate import Array
from drmeta.errors import InputError

# The names that `fit` and `compare` make up, which a caller's table need not have.
_OUR_NAME = re.compile(r"moderator \d+|1 - score")


def new_studies(
    fit: Estimates[float, bool, int], score: ArrayLike, moderators: ArrayLike | None
) -> tuple[Array, Array]:
    """The scores, as (m,), and moderators, as (m, p - 1), of the studies to predict."""
    names, q = fit.names[1:], fit.p - 1
    columns = _in_order(_named(moderators, names), names)
    require_aligned(score=score, **{f"moderator {name!r}": x for name, x in columns})
    try:
        scores = np.atleast_1d(np.asarray(score, dtype=float))
        if columns:
            moderators = np.column_stack(np.broadcast_arrays(*(x for _, x in columns)))
        rows = np.asarray([] if moderators is None else moderators, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The new study's score and moderators must be numbers: {error}") from None
    if scores.ndim != 1 or not scores.size or not np.all((scores >= 0) & (scores <= 1)):
        raise InputError("score must be a number in [0, 1], or a list of such numbers.")
    if q == 1 and rows.shape == scores.shape:
        rows = rows[:, None]
    if np.atleast_2d(rows).shape not in {(1, q), (len(scores), q)} or not np.isfinite(rows).all():
        wanted = f"a finite value of each moderator ({', '.join(names)})" if q else "no moderators"
        raise InputError(f"A prediction from this fit takes {wanted}.")
    return scores, np.broadcast_to(rows, (len(scores), q))


def _named(moderators: Any, names: tuple[str, ...]) -> list[tuple[str, Any]]:
    """The given moderators with their names, or nothing if they have none. pandas' numbering is no name."""
    if isinstance(moderators, pd.Series):
        is_row = len(names) > 1 or not set(names).isdisjoint(moderators.index)
        given = list(moderators.items()) if is_row else [(moderators.name, moderators)]
    else:
        is_mapping = isinstance(moderators, Mapping | pd.DataFrame)
        given = list(moderators.items()) if is_mapping else named_columns(moderators)
    has_names = any(isinstance(name, str) or str(name) in names for name, _ in given)
    return [(str(name), x) for name, x in given] if has_names else []


def _in_order(given: list[tuple[str, Any]], names: tuple[str, ...]) -> list[tuple[str, Any]]:
    """Match by name. Where we made up a name, the columns that are left over serve in their own order."""
    given_names = tuple(name for name, _ in given)
    if not given or not names or given_names == names:
        return given
    spare = [column for column in given if column[0] not in names]
    unmatched = [name for name in names if given_names.count(name) != 1]
    if unmatched and (len(spare) != len(unmatched) or not all(map(_OUR_NAME.fullmatch, unmatched))):
        raise InputError(
            f"The fit's moderators are {list(names)}, but those given are {list(given_names)}. "
            "Give each once by that name, or pass an array in the fit's order."
        )
    return [spare.pop(0) if name in unmatched else given[given_names.index(name)] for name in names]
