"""The family of variance functions (Figure 1), and how steep its members are (Section 6.2)."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from drmeta.style import MODEL_COLOURS, house_style

TAU0_SQ = 0.10
# Each gradient of the paper's simulations, with the part it plays there and its line in Figure 1.
GRADIENTS = {
    0: ("random effects", "-"),
    1: ("anchored", "-"),
    2: ("strong", "--"),
    4: ("stress test", ":"),
}
# Between-study variances of Kuper et al. (2025) by risk of bias, as Section 6.2 quotes them.
HIGH_RISK_TAU_SQ = 0.712
LOW_RISK_TAU_SQ = 0.243


def variance_functions() -> pd.DataFrame:
    """Tabulate the curves of Figure 1, with columns gamma, score and tau_sq."""
    grid = pd.MultiIndex.from_product([list(GRADIENTS), np.linspace(0, 1, 51)], names=["gamma", "score"])
    curves = grid.to_frame(index=False)
    return curves.assign(tau_sq=TAU0_SQ * np.exp(-curves["gamma"] * curves["score"]))


def gradient_calibration() -> pd.DataFrame:
    """Compute the numbers of Section 6.2, with columns measure and value.

    `retention` and `attenuation` are those of Equation 8 at gamma = 4, from score 0 to score 1.
    `implied_gamma` puts the high-risk studies of Kuper et al. at score 0 and the low-risk ones at 1.
    """
    retention = math.exp(-max(GRADIENTS))
    values = {
        "retention": retention,
        "attenuation": 1 - retention,
        "implied_gamma": math.log(HIGH_RISK_TAU_SQ / LOW_RISK_TAU_SQ),
    }
    return pd.DataFrame(values.items(), columns=["measure", "value"])


@house_style()
def figure1(curves: pd.DataFrame) -> Figure:
    """Draw the table that `variance_functions` returns, each curve labelled at its end."""
    figure = Figure()
    axes = figure.subplots()
    for gamma, curve in curves.groupby("gamma"):
        role, line = GRADIENTS[gamma]
        colour = MODEL_COLOURS["DR" if gamma else "RE"]
        axes.plot(curve["score"], curve["tau_sq"], line, color=colour, linewidth=1.8)
        end = (1, curve["tau_sq"].iloc[-1])
        label = f"γ = {gamma}, {role}"
        axes.annotate(label, end, xytext=(6, 0), textcoords="offset points", va="center", color=colour)
    axes.set(xlim=(0, 1), ylim=(0, 1.05 * TAU0_SQ))
    axes.set(xlabel="Design score, d", ylabel="Between-study variance, τ²(d)")
    return figure
