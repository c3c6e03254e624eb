"""Which of a standard error, a variance and an interval gives the variances, with the others as checks."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.prepare import MEASURES
from drmeta.prepare._checks import refuse, refuse_each
from drmeta.reading._effect import naming
from drmeta.reading._headers import (
    lone_level,
    names_log_ratio,
    names_ratio,
    possible_levels,
    quantile_level,
    role_of,
    stem,
    written_levels,
)
from drmeta.reading._messages import Notes, choices, flag, listed
from drmeta.reading._numbers import extreme
from drmeta.reading._options import Options
from drmeta.reading._plan import Given
from drmeta.reading._scale import SLACK, check_bounded, implied, kind_of_ratio, off_centre, roles_to_log
from drmeta.reading._table import Faults, Mask, Numbers, Table
from drmeta.reading._unusable import lacking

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


def unusable(numbers: Mapping[str, Numbers], basis: str) -> Faults:
    """Say which rows lack a value or have no uncertainty at all, as RevMan writes what it cannot estimate."""
    column = numbers[basis]
    if basis == "lower":
        needed, zero, why = (
            [column, numbers["upper"]],
            column.values == numbers["upper"].values,
            "has no width",
        )
    else:
        needed, zero, why = [column], column.values == 0, "is 0, and must be above zero"
    where = "the interval in column" if basis == "lower" else "column"
    fault = f"the effect is not estimable: {where} {column.name} {why}"
    return lacking([numbers["effect"], *needed]) | dict.fromkeys(np.flatnonzero(zero).tolist(), fault)


def effects_and_variances(given: Given) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the effects and their variances on the scale that is pooled."""
    numbers, basis = _pooled_scale(given), given.basis
    variance = numbers[basis].values if basis == "variance" else implied(numbers, basis, given.level).se ** 2
    return numbers["effect"].values, variance


def _pooled_scale(given: Given) -> dict[str, Numbers]:
    return {role: column.log() if role in given.logged else column for role, column in given.columns.items()}


def settle(
    table: Table,
    numbers: Mapping[str, Numbers],
    basis: str,
    stated: list[str],
    options: Options,
    notes: Notes,
) -> Given:
    """Decide the scale and the level, refuse impossible rows, and check that the columns agree."""
    refuse_each(unusable(numbers, basis))
    effect, column, ratios = numbers["effect"], numbers[basis], options.log or options.show_ratios
    if basis != "variance" and effect.percent != column.percent:
        raise InputError(f"Only one of {effect.name} and {column.name} has percent signs. Use the same unit.")
    if basis == "lower":
        _require(column, column.values < numbers["upper"].values, "must be below the upper limit")
    else:
        _require(column, column.values > 0, "must be above zero")
    check_bounded(numbers, options, notes)
    logged = roles_to_log(table, numbers, stated, options, notes)
    unless = " (leave out --log if these are none)" if options.log and effect.values.min() < 0 else ""
    for role in (role for role in logged if role == "effect" or basis == "lower"):
        _require(numbers[role], numbers[role].values > 0, f"must be above zero to be a ratio{unless}")
    level = options.ci_level or _level(numbers, basis)
    if basis == "lower" and level != 0.95 and not options.ci_level:
        notes.assumptions.append(f"The intervals were read at {100 * level:g}%, as headed. See --ci-level.")
    given = Given(numbers, basis, logged, level, kind_of_ratio(effect, stated) if ratios else MEASURES["GEN"])

    if "lower" in numbers:
        given = replace(given, doubt=_check_centres(table, given, options, notes))
    checks = [role for role in _KINDS if role in numbers and role != basis]
    for other in checks:
        _cross_check(table, given, other, basis in options.named, notes)
    if not checks and basis != "lower":
        _check_header(column, basis, ratios or names_log_ratio(effect.header), notes)
    refuse(extreme(*effects_and_variances(given)), "the effect or its variance is too small or large to use")
    return given


