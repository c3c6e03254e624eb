"""Moderators: numeric ones as they are, text ones as indicators."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drmeta import prepare
from drmeta.reading._messages import Notes, quoted
from drmeta.reading.cells._numbers import is_absent, is_number
from drmeta.reading.cells._table import Column, Numbers, Table

MAX_MODERATORS = 50

# The columns of Studies.to_frame and the coefficients that the models add.
_RESERVED = {"study", "effect", "variance", "score", "intercept", "1 - score"}


def is_numeric(table: Table, position: int) -> bool:
    """Whether a column holds numbers and perhaps a few stray words, rather than categories."""
    present = [cell for cell in table[position].cells if not is_absent(cell)]
    return position not in table.grid.categorical and sum(map(is_number, present)) >= len(present) / 2


def check_categories(columns: Sequence[Column], notes: Notes) -> None:
    """Ask about text that cannot be a few categories."""
    terms = len(columns)
    for column in (column for column in columns if not isinstance(column, Numbers)):
        levels, first = column.spellings(), quoted(column.cells[0])
        if len(levels) == 1:
            notes.ask(f"Moderator {column.name} is {first} in every study. Leave it out.")
        elif len(levels) > MAX_MODERATORS + 1 or len(levels) == len(column.cells):
            notes.ask(
                f"Moderator {column.name} is text with {len(levels):,} different values, such as {first}: "
                "too many to be categories. Group them, or write them as plain numbers."
            )
        else:
            terms += len(levels) - 2
    if terms > MAX_MODERATORS:
        notes.ask(f"The moderators need {terms} coefficients; the limit is {MAX_MODERATORS}.")


def coded(columns: Sequence[Column]) -> dict[str, NDArray[np.float64]]:
    """Return the moderators as numbers, under names that nothing else in the results has."""
    named: dict[str, NDArray[np.float64]] = {}
    for column in columns:
        if isinstance(column, Numbers):
            terms = {column.header: column.values}
        else:
            terms = {f"{column.header} = {level}": x for level, x in prepare.indicators(column.cells).items()}
        for name, values in terms.items():
            while name.casefold() in _RESERVED or name in named:
                name += " (moderator)"
            named[name] = values
    return named
