"""A moderator in words, as numbers that a model can take."""

from collections.abc import Iterable

import numpy as np

from drmeta._core.validate import Array
from drmeta.prepare._checks import one_column, plain, refuse


def indicators(categories: Iterable[object]) -> dict[str, Array]:
    """Return a column of 0 and 1 for each category but the alphabetically first, which is the reference.

    Letter case and stray spaces do not matter, and a column is named as its category is first spelled.
    A row without a category is refused.

    Parameters
    ----------
    categories : iterable
        Each row's category.

    Returns
    -------
    dict of ndarray
        For each category but the reference, 1 in its rows and 0 elsewhere.

    Examples
    --------
    >>> indicators(["Adults", "Teens", "teens ", "Adults"])
    {'Teens': array([0., 1., 1., 0.])}
    """
    cells = one_column(categories, "categories")
    levels = np.array([plain(cell) for cell in cells], dtype=object)
    refuse(levels == "", "there is no category")
    spelling = dict(zip(reversed(levels), reversed(cells), strict=True))
    return {str(spelling[level]): (levels == level).astype(float) for level in sorted(spelling)[1:]}
