"""Which of a standard error, a variance and an interval gives the variances, with the others as checks."""

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.prepare import MEASURES
from drmeta.prepare._checks import refuse, refuse_each
from drmeta.reading._messages import Fault, Notes, choices, flag, listed
from drmeta.reading.cells._headers import interval_levels, names_log_ratio, names_ratio, role_of, stem
from drmeta.reading.cells._numbers import extreme
from drmeta.reading.cells._table import Mask, Numbers, Table
from drmeta.reading.plan import _scale
from drmeta.reading.plan._effect import naming
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._plan import ByRole, Given
from drmeta.reading.plan._unusable import lacking

_T_WIDENING = 1.16  # a 95% t interval on 9 degrees of freedom is 15% wider than a normal one
_KINDS = {"se": "standard errors", "variance": "variances", "lower": "interval columns"}


def choose_basis(numbers: ByRole, named: Collection[str]) -> str:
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


def unusable(numbers: ByRole, basis: str) -> dict[int, Fault]:
    """Say which rows lack a value or have no uncertainty at all, as RevMan writes what it cannot estimate."""
    column, interval = numbers[basis], basis == "lower"
    needed = [numbers["effect"], column, *([numbers["upper"]] if interval else [])]
    zero = np.flatnonzero(column.values == (needed[-1].values if interval else 0)).tolist()
    why = f"the interval in column {column.name} has no width" if interval else f"column {column.name} is 0"
    fault = Fault(f"the effect is not estimable: {why}", "with a sampling variance of zero")
    return dict.fromkeys(zero, fault) | lacking(needed, results=True)


def effects_and_variances(given: Given) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the effects and their variances on the scale that is pooled."""
    numbers = _pooled_scale(given)
    variance = _scale.implied(numbers, given.basis, given.level).se ** 2
    variance = numbers["variance"].values if given.basis == "variance" else variance
    ratios = given.columns["effect"].values
    return numbers["effect"].values, variance / ratios**2 if given.of_ratios else variance


def _pooled_scale(given: Given) -> dict[str, Numbers]:
    return {role: column.log() if role in given.logged else column for role, column in given.columns.items()}


def settle(
    table: Table, numbers: ByRole, basis: str, stated: list[str], options: Options, notes: Notes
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
    _scale.check_bounded(numbers, options, notes)
    logged = _scale.roles_to_log(table, numbers, stated, options, notes)
    unless = " (leave out --log if these are none)" if options.log and effect.values.min() < 0 else ""
    for role in (role for role in logged if role == "effect" or basis == "lower"):
        _require(numbers[role], numbers[role].values > 0, f"must be above zero to be a ratio{unless}")
    level = options.ci_level or _level(numbers, basis)
    measure = _scale.kind_of_ratio(effect, stated) if ratios else MEASURES["GEN"]
    given = Given(numbers, basis, logged, level, measure, options.log and _scale.of_ratios(numbers, notes))
    if "lower" in numbers:
        _check_centres(table, given, notes)
    # A standard error or a variance may be named by habit, but --ci beside one says which to trust.
    checks = [role for role in _KINDS if role in numbers and role != basis != "lower"]
    for other in checks:
        _cross_check(table, given, other, notes)
    if not checks and basis != "lower":
        _check_header(column, basis, options.show_ratios or names_log_ratio(effect.header), notes)
    refuse(extreme(*effects_and_variances(given)), "the effect or its variance is too small or large to use")
    return given


def _check_centres(table: Table, given: Given, notes: Notes) -> None:
    """A few lopsided intervals suggest slips, and many a wrong scale."""
    effect, lower = given.columns["effect"], given.columns["lower"]
    distance = _scale.off_centre(*map(_pooled_scale(given).__getitem__, ("effect", "lower", "upper")))
    advice = "Check for a slip."
    if (lopsided := distance > _scale.SLACK).mean() > 0.5:
        advice = "So the scale looks wrong. For an efficacy, 1 minus a ratio, --log needs that ratio."
    elif given.basis == "lower":
        _require(effect, ~(distance > 0.5), "must lie inside its interval")
    # Such rows are not offered for dropping: an exact interval is most lopsided where the effect is extreme.
    if rows := table.places(lopsided):
        evidence = f"In {rows}, {effect.name} is not in the middle of the interval in {lower.name}. {advice}"
        notes.doubt("lopsided", evidence, [("--effect COL", "if that is the interval of another column")])


def _level(numbers: ByRole, basis: str) -> float:
    """Return the level that the headers state, else 95%. Ask if a number in them may or may not be one."""
    if "lower" not in numbers:
        return 0.95
    lower, upper = limits = numbers["lower"], numbers["upper"]
    remarks = lower.remarks + upper.remarks
    levels = interval_levels(lower.header, upper.header, remarks, numbers["effect"].header)
    if len(levels) == 1:
        return levels.pop() / 100
    if basis != "lower":  # the interval is only a check, which fails if this is wrong
        return 0.95
    names = listed(dict.fromkeys(column.name for column in limits))
    offers = [(flag("ci-level", round(x / 100, 10)), f"{x:g}% intervals") for x in sorted(levels)]
    raise InputError(choices(f"The level of the intervals in {names} is in doubt. Give:", offers))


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
        doubt = "those of the ratio, and not of its logarithm"
    else:
        return
    notes.doubt("header", f"Column {column.name} is read as {_KINDS[basis]}, but is headed as {doubt}.")


def _cross_check(table: Table, given: Given, other: str, notes: Notes) -> None:
    """Doubt a standard error or a variance that another column belies."""
    numbers, interval = _pooled_scale(given), other == "lower"
    used, check = (_scale.implied(numbers, role, given.level) for role in (given.basis, other))
    if rows := table.places(used.differs(check, _T_WIDENING if interval else 1)):
        evidence = (
            f"The {_KINDS[given.basis]} in {numbers[given.basis].name} disagree with the {_KINDS[other]} in "
            f"{numbers[other].name}, by more than rounding, in {rows}."
        )
        level = f" The intervals were read at {100 * given.level:g}%; see --ci-level." if interval else ""
        flags = naming(None, numbers, other) + ("" if interval else " --as-given disagreement")
        notes.doubt("disagreement", evidence + level, [(flags, f"uses the {_KINDS[other]} instead")])
