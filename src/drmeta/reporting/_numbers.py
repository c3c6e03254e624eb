"""Numbers as text, to a precision that suits the data whatever their unit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from drmeta.prepare import MEASURES, Measure
from drmeta.words import true_minus

if TYPE_CHECKING:
    from drmeta.reading import Studies

MISSING = "—"


def fixed(value: float, places: int = 2) -> str:
    """A number without a unit, such as gamma or a log likelihood."""
    return MISSING if math.isnan(value) else true_minus(f"{value:z,.{places}f}")


def significant(value: float, digits: int = 3) -> str:
    """A number of any size, to so many significant digits."""
    if math.isnan(value):
        return MISSING
    if value == 0 or math.isinf(value):
        return true_minus(f"{value:z.0f}").replace("inf", "∞")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -4 <= int(exponent) < 6:
        return fixed(float(f"{mantissa}e{exponent}"), max(0, digits - 1 - int(exponent)))
    return true_minus(f"{mantissa}e{int(exponent)}")


def short(value: float) -> str:
    """A setting or a score, without trailing zeros."""
    return fixed(value, 4).rstrip("0").rstrip(".")


def percent(share: float, places: int = 0) -> str:
    """A proportion. One that merely rounds to nothing or to everything is not shown as if it were."""
    step = 10.0**-places
    if 0 < 100 * share <= step / 2:
        return f"<{step:.{places}f}%"
    if 0 < 100 * (1 - share) <= step / 2:
        return f">{100 - step:.{places}f}%"
    return f"{share:.{places}%}"


@dataclass(frozen=True)
class EffectFormat:
    """One number of decimal places for all the effects of an analysis, shown on their natural scale."""

    places: int
    measure: Measure

    @classmethod
    def of(cls, studies: Studies, se: float) -> EffectFormat:
        """Show two digits of the pooled standard error, unless one huge study makes that absurdly fine."""
        typical = math.sqrt(np.median(studies.variance))
        return cls(1 - math.floor(math.log10(np.clip(se, typical / 100, typical))), studies.measure)

    def linear(self, value: float) -> str:
        """A value on the scale of the fit."""
        if math.isnan(value):
            return MISSING
        exponent = -3 * round((self.places - 3) / 3) if abs(self.places) > 5 else 0
        places = self.places + exponent
        text = fixed(round(value / 10.0**exponent, places), max(0, places))
        return true_minus(f"{text}e{exponent}") if exponent else text

    def __call__(self, value: float) -> str:
        """An effect as the reader knows it."""
        if not self.measure.transformed:
            return self.linear(value)
        natural, digits = float(self.measure.natural(value)), min(max(3, self.places), 8)
        if self.measure.is_ratio:
            return significant(natural, digits)
        # A correlation or proportion close to its limit must not be rounded to that limit.
        if 0 < (gap := 1 - abs(natural)) < 0.01:
            return fixed(natural, max(digits, 1 - math.floor(math.log10(gap))))
        return significant(natural, digits) if self.measure.null is None else fixed(natural, digits)

    def for_differences(self) -> EffectFormat:
        """A difference of logarithms is shown as a ratio. One of Fisher's z or of logits stays as it is."""
        return self if self.measure.is_ratio else replace(self, measure=MEASURES["GEN"])

    def limits(self, row: Any) -> str:
        """The `lower` and `upper` of a row."""
        return MISSING if math.isnan(row.lower) else f"{self(row.lower)} to {self(row.upper)}"

    def coefficient(self, value: float) -> str:
        """A moderator's coefficient, which may be tiny or huge according to the moderator's unit."""
        if not self.measure.is_ratio:
            return significant(value)
        zeros = -math.floor(math.log10(abs(value))) if 0 < abs(value) < 0.1 else 0
        return replace(self, places=2 + zeros)(value)
