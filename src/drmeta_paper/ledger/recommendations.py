"""The evidence on two of the paper's recommendations, which its own simulations do not test."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from drmeta_paper import measures
from drmeta_paper.labels import HEADINGS, label
from drmeta_paper.paper.index import FACTORIAL
from drmeta_paper.performance import pick, select
from drmeta_paper.replicates import read_condition
from drmeta_paper.writing.wording import by_sign, with_error

INTERVALS = {
    "plugin": "Plug-in",
    "mkh": "Modified Knapp-Hartung",
    "profile": "Profile likelihood",
    "bootstrap": "Bootstrap-t",
    "kr": "Kenward-Roger",
}
REALISTIC = {"k": 20, "tau0_sq": 0.1, "gamma": 1}
_KEYS = ["k", "tau0_sq", "gamma"]
_USUAL_ERROR = 0.05


def negative_estimates(table2: pd.DataFrame, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """How often the unrestricted gradient is negative, in each condition of Table 2 with a positive one."""
    rows = []
    for row in table2[table2["gamma"] > 0].drop_duplicates("condition").to_dict("records"):
        fits = read_condition(replicates, row["condition"], ["fit", "gamma_max", "score", "gamma_hat"])
        gamma = select(fits, fit="LS", gamma_max=8, score="exact")["gamma_hat"].dropna().to_numpy()
        rows.append([*(row[key] for key in ["condition", *_KEYS]), *measures.share(gamma < 0)])
    return pd.DataFrame(rows, columns=["condition", *_KEYS, "negative", "negative_mcse"])


def negative_finding(negative: pd.DataFrame) -> str:
    """Whether a negative estimate is rare enough, at the realistic gradient, to count as evidence."""
    share, mcse = (pick(negative, name, **REALISTIC) for name in ("negative", "negative_mcse"))
    found = (
        f"With 20 studies, τ₀² = 0.1 and a true γ of 1, the estimate is negative in {share:.0%} of datasets"
    )
    return by_sign(
        share - _USUAL_ERROR,
        mcse,
        f"{found}, so the sign alone would often reject a hypothesis that is true.",
        f"{found}, so the sign alone would seldom mislead.",
        "This build cannot tell whether the sign alone would mislead more than one time in twenty.",
    )


def negative_layout(negative: pd.DataFrame) -> pd.DataFrame:
    """The shares as text, with a column for each true gradient."""
    rows: dict[tuple[float, float], dict[str, str]] = {}
    for row, cell in zip(negative.to_dict("records"), with_error(negative, "negative"), strict=True):
        levels = {HEADINGS[key]: label(row[key]) for key in ("k", "tau0_sq")}
        rows.setdefault((row["k"], row["tau0_sq"]), levels)[f"γ = {label(row['gamma'])}"] = cell
    return pd.DataFrame(list(rows.values()))


def coverage(intervals: pd.DataFrame) -> pd.DataFrame:
    """Each interval's mean and lowest coverage for DR over the paper's factorial, if all of that was run."""
    rows, names = [], [f"factorial/{condition.name}" for condition in FACTORIAL]
    for name in INTERVALS:
        own = select(intervals, fit="DR", interval=name).set_index("condition").reindex(names)
        values, errors = own["coverage"], own["coverage_mcse"]
        mcse = np.sqrt((errors**2).mean(skipna=False) / len(own))
        rows.append((name, values.mean(skipna=False), mcse, values.min(skipna=False)))
    return pd.DataFrame(rows, columns=["interval", "mean", "mean_mcse", "lowest"])


def coverage_finding(table: pd.DataFrame) -> str:
    """How the two intervals that the paper prefers compare with the one that it prefers them to."""
    mean, mcse = (table.set_index("interval")[name] for name in ("mean", "mean_mcse"))
    gaps = {
        name: (mean[name] - mean["mkh"], np.hypot(mcse[name], mcse["mkh"]))
        for name in ("profile", "bootstrap")
    }
    words = "more often", "less often", "no more often, within Monte Carlo error"
    if np.isnan(list(gaps.values())).any():
        return "This build lacks the results to compare them."
    profile, bootstrap = (by_sign(*gap, *words) for gap in gaps.values())
    reading = "partly bear out" if words[0] in (profile, bootstrap) else "do not bear out"
    reading = "bear out" if profile == bootstrap == words[0] else reading
    return (
        f"Our results {reading} the preference. Set against the modified Knapp-Hartung interval, the profile "
        f"interval on average covers {profile}, and the bootstrap interval {bootstrap}."
    )


def coverage_layout(table: pd.DataFrame) -> pd.DataFrame:
    """The coverages as text."""
    table = table.dropna()
    means, lowest = with_error(table, "mean"), table["lowest"].map("{:.3f}".format)
    return pd.DataFrame({"Interval": table["interval"].map(INTERVALS), "Mean": means, "Lowest": lowest})
