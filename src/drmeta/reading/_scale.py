"""What ready-made effects are: whether the table shows them to be ratios, or to be of unlike measures."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.reading._headers import family, key, measure_named, names_log_ratio, names_ratio
from drmeta.reading._messages import Notes, choices, listed, quoted
from drmeta.reading._numbers import is_missing
from drmeta.reading._options import Options
from drmeta.reading._roles import Roles
from drmeta.reading._selection import each_value
from drmeta.reading._table import Mask, Numbers, Table

SLACK = 0.05  # relative difference put down to arithmetic on rounded numbers
_MEASURE = re.compile(
    "effect(?:size)?(?:measure|metric|type)|es(?:measure|metric|type)|typeofeffect(?:size)?|sm"
)
_MAYBE_MEASURE = re.compile(".*(?:measure|metric|type|statistic|index).*")
_BEFORE_CONVERSION = re.compile("orig|convert|from")


class Implied(NamedTuple):
    """The standard errors that one column or interval implies, and the least and most before rounding."""

    se: NDArray[np.float64]
    least: NDArray[np.float64]
    most: NDArray[np.float64]

    def differs(self, other: "Implied", stretch: float = 1) -> Mask:
        """Where the two cannot be the same, even with `other` allowed to be `stretch` times larger."""
        return (self.least > other.most * (1 + SLACK)) | (other.least > self.most * stretch * (1 + SLACK))


def implied(numbers: Mapping[str, Numbers], role: str, level: float) -> Implied:
    """Return the standard errors that a role's column implies; "lower" stands for the interval."""
    values, rounding = numbers[role].values, numbers[role].rounding
    if role == "lower":
        width = 2 * ndtri((1 + level) / 2)
        values = (numbers["upper"].values - values) / width
        rounding = (numbers["upper"].rounding + rounding) / width
    spread = np.maximum([values, values - rounding, values + rounding], 0)
    return Implied(*(np.sqrt(spread) if role == "variance" else spread))


def off_centre(effect: Numbers, lower: Numbers, upper: Numbers) -> NDArray[np.float64]:
    """How far each effect is from the middle of its interval, beyond rounding, as a share of the width."""
    gap = np.abs(effect.values - (lower.values + upper.values) / 2)
    gap -= effect.rounding + (lower.rounding + upper.rounding) / 2
    return np.maximum(gap, 0) / np.abs(upper.values - lower.values)


def check_bounded(numbers: Mapping[str, Numbers], options: Options, notes: Notes) -> None:
    """The intervals of proportions and correlations are lopsided too, but they are no ratios."""
    effect = numbers["effect"]
    kind = {"PR": "proportions E N", "COR": "correlations R N"}.get(effect.heading.measure)
    if not kind or re.search("log|ln|z|diff|ratio|sq|^2$", effect.heading.context):
        return
    advice = (
        f"Column {effect.name} seems to hold {kind.split()[0]}, which are pooled on a scale of their own. "
        f"Give --{kind} in place of the flags for the effect and its uncertainty."
    )
    lopsided = "lower" in numbers and off_centre(effect, numbers["lower"], numbers["upper"]) > 0.005
    if options.log or options.show_ratios or options.kind or np.mean(lopsided) > 0.25:
        raise InputError(advice)
    notes.warn(f"{advice} Here they were pooled as they stand.")


def _shape(numbers: Mapping[str, Numbers], log: bool) -> str | None:
    """Say what the intervals show the effects to be, if that is not what the user's --log says."""
    if "lower" not in numbers:
        return None
    effect, lower, upper = numbers["effect"], numbers["lower"], numbers["upper"]
    known = np.isfinite(effect.values + lower.values + upper.values)
    shapes = {
        "differences": (effect, lower, upper),
        "ratios": (effect.log(), lower.log(), upper.log()),
        "logged effects": (effect, lower.log(), upper.log()),
    }
    misfits = {name: int((known & ~(off_centre(*columns) < 0.005)).sum()) for name, columns in shapes.items()}
    best, assumed = min(misfits, key=misfits.__getitem__), misfits["ratios" if log else "differences"]
    if assumed > 2 * misfits[best] + 1 and misfits[best] < known.sum() / 2:
        return best
    if not log and "se" in numbers and misfits["ratios"] <= assumed and (lower.values > 0).all():
        # Coarse rounding can hide the skew of narrow intervals, but their width still betrays them.
        se, logs = implied(numbers, "se", 0.95), {"lower": lower.log(), "upper": upper.log()}
        raw, ratio = (se.differs(implied(limits, "lower", 0.95)).mean() for limits in (numbers, logs))
        return "ratios" if raw > 0.5 and ratio < 0.1 else None
    return None


