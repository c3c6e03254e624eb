"""The figures that a reader can move.

Every state of a figure is drawn here, from the build's tables. The page's script only chooses which one to
show, and the PDF keeps the one at which the controls start.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmeta_paper.book.sketch import Axis, Sketch
from drmeta_paper.labels import label


@dataclass(frozen=True)
class Control:
    """A slider or a menu: the words for each level, and the level at which it starts if it has that one."""

    name: str
    levels: Mapping[Any, str]
    start: Any = None
    menu: bool = False

    @property
    def first(self) -> int:
        """The position at which it starts."""
        return list(self.levels).index(self.start) if self.start in self.levels else 0

    def markup(self) -> str:
        """Its label and input. With one level there is nothing to choose, and it only states a condition."""
        words = [escape(text) for text in self.levels.values()]
        common = f'autocomplete="off" aria-label="{self.name}" data-words="{"|".join(words)}"'
        if len(words) == 1:
            field = f'<input type="hidden" value="0" {common}>'
        elif self.menu:
            options = (
                f'<option value="{n}"{" selected" if n == self.first else ""}>{w}'
                for n, w in enumerate(words)
            )
            field = f"<select {common}>{'</option>'.join(options)}</option></select>"
        else:
            field = f'<input type="range" max="{len(words) - 1}" value="{self.first}" {common}>'
        return f"<label>{self.name}: <b>{words[self.first]}</b>{field}</label>"


def slider(tables: Path) -> str:
    """The model fitted to two reviews, with the gradient held wherever the reader puts it."""
    fits, weights, curves = (
        pd.read_csv(tables / f"slider_{name}.csv").set_index("review")
        for name in ("fits", "weights", "curves")
    )

    def draw(review: str, gamma: float) -> str:
        path, studies, curve = fits.loc[review], weights.loc[review], curves.loc[review]
        (now,) = path[path["gamma"] == gamma].itertuples()
        gradients = Axis.over(path["gamma"])
        mean = Sketch("Pooled estimate", "Gradient, γ", gradients, Axis.over(path["lower"], path["upper"]))
        heights = Axis.over(path["height"], 1.1 * now.cut, 0)
        height = Sketch("Log likelihood", "Gradient, γ", gradients, heights)
        return "".join(
            [
                _variance(curve, gamma),
                _weights(studies, gamma),
                mean.panel(
                    f"{now.estimate:z.3f} ({now.lower:z.2f} to {now.upper:z.2f})",
                    mean.line(path["gamma"], path["estimate"]),
                    mean.bars(gamma, now.lower, now.upper, "error"),
                    mean.dot(gamma, now.estimate),
                ),
                height.panel(
                    f"{now.height:z.2f} from its peak",
                    height.level(now.cut),
                    height.line(path["gamma"], path["height"]),
                    height.dot(gamma, now.height),
                ),
            ]
        )

    reviews = {name: f"{name}, {k} studies" for name, k in fits["k"].items()}
    controls = [
        Control("Review", reviews, start=fits["k"].idxmax(), menu=True),
        Control("Gradient, γ", _levels(fits["gamma"]), start=2),
    ]
    return _figure("slider", controls, draw)


def _variance(curves: pd.DataFrame, gamma: float) -> str:
    now, constant = (curves[curves["gamma"] == level] for level in (gamma, 0))
    low, high = now["score"].iloc[[0, -1]]
    scores = Axis(low, high, {score: f"{score:.2g}" for score in (low, high)})
    sketch = Sketch("Between-study variance", "Design score", scores, Axis.over(curves["tau_sq"], 0))
    return sketch.panel(
        "{:.3f} to {:.3f}".format(*now["tau_sq"].iloc[[0, -1]]),
        sketch.level(constant["tau_sq"].iloc[0]),
        sketch.line(now["score"], now["tau_sq"]),
    )


def _weights(studies: pd.DataFrame, gamma: float) -> str:
    now = studies[studies["gamma"] == gamma].sort_values("score", kind="stable")
    # A gap of one place parts the studies of one score from the next.
    place = np.arange(len(now)) + now["score"].rank(method="dense")
    ticks = {at: f"{score:.2g}" for score, at in place.groupby(now["score"]).mean().items()}
    shares = Axis.over(studies["share"], 0, form=".0%")
    sketch = Sketch("Each study's weight", "Studies, by score", Axis(0, place.max() + 1, ticks), shares)
    return sketch.panel(
        f"{now['share'].min():.1%} to {now['share'].max():.1%}",
        sketch.bars(place, np.zeros(len(now)), now["share"], "bar" if len(now) > 30 else "bar wide"),
    )


def planner(tables: Path) -> str:
    """The simulated power and gain of the review that the reader describes."""
    table = pd.read_csv(tables / "planner.csv").sort_values(["score_sd", "k"], kind="stable")
    spreads = dict(zip(table["score_distribution"], table["score_sd"], strict=True))
    scores = {name: f"{label(name)} (SD {sd:.2f})" for name, sd in spreads.items()}
    controls = {
        "k": Control("Studies", _levels(table["k"]), start=50),
        "gamma": Control("True gradient, γ", _levels(table["gamma"]), start=1),
        "score_distribution": Control("Scores", scores, start="beta"),
        "tau0_sq": Control("Heterogeneity at score 0, τ₀²", _levels(table["tau0_sq"]), start=0.1),
    }
    if len(table) != np.prod([len(control.levels) for control in controls.values()]):
        raise ValueError(f"The planner's conditions must cross all their levels of {', '.join(controls)}.")
    sizes = list(controls["k"].levels)
    places = np.arange(len(sizes))
    across = Axis(-0.4, len(sizes) - 0.6, dict(enumerate(controls["k"].levels.values())))
    lines = dict(iter(table.groupby(list(controls)[1:])))
    gains = Axis.over(*_limits(table, "gain"), 0, form="z.0%")

    def draw(k: int, gamma: float, distribution: str, tau0_sq: float) -> str:
        rows, at = lines[gamma, distribution, tau0_sq], sizes.index(k)

        def panel(title: str, measure: str, up: Axis, guide: float) -> str:
            sketch = Sketch(title, "Studies", across, up)
            value, mcse = rows[[measure, f"{measure}_mcse"]].iloc[at]
            return sketch.panel(
                f"{value:z.1%} ({mcse:.1%})",
                sketch.level(guide),
                sketch.line(places, rows[measure]),
                sketch.bars(places, *_limits(rows, measure), "error"),
                sketch.dot(at, value),
            )

        title, guide = ("Power", 0.8) if gamma > 0 else ("False alarms", 0.05)
        power = panel(f"{title}, mixture test", "power", Axis.over(0, 1, form=".0%"), guide)
        return power + panel("Gain: the fall in RMSE", "gain", gains, 0)

    return _figure("planner", list(controls.values()), draw)


FIGURES = {"slider": slider, "planner": planner}


def _limits(rows: pd.DataFrame, measure: str) -> tuple[pd.Series, pd.Series]:
    margin = 1.96 * rows[f"{measure}_mcse"]
    return rows[measure] - margin, rows[measure] + margin


def _levels(values: pd.Series) -> dict[float, str]:
    return {value: f"{value:g}" for value in sorted(set(values))}


def _figure(job: str, controls: Sequence[Control], draw: Callable[..., str]) -> str:
    """The controls, the first state, and a template for each state under its controls' positions."""
    states = {}
    for choice in product(*(enumerate(control.levels) for control in controls)):
        positions, levels = zip(*choice, strict=True)
        states[positions] = draw(*levels)
    first = states[tuple(control.first for control in controls)]
    templates = (
        f'<template data-at="{",".join(map(str, at))}">{one}</template>' for at, one in states.items()
    )
    return (
        f'<div class="controls">{"".join(control.markup() for control in controls)}</div>'
        f'<div class="from-{job}"><div class="view" aria-live="polite">{first}</div></div>'
        + "".join(templates)
    )
