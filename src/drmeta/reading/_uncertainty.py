"""Effects and variances on one scale, from a standard error, a variance or an interval, checked together."""

import re
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.reading import _marks
from drmeta.reading._flags import flag
from drmeta.reading._headers import key, names_log_ratio, names_ratio, role_of, stated_level
from drmeta.reading._numbers import Numbers
from drmeta.reading._scale import SLACK, Implied, Mask, check_bounded, implied, off_centre, roles_to_log
from drmeta.reading._table import FLAGS, Table

_T_WIDENING = 1.16  # a 95% t interval on 9 degrees of freedom is 15% wider than a normal one
_KINDS = {"se": "standard errors", "variance": "variances", "lower": "interval columns"}


def choose_basis(numbers: Mapping[str, Numbers], named: Collection[str]) -> str:
    """Return the role that supplies the variances, "lower" for the interval; `named` are the user's."""
    basis = next(role for found in (named, numbers) for role in ("variance", "se", "lower") if role in found)
    if basis == "variance" and basis not in named and "se" in numbers:
        return _more_exact(numbers["se"], numbers["variance"])
    return basis


def _more_exact(se: Numbers, variance: Numbers) -> str:
    """Of two columns that should say the same, choose the fuller, and then the one with more digits."""

    def loss(column: Numbers, power: int) -> tuple[int, float]:
        finest = np.fmin.reduce(column.rounding, initial=np.inf)  # spreadsheets trim 0.10 to 0.1
        return int(np.isnan(column.values).sum()), power * float(np.nansum(finest / column.values))

    return "variance" if loss(variance, 1) < loss(se, 2) else "se"


def not_estimable(table: Table, numbers: Mapping[str, Numbers]) -> dict[int, str]:
    """Return the rows whose result is zeros throughout, as RevMan writes one that it cannot estimate."""
    zeros = np.all([column.values == 0 for column in numbers.values()], axis=0) & ("lower" in numbers)
    return dict.fromkeys(table.rows_where(zeros), "the effect is not estimable: it and its limits are all 0")


def effects_and_variances(
    table: Table,
    numbers: Mapping[str, Numbers],
    basis: str,
    chosen: bool,
    log: bool,
    logarithms: bool,
    level: float | None,
) -> tuple[NDArray[np.float64], NDArray[np.float64], dict[str, str]]:
    """Return effects, variances, and how each role was read.

    `basis` is the role that supplies the variances ("lower" for the interval), and `chosen` says that the
    user named it, which turns a conflict with the other columns from a refusal into a warning. `log` and
    `logarithms` are the user's word that the effects are ratios, or already their logarithms.
    """
    numbers = dict(numbers)
    stated = _marks.stated_measures(table)
    if basis != "variance" and numbers["effect"].percent != numbers[basis].percent:
        raise InputError(
            f"Only one of {table.name('effect')} and {table.name(basis)} has percent signs. "
            "Write both in the same unit."
        )
    if basis == "lower":
        _require(
            table, numbers["lower"].values < numbers["upper"].values, "lower", "must be below the upper limit"
        )
    else:
        _require(table, numbers[basis].values > 0, basis, "must be above zero")

    check_bounded(table, numbers, log or logarithms)
    logged = roles_to_log(table, numbers, stated, log, logarithms)
    for role in logged:
        if role == "effect" or basis == "lower":
            _require(table, numbers[role].values > 0, role, "must be above zero to be a ratio under --log")
        numbers[role] = numbers[role].log()
    if "lower" in numbers:
        _check_centre(table, numbers, refuse=basis == "lower")
        level = level or stated_level(" ".join(table.wording("lower")))
    level = level or 0.95

    sources = {role: implied(numbers, role, level) for role in _KINDS if role in numbers}
    how = dict.fromkeys(logged, "ratios, of which the natural logarithm was taken")
    how.setdefault("effect", "as given")
    for role in sources:
        if role != basis:
            how[role] = "only as a check"
            _cross_check(table, numbers, sources, basis, role, chosen)
    if len(sources) == 1 and basis != "lower":
        _check_header(table, basis, log or logarithms or names_log_ratio(table.name("effect")))
    scale = ", taken to be on the log scale" if log else ""
    if basis == "lower":
        how[basis] = f"{100 * level:g}% normal limits{', logged' if logged else ''}, converted to a variance"
    else:
        how[basis] = f"standard errors{scale}, then squared" if basis == "se" else f"variances{scale}"

    variance = numbers[basis].values if basis == "variance" else sources[basis].se ** 2
    _require(
        table, (variance > 0) & np.isfinite(variance), basis, "is too small or too large to compute with"
    )
    return numbers["effect"].values, variance, how


