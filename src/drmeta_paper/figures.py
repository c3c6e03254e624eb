"""Figures 2 to 7, drawn from the paper's captions. Each takes a summary that has the published values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from drmeta.style import MODEL_COLOURS, MODEL_MARKERS, house_style
from drmeta_paper.labels import HEADINGS, key_columns, label
from drmeta_paper.paper.published import published_mcse
from drmeta_paper.performance import column, select

WIDTH = 6.0
GUIDE: dict[str, Any] = {"color": "0.55", "linewidth": 0.8, "linestyle": "--", "zorder": 0}
_PUBLISHED: dict[str, Any] = {
    "mfc": "white",
    "markeredgewidth": 0.8,
    "elinewidth": 0.6,
    "capsize": 0,
    "zorder": 1,
}
TRUE_GAMMA = r"True gradient $\gamma$"
# For fits that are not the paper's. The first two colours are the rest of the same palette.
_OTHER_LOOKS = [("#e69f00", "P"), ("#000000", "X"), ("#882255", "*"), ("#999933", "p"), ("#332288", "<")]


@dataclass(frozen=True)
class Series:
    """One measure of one fit. A variant is a second measure of the same fit, in a lighter shade."""

    name: str
    fit: str
    measure: str
    variant: bool = False
    optimizer: str | None = None


def rmse_ratio_figure(summary: pd.DataFrame) -> Figure:
    """Figure 2: RMSE of the constrained fit relative to random effects."""
    series = [Series("DR", "DR", "rmse_ratio")]
    return chart(summary, "gamma", series, TRUE_GAMMA, "RMSE of DR / RMSE of RE", _level(1))


def coverage_figure(summary: pd.DataFrame) -> Figure:
    """Figure 3: coverage of the constrained fit's two intervals, beside that of random effects."""
    series = [
        Series("RE, plug-in", "RE", "coverage"),
        Series("DR, plug-in", "DR", "coverage"),
        Series("DR, mKH", "DR", "coverage_mkh", variant=True),
    ]
    return chart(summary, "gamma", series, TRUE_GAMMA, "Coverage of 95% interval", _level(0.95))


def recovery_figure(summary: pd.DataFrame) -> Figure:
    """Figure 4: mean and median estimate of gamma against its true value."""
    series = [Series("Mean", "DR", "gamma_mean"), Series("Median", "DR", "gamma_median", variant=True)]
    return chart(summary, "gamma", series, TRUE_GAMMA, r"Estimate $\hat\gamma$", _diagonal)


def misspecification_figure(summary: pd.DataFrame) -> Figure:
    """Figure 5: RMSE relative to random effects under the wrong variance function."""
    series = [Series(fit, fit, "rmse_ratio") for fit in ("DR", "LS")]
    return chart(summary, "pattern", series, "True variance function", "RMSE / RMSE of RE", _level(1))


def score_quality_figure(summary: pd.DataFrame) -> Figure:
    """Figure 6: RMSE with an exact, a noisy and a coarse score."""
    series = [Series(fit, fit, "rmse") for fit in ("RE", "DR")]
    return chart(summary, "score", series, "Score given to the analyst", "RMSE of pooled estimate")


def mean_shift_figure(summary: pd.DataFrame) -> Figure:
    """Figure 7: bias for the mean at a score of 1, as the mean comes to depend on the score."""
    series = [Series(fit, fit, "bias") for fit in ("RE", "DR", "MR", "JLS")]
    return chart(summary, "delta", series, r"Mean shift $\delta$", "Bias at a score of 1", _level(0))


def audit_figure(summary: pd.DataFrame) -> Figure:
    """The median estimate of gamma from each optimizer. The published value goes with the single start."""
    summary = summary.assign(
        gamma_median_published=summary["gamma_median_published"].where(summary["optimizer"] != "global")
    )
    series = [
        Series("Global maximum", "DR", "gamma_median", optimizer="global"),
        Series("Single start", "DR", "gamma_median", variant=True, optimizer="single_start"),
    ]
    return chart(summary, "gamma", series, TRUE_GAMMA, r"Median $\hat\gamma$", _diagonal)


