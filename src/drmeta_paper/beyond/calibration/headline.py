"""How often the intervals in the first sentences of a result cover, and the tables that show it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from drmeta.intervals import RECOMMENDED, WIDENING
from drmeta_paper import measures
from drmeta_paper.analyses.headline import ALPHA, GROUPS
from drmeta_paper.analyses.large_trial import INTERVALS, TRUTHS
from drmeta_paper.beyond.calibration.coverage import median_width, paired_ratio
from drmeta_paper.designs import Condition, Experiment
from drmeta_paper.labels import label, review_name
from drmeta_paper.mechanisms import chance_within
from drmeta_paper.performance import Row, flatten, select
from drmeta_paper.replicates import read_condition

LEAST_COVERAGE = 0.93
GREATEST_WIDTH_RATIO = 4
GRADIENT_LEVEL = 1 - 2 * ALPHA
JUST_SWITCHED = (WIDENING, WIDENING + 0.5)
"""Kenward-Roger's width over the plug-in's, in datasets that are only just past the guard's threshold."""
_KEYS = ("tau0_sq", "gamma", "delta", "shift", "effects", "effects_df", "slope", "dependent")
_TERMS = {
    "mean": "Mean",
    "adjusted": "Mean, with a moderator",
    "coefficient": "Moderator's coefficient",
    "pooled": "Mean, by random effects",
}


def describe(condition: Condition) -> str:
    """A condition in a few words."""
    c = condition
    parts = [
        f"k = {c.k}" if c.review is None else review_name(c.review),
        "" if c.score_distribution == "beta" else label(c.score_distribution).lower().split(", ")[-1],
        "" if c.effects_df is None else f"t({c.effects_df:g})",
        f"δ = {label(c.delta)}" if c.delta else "",
        f"step at {label(c.step_at)}" if c.shift == "step" else "",
        "" if c.effects == "normal" else label(c.effects).lower(),
        f"moderator tied to {c.moderator}" if c.slope else "",
        "nested" if c.dependent else "",
        "falling ω²" if c.omega_gamma > 0 else "",
    ]
    return ", ".join(filter(None, parts))


