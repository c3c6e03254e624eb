"""What ready-made effects are: whether the table shows them to be ratios, or to be of unlike measures."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from drmeta.errors import InputError
from drmeta.prepare import MEASURES, Measure
from drmeta.prepare._checks import plain
from drmeta.reading._messages import DOUBTS, Notes, choices, listed, quoted
from drmeta.reading.cells._headers import (
    family,
    key,
    measure_named,
    mentions_ratio,
    names_log_ratio,
    names_ratio,
    stem,
    unlike,
    words,
)
from drmeta.reading.cells._numbers import is_missing
from drmeta.reading.cells._table import Column, Mask, Numbers, Table
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._plan import ByRole
from drmeta.reading.plan._roles import Roles
from drmeta.reading.plan._selection import each_value

SLACK = 0.05  # relative difference put down to arithmetic on rounded numbers
_MEASURE = re.compile(
    "effect(?:size)?(?:measure|metric|type)|es(?:measure|metric|type)|typeofeffect(?:size)?|sm"
)
_MAYBE_MEASURE = re.compile(".*(?:measure|metric|type|statistic|index).*")
_BEFORE_CONVERSION = re.compile("orig.*|.*(?:orig|original|from)|converted")


class Implied(NamedTuple):
    """The standard errors that one column or interval implies, and the least and most before rounding."""

    se: NDArray[np.float64]
    least: NDArray[np.float64]
    most: NDArray[np.float64]

    def differs(self, other: "Implied", stretch: float = 1) -> Mask:
        """Where the two cannot be the same, even with `other` allowed to be `stretch` times larger."""
        return (self.least > other.most * (1 + SLACK)) | (other.least > self.most * stretch * (1 + SLACK))


def implied(numbers: ByRole, role: str, level: float) -> Implied:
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


def check_bounded(numbers: ByRole, options: Options, notes: Notes) -> None:
    """The intervals of proportions and correlations are lopsided too, but they are no ratios."""
    effect = numbers["effect"]
    kind = {"PLO": "proportions E N", "COR": "correlations R N"}.get(effect.heading.measure)
    if not kind or re.search("log|ln|z|diff|ratio|sq|^2$", effect.heading.context):
        return
    low, high = (0, 100) if effect.heading.measure == "PLO" else (-1, 1)
    if not options.kind and ((effect.values < low) | (effect.values > high)).any():
        return
    advice = (
        f"Column {effect.name} seems to hold {kind.split()[0]}, which are pooled on a scale of their own. "
        f"Give --{kind} in place of the flags for the effect and its uncertainty."
    )
    if options.kind or _shape(numbers, options.log):
        raise InputError(advice)
    notes.doubt("scale", advice)


def _shape(numbers: ByRole, log: bool) -> str | None:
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
    table: Table, numbers: ByRole, stated: list[str], options: Options, notes: Notes
) -> tuple[str, ...]:
    """Decide what is a ratio. The numbers come first, then the flags; a header only raises a question."""
    effect, shape = numbers["effect"], _shape(numbers, options.log)
    limits = ("lower", "upper") if "lower" in numbers else ()
    _refuse_what_numbers_rule_out(table, numbers, shape, options)
    if options.log or options.show_ratios:
        _doubt_overruled_words(effect, [] if options.same_measure else stated, options.log, notes)
    if options.log:
        return ("effect", *limits)
    if shape == "logged effects":  # a log ratio beside the limits of the ratio itself
        return limits
    _doubt_unlogged(table, numbers, stated, options, notes)
    return ()


def _refuse_what_numbers_rule_out(table: Table, numbers: ByRole, shape: str | None, options: Options) -> None:
    effect = numbers["effect"]
    negative = effect.values < 0
    # A stray minus sign is its row's fault. To leave out more would keep only one side of the results.
    if options.log and (shape or negative.sum() > max(1, len(table) / 10)):
        why = "the intervals are not centred on their logarithms"
        why = why if shape else f"it is negative in {table.places(negative, 2)}"
        raise InputError(f"Column {effect.name} does not hold ratios: {why}. Leave out --log to go on.")
    if shape == "ratios":
        shares = not (numbers["upper"].values > 1).any() and not names_ratio(effect.header)
        how = "in place of --show-ratios" if options.show_ratios else "for that"
        raise InputError(
            f"Column {effect.name} seems to hold ratios: the intervals fit them only on the log scale. "
            f"Ratios are pooled on that scale, so add --log {how}."
            + (" If they are proportions, give --proportions E N instead." if shares else "")
        )


def _doubt_overruled_words(effect: Numbers, stated: list[str], log: bool, notes: Notes) -> None:
    """A flag makes the effects ratios, or their logarithms. Ask if the table calls them otherwise."""
    measure = next(filter(None, map(family, (effect.heading.measure, *stated))), "")
    said_log = names_log_ratio(effect.header)
    flagged = f"{'--log' if log else '--show-ratios'} is for ratios, but the table"
    if measure in MEASURES and MEASURES[measure].null == 0 and not said_log:
        notes.doubt("scale", f"{flagged} calls {effect.name} {measure}, which is no ratio.")
    if log and (said_log or any(name.startswith("log") for name in stated)):
        notes.doubt("scale", f"{flagged} says that {effect.name} holds their logarithms already.")


def _doubt_unlogged(table: Table, numbers: ByRole, stated: list[str], options: Options, notes: Notes) -> None:
    """The effects are about to be pooled as they stand. Ask, if the table's words call them ratios."""
    effect, as_logs = numbers["effect"], "they are the logarithms of ratios already"
    wording, symmetric = (effect.header, *effect.remarks), _shape(numbers, log=True)
    negative = table.places(effect.values < 0, 2)
    maybe_logs = options.show_ratios or {"log", "ln"} & set(words(" ".join(wording)))  # "OR (log scale)"
    if any(map(names_log_ratio, wording)) or (maybe_logs and (negative or symmetric)):
        return
    # R's packages name the measure OR or RR beside its logarithm.
    trusted = stem(effect.header) in ("yi", "te") and not table.keyed("effectmeasure")
    named = any(map(names_ratio, (*wording, *(() if trusted else stated))))
    beside = "lower" not in numbers and any(names_log_ratio(column.header) for column in numbers.values())
    hinted = not options.show_ratios and ((beside and not trusted) or mentions_ratio(effect.header))
    if negative or symmetric:
        if names_ratio(effect.header) or (named and not negative and not options.same_measure):
            unlike_ratios = f"is negative in {negative}" if negative else "has symmetric intervals"
            evidence = f"Column {effect.name} is headed as ratios, but {unlike_ratios}."
            notes.doubt("scale", evidence, [("--show-ratios", as_logs)])
    elif named or hinted:
        evidence = (
            f"Column {effect.name} seems to hold ratios: the table speaks of them, and no value is negative. "
            f"If so, add --log {'in place of --show-ratios' if options.show_ratios else 'to pool them'}."
        )
        offers = [(f"--log --as-given {doubt}", DOUBTS[doubt]) for doubt in ("log-se", "ratio-se")]
        offers = [("--log", "they are the ratios themselves")] if _shows_its_scale(numbers) else offers
        offers.append(("--show-ratios --as-given scale", as_logs))
        notes.doubt("scale", evidence, [] if options.show_ratios else offers)