def chart(
    summary: pd.DataFrame,
    x: str,
    series: Sequence[Series],
    xlabel: str,
    ylabel: str,
    guide: Callable[[Axes], object] | None = None,
) -> Figure:
    """Plot measures against the key `x`, with a panel for each level of the other keys that vary.

    Bars are 95% Monte Carlo intervals. Hollow markers are the published values, if there are any, with the
    bars of the paper's 1,000 replications. A fit may have any name.
    """
    summary = summary.dropna(subset=x)
    facets = [key for key in key_columns(summary) if key not in (x, "fit", "optimizer")]
    panels = list(summary.groupby(facets, dropna=False, sort=False)) if facets else [((), summary)]
    columns = min(len(panels), 2)
    rows = ceil(len(panels) / columns)
    looks = _looks(series)
    with house_style():
        figure = Figure(figsize=(WIDTH if columns > 1 else 0.8 * WIDTH, 1.0 + 2.2 * rows))
        grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        for axes, (levels, panel) in zip(grid.flat, panels, strict=False):
            _draw_panel(axes, panel, x, list(summary[x].unique()), looks, guide is not _diagonal)
            title = (f"{HEADINGS[key]} = {label(level)}" for key, level in zip(facets, levels, strict=True))
            axes.set_title(",  ".join(title))
            if guide:
                guide(axes)
        for axes in grid.flat[len(panels) :]:
            axes.set_visible(False)
        for axes in grid[-1]:
            axes.set_xlabel(xlabel)
        for axes in grid[:, 0]:
            axes.set_ylabel(ylabel)
        handles = [Line2D([], [], label=_name(one, summary), linestyle="none", **look) for one, look in looks]
        if summary.reindex(columns=[f"{one.measure}_published" for one in series]).notna().any(axis=None):
            handles.append(Line2D([], [], label="Published", ls="none", marker="o", mfc="none", mec="k"))
        figure.legend(
            handles=handles,
            loc="outside upper center",
            ncols=len(handles),
            handletextpad=0.1,
            columnspacing=1,
        )
        # Laying out can give the axis finer ticks, whose longer labels need the layout done again.
        figure.draw_without_rendering()
    return figure


def _draw_panel(
    axes: Axes, panel: pd.DataFrame, x: str, levels: list, series: Sequence[tuple[Series, dict]], apart: bool
) -> None:
    ordered = pd.api.types.is_numeric_dtype(panel[x])
    position = {level: level if ordered else index for index, level in enumerate(levels)}
    span = (np.ptp(list(position.values())) if levels else 0) or 1
    has_published = [column(_rows(panel, one), f"{one.measure}_published").notna().any() for one, _ in series]
    # Markers are set a little apart so that their bars do not hide each other, but never against a diagonal,
    # where that would move them towards it. There a published marker is larger, to show round ours.
    slots = np.cumsum([0, *(1 + int(has) for has in has_published)])
    step = span * (min(0.035, 0.15 / max(slots[-1], 1)) if ordered else 0.09) if apart else 0
    hollow = _PUBLISHED if apart else _PUBLISHED | {"markersize": 8, "mfc": "none"}
    for (one, look), slot, has in zip(series, slots, has_published, strict=False):
        rows = _rows(panel, one).sort_values(x) if ordered else _rows(panel, one)
        columns = [one.measure, f"{one.measure}_mcse", f"{one.measure}_published"]
        value, mcse, published = rows.reindex(columns=columns).to_numpy(dtype=float).T
        where = rows[x].map(position).to_numpy(dtype=float) + (slot - (slots[-1] - 1) / 2) * step
        line = ("--" if one.variant else "-") if ordered else "none"
        axes.errorbar(where, value, 1.96 * mcse, linestyle=line, linewidth=1.1, elinewidth=0.9, **look)
        if has:
            bars = 1.96 * published_mcse(rows, one.measure)
            axes.errorbar(where + step, published, bars, linestyle="none", **hollow, **look)
    axes.set_xticks(list(position.values()), [label(level) for level in levels])
    axes.margins(x=0.08 if ordered else 0.15, y=0.08)


def _rows(summary: pd.DataFrame, series: Series) -> pd.DataFrame:
    rows = select(summary, fit=series.fit)
    return select(rows, optimizer=series.optimizer) if series.optimizer else rows


def _name(series: Series, summary: pd.DataFrame) -> str:
    drawn = column(_rows(summary, series), series.measure).notna().any()
    return series.name if drawn else f"{series.name} (no values)"


def _looks(series: Sequence[Series]) -> list[tuple[Series, dict]]:
    others = dict.fromkeys(one.fit for one in series if one.fit not in MODEL_COLOURS)
    known = {fit: (colour, MODEL_MARKERS[fit]) for fit, colour in MODEL_COLOURS.items()}
    looks = known | dict(zip(others, cycle(_OTHER_LOOKS)))
    sky_blue = "#56b4e9", "D"  # of the same palette
    chosen = [(one, sky_blue if one.variant else looks[one.fit]) for one in series]
    return [(one, {"color": colour, "marker": marker}) for one, (colour, marker) in chosen]


def _diagonal(axes: Axes) -> None:
    axes.axline((0, 0), slope=1, **GUIDE)


def _level(value: float) -> Callable[[Axes], object]:
    return lambda axes: axes.axhline(value, **GUIDE)
