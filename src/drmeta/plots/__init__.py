"""Figures of a fit.

Each function returns a Matplotlib figure, which shows itself in a notebook, and leaves pyplot's state alone.
Letters that our font lacks, such as Chinese, come from the fonts named in your ``rcParams``.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from scipy import special

from drmeta._core.estimates import check_fit
from drmeta._core.validate import check_level, check_probability, check_result
from drmeta.comparison import Comparison
from drmeta.errors import InputError
from drmeta.gradient import gamma_profile
from drmeta.intervals import RECOMMENDED
from drmeta.model import Fit
from drmeta.plots._canvas import Picture, panel, users_text
from drmeta.style import MODEL_COLOURS, MODEL_MARKERS, house_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["effect_plot", "forest_plot", "power_plot", "profile_plot", "score_plot", "variance_plot"]

MAX_FOREST_STUDIES = 300
_GREY = "#8c8c8c"
# Fits often coincide; with these dashes and widths the one beneath still shows.
_LINES: dict[str, dict[str, Any]] = {
    "RE": {"linestyle": "-", "linewidth": 3, "alpha": 0.35},
    "DR": {"linestyle": "-", "linewidth": 1.8},
    "LS": {"linestyle": (0, (3, 3))},
    "MR": {"linestyle": ":", "linewidth": 2},
    "JLS": {"linestyle": "-."},
}


def _line(axes: Axes, name: str, x: Any, y: Any) -> None:
    axes.plot(x, y, color=MODEL_COLOURS[name], label=name, **_LINES[name])


def score_plot(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Draw the distribution of the scores on the whole scale, so that a narrow range looks narrow.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    ax : Axes, optional
        Draw on these axes, in your own style, and return their figure.

    Returns
    -------
    Figure
        A Matplotlib figure.
    """
    check_fit(fit)
    with panel(ax, "Design score", "Studies") as (figure, axes):
        values, counts = np.unique(fit.score, return_counts=True)
        if len(values) <= 20:
            axes.vlines(values, 0, counts, color=MODEL_COLOURS["DR"], linewidth=5)
        else:
            axes.hist(fit.score, bins=20, range=(0, 1), color=MODEL_COLOURS["DR"], edgecolor="white")
        axes.set(xlim=(-0.04, 1.04), ylim=(0, None))
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return figure


def effect_plot(comparison: Comparison, *, effect_label: str = "Effect", ax: Axes | None = None) -> Figure:
    """Draw the effects against their scores, with the means that RE, DR and MR fit.

    A circle's area is proportional to 1/SE. The lines hold any moderators at their averages.

    Parameters
    ----------
    comparison : Comparison
        The result of `drmeta.compare`.
    effect_label : str
        The title of the vertical axis.
    ax : Axes, optional
        Draw on these axes, in your own style, and return their figure.

    Returns
    -------
    Figure
        A Matplotlib figure.
    """
    check_result(comparison, Comparison, "compare")
    text = users_text(ax)
    with panel(ax, "Design score", "", legend=True) as (figure, axes):
        axes.set_ylabel(effect_label, **text)
        studies = comparison["RE"]
        precision = studies.variance**-0.5
        area = np.maximum(6, 400 * min(1, 30 / studies.k) * precision / precision.max())
        axes.scatter(
            studies.score, studies.effect, area, facecolor="#8c8c8c33", edgecolor="#4d4d4d", linewidth=0.6
        )
        ends = np.array([studies.score.min(), studies.score.max()])
        if ends[0] == ends[1]:
            ends += [-0.05, 0.05]
        for name in ("RE", "DR"):
            _line(axes, name, ends, np.full(2, comparison[name].fitted.mean()))
        if "MR" in comparison:
            trend = comparison["MR"]
            _line(axes, "MR", ends, trend.fitted.mean() - trend.coef[-1] * (ends - trend.score.mean()))
        axes.margins(0.1)
    return figure


def variance_plot(
    comparison: Comparison, *, levels: pd.DataFrame | None = None, ax: Axes | None = None
) -> Figure:
    """Draw the fitted between-study variance over the observed scores, and no further.

    Parameters
    ----------
    comparison : Comparison
        The result of `drmeta.compare`.
    levels : DataFrame, optional
        The `levels` of a shape check; each level's own variance is drawn as a point.
    ax : Axes, optional
        Draw on these axes, in your own style, and return their figure.

    Returns
    -------
    Figure
        A Matplotlib figure.
    """
    check_result(comparison, Comparison, "compare")
    with panel(ax, "Design score", "Between-study variance τ²", legend=True) as (figure, axes):
        score = comparison["RE"].score
        grid = np.linspace(score.min(), score.max(), 101)
        for name in ("RE", "DR", "LS", "JLS"):
            if name in comparison:
                _line(axes, name, grid, comparison[name].tau_sq(grid))
        if np.ptp(score) == 0:
            for line in axes.lines:
                line.set_marker(MODEL_MARKERS[str(line.get_label())])
        if levels is not None:
            axes.plot(levels["score"], levels["tau_sq"], "kx", label="By level", clip_on=False)
        axes.set_ylim(bottom=0)
    return figure