def summarise_headline(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """One row for each condition.

    ``coverage_average`` is that of the interval quoted with the pooled value, for the plain mean of the
    studies' true means, and ``coverage_weighted`` for their mean under the true weights. The endings ``_dr``
    and ``_mkh`` put DR-Meta's interval in its place, or the modified Knapp-Hartung one. ``width_vs_mkh`` is a
    ratio of median widths. ``coverage_weaker`` and ``coverage_stronger`` are for the plain mean of each
    group's true means, and are missing for a group of one. ``prediction_weaker`` and ``prediction_stronger``
    are for a new study like one of the group. ``coverage_gradient`` is among the ``tested`` datasets, for no
    other has that interval. Of the ``named`` verdicts, ``named_with_zero`` have a 90% interval for gamma that
    holds 0, and ``named_with_zero_95`` a 95% one. ``unnamed_without_zero`` is the share of datasets that
    cannot tell, beside a 90% interval without 0.
    """
    rows = []
    for cell in experiment.cells:
        found, condition = read_condition(replicates, cell.name), cell.condition
        named, at_zero = found["verdict"].isin(["supported", "contradicted"]), found["level_at_zero"]
        at_truth = found["level_at_truth"].dropna().to_numpy()
        row: Row = {
            "coverage_average": _coverage(found, "average", "average"),
            "coverage_weighted": _coverage(found, "average", "weighted"),
            "coverage_average_dr": _coverage(found, "average_dr", "average"),
            "coverage_weighted_dr": _coverage(found, "average_dr", "weighted"),
            "coverage_average_mkh": _coverage(found, "average_mkh", "average"),
            "width_vs_mkh": paired_ratio(
                median_width, _sized(found, "average"), _sized(found, "average_mkh")
            ),
        }
        for group in GROUPS:
            row[f"k_{group}"] = found[f"{group}_k"].min()
            row[f"coverage_{group}"] = _coverage(found, group, group)
            early = found.dropna(subset=f"new_{group}_lower")
            limits = early[[f"new_{group}_lower", f"new_{group}_upper"]].to_numpy().T
            mean, tau = early[[f"new_{group}_mean", f"new_{group}_tau"]].to_numpy().T
            row[f"prediction_{group}"] = measures.mean(chance_within(condition, limits, mean, tau))
        row |= {
            "coverage_gradient": measures.share(at_truth <= GRADIENT_LEVEL),
            "unnamed_without_zero": measures.share((~named & (at_zero > GRADIENT_LEVEL)).to_numpy()),
            "replications": len(found),
            "tested": len(at_truth),
            "named": named.sum(),
            "named_with_zero": (named & (at_zero <= GRADIENT_LEVEL)).sum(),
            "named_with_zero_95": (named & (at_zero <= 0.95)).sum(),
            "k": condition.k,
        }
        keys = {key: getattr(condition, key) for key in _KEYS}
        rows.append({"condition": cell.name, "design": describe(condition), **keys, **flatten(row)})
    return pd.DataFrame(rows).astype(dict.fromkeys(["tau0_sq", "gamma", "effects_df"], float))


def _coverage(found: pd.DataFrame, interval: str, truth: str) -> measures.Measure:
    """An interval that is never given has no coverage. One that is sometimes missing then misses."""
    lower, upper = found[f"{interval}_lower"], found[f"{interval}_upper"]
    covers = found[f"{truth}_truth"].between(lower, upper).to_numpy()
    return measures.share(covers) if lower.notna().any() else measures.MISSING


def _sized(found: pd.DataFrame, interval: str) -> pd.DataFrame:
    lower, upper = found[f"{interval}_lower"], found[f"{interval}_upper"]
    return pd.DataFrame({"error": (lower + upper) / 2 - found["average_truth"], "width": upper - lower})


def summarise_large_trial(
    experiments: Sequence[Experiment], replicates: Mapping[str, Sequence[str | Path]]
) -> pd.DataFrame:
    """One row for each condition, term and interval. A missing interval counts as a miss.

    ``width_ratio`` is of its median width to the plug-in's, and ``narrower`` is the share of datasets in
    which it is narrower than Kenward-Roger. ``drop_at_switch`` is the median of Kenward-Roger's width over
    its own, in the datasets of `JUST_SWITCHED`.
    """
    rows = []
    for name, cell in ((experiment.name, cell) for experiment in experiments for cell in experiment.cells):
        found = read_condition(replicates[name], cell.name).set_index("replicate")
        found["width"] = found["upper"] - found["lower"]
        found["error"] = (found["upper"] + found["lower"]) / 2 - found["term"].map(TRUTHS)
        groups = dict(iter(found.groupby(["term", "interval"], sort=False)))
        for (term, interval), group in groups.items():
            kr = groups[term, "kr"]["width"]
            switched = (kr / groups[term, "plugin"]["width"]).between(*JUST_SWITCHED)
            row: Row = {
                "coverage": measures.share((2 * group["error"].abs() <= group["width"]).to_numpy()),
                "width_median": measures.median(group["width"].dropna().to_numpy()),
                "width_ratio": paired_ratio(median_width, group, groups[term, "plugin"]),
                "narrower": measures.share((group["width"] < kr).to_numpy()),
                "replications": len(group),
                "failed": int(np.sum(~group["converged"] | group["width"].isna())),
                "drop_at_switch": measures.median((kr / group["width"])[switched].to_numpy()),
            }
            keys = {"experiment": name, "condition": cell.name, "term": term, "interval": interval}
            rows.append(keys | flatten(row))
    return pd.DataFrame(rows)


def pooled_table(summary: pd.DataFrame) -> pd.DataFrame:
    """How often the pooled value's interval covers the studies' plain average, beside two others."""
    columns = {
        "coverage_average": "RE, guarded (quoted)",
        "coverage_average_mkh": "RE, mKH",
        "coverage_average_dr": "DR, guarded",
        "width_vs_mkh": "Width, guarded / mKH",
    }
    return _by_condition(summary, columns)


def headline_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The coverage of each interval that follows the score."""
    columns = {
        "coverage_weaker": "Weaker",
        "coverage_stronger": "Stronger",
        "prediction_weaker": "New, weaker",
        "prediction_stronger": "New, stronger",
        "coverage_gradient": "Ratio (90%)",
    }
    return _by_condition(summary, columns)


def _by_condition(summary: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    keys = {
        "Design": summary["design"],
        "τ₀²": summary["tau0_sq"].map(label),
        "γ": summary["gamma"].map(label),
    }
    values = {heading: summary[name].map("{:.2f}".format, "ignore") for name, heading in columns.items()}
    return pd.DataFrame(keys | values)


def large_trial_table(summary: pd.DataFrame, designs: Mapping[str, str]) -> pd.DataFrame:
    """Each interval's lowest coverage and greatest width, for each term of each experiment in `designs`."""
    headings = dict(zip(INTERVALS, ["Plug-in", "KR", "Guarded"], strict=True))
    rows = []
    for (name, term), own in summary.groupby(["experiment", "term"], sort=False):
        row = {"Designs": designs[name], "Estimand": _TERMS[term]}
        for interval, heading in headings.items():
            row[heading] = f"{select(own, interval=interval)['coverage'].min():.3f}"
        for interval in ("kr", RECOMMENDED):
            row[f"Width, {headings[interval]}"] = f"{select(own, interval=interval)['width_ratio'].max():.1f}"
        rows.append(row)
    return pd.DataFrame(rows)
