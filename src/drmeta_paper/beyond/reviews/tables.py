"""The chapter's tables of numbers, and their layout on the page."""

import numpy as np
import pandas as pd

from drmeta.words import p_number
from drmeta_paper.beyond.reviews import synthesis
from drmeta_paper.beyond.reviews.combining import TOGETHER, WAYS
from drmeta_paper.beyond.reviews.findings import COPIES, Finding, power_at, profiles_of
from drmeta_paper.beyond.reviews.synthesis import BOUND, Array

FISHER = "Fisher's combination"
_ESTIMATE = ["gamma", "lower", "upper"]


def review_table(findings: list[Finding]) -> pd.DataFrame:
    """A row for each review or variant. The gradient is blank where it is not identified."""
    return pd.DataFrame(map(_row, findings))


def with_power(table: pd.DataFrame, findings: list[Finding], seed: int, most: int = COPIES) -> pd.DataFrame:
    """Add how often the verdict is "supported" at gradients of 0 and 1; blank without heterogeneity."""
    for name, gamma in [("false_alarms", 0), ("power", 1)]:
        rate, mcse = np.transpose([power_at(one, gamma, seed + i, most) for i, one in enumerate(findings)])
        table = table.assign(**{name: rate, f"{name}_mcse": mcse})
    return table


def qualifier_table(findings: list[Finding]) -> pd.DataFrame:
    """All that qualifies each verdict."""
    rows = [
        (finding.name, one.name, one.weakens, one.p_value, one.sentence)
        for finding in findings
        for one in finding.qualifiers
    ]
    return pd.DataFrame(rows, columns=["review", "qualifier", "weakens", "p_value", "sentence"])


def summary_table(profiles: Array, seed: int) -> tuple[pd.DataFrame, synthesis.Estimate]:
    """The protocol's three summaries, and the standard deviation of the gradients that goes with the last."""
    mean, spread = synthesis.varying_gradient(profiles)
    summaries = {
        "Common, by likelihood": synthesis.common_gradient(profiles),
        "Common, by bootstrap": synthesis.resampled_gradient(profiles, seed),
        "Mean, if they vary": mean,
    }
    return _estimates(summaries), spread


def fisher_table(table: pd.DataFrame) -> pd.DataFrame:
    """Fisher's combination in each direction, over the reviews that allowed a test."""
    rows = [(way, synthesis.fisher(table[f"p_{way}"])) for way in ("decreasing", "increasing")]
    return pd.DataFrame(rows, columns=["direction", "p_value"])


def sensitivity_table(findings: list[Finding], profiles: Array) -> pd.DataFrame:
    """The common gradient under other choices. Only the last is not in the protocol."""
    choices = {
        "Constant mean": profiles_of(findings, constant_mean=True),
        "Scores stretched to 0 to 1": profiles_of(findings, stretched=True),
        **{f"Without {one.name}": np.delete(profiles, i, axis=0) for i, one in enumerate(findings)},
        "Without the two largest reviews": profiles[np.argsort([one.joint.k for one in findings])[:-2]],
    }
    return _estimates({name: synthesis.common_gradient(kept) for name, kept in choices.items()})


def layout_codings(findings: list[Finding]) -> pd.DataFrame:
    """What each review is about, and what its score measures."""
    rows = [(one.name, one.review.topic, one.review.rating) for one in findings]
    return pd.DataFrame(rows, columns=["Review", "Topic", "Rating"])


def layout_data(table: pd.DataFrame) -> pd.DataFrame:
    """Each review's size, scores and random-effects fit."""
    return pd.DataFrame(
        {
            "Review": table["review"],
            "Effects": table["effects"],
            "Studies": table["k"],
            "Scores": [f"{row.score_min:.2g} to {row.score_max:.2g}" for row in table.itertuples()],
            "Measure": table["measure"],
            "Mean (SE)": [f"{row.estimate:.2f} ({row.se:.2f})" for row in table.itertuples()],
            "τ²": table["tau_sq"].map("{:.3f}".format),
        }
    )


def layout_gradients(table: pd.DataFrame) -> pd.DataFrame:
    """Each review's gradient and verdict, and its power if the table has that."""
    cells = pd.DataFrame({"Review": table["review"], "k": table["k"], **_gradients(table), **_tests(table)})
    if "power" in table:
        cells[["If γ = 0", "If γ = 1"]] = table[["false_alarms", "power"]].map("{:.0%}".format, "ignore")
    return cells