def profile_plot(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
    """Draw the profile log likelihood of gamma between the bounds of a fit.

    Parameters
    ----------
    fit : Fit
        A fit in which gamma is free. The unrestricted one (LS) shows both directions.
    level : float
        The profile interval at this level is where the curve lies above the dashed line.
    ax : Axes, optional
        Draw on these axes, in your own style, and return their figure.

    Returns
    -------
    Figure
        A Matplotlib figure.
    """
    check_fit(fit)
    check_probability(level, "level")  # the set that matches two one-sided tests can be below 0.5
    with panel(ax, "Gradient γ", "Relative log likelihood", legend=True) as (figure, axes):
        profile = gamma_profile(fit)
        colour = MODEL_COLOURS["LS" if fit.gamma_bounds[0] < 0 else "DR"]
        cutoff = -special.chdtri(1, 1 - level) / 2
        axes.axvline(0, color=_GREY, linewidth=0.7)
        axes.plot(profile["gamma"], profile["loglik"] - fit.loglik, color=colour, label="Profile")
        if fit.identified:
            axes.plot(fit.gamma, 0, "o", color=colour, label="Estimate")
        axes.axhline(cutoff, color="black", linestyle="--", linewidth=0.9, label=f"{100 * level:g}% cut-off")
        # A steep tail would otherwise flatten the part that decides the interval.
        axes.set_ylim(np.clip(axes.get_ylim()[0], 5 * cutoff, 1.2 * cutoff), -0.15 * cutoff)
    return figure


def power_plot(power: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw a table of power by gamma, with bars of two Monte Carlo standard errors and a line at 80%.

    Parameters
    ----------
    power : DataFrame
        From `drmeta.power`.
    ax : Axes, optional
        Draw on these axes, in your own style, and return their figure.

    Returns
    -------
    Figure
        A Matplotlib figure.
    """
    check_result(power, pd.DataFrame, "power")
    with panel(ax, "True gradient γ", "Power") as (figure, axes):
        axes.axhline(0.8, color=_GREY, linestyle="--", linewidth=0.9)
        axes.errorbar(
            power["gamma"], power["power"], 2 * power["power_mcse"], fmt="o-", color=MODEL_COLOURS["DR"]
        )
        axes.set_ylim(0, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def forest_plot(
    comparison: Comparison,
    *,
    level: float = 0.95,
    interval: str = RECOMMENDED,
    seed: int = 0,
    effect_label: str = "Effect",
) -> Figure:
    """Draw each study, highest score first, with its share of the RE and DR weights.

    Parameters
    ----------
    comparison : Comparison
        The result of `drmeta.compare`, for at most 300 studies.
    level : float
        The level of every interval. A study's own is normal, since its variance is taken as known.
    interval, seed
        The method of the pooled intervals, as in `Fit.conf_int`. With moderators no pooled row is drawn,
        because the intercept is then not a summary of the studies.
    effect_label : str
        The title of the horizontal axis.

    Returns
    -------
    Figure
        A Matplotlib figure.
    """
    check_result(comparison, Comparison, "compare")
    check_level(level)
    studies = comparison["RE"]
    if studies.k > MAX_FOREST_STUDIES:
        raise InputError(
            f"One figure holds at most {MAX_FOREST_STUDIES} studies, not {studies.k}. Use the report."
        )
    order = np.argsort(-studies.score, kind="stable")
    rows = np.arange(studies.k)
    pooled = {"RE": studies.k + 0.4, "DR": studies.k + 1.4} if studies.p == 1 else {}

    text = users_text()
    with house_style():
        figure = Picture(figsize=(6.5, 1 + 0.22 * (studies.k + len(pooled))))
        axes, numbers = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
        half = special.ndtri((1 + level) / 2) * np.sqrt(studies.variance[order])
        axes.axvline(0, color=_GREY, linewidth=0.7)
        axes.errorbar(
            studies.effect[order], rows, xerr=half, fmt="s", color="black", ms=3, elinewidth=0.9, capsize=0
        )
        for name, row in pooled.items():
            estimate = comparison[name].coef[0]
            lower, upper = comparison[name].conf_int(level, interval, seed=seed)[0]
            corners = row + np.array([0, 0.35, 0, -0.35])
            axes.fill([lower, estimate, upper, estimate], corners, color=MODEL_COLOURS[name])
        ticks = [*rows, *pooled.values()]
        labels = [studies.labels[i] for i in order] + [f"Pooled, {name}" for name in pooled]
        axes.set_yticks(ticks, labels, **text)
        axes.set_ylim(ticks[-1] + 0.8, -0.7)
        axes.set_xlabel(f"{effect_label}, with {100 * level:g}% interval", **text)
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)

        columns = {"Score": [f"{score:.2f}" for score in studies.score[order]]}
        for name in ("RE", "DR"):
            columns[f"{name}\nweight"] = [f"{share:.1%}" for share in comparison[name].weight_shares[order]]
        for x, (title, cells) in enumerate(columns.items(), start=1):
            numbers.text(x, -0.8, title, ha="right", va="bottom", fontweight="bold")
            for row, cell in enumerate(cells):
                numbers.text(x, row, cell, ha="right", va="center")
        numbers.set_xlim(0.2, 3)
        numbers.set_axis_off()
    return figure
