"""The figure and the tables of the chapter on false verdicts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from drmeta.style import MODEL_COLOURS, house_style
from drmeta_paper.beyond.calibration.figures import label_lines
from drmeta_paper.beyond.calibration.rejection import ALPHA
from drmeta_paper.beyond.calibration.verdicts import (
    DIRECTIONS,
    GROUPS,
    MOST_FALSE,
    RULES,
    STEPS,
    false_verdicts,
    higher_rate,
)
from drmeta_paper.figures import GUIDE, WIDTH
from drmeta_paper.performance import select
from drmeta_paper.writing.wording import with_error

_LOOKS: dict[str, dict] = {
    "bootstrap": {"color": MODEL_COLOURS["LS"], "marker": "^", "mfc": "none", "markeredgewidth": 0.7},
    "permutation": {"color": MODEL_COLOURS["DR"], "marker": "o"},
}


def false_verdict_figure(summary: pd.DataFrame) -> Figure:
    """A line for each scenario and a panel for each direction. If k varies in a line, it rises downwards."""
    null = select(summary, gamma=0)
    lines, position = [], {}
    for group, rows in null.groupby("group", sort=False):
        lines.append(GROUPS[group])
        for scenario in rows["scenario"].unique():
            position[group, scenario] = len(lines)
            lines.append(scenario)
    several = null.duplicated(["group", "scenario"]).any()
    sizes = sorted(set(null["k"]))
    with house_style():
        figure = Figure(figsize=(WIDTH + 1, 1.3 + 0.225 * len(lines)))
        grid = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, direction in zip(grid, DIRECTIONS, strict=True):
            for rule in RULES:
                for k, rows in select(false_verdicts(summary, rule), direction=direction).groupby("k"):
                    along = (sizes.index(k) + 0.5) / len(sizes) if several else 0.5
                    lines_of = [position[key] for key in zip(rows["group"], rows["scenario"], strict=True)]
                    where = np.add(lines_of, 0.75 * (along - 0.5))
                    look = _LOOKS[rule] | {"linestyle": "none", "markersize": 2 + 2.4 * along, "capsize": 0}
                    error = 1.96 * rows["rate_mcse"]
                    axes.errorbar(rows["rate"], where, xerr=error, elinewidth=0.5, clip_on=False, **look)
            axes.set_xscale("function", functions=(lambda x: np.sqrt(np.maximum(x, 0)), np.square))
            axes.set(title=f"“{direction.capitalize()}”", xlim=(0, 1))
            ticks = [0, 0.01, 0.05, 0.2, 0.5, 1]
            axes.set_xticks(ticks, [f"{100 * tick:g}" for tick in ticks])
            axes.axvline(ALPHA, **GUIDE)
            axes.axvspan(MOST_FALSE, 1, color="0.94", linewidth=0, zorder=-1)
        label_lines(grid, lines, set(position.values()))
        figure.supxlabel("False verdicts, % (square-root scale)", fontsize="medium", x=0.65)
        handles = [
            Line2D([], [], linestyle="none", label=rule.capitalize(), **_LOOKS[rule]) for rule in RULES
        ]
        figure.legend(handles=handles, loc="outside upper right", ncols=2)
    return figure


def within_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The higher of the two false rates under each model of the within-study variance, and under both."""
    rows = select(summary, gamma=0).dropna(subset="common_supported")
    return _higher_rates(
        rows, {"common": "One ω²", "by_score": "ω² by score", "permutation": "Both (the rule)"}
    )


def steps_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The higher of the two false rates under a step in the mean, by each rule."""
    rows = summary[summary["group"].isin(STEPS)]
    table = _higher_rates(rows, {rule: rule.capitalize() for rule in RULES})
    table.insert(0, "Scores", np.where(rows["group"] == "rated_step", "Ratings", "Continuous"))
    return table


def checks_table(summary: pd.DataFrame, groups: Sequence[str]) -> pd.DataFrame:
    """The higher of the two false rates, and what is left of it after each qualifier."""
    rows = summary[summary["group"].isin(groups)]
    names = {
        "permutation": "Named",
        "small_studies": "Survives small studies",
        "precision": "Survives precision",
    }
    table = _higher_rates(rows, names)
    table.insert(0, "Fault", rows["group"].map(GROUPS))
    return table


def _higher_rates(rows: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    rates = {
        heading: higher_rate(rows, rule).map("{:.1%}".format, "ignore") for rule, heading in names.items()
    }
    return pd.DataFrame({"Condition": rows["scenario"], "k": rows["k"], **rates})


def power_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The power of both rules, and their ratio."""
    rows = summary[summary["gamma"] > 0]
    power = {rule.capitalize(): with_error(rows, f"{rule}_supported", 2) for rule in RULES}
    ratio = with_error(rows, "power_ratio", 2)
    return pd.DataFrame({"Condition": rows["scenario"], "k": rows["k"], **power, "Ratio": ratio})


def second_test_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The power with one test and with both, and the share of verdicts that the second takes away."""
    headings = {"power_common": "One ω²", "power": "Both (the rule)", "lost": "Share lost"}
    shares = {heading: with_error(summary, name, 2) for name, heading in headings.items()}
    return pd.DataFrame({"Condition": summary["scenario"], "k": summary["k"], **shares})