def _check_centres(table: Table, given: Given, options: Options, notes: Notes) -> str | None:
    """A few lopsided intervals suggest slips. Return a doubt about the scale, if most are lopsided."""
    numbers, basis, effect = given.columns, given.basis, given.columns["effect"]
    distance = off_centre(*map(_pooled_scale(given).__getitem__, ("effect", "lower", "upper")))
    _require(effect, ~(distance > 0.5) | (basis != "lower"), "must lie inside its interval")
    if (lopsided := distance > SLACK).mean() <= 0.5:
        if rows := table.places(lopsided):
            notes.warn(f"The effect is not in the middle of its interval in {rows}. Check for a slip.")
        return None
    evidence = (
        f"{lopsided.sum():,} of {len(table):,} rows, {effect.name} is not in the middle of the interval"
    )
    remedy = (
        "Pool on a scale on which the intervals are symmetric: for an efficacy, which is 1 minus a ratio, "
        "give that ratio and its limits with --log instead."
    )
    if options.effect is None or (basis == "lower" and not options.ci):
        question = (
            f"In {evidence} in {numbers['lower'].name}. The scale may be wrong. {remedy} "
            "Or is that the interval of another column?"
        )
        offers = [(naming(effect, numbers, basis), "no; uses them together"), ("--effect COL", "yes")]
        raise InputError(choices(question, offers))
    doubt = f"The scale looks wrong, and with it every result: in {evidence}. {remedy}"
    notes.warn(doubt)
    return doubt


def _level(numbers: Mapping[str, Numbers], basis: str) -> float:
    """Return the level that the headers state, else 95%. Ask if a number in them may or may not be one."""
    if "lower" not in numbers:
        return 0.95
    limits = [numbers["lower"], numbers["upper"]]
    headers, remarks = [c.header for c in limits], [remark for c in limits for remark in c.remarks]
    if quantiles := quantile_level(*headers):
        headers, remarks = [], [remark for remark in remarks if remark not in headers]
    stated = quantiles.union(
        *map(written_levels, (*headers, *remarks, numbers["effect"].header)),
        *(lone_level(header, 1) for header in headers),
        *(lone_level(remark, 0) for remark in remarks),
    )
    levels = stated or {95.0}.union(*map(possible_levels, (*headers, *remarks)))
    if len(levels) == 1:
        return levels.pop() / 100
    if basis != "lower":  # the interval is only a check, which fails if this is wrong
        return 0.95
    names = listed(dict.fromkeys(column.name for column in limits))
    offers = [(flag("ci-level", round(x / 100, 10)), f"{x:g}% intervals") for x in sorted(levels)]
    raise InputError(
        choices(f"The headers leave the level of the intervals in {names} in doubt. Give:", offers)
    )


def _require(column: Numbers, valid: Mask, rule: str) -> None:
    bad = np.flatnonzero(~valid).tolist()
    refuse_each({i: f"the value in column {column.name} {rule}, but is {column.cells[i]}" for i in bad})


def _check_header(column: Numbers, basis: str, log: bool, notes: Notes) -> None:
    """With no second column to check against, only the header can show that this one is something else."""
    announced = (role_of(column.header) or (basis,))[0]
    if announced != basis and announced in ("se", "variance"):
        doubt = f"{_KINDS[announced]}. If it holds those, use --{announced}"
    elif re.fullmatch("sd|stdev|stddev|standarddeviation", stem(column.header)):
        doubt = "standard deviations. If they describe participants, give the effect's standard error instead"
    elif log and names_ratio(re.sub(r"(?i)^\W*(se|var(iance)?)[\W_]*(of )?", "", column.header)):
        doubt = "those of the ratio. They must be those of its logarithm; if they are not, use --ci"
    else:
        return
    notes.disclose(f"Column {column.name} was read as {_KINDS[basis]}, but its header suggests {doubt}.")


def _cross_check(table: Table, given: Given, other: str, chosen: bool, notes: Notes) -> None:
    """A disagreement in most rows is a question, unless the user has `chosen` the column to trust."""
    numbers, roles = _pooled_scale(given), sorted((given.basis, other), key=list(_KINDS).index)
    first, second = (implied(numbers, role, given.level) for role in roles)
    if not (rows := table.places(first.differs(second))):
        return
    column, interval = numbers[roles[0]], roles[1] == "lower"
    message = (
        f"The {_KINDS[roles[0]]} in {column.name} disagree with the {_KINDS[roles[1]]} in "
        f"{numbers[roles[1]].name}, by more than rounding, in {rows}."
    )
    serious = first.differs(second, _T_WIDENING if interval else 1)
    if chosen or serious.sum() <= np.isfinite(implied(numbers, other, given.level).se).sum() / 2:
        return notes.warn(f"{message} The {_KINDS[given.basis]} were used.")
    offers = [(naming(None, numbers, role), f"trusts the {_KINDS[role]}") for role in roles]
    level = f"The intervals were read at {100 * given.level:g}%; see --ci-level. " if interval else ""
    raise InputError(choices(f"{message} {level}Say which is right:", offers))
