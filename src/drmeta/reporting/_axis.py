"""A scale for the pictures that the page draws itself: the first one, and the forest plots.

Unlike an image, they keep their text legible at any width and leave the labels to the browser's fonts. A
forest plot is a table with a small picture in each row, so it breaks across pages and may be very long.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from drmeta.prepare import MEASURES, Measure
from drmeta.words import true_minus

_MARGIN = 6  # per cent of the width on each side, for the outermost tick labels


@dataclass(frozen=True)
class Axis:
    """Maps values from `low` to `high` onto the width or the height of a picture."""

    low: float
    high: float
    measure: Measure

    @classmethod
    def covering(cls, *tables: pd.DataFrame, measure: Measure) -> Axis:
        """Hold every estimate, and every interval but those so wide that they would squash the rest."""
        rows = pd.concat([table[["estimate", "lower", "upper"]] for table in tables]).dropna()
        least, most = rows["estimate"].min(), rows["estimate"].max()
        reach = max((most - least) / 2, (rows["upper"] - rows["lower"]).median())
        low = min(least, max(rows["lower"].min(), least - reach))
        high = max(most, min(rows["upper"].max(), most + reach))
        return cls.spanning(low, high, measure=measure)

    @classmethod
    def spanning(cls, *values: ArrayLike, measure: Measure = MEASURES["GEN"]) -> Axis:
        """Hold all of these values."""
        low, high = min(map(np.min, values)), max(map(np.max, values))
        return (
            cls(low, high, measure) if low < high else cls(low - abs(low) - 1, high + abs(high) + 1, measure)
        )

    def position(self, value: float) -> float:
        """Per cent from the low end, with values out of range held at the edge."""
        share = np.clip((value - self.low) / (self.high - self.low), 0, 1)
        return round(float(_MARGIN + (100 - 2 * _MARGIN) * share), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The position and text of a few round values; round on the natural scale."""
        if self.measure.transformed and not self.measure.is_ratio:
            return self._bounded_ticks()
        decades = np.clip(np.array([self.low, self.high]) / np.log(10), -300, 300)
        if not self.measure.is_ratio:
            shown = values = _round_values(self.low, self.high)
        else:
            if np.ptp(decades) > 2.5:
                shown = 10.0 ** _round_values(*decades, integer=True)
            elif np.ptp(decades) > 0.7:
                steps = [1, 3] if np.ptp(decades) > 1.6 else [1, 2, 5]
                shown = np.outer(10.0 ** np.arange(np.floor(decades[0]), decades[1]), steps).ravel()
            else:
                shown = _round_values(*10**decades)
            values = np.log(shown)
        return [
            (self.position(value), _label(number))
            for value, number in zip(values, shown, strict=True)
            if self.low <= value <= self.high
        ]

    def _bounded_ticks(self) -> list[tuple[float, str]]:
        """Round correlations and proportions crowd together: take the roundest near each of four places."""
        ticks = {}
        for middle in (0.08, 0.36, 0.64, 0.92):
            values = self.low + (self.high - self.low) * np.linspace(middle - 0.06, middle + 0.06, 21)
            natural = self.measure.natural(values)
            for places in range(1, 7):
                if natural[0] < (number := round(natural[10], places)) < natural[-1]:
                    ticks[_label(number)] = self.position(float(np.interp(number, natural, values)))
                    break
        return [(position, label) for label, position in ticks.items()]


def _round_values(low: float, high: float, *, integer: bool = False) -> np.ndarray:
    values = np.array(MaxNLocator(5, steps=[1, 2, 5, 10], integer=integer).tick_values(low, high))
    return values[(low <= values) & (values <= high)]


def _label(value: float) -> str:
    mantissa, _, exponent = f"{value:z.12g}".partition("e")
    if not exponent and abs(value) >= 1e5 and value % 1e4 == 0:
        return true_minus(np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", ""))
    return true_minus(f"{mantissa}e{int(exponent)}" if exponent else mantissa)