def layout_combining(table: pd.DataFrame, review: str) -> pd.DataFrame:
    """One review, and all together, under each way of combining."""
    own, together = (table[table["review"] == name].reset_index() for name in (review, TOGETHER))
    one, pooled = (map("{} ({})".format, *_gradients(rows).values()) for rows in (own, together))
    ways, p_values = own["way"].map(WAYS), own["p_decreasing"].map(p_number, na_action="ignore")
    columns = {f"γ, {review}": list(one), "p, falls": p_values, "γ, all reviews": list(pooled)}
    return pd.DataFrame({"Variance within studies": ways, **columns})


def layout_planned(table: pd.DataFrame) -> pd.DataFrame:
    """The planned analysis: reviews, summaries and Fisher's test in one table."""
    gradients = pd.DataFrame(_gradients(table)).where(table["analysis"] != FISHER)
    return pd.DataFrame({"Analysis": table["analysis"], **gradients, **_tests(table)})


def layout_earlier(earlier: pd.DataFrame, current: pd.DataFrame) -> pd.DataFrame:
    """Each tested review's p-values under the earlier mean and under today's."""
    columns = {
        f"p, {word}: {when}": table[f"p_{way}"].map(p_number, na_action="ignore")
        for way, word in [("decreasing", "falls"), ("increasing", "rises")]
        for when, table in [("earlier", earlier), ("now", current)]
    }
    return pd.DataFrame({"Review": current["review"], **columns}).dropna(thresh=2)


def layout_checks(table: pd.DataFrame) -> pd.DataFrame:
    """The p-value of each named direction when it is tested again, with a column for each review."""
    names = {
        "influence": "Without the most influential studies",
        "precision": "Among studies of similar precision",
        "small studies": "Allowing for small-study effects",
    }
    shown = table[table["qualifier"].isin(list(names))]
    wide = shown.pivot(index="qualifier", columns="review", values="p_value").map(p_number, "ignore")
    return wide.rename(index=names).rename_axis(index="Test", columns=None).reset_index()


def layout_estimates(table: pd.DataFrame) -> pd.DataFrame:
    """The summaries, or the sensitivity analyses."""
    return pd.DataFrame({"Analysis": table["analysis"], **_gradients(table)})


def _row(finding: Finding) -> dict[str, object]:
    studies, joint, verdict = finding.studies, finding.joint, finding.verdict
    return {
        "review": finding.name,
        "effects": studies.n_effects,
        "k": joint.k,
        "score_min": studies.score.min(),
        "score_max": studies.score.max(),
        "measure": finding.review.scale,
        "estimate": finding.random.coef[0],
        "se": finding.random.se[0],
        "tau_sq": finding.random.tau0_sq,
        "gamma": joint.gamma if joint.identified else np.nan,
        "lower": finding.interval.lower,
        "upper": finding.interval.upper,
        "identified": joint.identified,
        "at_bound": joint.at_bound,
        "p_decreasing": verdict.p_decreasing if verdict.tested else np.nan,
        "p_increasing": verdict.p_increasing if verdict.tested else np.nan,
        "verdict": verdict.verdict,
        "weakened_by": "; ".join(one.name for one in finding.qualifiers if one.weakens),
    }


def _estimates(named: dict[str, synthesis.Estimate]) -> pd.DataFrame:
    return pd.DataFrame([(name, *one) for name, one in named.items()], columns=["analysis", *_ESTIMATE])


def _gradient(gamma: float) -> str:
    if np.isnan(gamma):
        return "not identified"
    return f"{gamma:.0f} (bound)" if abs(gamma) == BOUND else f"{gamma:.2f}"


def _interval(lower: float, upper: float) -> str:
    if lower == -BOUND:
        return "any value" if upper == BOUND else f"below {upper:.2f}"
    return f"above {lower:.2f}" if upper == BOUND else f"{lower:.2f} to {upper:.2f}"


def _gradients(table: pd.DataFrame) -> dict[str, list[str]]:
    intervals = map(_interval, table["lower"], table["upper"])
    return {"γ": list(map(_gradient, table["gamma"])), "95% interval": list(intervals)}


def _tests(table: pd.DataFrame) -> dict[str, pd.Series]:
    falls, rises = (table[f"p_{way}"].map(p_number, "ignore") for way in ("decreasing", "increasing"))
    return {"p, falls": falls, "p, rises": rises, "Verdict": table["verdict"]}