def _shows_its_scale(numbers: ByRole) -> bool:
    """Stata prints the standard error of a ratio, and RevMan that of its logarithm. Does the table tell?"""
    headers = [numbers[role].header for role in ("se", "variance") if role in numbers]
    return "lower" in numbers or any(names_log_ratio(x) or {"log", "ln"} & set(words(x)) for x in headers)


def of_ratios(numbers: ByRole, notes: Notes) -> bool:
    """Return whether the standard errors are those of the ratios themselves, and ask if nothing tells."""
    if _shows_its_scale(numbers):
        return False
    if not (settled := notes.settled("ratio-se")):
        evidence = f"Nothing shows whether the uncertainty of {numbers['effect'].name} is on the log scale."
        notes.doubt("log-se", evidence, [("--as-given ratio-se", DOUBTS["ratio-se"])])
    return settled


def kind_of_ratio(effect: Numbers, stated: list[str]) -> Measure:
    """Name ratios as their whole header does. "RR" is also a rate ratio, and a response ratio."""
    heading = effect.heading
    names = {"OR": "odds ratio", "HR": "hazard ratio", "RR": "risk" in key(effect.header) and "risk ratio"}
    name = names.get(family(heading.measure))
    if not name or heading.context or any(unlike(heading.measure, other) for other in stated):
        return MEASURES["RATIO"]
    return replace(MEASURES["RATIO"], name=f"log {name}", natural_name=str(name))


def stated_measures(table: Table, roles: Roles, options: Options) -> list[str]:
    """Return what any column says that the effects are. Unlike measures are not pooled unasked."""
    stated = []
    for column in (column for p, column in enumerate(table.columns) if p not in roles.results | roles.taken):
        values, named, several = _measures_in(column)
        if _BEFORE_CONVERSION.fullmatch(stem(column.header)):
            continue
        if several and not options.same_measure:
            offers = [("--same-measure", f"keeps all {len(table):,} rows"), *each_value(table, roles, column)]
            question = (
                f"Column {column.name} names different measures: {listed(map(quoted, values), 6)}. Were the "
                "effects all converted to one scale, or is one kind to be kept?"
            )
            raise InputError(choices(question, offers))
        stated += named
    return stated


def _measures_in(column: Column) -> tuple[list[str], list[str], bool]:
    """If a column says what the effects are, return its values, their measures, and whether these differ."""
    if not re.search(r"[^\W\d]{2}|^\w$", "".join(column.cells[:50])):
        return [], [], False
    name, values = stem(column.header), [x for x in column.spellings().values() if not is_missing(x)]
    named = [measure for value in values[:200] if (measure := measure_named(value))]
    kinds = {(family(measure), measure.startswith("log")) for measure in named}
    kinds |= {("beta", False) for value in values if named and plain(value) in ("beta", "β")}
    if _MEASURE.fullmatch(name) or (name in ("measure", "metric") and 2 * len(named) >= len(values)):
        kinds |= {(plain(value), False) for value in values if not measure_named(value)}
    elif not _MAYBE_MEASURE.fullmatch(name) and (len(named) < len(values) or len(kinds) < 2):
        return [], [], False  # a "Measure" may also be a questionnaire, and "OR" a state
    return values, named, len(kinds) > 1
