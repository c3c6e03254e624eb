"""From a file or a DataFrame to studies: the steps in order."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.reading import _moderators
from drmeta.reading._grid import Grid, quoted
from drmeta.reading._numbers import Numbers, parse_columns
from drmeta.reading._options import checked
from drmeta.reading._rows import keep_studies, warn_of_suspects
from drmeta.reading._source import load
from drmeta.reading._studies import Studies
from drmeta.reading._table import Table
from drmeta.reading._uncertainty import effects_and_variances
from drmeta.reading._values import keep_complete, scores, warn_of_codes

_ROLE_NAMES = {"se": "standard error", "lower": "interval"}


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
) -> Studies:
    """Read a table with one row per study.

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
        Headers of the lower and upper confidence limits.
    score_range : (float, float), optional
        The lowest and highest possible scores, which become 0 and 1.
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
            return _read(source, checked(options))
    except InputError as error:
        words = dict.fromkeys(re.findall(r"--([a-z][a-z-]+)", str(error)))
        keywords = {word: "moderators" if word == "moderator" else word.replace("-", "_") for word in words}
        if pairs := [f"--{word} is {keyword}=" for word, keyword in keywords.items() if keyword in options]:
            error.add_note(f"In read_studies, {', '.join(pairs)}")
        raise


def _read(source: str | os.PathLike[str] | pd.DataFrame, options: dict[str, Any]) -> Studies:
    named: dict[str, str] = {
        role: options[role] for role in ("effect", "se", "variance", "score", "label") if role in options
    }
    named |= dict(zip(("lower", "upper"), options.get("ci", ()), strict=False))
    names = [*named.values(), *options.get("moderators", ())]
    grid, origin, digest = load(source, options, names)

    table = Table(grid, names)
    moderators = [table.find(name, "moderator") for name in options.get("moderators", ())]
    table.assign(named, moderators, rescaled="score_range" in options)
    if len(set(moderators)) < len(moderators) or table.roles["effect"] in moderators:
        raise InputError("Give each --moderator once, and do not give the effect as one.")
    table.fill_merged(grid.merged)
    keep_studies(table, options.get("outcome"))
    table.check_alignment()

    basis = next(
        role for roles in (named, table.roles) for role in ("variance", "se", "lower") if role in roles
    )
    text = [p for p in moderators if p in grid.categorical or _moderators.is_text(table.column(p))]
    numeric = [p for role, p in table.roles.items() if role != "label"] + [
        p for p in moderators if p not in text
    ]
    parsed = _parse(table, numeric, options.get("decimal"), grid)
    chosen = basis in named
    if basis == "variance" and not chosen and "se" in table.roles:
        basis = _more_exact(parsed[table.roles["se"]], parsed[table.roles["variance"]])
    needed = ["effect", basis, *["upper"] * (basis == "lower"), "score"]
    required = [table.roles[role] for role in needed] + moderators
    keep = keep_complete(table, parsed, required, text, bool(options.get("drop_incomplete")))
    parsed = {position: column[keep] for position, column in parsed.items()}

    numbers = {role: parsed[position] for role, position in table.roles.items() if role != "label"}
    log = bool(options.get("log"))
    effect, variance, how = effects_and_variances(table, numbers, basis, chosen, log, options.get("ci_level"))
    score, how["score"] = scores(table, numbers["score"], options.get("score_range"))
    warn_of_codes(table, {p: parsed[p] for p in required if p in parsed and p != table.roles["score"]})
    warn_of_suspects(table, effect, variance)
    if hidden := sorted(grid.hidden & table.rows.keys()):
        table.warnings.append(
            f"Included rows that are hidden or filtered in the sheet: {table.places(hidden)}."
        )

    record = _record(table, how, numbers)
    columns: list[tuple[str, NDArray[np.float64]]] = []
    for position in moderators:
        name = table.header[position]
        if position in text:
            coded, reading = _moderators.indicators(name, table.column(position), table.warnings)
        else:
            coded, reading = {name: parsed[position].values}, _with_percent("numbers", parsed[position])
        columns += coded.items()
        record.append(("moderator", name, reading))
    return Studies(
        labels=[str(table.cell(number, "label")) or f"Row {number}" for number in table.rows],
        effect=effect,
        variance=variance,
        score=score,
        moderators=_moderators.assemble(columns),
        log=log,
        rows=list(table.rows),
        columns=pd.DataFrame(record, columns=["role", "column", "how it was read"]),
        warnings=table.warnings,
        source=origin,
        sha256=digest,
        settings=options | grid.settings | ({"header_row": table.header_row} if table.header_row else {}),
    )


def _parse(table: Table, positions: Sequence[int], decimal: str | None, grid: Grid) -> dict[int, Numbers]:
    rows = list(table.rows)

    def where(position: int, index: int) -> str:
        return f"{table.places([rows[index]])}, column {quoted(table.header[position])},"

    usual = "point" if grid.settings.get("separator") == "comma" else None
    return parse_columns({p: table.column(p) for p in positions}, decimal, usual, where, table.warnings)


def _more_exact(se: Numbers, variance: Numbers) -> str:
    """Of two columns that should say the same, choose the fuller, and then the one with more digits."""

    def loss(column: Numbers, power: int) -> tuple[int, float]:
        finest = np.fmin.reduce(column.rounding, initial=np.inf)  # spreadsheets trim 0.10 to 0.1
        return int(np.isnan(column.values).sum()), power * float(np.nansum(finest / column.values))

    return "variance" if loss(variance, 1) < loss(se, 2) else "se"


def _record(
    table: Table, how: Mapping[str, str], numbers: Mapping[str, Numbers]
) -> list[tuple[str, str, str]]:
    """Describe how each column but the moderators was read."""
    headers = {role: table.header[position] or "(unnamed)" for role, position in table.roles.items()}
    if "lower" in headers:
        headers["lower"] += f", {headers['upper']}"
    record = [
        ("label", headers["label"], "as typed") if "label" in headers else ("label", "(none)", "row numbers")
    ]
    for role in ("effect", "se", "variance", "lower", "score"):
        if role in headers:
            record.append(
                (_ROLE_NAMES.get(role, role), headers[role], _with_percent(how[role], numbers[role]))
            )
    return record


def _with_percent(how: str, column: Numbers) -> str:
    return f"{how}; percentages, with 100% as 1" if column.percent else how
