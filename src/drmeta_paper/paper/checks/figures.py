"""The pictures beside the proofs. Each is drawn from one table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from drmeta.style import MODEL_COLOURS, MODEL_MARKERS, house_style
from drmeta_paper.display import save_figure
from drmeta_paper.provenance.artifacts import write_table

BLUE, GREY, ORANGE = (MODEL_COLOURS[model] for model in ("DR", "RE", "LS"))
GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "linestyle": "--", "zorder": 0}


def publish(draw: Callable[[pd.DataFrame], Figure], table: pd.DataFrame, outputs: str, name: str) -> None:
    """Write a figure and its table under one name."""
    write_table(table, f"{outputs}/tables/{name}.csv")
    save_figure(draw(table), f"{outputs}/figures/{name}")


@house_style()
def ridge(profiles: pd.DataFrame) -> Figure:
    """Draw the ridge of the likelihood from above and from the side, from `nesting.ridge_profiles`."""
    figure = Figure(figsize=(5.5, 2.9))
    above, side = figure.subplots(1, 2)
    for name, colour, line in [("varied", BLUE, "-"), ("constant", GREY, "--")]:
        rows = profiles[profiles["scores"] == name]
        above.plot(rows["gamma"], rows["tau0_sq"], line, color=colour, label=f"{name} scores")
        side.plot(rows["gamma"], rows["relative_loglik"], line, color=colour)
    above.set(xlabel="Gradient, γ", ylabel="Best τ₀²", yscale="log", title="Path of the ridge")
    above.yaxis.set_major_formatter("{x:g}")
    side.set(xlabel="Gradient, γ", ylabel="Relative log likelihood", title="Height of the ridge")
    above.legend(loc="upper left")
    return figure


@house_style()
def weights(example: pd.DataFrame) -> Figure:
    """Draw the weight against the score at each sampling variance, from `weights.example_table`."""
    figure = Figure()
    axes = figure.subplots()
    score = np.linspace(0, 1, 101)
    tau_sq = example["tau0_sq"].iloc[0] * np.exp(-example["gamma"].iloc[0] * score)
    for (variance, rows), colour, marker in zip(example.groupby("variance"), [BLUE, GREY], "os", strict=True):
        axes.plot(score, 1 / (variance + tau_sq), color=colour)
        axes.plot(rows["score"], rows["weight"], marker, color=colour)
        axes.axhline(1 / variance, color=colour, linestyle="--", linewidth=0.9)
        label = f"ceiling for v = {variance:g}"
        axes.annotate(label, (0, 1 / variance), (0, 4), textcoords="offset points", color=colour)
        offset = (-9, 5) if colour == BLUE else (2, -13)
        for row in rows.itertuples():
            axes.annotate(
                row.study, (row.score, row.weight), offset, textcoords="offset points", color=colour
            )
    axes.set(xlabel="Design score, d", ylabel="Weight, w (log scale)", yscale="log", ylim=(1, 150))
    axes.yaxis.set_major_formatter("{x:g}")
    return figure


@house_style()
def bias_gap(simulated: pd.DataFrame) -> Figure:
    """Draw the bias less its limit against 1 / k, from `target.finite_bias`."""
    figure = Figure()
    axes = figure.subplots()
    for model, rows in simulated.groupby("fit", sort=False):
        style = {"color": MODEL_COLOURS[model], "marker": MODEL_MARKERS[model], "label": model}
        axes.errorbar(1 / rows["k"], rows["gap"], 1.96 * rows["bias_mcse"], **style)
    sizes = simulated["k"].unique()
    axes.axhline(0, **GUIDE)
    axes.set_xticks([0, *(1 / sizes)], ["∞", *map(str, sizes)])
    axes.set(xlabel="Number of studies, k (spaced as 1/k)", ylabel="Bias less its limit", xlim=(0, None))
    axes.legend(loc="upper left")
    return figure


@house_style()
def compression(attenuations: pd.DataFrame) -> Figure:
    """Draw attenuation after compressing the score against that before, from `rescaling.compression`."""
    figure = Figure()
    axes = figure.subplots()
    before = attenuations["original"]
    axes.plot(before, attenuations["bound_mapped"], "o", color=BLUE, mfc="none", label="bound rescaled to 32")
    axes.plot(before, attenuations["bound_kept"], "x", color=ORANGE, markersize=4, label="bound left at 8")
    axes.axline((0, 0), slope=1, **GUIDE)
    axes.set(xlabel="Attenuation with the original score", ylabel="Attenuation with score / 4")
    axes.legend(loc="upper left")
    return figure


@house_style()
def boundary_mass(masses: pd.DataFrame) -> Figure:
    """Draw the share of estimates at zero against k, from `boundary.mass_at_zero`."""
    figure = Figure()
    axes = figure.subplots()
    groups = masses.groupby("population", sort=False)
    for (name, rows), colour, marker in zip(groups, [BLUE, ORANGE, GREY], "o^s", strict=True):
        axes.errorbar(
            rows["k"], rows["share"], 1.96 * rows["share_mcse"], c=colour, marker=marker, label=name
        )
    sizes = masses["k"].unique()
    axes.axhline(0.5, **GUIDE)
    axes.set(xscale="log", xlabel="Number of studies, k", ylabel="Share of fits with γ = 0")
    axes.set_xticks(sizes, map(str, sizes))
    axes.minorticks_off()
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1.2, handletextpad=0.4)
    return figure
