"""Pick an outcome, a time point or a subset by conditions such as ``Endpoint=pain``."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmeta.errors import DRMetaWarning, InputError
from drmeta.prepare._checks import plain, type_of

# Not 007, which is a name, nor 1,000 or 1.000, which may be 1 or a thousand.
_NUMBER = re.compile(r"(?![+-]?[1-9]\d{0,2}[.,]\d{3}$)[+-]?(?:0|[1-9]\d{0,14})?(?:[.,]\d+)?(?<=\d)", re.ASCII)


class Condition(NamedTuple):
    """A column, a value, and whether the rows to keep are those that have it."""

    column: str
    value: str
    equal: bool

    @classmethod
    def parse(cls, text: str, is_column: Callable[[str], bool]) -> "Condition":
        """Split ``COL=VALUE`` or ``COL!=VALUE``. Either side may itself hold an equals sign.

        Parameters
        ----------
        text : str
            The condition.
        is_column : callable
            Whether a text is a header, which decides among several equals signs.

        Returns
        -------
        Condition
            Its three parts.
        """
        splits = [
            cls(text[: sign.start()], text[sign.end() :], sign[0] == "=")
            for sign in re.finditer("!?=", str(text))
        ]
        found = next((split for split in reversed(splits) if is_column(split.column)), None)
        # Where punctuation in a header is ignored, "n>=50" would otherwise be read as "n=50".
        if not found and (not splits or re.search(r"[<>~^!/*|≠≤≥¬]\s*$", splits[0].column)):
            raise InputError(f"A condition is written COL=VALUE or COL!=VALUE, not {text!r}.")
        return found or splits[0]

    def test(self, cells: Iterable[object]) -> tuple[NDArray[np.bool_], str | None]:
        """Return which of a column's cells meet the condition, and any doubt that it does what was meant.

        Parameters
        ----------
        cells : iterable
            The column's value in each row.

        Returns
        -------
        holds : ndarray of bool
            Whether each row meets the condition.
        doubt : str or None
            If ``!=`` leaves out nothing, a sentence that says so.
        """
        texts = [plain(cell) for cell in cells]
        wanted, typed = comparable(self.value), plain(self.value)
        spellings = {text for text in set(texts) if comparable(text) == wanted}
        doubt = None
        if not spellings:
            values = [repr(text[:60]) for text in dict.fromkeys(texts)]
            doubt = (
                f"No row has {self.value.strip()!r} in column {self.column.strip()!r}, which holds "
                f"{', '.join(values[:20])}{' and more' if values[20:] else ''}."
            )
            if self.equal:
                raise InputError(doubt)
        elif typed in spellings and isinstance(wanted, float) and wanted % 1:
            spellings = {typed}  # analysis 1.10 is not analysis 1.1
        return np.array([text in spellings for text in texts], dtype=bool) == self.equal, doubt


def comparable(value: object) -> str | float:
    """Reduce a cell so that "Pain " equals "pain", and 0.50 equals 0.5.

    Parameters
    ----------
    value : object
        A cell, or what it is compared with.

    Returns
    -------
    str or float
        A number if it plainly is one, and otherwise text in lower case.
    """
    text = plain(value)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else text


def select_rows(table: pd.DataFrame, where: str | Sequence[str]) -> pd.DataFrame:
    """Keep the rows that meet every condition.

    Parameters
    ----------
    table : DataFrame
        One row an effect.
    where : str or sequence of str
        Each is ``COL=VALUE`` or ``COL!=VALUE``. Letter case and stray spaces do not matter, and an empty
        value stands for an empty cell. A value that no row has is a likely slip: it is refused after ``=``,
        and brings a warning after ``!=``.

    Returns
    -------
    DataFrame
        The rows that stay, with their index.

    Examples
    --------
    >>> table = pd.DataFrame({"Endpoint": ["Pain", "sleep", "pain"], "include": [1, 1, 0]})
    >>> select_rows(table, ["Endpoint=pain", "include!=0"]).index.tolist()
    [0]
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a pandas DataFrame, not a {type_of(table)}.")
    names = [plain(name) for name in table.columns]
    keep = np.ones(len(table), dtype=bool)
    for text in [where] if isinstance(where, str) else where:
        condition = Condition.parse(text, lambda name: plain(name) in names)
        if names.count(plain(condition.column)) != 1:
            raise InputError(f"{condition.column!r} must name exactly one of {list(table.columns)}.")
        holds, doubt = condition.test(table.iloc[:, names.index(plain(condition.column))])
        if doubt:
            warnings.warn(doubt, DRMetaWarning, stacklevel=2)
        keep &= holds
    if not keep.any():
        raise InputError("No row meets all the conditions.")
    return table[keep]
