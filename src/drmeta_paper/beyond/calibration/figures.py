"""Figures of the calibration experiments. Bars are 95% Monte Carlo intervals."""

from collections.abc import Container, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drmeta.style import MODEL_COLOURS, MODEL_MARKERS, house_style
from drmeta_paper.beyond.calibration.coverage import LEAST_COVERAGE, LEVEL
from drmeta_paper.beyond.calibration.rejection import ALPHA, WANTED_POWER, power_curves
from drmeta_paper.beyond.calibration.scenarios import SCENARIOS, describe
from drmeta_paper.beyond.calibration.tables import NAMES
from drmeta_paper.figures import GUIDE, TRUE_GAMMA, WIDTH
from drmeta_paper.labels import label
from drmeta_paper.performance import select

# Every series here is of DR, so they are told apart by shades of its blue and by their markers.
_SHADES = [("#56b4e9", "D"), (MODEL_COLOURS["DR"], "o"), ("#002b49", "s")]
_MODELS = {fit: (colour, MODEL_MARKERS[fit]) for fit, colour in MODEL_COLOURS.items()}


def coverage_figure(summary: pd.DataFrame) -> Figure:
    """Coverage in every condition: a panel for the RE interval, then one for each interval of DR."""
    panels = {"RE\nPlug-in": select(summary, fit="RE", interval="plugin")}
    for interval, rows in select(summary, fit="DR").groupby("interval", sort=False):
        panels[f"DR\n{NAMES[interval]}"] = rows
    with house_style():
        figure = _dot_plot(summary, panels, "coverage", LEVEL, "Coverage of 95% interval")
        for axes in figure.axes:
            left = axes.get_xlim()[0]
            axes.axvspan(0, LEAST_COVERAGE, color="0.93", linewidth=0, zorder=-1)
            axes.set_xticks([0.9, 0.95, 1], [".90", ".95", "1"])
            axes.set_xlim(left, 1.003)
    return figure


def size_figure(summary: pd.DataFrame) -> Figure:
    """The rejection rate of each test where gamma is 0."""
    null = select(summary, gamma=0)
    panels = {NAMES[test]: rows.assign(fit="DR") for test, rows in null.groupby("test", sort=False)}
    with house_style():
        figure = _dot_plot(null, panels, "rejection", ALPHA, "Rejections of a true null at the 5% level")
        for axes in figure.axes:
            axes.set_xlim(left=0)
            axes.locator_params(axis="x", nbins=4)
    return figure


def precision_figure(summary: pd.DataFrame) -> Figure:
    """The width of DR's Kenward-Roger interval over RE's, in the paper's conditions, or else in like ones."""
    rows = select(summary, fit="DR", interval="kr")
    rows = select(rows, scenario="paper" if (rows["scenario"] == "paper").any() else "other_k")
    sizes, baselines = sorted(set(rows["k"])), sorted(set(rows["tau0_sq"]))
    series = {"width_vs_re": "As reported", "matched_width_vs_re": "Both rescaled to cover exactly 95%"}
    with house_style():
        figure = Figure(figsize=(WIDTH, 1 + 1.8 * len(baselines)))
        grid = figure.subplots(len(baselines), len(sizes), sharex=True, sharey=True, squeeze=False)
        for (i, j), axes in np.ndenumerate(grid):
            panel = select(rows, tau0_sq=baselines[i], k=sizes[j]).sort_values("gamma")
            for (measure, name), shade in zip(series.items(), _SHADES[1::-1], strict=True):
                _curve(axes, panel, "gamma", measure, shade, label=name)
            axes.axhline(1, **GUIDE)
            axes.set(title=f"k = {sizes[j]},  τ₀² = {baselines[i]:g}", xticks=sorted(set(rows["gamma"])))
        figure.supxlabel(TRUE_GAMMA, fontsize="medium")
        figure.supylabel("Median width, DR / RE", fontsize="medium")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def power_figure(summary: pd.DataFrame) -> Figure:
    """Power against the number of studies: lines for the mixture test, hollow markers for the bootstrap."""
    curves = power_curves(summary)
    baselines, gradients = sorted(set(curves["tau0_sq"])), sorted(set(curves["gamma"]))
    with house_style():
        figure = Figure(figsize=(WIDTH + 0.5, 3.4))
        (grid,) = figure.subplots(1, max(1, len(baselines)), sharex=True, sharey=True, squeeze=False)
        for axes, tau0_sq in zip(grid, baselines, strict=False):
            for index, gamma in enumerate(gradients):
                rows, shade = select(curves, tau0_sq=tau0_sq, gamma=gamma), _SHADES[index % len(_SHADES)]
                _curve(axes, select(rows, test="mixture"), "k", "rejection", shade, label=f"γ = {gamma:g}")
                hollow = {"linestyle": "none", "mfc": "none", "markersize": 8, "markeredgewidth": 0.8}
                _curve(axes, select(rows, test="bootstrap"), "k", "rejection", shade, **hollow)
            axes.axhline(WANTED_POWER, **GUIDE)
            axes.set(title=f"τ₀² = {tau0_sq:g}", xlabel="Studies", xscale="log", ylim=(0, 1.03))
            sizes = sorted(set(curves["k"]))
            axes.set_xticks(sizes, map(str, sizes))
            axes.minorticks_off()
        grid[0].set_ylabel("Power at the 5% level")
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(_SHADES))
    return figure


