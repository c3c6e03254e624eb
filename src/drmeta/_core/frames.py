"""What the index and the column names of a caller's table say, before it becomes a bare array."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, TypeVar

import pandas as pd

from drmeta.errors import InputError

_Pandas = TypeVar("_Pandas", pd.Series, pd.DataFrame)
_BY_POSITION = "drmeta_by_position"


def by_position(values: _Pandas) -> _Pandas:
    """Mark a result that we made from arrays. Its index names no study, so it pairs as an array does."""
    values.attrs[_BY_POSITION] = True
    return values


def indexes_of(**arguments: object) -> dict[str, pd.Index]:
    """The index of each argument that has one of the caller's own."""
    return {
        name: x.index
        for name, x in arguments.items()
        if isinstance(x, pd.Series | pd.DataFrame) and not (_BY_POSITION in x.attrs and _counts(x.index))
    }


def require_aligned(earlier: Mapping[str, pd.Index] | None = None, /, **arguments: object) -> None:
    """Studies are paired by position, so pandas objects of one length must list the same ones in order.

    `earlier` are the `indexes_of` the arguments of a call whose result these are to be paired with.
    """
    indexes = {**(earlier or {}), **indexes_of(**arguments)}
    for (name, one), (other_name, other) in combinations(indexes.items(), 2):
        if len(one) != len(other) or one.equals(other) or _incomparable(one, other):
            continue
        pairs = enumerate(zip(one.tolist(), other.tolist(), strict=True), start=1)
        for row, (first, second) in pairs:
            if first != second:
                fault = "the studies in different orders" if set(one) == set(other) else "different studies"
                raise InputError(
                    f"The indexes of {name} and {other_name} list {fault}: row {row} is {first!r} in one and "
                    f"{second!r} in the other. Take the columns from one DataFrame, after any dropna() or "
                    "sorting of the whole. If the rows do correspond, pass each column's .to_numpy()."
                )


def named_columns(table: Any) -> list[tuple[str, Any]]:
    """Each column of a data frame, of pandas or another library, with its name. Anything else has none."""
    if isinstance(table, pd.DataFrame):
        return [(str(name), column) for name, column in table.items()]
    return [(name, table[name]) for name in getattr(table, "columns", ()) if isinstance(name, str)]


def _counts(index: pd.Index) -> bool:
    return bool(index.equals(pd.RangeIndex(len(index))))


def _incomparable(*indexes: pd.Index) -> bool:
    """pandas' default numbering cannot contradict an index of names, as it can one of row numbers."""
    return any(map(_counts, indexes)) and not all(map(pd.api.types.is_numeric_dtype, indexes))
