"""Every review's gradient, and the three summaries, in one figure."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drmeta.style import MODEL_COLOURS, house_style
from drmeta_paper.beyond.reviews.synthesis import BOUND

INK, NAMED, FAINT = MODEL_COLOURS["RE"], MODEL_COLOURS["DR"], "0.72"


def gradient_figure(reviews: pd.DataFrame, summaries: pd.DataFrame) -> Figure:
    """A row for each review, largest first, above a row for each summary."""
    reviews = reviews.sort_values("k", ascending=False, kind="stable")
    below = range(len(reviews) + 1, len(reviews) + 1 + len(summaries))
    with house_style():
        figure = Figure(figsize=(6.6, 5.4))
        axes = figure.subplots()
        for height, row in enumerate(reviews.itertuples()):
            _review(axes, height, row)
        for height, row in zip(below, summaries.itertuples(), strict=True):
            axes.plot([row.lower, row.upper], [height, height], color="black", solid_capstyle="butt")
            axes.plot(row.gamma, height, "D", color="black")

        axes.axvline(0, color="0.55", linewidth=0.8, zorder=0)
        axes.axvline(1, color=MODEL_COLOURS["LS"], linewidth=1, linestyle="--", zorder=0)
        axes.text(1, -1.1, r"The paper's $\gamma = 1$", color=MODEL_COLOURS["LS"], ha="left", va="bottom")
        axes.axhline(len(reviews), color=FAINT, linewidth=0.6)
        names = [f"{row.review} ({row.k})" for row in reviews.itertuples()]
        axes.set_yticks([*range(len(reviews)), *below], [*names, *summaries["analysis"]])
        axes.set(xlim=(-BOUND - 0.7, BOUND + 0.7), ylim=(below[-1] + 0.8, -1), xticks=range(-8, 9, 2))
        axes.set_xlabel(
            "Gradient $\\gamma$\n← better studies disagree more      better studies disagree less →"
        )
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
    return figure


def _review(axes: Axes, height: int, row: Any) -> None:
    colour = FAINT if not row.identified else INK if row.verdict == "cannot tell" else NAMED
    axes.plot([row.lower, row.upper], [height, height], color=colour, linewidth=1.1)
    for limit, arrow in [(row.lower, 4), (row.upper, 5)]:
        if abs(limit) == BOUND:
            axes.plot(limit + (0.45 if limit > 0 else -0.45), height, marker=arrow, color=colour)
    if row.identified:
        axes.plot(row.gamma, height, "o", color=colour, markerfacecolor="white" if row.at_bound else colour)
    else:
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        axes.text(
            -4, height, "no spread between studies", color=INK, size=8, ha="center", va="center", bbox=box
        )