def spread_figure(summary: pd.DataFrame) -> Figure:
    """The RMSE ratio and the power against the spread of the scores, a line for each variance function."""
    rows = summary.sort_values("score_sd", kind="stable")
    names = rows.drop_duplicates("score_distribution")
    panels = {"rmse_ratio": ("RMSE of DR / RMSE of RE", 1), "rejection": ("Rejection rate", WANTED_POWER)}
    with house_style():
        figure = Figure(figsize=(WIDTH + 0.5, 3.7))
        for axes, (measure, (title, guide)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            for index, ((tau0_sq, gamma), line) in enumerate(rows.groupby(["tau0_sq", "gamma"])):
                name = f"τ₀² = {tau0_sq:g}, γ = {gamma:g}"
                _curve(axes, line, "score_sd", measure, _SHADES[index % len(_SHADES)], label=name)
            axes.axhline(guide, **GUIDE)
            axes.set(xlabel="Standard deviation of the scores", ylabel=title)
            top = axes.secondary_xaxis("top")
            top.set_xticks(names["score_sd"], map(label, names["score_distribution"]), rotation=40, ha="left")
            top.tick_params(labelsize=8, pad=1)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(_SHADES))
    return figure


def prediction_figure(summary: pd.DataFrame) -> Figure:
    """Coverage of the prediction intervals, with a panel for each position of the new study's score."""
    looks = {"plugin": _SHADES[0], "predictive": _SHADES[2]}
    summary = summary[summary["interval"].isin(list(looks))]
    panels = {
        f"{position.capitalize()} score": rows for position, rows in summary.groupby("position", sort=False)
    }
    with house_style():
        xlabel = "Coverage of 95% prediction interval"
        figure = _dot_plot(summary, panels, "coverage", LEVEL, xlabel, series=("interval", looks))
        handles, intervals = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, [NAMES[name] for name in intervals], loc="outside upper right", ncols=2)
    return figure


def _curve(
    axes: Axes, rows: pd.DataFrame, x: str, measure: str, shade: tuple[str, str], **look: object
) -> None:
    style: dict = {"color": shade[0], "marker": shade[1], "markersize": 4, "linewidth": 1.1} | look
    axes.errorbar(rows[x], rows[measure], 1.96 * rows[f"{measure}_mcse"], elinewidth=0.9, **style)


def _dot_plot(
    summary: pd.DataFrame,
    panels: dict[str, pd.DataFrame],
    measure: str,
    nominal: float,
    xlabel: str,
    series: tuple[str, dict[str, tuple[str, str]]] = ("fit", _MODELS),
) -> Figure:
    """A line for each condition, under the heading of its scenario, across panels that share both axes.

    `series` is the column that tells points apart, with a colour and a marker for each of its values.
    """
    key, looks = series
    lines, position = [], {}
    for scenario, heading in SCENARIOS.items():
        conditions = select(summary, scenario=scenario).drop_duplicates("condition").to_dict("records")
        lines += [heading] if conditions else []
        for row in conditions:
            position[row["condition"]] = len(lines)
            lines.append(describe(row))

    figure = Figure(figsize=(WIDTH + 1, 1.1 + 0.165 * len(lines)))
    (grid,) = figure.subplots(1, max(1, len(panels)), sharex=True, sharey=True, squeeze=False)
    for axes, (title, rows) in zip(grid, panels.items(), strict=False):
        for name, points in rows.groupby(key):
            look: dict = {"color": looks[name][0], "marker": looks[name][1], "markersize": 3.2, "label": name}
            where, error = points["condition"].map(position), 1.96 * points[f"{measure}_mcse"]
            axes.errorbar(
                points[measure], where, xerr=error, linestyle="none", elinewidth=0.9, capsize=0, **look
            )
        axes.axvline(nominal, **GUIDE)
        axes.set_title(title)
    label_lines(grid, lines, set(position.values()))
    figure.supxlabel(xlabel, fontsize="medium", x=0.6)
    return figure


def label_lines(grid: Sequence[Axes], lines: Sequence[str], plotted: Container[int]) -> None:
    """Name the lines of a dot plot from the top down. A line with nothing plotted on it is a heading."""
    for axes in grid:
        axes.tick_params(axis="y", length=0)
        axes.tick_params(labelsize=8.5)
    grid[0].set_yticks(range(len(lines)), lines)
    grid[0].set_ylim(len(lines), -1)
    for line, text in enumerate(grid[0].get_yticklabels()):
        if line not in plotted:
            text.set_fontweight("bold")
            for axes in grid:
                axes.axhline(line, color="0.75", linewidth=0.5, zorder=0)
