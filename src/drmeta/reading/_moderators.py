"""Moderators: numeric ones as they are, text ones as indicators."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmeta import prepare
from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.reading._grid import listed, quoted
from drmeta.reading._numbers import is_absent, is_number

MAX_MODERATORS = 50

# The columns of Studies.to_frame and the coefficients that the models add.
_RESERVED = {"study", "effect", "variance", "score", "intercept", "1 - score"}


def is_text(cells: Sequence[str]) -> bool:
    """Whether a column holds categories, rather than numbers and a few stray words."""
    present = [cell for cell in cells if not is_absent(cell)]
    return sum(map(is_number, present)) < len(present) / 2


def indicators(
    name: str, cells: Sequence[str], warnings: list[str]
) -> tuple[dict[str, NDArray[np.float64]], str]:
    """Code each category against the first in alphabetical order, and say so."""
    spelling = {plain(cell): cell for cell in reversed(cells)}
    reference, *others = sorted(spelling)
    if not others:
        raise InputError(f"Moderator {quoted(name)} is {quoted(cells[0])} in every study. Leave it out.")
    if len(others) > MAX_MODERATORS or len(spelling) == len(cells):
        raise InputError(
            f"Moderator {quoted(name)} is text with {len(spelling):,} different values, such as "
            f"{quoted(cells[0])}: too many to be categories. Group them, or write them as plain numbers."
        )
    if merged := sorted(set(cells) - set(spelling.values())):
        warnings.append(
            f"In moderator {quoted(name)}, categories that differ only in case or spacing were merged: "
            f"{listed(map(quoted, merged))}."
        )
    if len(set(map(is_number, spelling))) > 1:
        warnings.append(
            f"Moderator {quoted(name)} mixes words and numbers. Each value was taken as a category."
        )
    columns = {f"{name} = {level}": x for level, x in prepare.indicators(cells).items()}
    return columns, f"{len(spelling)} categories, each compared with {quoted(spelling[reference])}"


def assemble(columns: Sequence[tuple[str, NDArray[np.float64]]]) -> pd.DataFrame | None:
    """Put the moderators side by side, under names that nothing else in the results has."""
    if len(columns) > MAX_MODERATORS:
        raise InputError(f"The moderators need {len(columns)} coefficients; the limit is {MAX_MODERATORS}.")
    named: dict[str, NDArray[np.float64]] = {}
    for name, values in columns:
        while name.casefold() in _RESERVED or name in named:
            name += " (moderator)"
        named[name] = values
    return pd.DataFrame(named) if named else None
