"""The scale of ready-made effects: whether headers and intervals show them to be ratios."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from drmeta.errors import InputError
from drmeta.reading import _raw
from drmeta.reading._headers import describe, family, key, names_log_ratio, names_ratio
from drmeta.reading._numbers import Numbers
from drmeta.reading._table import Table

Mask = NDArray[np.bool_]

SLACK = 0.05  # relative difference put down to arithmetic on rounded numbers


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


def check_bounded(table: Table, numbers: Mapping[str, Numbers], as_ratios: bool) -> None:
    """The intervals of proportions and correlations are lopsided too, but they are no ratios."""
    heading = describe(table.header[table.roles["effect"]])
    kind = {"PR": "proportions", "COR": "correlations"}.get(heading.measure)
    if not kind or re.search("log|ln|z|diff|ratio|sq|^2$", heading.context):
        return
    advice = (
        f"Column {table.name('effect')} seems to hold {kind}, which are pooled on a scale of their own. "
        f"Give {_raw.suggestion(table, [kind])} in place of the flags for the effect and its uncertainty."
    )
    lopsided = (
        "lower" in numbers and off_centre(*(numbers[role] for role in ("effect", "lower", "upper"))) > 0.005
    )
    if as_ratios or np.mean(lopsided) > 0.25:
        raise InputError(advice)
    table.warnings.append(f"{advice} Here they were pooled as they stand.")


def roles_to_log(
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
            name: int((known & ~(off_centre(*columns) < 0.005)).sum())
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
            se = implied(numbers, "se", 0.95)
            logs = {"lower": lower.log(), "upper": upper.log()}
            raw, ratio = (se.differs(implied(n, "lower", 0.95)).mean() for n in (numbers, logs))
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
    trusted = key(header) in ("yi", "te") and not table.keyed("effectmeasure")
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
    of_logs = [role for role in ("se", "variance") if role in numbers and names_log_ratio(table.name(role))]
    if (
        of_logs
        and (effect.values > 0).all()
        and not (logarithms or limits or any(map(names_log_ratio, wording)))
    ):
        table.warnings.append(
            f"Going by {table.name(of_logs[0])}, the effects were taken to be logarithms of ratios, but all "
            "are positive. If they are the ratios themselves, add --log to say so."
        )
    return ()