def roles_to_log(
    table: Table, numbers: Mapping[str, Numbers], stated: list[str], options: Options, notes: Notes
) -> tuple[str, ...]:
    """Decide what is a ratio, refusing where the table contradicts the presence or absence of --log."""
    effect, shape = numbers["effect"], _shape(numbers, options.log)
    limits = ("lower", "upper") if "lower" in numbers else ()
    binding = [] if options.same_measure else stated
    measure = next(filter(None, map(family, (effect.heading.measure, *binding))), "")
    as_ratios = "--log" if options.log else "--show-ratios" if options.show_ratios else ""
    if as_ratios and measure in ("SMD", "MD", "RD", "Z") and not names_log_ratio(effect.header):
        raise InputError(f"Column {effect.name} holds {measure}, which is no ratio. Leave out {as_ratios}.")
    if options.log:
        if shape or names_log_ratio(effect.header) or any(name.startswith("log") for name in binding):
            cause = "the intervals are not centred on their logarithms" if shape else "the table says log"
            raise InputError(f"Column {effect.name} does not hold ratios: {cause}. Leave out --log.")
        return ("effect", *limits)
    if shape == "logged effects":  # a log ratio beside the limits of the ratio itself
        return limits
    wording = [effect.header, *effect.remarks]
    possible = (effect.values > 0).all() and not any(map(names_log_ratio, wording))
    # R's packages name the measure OR or RR beside its logarithm.
    trusted = key(effect.header) in ("yi", "te") and not table.keyed("effectmeasure")
    named = possible and any(map(names_ratio, wording if trusted else [*wording, *binding]))
    if shape == "ratios" or named:
        cause = (
            "the intervals fit them only on the log scale"
            if shape
            else "it is named so, and all are positive"
        )
        otherwise = "" if shape else " If they are logarithms already, put log in the header."
        if not named and not (numbers["upper"].values > 1).any():
            otherwise = " If they are proportions, give --proportions E N instead."
        raise InputError(
            f"Column {effect.name} seems to hold ratios: {cause}. Ratios are pooled on the log scale, so "
            f"add --log {'in place of --show-ratios' if as_ratios else 'for that'}.{otherwise}"
        )
    hinted = any(names_log_ratio(numbers[role].header) for role in numbers.keys() & {"se", "variance"})
    if possible and not (as_ratios or limits) and (hinted or (not trusted and any(map(names_ratio, stated)))):
        notes.warn(
            f"The table speaks of ratios, and every value of {effect.name} is positive. They were pooled as "
            "they stand. If they are the ratios themselves, add --log to say so."
        )
    return ()


def stated_measures(table: Table, roles: Roles, options: Options, notes: Notes) -> list[str]:
    """Return what any column says that the effects are. Unlike measures are not pooled unasked."""
    stated = []
    for position, column in enumerate(table.columns):
        if position in roles.results | roles.taken or not re.search(
            r"[^\W\d]{2}|^\w$", "".join(column.cells[:50])
        ):
            continue
        name, values = key(column.header), [x for x in column.spellings().values() if not is_missing(x)]
        named = [measure for value in values[:200] if (measure := measure_named(value))]
        kinds = {(family(measure), measure.startswith("log")) for measure in named}
        kinds |= {("beta", False) for value in values if named and plain(value) in ("beta", "β")}
        if _MEASURE.fullmatch(name) or (name in ("measure", "metric") and 2 * len(named) >= len(values)):
            kinds |= {(plain(value), False) for value in values if not measure_named(value)}
        elif not _MAYBE_MEASURE.fullmatch(name) and (len(named) < len(values) or len(kinds) < 2):
            continue  # a "Measure" may also be a questionnaire, and "OR" a state
        differ = f"Column {column.name} names different measures: {listed(map(quoted, values), 6)}."
        if _BEFORE_CONVERSION.search(name):
            if len(kinds) > 1 and not options.same_measure:
                notes.warn(f"{differ} All were taken to have been converted to one.")
        elif len(kinds) > 1 and not options.same_measure:
            offers = [("--same-measure", f"keeps all {len(table):,} rows"), *each_value(table, roles, column)]
            question = f"{differ} Were the effects all converted to one scale, or is one kind to be kept?"
            raise InputError(choices(question, offers))
        else:
            stated += named
    return stated
