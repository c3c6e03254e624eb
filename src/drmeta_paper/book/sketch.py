"""A small chart as SVG. It stretches to any width, while its text keeps the page's size and colour."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Axis:
    """The values at its two ends, and the label of each tick."""

    low: float
    high: float
    ticks: Mapping[float, str]

    @classmethod
    def over(cls, *values: ArrayLike, form: str = "zg") -> Axis:
        """An axis from the least of these values to the greatest, with round ticks."""
        every = np.concatenate([np.ravel(some) for some in values])
        low, high = every.min(), every.max()
        ticks = np.round(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high), 12)
        return cls(low, high, {tick: format(tick, form) for tick in ticks if low <= tick <= high})

    def percent(self, values: ArrayLike) -> np.ndarray:
        """How far along it each value lies."""
        return 100 * (np.ravel(values) - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Sketch:
    """A pair of axes. Each method returns markup, whose `kind` is a class of book/_static/interactive.css."""

    title: str
    across: str
    x: Axis
    y: Axis

    def line(self, x: ArrayLike, y: ArrayLike, kind: str = "curve") -> str:
        """Join the points."""
        return _path("M" + "L".join(f"{a} {b}" for a, b in self._places(x, y)), kind)

    def level(self, y: float) -> str:
        """A guide across the chart."""
        return self.line([self.x.low, self.x.high], [y, y], "guide")

    def bars(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, kind: str) -> str:
        """An upright stroke at each x."""
        ends = zip(self._places(x, low), self._places(x, high), strict=True)
        return _path("".join(f"M{a} {b}V{top}" for (a, b), (_, top) in ends), kind)

    def dot(self, x: float, y: float) -> str:
        """Mark the reader's choice."""
        ((a, b),) = self._places(x, y)
        return f'<circle cx="{a}%" cy="{b}%" r="5"/>'

    def panel(self, reading: str, *marks: str) -> str:
        """The chart with these marks, under its title and the words that give its present value."""
        across = zip(self.x.percent(list(self.x.ticks)), self.x.ticks.values(), strict=True)
        up = zip(self.y.percent(list(self.y.ticks)), self.y.ticks.values(), strict=True)
        labels = [
            *(f'<text x="{at:.1f}%" y="100%" dy="1.3em">{escape(text)}</text>' for at, text in across),
            *(
                f'<text class="y" x="-7" y="{100 - at:.1f}%" dy=".3em">{escape(text)}</text>'
                for at, text in up
            ),
            f'<text x="50%" y="100%" dy="2.7em">{escape(self.across)}</text>',
        ]
        return (
            f'<div class="sketch"><p>{escape(self.title)} <b>{escape(reading)}</b></p>'
            f'<svg aria-hidden="true">{"".join([*labels, *marks])}</svg></div>'
        )

    def _places(self, x: ArrayLike, y: ArrayLike) -> Iterable[tuple[str, str]]:
        points = zip(self.x.percent(x), 100 - self.y.percent(y), strict=True)
        return [(f"{a:.1f}", f"{b:.1f}") for a, b in points]


def _path(steps: str, kind: str) -> str:
    return f'<svg viewBox="0 0 100 100" preserveAspectRatio="none"><path class="{kind}" d="{steps}"/></svg>'
