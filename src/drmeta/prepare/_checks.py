"""What the steps share: columns of equal length, names compared loosely, and errors that point to rows."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from drmeta._core.frames import require_aligned
from drmeta._core.validate import Array, _Places
from drmeta.errors import InputError


class RowError(InputError):
    """Some rows hold impossible data.

    Attributes
    ----------
    positions : list of int
        The rows, counted from 0.
    fault : str
        What is wrong with the first of them.
    faults : list of str
        What is wrong with each.
    """

    def __init__(self, positions: list[int], fault: str, faults: Sequence[str] = ()) -> None:
        super().__init__(positions, fault)
        self.positions, self.fault, self.faults = positions, fault, list(faults) or [fault] * len(positions)

    def __str__(self) -> str:
        more = f" ({len(self.positions) - 1} more like it)" if self.positions[1:] else ""
        return f"In row {self.positions[0] + 1}{more}, {self.fault}."


def refuse_each(faults: Mapping[int, str]) -> None:
    """Raise a RowError if any row, given by its position, has a fault."""
    if positions := sorted(faults):
        raise RowError(positions, faults[positions[0]], [faults[position] for position in positions])


def refuse(bad: NDArray[np.bool_], fault: str, *values: Array) -> None:
    """Raise a RowError if any row is bad; `fault` is formatted with each such row's values."""
    refuse_each({i: fault.format(*(f"{x[i]:.12g}" for x in values)) for i in np.flatnonzero(bad).tolist()})


def type_of(value: object) -> str:
    """Name a value's type with its library, since several have a DataFrame."""
    kind = type(value)
    return f"{kind.__module__.partition('.')[0]} {kind.__name__}".removeprefix("builtins ")


def columns(**named: ArrayLike) -> list[Array]:
    """Return the arguments as float columns of one length, in which NaN means missing."""
    require_aligned(**named)
    arrays = [_Places(None).numbers(values, name) for name, values in named.items()]
    for name, array in zip(named, arrays, strict=True):
        if array.ndim != 1 or array.shape != arrays[0].shape:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(named, arrays, strict=True))
            raise InputError(f"Give one number for each row in every column; the shapes are {shapes}.")
        refuse(np.isinf(array), f"{name} is {{}}", array)
    return arrays


def one_column(values: Iterable[Any], name: str) -> list[Any]:
    """Return a column of any type as a list."""
    if isinstance(values, str | pd.DataFrame | Mapping) or not isinstance(values, Iterable):
        raise InputError(
            f"{name} must be one column with a value for each row, not a {type(values).__name__}."
        )
    return list(values)


def plain(value: object) -> str:
    """Reduce a name or a label to what matters: not its letter case, its spacing, or 1.0 for 1."""
    if not isinstance(value, str):
        value = "" if pd.isna(value) is True else str(value).removesuffix(".0")
    return " ".join(unicodedata.normalize("NFC", value).casefold().split())
