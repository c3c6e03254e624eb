"""The public function, and its keywords."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from drmeta.errors import InputError
from drmeta.reading._options import checked
from drmeta.reading._steps import read
from drmeta.reading._studies import Studies


def read_studies(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    effect: str | None = None,
    se: str | None = None,
    variance: str | None = None,
    ci: Sequence[str] | None = None,
    score: str | None = None,
    score_range: Sequence[float] | None = None,
    label: str | None = None,
    moderators: Sequence[str] = (),
    log: bool = False,
    drop_incomplete: bool = False,
    sheet: str | None = None,
    outcome: str | None = None,
    ci_level: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    where: str | Sequence[str] | Mapping[str, object] = (),
    counts: Sequence[str] | None = None,
    cells: Sequence[str] | None = None,
    means: Sequence[str] | None = None,
    correlations: Sequence[str] | None = None,
    proportions: Sequence[str] | None = None,
    measure: str | None = None,
    show_ratios: bool = False,
    score_map: Mapping[Any, float] | Sequence[str] | None = None,
    scores_from: str | os.PathLike[str] | pd.DataFrame | None = None,
    scores_sheet: str | None = None,
    study: str | None = None,
    rho: float | None = None,
    independent: bool = False,
) -> Studies:
    """Read a table of effects or raw data, and return one effect for each study.

    Columns are found by their headers unless named here. Messages name each option by its command-line flag:
    ``--score-range`` is `score_range`.

    Parameters
    ----------
    source : path or DataFrame
        A delimited text file or an xlsx workbook, told apart by content.
    effect, score, label : str, optional
        Headers of these columns.
    se, variance : str, optional
        Header of the standard errors or of the sampling variances. Give at most one of these and `ci`.
    ci : (str, str), optional
        Headers of the lower and upper confidence limits; the same header twice if they share a cell.
    score_range : (float, float), optional
        The weakest and the strongest possible score, which become 0 and 1. ``(3, 1)`` reverses a scale.
    moderators : sequence of str
        Headers of location moderators. A text or categorical column is coded as indicators.
    log : bool
        The effects and limits are ratios: take their logarithms. Standard errors and variances must already
        be those of the logarithm.
    drop_incomplete : bool
        Leave out, with a warning, studies that lack a value, instead of refusing the table.
    sheet, outcome : str, optional
        Which to read, where there are several.
    ci_level : float, optional
        Level of the table's intervals. By default the one in their header, or else 0.95.
    encoding : str, optional
        Encoding of a text file, where it cannot be detected.
    decimal : {"point", "comma"}, optional
        The decimal mark, where numbers such as 1,234 leave it in doubt.
    where : str, sequence of str or mapping
        Keep the rows that meet every condition, written ``COL=VALUE`` or ``COL!=VALUE``.
    counts, cells : four headers, optional
        Compute effects from each group's events and total, or from its events and non-events.
    means : six headers, optional
        Compute effects from each group's mean, standard deviation and size.
    correlations, proportions : two headers, optional
        Compute Fisher's z from correlations and sample sizes, or logits from events and totals.
    measure : str, optional
        "OR" (the default), "RR" or "RD" for counts; "SMD" (the default), "MD" or "ROM" for means.
    show_ratios : bool
        The effects are already logarithms of ratios: show them as ratios too. No fit changes.
    score_map : mapping or sequence of str, optional
        The number for each label of a worded score, as ``{"High": 0}`` or ``["High=0"]``.
    scores_from : path or DataFrame, optional
        A second table that holds the score, matched on the studies' names.
    scores_sheet : str, optional
        The sheet that holds the score: in `scores_from` if given, and otherwise in `source`.
    study : str, optional
        Header of a column that names each row's study. The rows of a study are combined, as by
        `drmeta.prepare.combine_effects`.
    rho : float, optional
        The correlation between the sampling errors within a study; 0.6 by default.
    independent : bool
        Rows that share a name are separate samples.

    Returns
    -------
    Studies
        Read its ``warnings``: they list every assumption and every row left out.

    Raises
    ------
    InputError
        If the table is unreadable, ambiguous or too large.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {"Study": ["A", "B", "C"], "TE": [0.1, 0.5, 0.3], "seTE": [0.5, 1, 2], "Quality": [1, 3, 5]}
    ... )
    >>> read_studies(table, score_range=(1, 5)).to_frame()
      study  effect  variance  score
    0     A     0.1      0.25    0.0
    1     B     0.5      1.00    0.5
    2     C     0.3      4.00    1.0
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    try:
        # Overflow and 0/0 in a table's numbers are found by the checks, which name the row.
        with np.errstate(all="ignore"):
            return read(source, checked(options))
    except InputError as error:
        words = dict.fromkeys(re.findall(r"--([a-z][a-z-]+)", str(error)))
        keywords = {word: "moderators" if word == "moderator" else word.replace("-", "_") for word in words}
        if pairs := [f"--{word} is {keyword}=" for word, keyword in keywords.items() if keyword in options]:
            error.add_note(f"In read_studies, {', '.join(pairs)}")
        raise
