"""Effects and variances on one scale, from a standard error, a variance or an interval, checked together."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from drmeta.errors import InputError
from drmeta.reading import _marks, _raw
from drmeta.reading._flags import flag
from drmeta.reading._headers import describe, family, key, names_log_ratio, names_ratio, role_of, stated_level
from drmeta.reading._numbers import Numbers
from drmeta.reading._table import FLAGS, Table

Mask = NDArray[np.bool_]

_SLACK = 0.05  # relative difference put down to arithmetic on rounded numbers
_T_WIDENING = 1.16  # a 95% t interval on 9 degrees of freedom is 15% wider than a normal one
_KINDS = {"se": "standard errors", "variance": "variances", "lower": "interval columns"}


class _Source(NamedTuple):
    """The standard errors that one column or interval implies, and the least and most before rounding."""

    se: NDArray[np.float64]
    least: NDArray[np.float64]
    most: NDArray[np.float64]

    def differs(self, other: "_Source", stretch: float = 1) -> Mask:
        """Where the two cannot be the same, even with `other` allowed to be `stretch` times larger."""
        return (self.least > other.most * (1 + _SLACK)) | (other.least > self.most * stretch * (1 + _SLACK))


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

    _check_bounded(table, numbers, log or logarithms)
    logged = _roles_to_log(table, numbers, stated, log, logarithms)
    for role in logged:
        if role == "effect" or basis == "lower":
            _require(table, numbers[role].values > 0, role, "must be above zero to be a ratio under --log")
        numbers[role] = numbers[role].log()
    if "lower" in numbers:
        _check_centre(table, numbers, refuse=basis == "lower")
        level = level or stated_level(" ".join(table.wording("lower")))
    level = level or 0.95

    sources = {role: _source(numbers, role, level) for role in _KINDS if role in numbers}
    how = dict.fromkeys(logged, "ratios, of which the natural logarithm was taken")
    how.setdefault("effect", "as given")
    for role in sources:
        if role != basis:
            how[role] = "only as a check"
            _cross_check(table, numbers, sources, basis, role, chosen)
    if len(sources) == 1 and basis != "lower":
        _check_header(table, basis, log)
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


def _rows(table: Table, mask: Mask) -> list[int]:
    return np.array(list(table.rows))[mask].tolist()


def _require(table: Table, valid: Mask, role: str, rule: str) -> None:
    if bad := _rows(table, ~valid):
        raise InputError(
            f"The value in column {table.name(role)} {rule}, but is {table.cell(bad[0], role)} in "
            f"{table.places(bad[:1])}{f'; see also {table.places(bad[1:])}' if bad[1:] else ''}."
        )


def _off_centre(effect: Numbers, lower: Numbers, upper: Numbers) -> NDArray[np.float64]:
    """How far each effect is from the middle of its interval, beyond rounding, as a share of the width."""
    gap = np.abs(effect.values - (lower.values + upper.values) / 2)
    gap -= effect.rounding + (lower.rounding + upper.rounding) / 2
    return np.maximum(gap, 0) / np.abs(upper.values - lower.values)


def _check_bounded(table: Table, numbers: Mapping[str, Numbers], as_ratios: bool) -> None:
    """The intervals of proportions and correlations are lopsided too, but they are no ratios."""
    heading = describe(table.header[table.roles["effect"]])
    kind = {"PR": "proportions", "COR": "correlations"}.get(heading.measure)
    if not kind or re.search("log|ln|z|diff|ratio", heading.context):
        return
    advice = (
        f"Column {table.name('effect')} seems to hold {kind}, which are pooled on a scale of their own. "
        f"Give {_raw.suggestion(table, [kind])} in place of the flags for the effect and its uncertainty."
    )
    lopsided = (
        "lower" in numbers and _off_centre(*(numbers[role] for role in ("effect", "lower", "upper"))) > 0.005
    )
    if as_ratios or np.mean(lopsided) > 0.25:
        raise InputError(advice)
    table.warnings.append(f"{advice} Here they were pooled as they stand.")


def _roles_to_log(
    table: Table, numbers: Mapping[str, Numbers], stated: list[str], log: bool, logarithms: bool
) -> tuple[str, ...]:
    """Decide what is a ratio, refusing where the table contradicts the presence or absence of --log."""
    effect, header = numbers["effect"], table.header[table.roles["effect"]]
    limits = ("lower", "upper") if "lower" in numbers else ()
    shape = None
    if limits:
        lower, upper = numbers["lower"], numbers["upper"]
        known = np.isfinite(effect.values + lower.values + upper.values)
        misfits = {
            name: int((known & ~(_off_centre(*columns) < 0.005)).sum())
            for name, columns in {
                "differences": (effect, lower, upper),
                "ratios": (effect.log(), lower.log(), upper.log()),
                "logged effects": (effect, lower.log(), upper.log()),
            }.items()
        }
        best = min(misfits, key=lambda name: misfits[name])
        assumed = misfits["ratios" if log else "differences"]
        if assumed > 2 * misfits[best] + 1 and misfits[best] < known.sum() / 2:
            shape = best
        elif not log and "se" in numbers and misfits["ratios"] <= assumed:
            # Coarse rounding can hide the skew of narrow intervals, but their width still betrays them.
            se = _source(numbers, "se", 0.95)
            logs = {"lower": lower.log(), "upper": upper.log()}
            raw, ratio = (se.differs(_source(n, "lower", 0.95)).mean() for n in (numbers, logs))
            shape = "ratios" if raw > 0.5 and ratio < 0.1 and (lower.values > 0).all() else None

    for measure in (describe(header).measure, *stated) if log or logarithms else ():
        if family(measure) in ("SMD", "MD", "RD", "Z") and not names_log_ratio(header):
            raise InputError(
                f"The table says that column {table.name('effect')} holds {family(measure)}, which is no "
                f"ratio. Leave out {'--log' if log else '--show-ratios'}."
            )
        if family(measure):
            break
    if log:
        if shape or names_log_ratio(header) or any(measure.startswith("log") for measure in stated):
            cause = "the intervals are not centred on their logarithms" if shape else "the table says log"
            raise InputError(f"Column {table.name('effect')} does not hold ratios: {cause}. Leave out --log.")
        return ("effect", *limits)
    if shape == "logged effects":  # a log ratio beside the limits of the ratio itself
        return limits
    # R's packages name the measure OR or RR beside its logarithm.
    trusted = logarithms or (key(header) in ("yi", "te") and not table.keyed("effectmeasure"))
    wording = table.wording("effect")
    named = (effect.values > 0).all() and any(map(names_ratio, wording if trusted else [*wording, *stated]))
    if shape == "ratios" or (named and not any(map(names_log_ratio, wording))):
        cause = (
            "the intervals fit them only on the log scale"
            if shape
            else "it is named so, and all are positive"
        )
        otherwise = "" if shape else " If they are logarithms already, put log in the header."
        if shape and not named and not (numbers["upper"].values > 1).any():
            # No interval passes 1, so --log may be the wrong advice.
            otherwise = f" If they are proportions, give {_raw.suggestion(table, ['proportions'])} instead."
        raise InputError(
            f"Column {table.name('effect')} seems to hold ratios: {cause}. Ratios are pooled on the "
            f"log scale, so add --log {'in place of --show-ratios' if logarithms else 'for that'}.{otherwise}"
        )
    return ()


def _check_centre(table: Table, numbers: Mapping[str, Numbers], refuse: bool) -> None:
    distance = _off_centre(numbers["effect"], numbers["lower"], numbers["upper"])
    if refuse:
        _require(table, ~(distance > 0.5), "effect", "must lie inside its interval")
    if skewed := _rows(table, distance > _SLACK):
        table.warnings.append(
            f"The effect is not in the middle of its interval in {table.places(skewed)}. Check for a typing "
            "error, or for an interval that is not the effect plus or minus a multiple of its standard error."
        )


def _source(numbers: Mapping[str, Numbers], role: str, level: float) -> _Source:
    values, rounding = numbers[role].values, numbers[role].rounding
    if role == "lower":
        width = 2 * ndtri((1 + level) / 2)
        values = (numbers["upper"].values - values) / width
        rounding = (numbers["upper"].rounding + rounding) / width
    spread = np.maximum([values, values - rounding, values + rounding], 0)
    return _Source(*(np.sqrt(spread) if role == "variance" else spread))


def _cross_check(
    table: Table,
    numbers: Mapping[str, Numbers],
    sources: Mapping[str, _Source],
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
        f"{names}, by more than rounding, in {table.places(_rows(table, differs))}."
    )
    swapped = "se" if column == "variance" else "variance"
    if interval and not _source({swapped: numbers[column]}, swapped, 0).differs(sources[second]).any():
        advice = flag(swapped, table.header[table.roles[column]])
        message += f" They would agree as {_KINDS[swapped]}: if so, add {advice} to say so."
    elif interval:
        for level in (0.8, 0.9, 0.95, 0.99):
            if not sources[column].differs(_source(numbers, "lower", level)).any():
                message += f" They would agree with {level:.0%} intervals: if so, use --ci-level {level}."
                break
    serious = sources[column].differs(sources[second], _T_WIDENING if interval else 1)
    if not chosen and serious.sum() > np.isfinite(sources[other].se).sum() / 2:
        raise InputError(f"{message} Say which to trust, with {FLAGS[column]} or {FLAGS[second]}.")
    table.warnings.append(f"{message} The {_KINDS[basis]} were used.")