def _check_header(table: Table, basis: str, log: bool) -> None:
    """With no second column to check against, only the header can show that this one is something else."""
    header = table.header[table.roles[basis]]
    announced = (role_of(header) or (basis,))[0]
    if announced != basis and announced in ("se", "variance"):
        doubt = f"{_KINDS[announced]}. If it holds those, use {FLAGS[announced]}"
    elif re.fullmatch("sd|stdev|stddev|standarddeviation", key(header)):
        doubt = "standard deviations. If they describe participants, give the effect's standard error instead"
    elif log and names_ratio(re.sub(r"(?i)^\W*(se|var(iance)?)[\W_]*(of )?", "", header)):
        doubt = "those of the ratio. They must be those of its logarithm; if they are not, use --ci"
    else:
        return
    table.warnings.append(
        f"Column {table.name(basis)} was read as {_KINDS[basis]}, but its header suggests {doubt}."
    )


def _require(table: Table, valid: Mask, role: str, rule: str) -> None:
    if bad := table.rows_where(~valid):
        raise InputError(
            f"The value in column {table.name(role)} {rule}, but is {table.cell(bad[0], role)} in "
            f"{table.places(bad[:1])}{f'; see also {table.places(bad[1:])}' if bad[1:] else ''}."
        )


def _check_centre(table: Table, numbers: Mapping[str, Numbers], refuse: bool) -> None:
    distance = off_centre(numbers["effect"], numbers["lower"], numbers["upper"])
    if refuse:
        _require(table, ~(distance > 0.5), "effect", "must lie inside its interval")
    if skewed := table.rows_where(distance > SLACK):
        table.warnings.append(
            f"The effect is not in the middle of its interval in {table.places(skewed)}. Check for a typing "
            "error, or for an interval that is not the effect plus or minus a multiple of its standard error."
        )


def _cross_check(
    table: Table,
    numbers: Mapping[str, Numbers],
    sources: Mapping[str, Implied],
    basis: str,
    other: str,
    chosen: bool,
) -> None:
    column, second = sorted((basis, other), key=list(_KINDS).index)
    differs = sources[column].differs(sources[second])
    if not differs.any():
        return
    interval = second == "lower"
    names = (
        " and ".join(dict.fromkeys(map(table.name, ("lower", "upper"))))
        if interval
        else f"in {table.name(second)}"
    )
    message = (
        f"The {_KINDS[column]} in {table.name(column)} disagree with the {_KINDS[second]} "
        f"{names}, by more than rounding, in {table.places(table.rows_where(differs))}."
    )
    swapped = "se" if column == "variance" else "variance"
    if interval and not implied({swapped: numbers[column]}, swapped, 0).differs(sources[second]).any():
        advice = flag(swapped, table.header[table.roles[column]])
        message += f" They would agree as {_KINDS[swapped]}: if so, add {advice} to say so."
    elif interval:
        for level in (0.8, 0.9, 0.95, 0.99):
            if not sources[column].differs(implied(numbers, "lower", level)).any():
                message += f" They would agree with {level:.0%} intervals: if so, use --ci-level {level}."
                break
    serious = sources[column].differs(sources[second], _T_WIDENING if interval else 1)
    if not chosen and serious.sum() > np.isfinite(sources[other].se).sum() / 2:
        raise InputError(f"{message} Say which to trust, with {FLAGS[column]} or {FLAGS[second]}.")
    table.warnings.append(f"{message} The {_KINDS[basis]} were used.")
