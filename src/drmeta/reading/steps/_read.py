"""The public function, and its keywords."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from drmeta.errors import InputError
from drmeta.reading.plan._options import checked
from drmeta.reading.steps._steps import read
from drmeta.reading.steps._studies import Studies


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
    study: str | Sequence[str] | None = None,
    rho: float | None = None,
    independent: bool = False,
    flip: str | Sequence[str] | Mapping[str, object] = (),
    scores_key: Sequence[str] | None = None,
    same_measure: bool = False,
    header_row: int | None = None,
    as_given: str | Sequence[str] = (),
) -> Studies:
    """Read a table of effects or raw data, and return one effect for each study.

    Each keyword is a flag of the command, and the manual's page "Your own files" explains them. Messages name
    the flags: ``--score-range`` is `score_range`. Columns are found by their headers unless named here.

    Parameters
    ----------
    source, scores_from : path or DataFrame
        The table, and a second one that holds the scores: delimited text, xlsx, xls, ods or Stata.
    effect, se, variance, ci, label, score, moderators, study, scores_key : header or sequence of headers
        The columns in these roles. Rows that agree in all the columns of `study` are combined.
    counts, cells, means, correlations, proportions : sequence of headers
        Raw data, from which `measure` is computed. With `effect`, a row uses whichever it has.
    measure : str
        The code, in `drmeta.prepare.MEASURES`, of what to compute from raw data.
    where, flip : str, sequence of str or mapping
        Conditions, as ``COL=VALUE`` or ``COL!=VALUE``. A row stays if it meets all of `where`, and its sign
        is reversed if it meets any of `flip`.
    score_range, score_map : (float, float), mapping
        The weakest and the strongest possible score, and the number for each label of a worded score.
    log, show_ratios : bool
        The effects are ratios, to be logged; or they are logarithms already, to be shown as ratios too.
    drop_incomplete, independent, same_measure : bool
        Leave out unusable and doubted rows; count rows that share a name as separate samples; pool
        effects whatever a column says of their source.
    ci_level, rho : float
        The level of the table's intervals, and the correlation between sampling errors within a study.
    sheet, scores_sheet, outcome : str
        The sheet of the studies, that of the scores, and the outcome to keep.
    header_row : int
        The row of the header, as a spreadsheet numbers it.
    encoding, decimal : str
        A text file's encoding, and the decimal mark: "point" or "comma".
    as_given : str or sequence of str
        The doubts on which the table is right as it stands, by the words that their questions show.

    Returns
    -------
    Studies
        Its ``columns`` and ``record`` say how the table was read, and list every row left out.

    Raises
    ------
    InputError
        If the table is unreadable, too large or in doubt. The message lists every open question.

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
