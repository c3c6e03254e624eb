"""Two small tables whose likelihoods have two peaks, for the chapter on estimation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drmeta.gradient import gamma_profile
from drmeta.model import fit
from drmeta.style import MODEL_COLOURS, house_style
from drmeta_paper.paper.checks.classical import common_effect

# The effects, standard errors and scores of five invented studies each.
PEAKS_IN_T = [0.31, 0.36, 1.83, 0.31, 1.83], [0.217, 0.043, 0.965, 0.075, 0.521], [0.5, 0, 1, 0.5, 0]
PEAKS_IN_GAMMA = [0.58, 0.22, -0.59, 0.41, 0.31], [0.929, 0.015, 0.805, 0.064, 0.08], [0, 0, 0.5, 1, 0.5]
HELD_GAMMA = 4


def likelihood_curves() -> pd.DataFrame:
    """Tabulate both restricted log likelihoods, with columns parameter ("t" or "gamma"), value and loglik."""
    effect, se, score = map(np.array, PEAKS_IN_T)
    t = np.linspace(0, 0.4, 161) ** 2
    totals = se**2 + t[:, None] * np.exp(-HELD_GAMMA * (score - 0.5))
    loglik = [common_effect(effect, total, np.ones((len(se), 1)), reml=True).loglik for total in totals]
    in_t = pd.DataFrame({"parameter": "t", "value": t, "loglik": loglik})

    effect, se, score = map(np.array, PEAKS_IN_GAMMA)
    profile = gamma_profile(fit(effect, se**2, score), np.arange(-80, 81) / 10)
    in_gamma = pd.DataFrame({"parameter": "gamma", "value": profile["gamma"], "loglik": profile["loglik"]})
    return pd.concat([in_t, in_gamma], ignore_index=True)


@house_style()
def two_peaks_figure(curves: pd.DataFrame) -> Figure:
    """Draw the table that `likelihood_curves` returns, a panel for each parameter."""
    figure = Figure(figsize=(6.5, 3))
    left, right = figure.subplots(1, 2)
    _draw(left, curves[curves["parameter"] == "t"])
    _draw(right, curves[curves["parameter"] == "gamma"])
    left.set(title=f"Along t, with γ held at {HELD_GAMMA}", xlabel="Heterogeneity at the middle score, t")
    left.set(ylabel="Restricted log likelihood")
    right.set(title="Along γ, at the best t for each", xlabel="Gradient, γ", xticks=range(-8, 9, 4))
    return figure


def _draw(axes: Axes, curve: pd.DataFrame) -> None:
    value, height, colour = curve["value"].to_numpy(), curve["loglik"].to_numpy(), MODEL_COLOURS["DR"]
    axes.plot(value, height, color=colour)
    padded = np.pad(height, 1, constant_values=-np.inf)
    for peak in np.flatnonzero((height > padded[:-2]) & (height > padded[2:])):
        highest, at_end = peak == height.argmax(), peak == len(height) - 1
        point = value[peak], height[peak]
        axes.plot(*point, "o", color=colour, markerfacecolor=colour if highest else "white")
        words, side = "maximum" if highest else "lower peak", "right" if at_end else "left"
        axes.annotate(words, point, xytext=(0, 6), textcoords="offset points", ha=side)
    axes.margins(y=0.12)
