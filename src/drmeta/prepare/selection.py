"""Pick an outcome, a time point or a subset by conditions such as ``Endpoint=pain``."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.prepare._checks import plain

# Not 007, which is a name, nor 1,000 or 1.000, which may be 1 or a thousand.
_NUMBER = re.compile(r"(?![+-]?[1-9]\d{0,2}[.,]\d{3}$)[+-]?(?:0|[1-9]\d{0,14})?(?:[.,]\d+)?(?<=\d)", re.ASCII)


class Condition(NamedTuple):
    """A column, a value, and whether the rows to keep are those that have it."""

    column: str
    value: str
    equal: bool

    @classmethod
    def parse(cls, text: str, is_column: Callable[[str], bool]) -> "Condition":
        """Split ``COL=VALUE`` or ``COL!=VALUE``. Either side may itself hold an equals sign."""
        splits = [
            cls(text[: sign.start()], text[sign.end() :], sign[0] == "=")
            for sign in re.finditer("!?=", str(text))
        ]
        if not splits:
            raise InputError(f"A condition is written COL=VALUE or COL!=VALUE, not {text!r}.")
        return next((split for split in reversed(splits) if is_column(split.column)), splits[0])

    def holds(self, cells: Iterable[object]) -> NDArray[np.bool_]:
        """Return which of a column's cells meet the condition, refusing a value that none of them has."""
        cells = list(cells)
        wanted = comparable(self.value)
        same = np.array([comparable(cell) == wanted for cell in cells], dtype=bool)
        if not same.any():  # after a slip of the keyboard, != would keep every row
            values = [repr(" ".join(str(cell).split())[:60]) for cell in dict.fromkeys(cells)]
            raise InputError(
                f"No row has {self.value.strip()!r} in column {self.column.strip()!r}, which holds "
                f"{', '.join(values[:20])}{' and more' if values[20:] else ''}."
            )
        return same == self.equal


def comparable(value: object) -> str | float:
    """Reduce a cell so that "Pain " equals "pain", and 0.50 equals 0.5."""
    text = plain(value)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else text


def select_rows(table: pd.DataFrame, where: str | Sequence[str]) -> pd.DataFrame:
    """Keep the rows that meet every condition.

    Parameters
    ----------
    table : DataFrame
    where : str or sequence of str
        Each is ``COL=VALUE`` or ``COL!=VALUE``. Letter case and stray spaces do not matter, and an empty
        value stands for an empty cell. A value that no row has is refused, as a likely slip.

    Examples
    --------
    >>> table = pd.DataFrame({"Endpoint": ["Pain", "sleep", "pain"], "include": [1, 1, 0]})
    >>> select_rows(table, ["Endpoint=pain", "include!=0"]).index.tolist()
    [0]
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame, not a {type(table).__name__}.")
    names = [plain(name) for name in table.columns]
    keep = np.ones(len(table), dtype=bool)
    for text in [where] if isinstance(where, str) else where:
        condition = Condition.parse(text, lambda name: plain(name) in names)
        if names.count(plain(condition.column)) != 1:
            raise InputError(f"{condition.column!r} must name exactly one of {list(table.columns)}.")
        keep &= condition.holds(table.iloc[:, names.index(plain(condition.column))])
    if not keep.any():
        raise InputError("No row meets all the conditions.")
    return table[keep]
