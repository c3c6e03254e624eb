"""How often each rule names a direction, and whether the permutation rule meets its target."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from drmeta_paper import measures
from drmeta_paper.analyses.verdicts import CHECKS, WITHIN
from drmeta_paper.designs import TRUE_MEAN, Condition, Experiment
from drmeta_paper.labels import label, review_name
from drmeta_paper.performance import Row, covers, flatten, select
from drmeta_paper.replicates import read_condition

MOST_FALSE, MOST_FALSE_IN_RUNS = 0.07, 0.10
"""The targets: in general, and where the mean steps among continuous scores, and so within a run."""
LEAST_POWER_RATIO = 0.85
FEWEST_EVENTS = 5
"""Tables are sparse if the smallest control arm expects fewer events, or non-events, than this."""

RULES = ("bootstrap", "permutation")
DIRECTIONS = ("supported", "contradicted")
GROUPS = {
    "normal": "Normal effects",
    "non_normal": "Other effects",
    "shift": "A line in the mean",
    "rated_step": "A step, with ratings",
    "continuous_step": "A step, with continuous scores",
    "precision": "A score related to precision",
    "unbalanced": "Unbalanced groups",
    "lopsided": "A rare score on precise studies",
    "combined": "Dependent effects, combined",
    "counts": "Odds ratios, large tables",
    "real": "Constant heterogeneity",
    "homogeneous": "No heterogeneity",
    "within": "Within-study variance by design",
    "small_studies": "Small-study effects",
    "selection": "Selection among weak studies",
    "uncombined": "Dependent effects, not combined",
    "sparse": "Odds ratios, small tables",
}
STEPS = ("rated_step", "continuous_step")
UNFIT = ("small_studies", "selection", "uncombined", "sparse")
"""The groups in which the effects are distorted or dependent, or their variances are far from known."""


def group_of(condition: Condition, combined: bool) -> str:
    """The key in `GROUPS` of the condition's most serious departure from the paper's mechanism."""
    if condition.dependent:
        return "uncombined" if not combined else "within" if condition.review else "combined"
    if condition.selection or condition.small_study:
        return "selection" if condition.selection else "small_studies"
    if condition.shift == "step":
        continuous = not condition.review and condition.score_distribution in ("beta", "uniform", "skewed")
        return "continuous_step" if continuous else "rated_step"
    if condition.review:
        return "homogeneous" if condition.tau0_sq == 0 else "real"
    if condition.risk is not None:
        events = min(condition.risk, 1 - condition.risk) * condition.arm_min
        return "sparse" if events < FEWEST_EVENTS else "counts"
    unbalanced = condition.score_distribution.endswith("unbalanced")
    departures = {
        "lopsided": unbalanced and condition.precision_link < 0,
        "shift": condition.delta != 0,
        "precision": condition.precision_link != 0,
        "unbalanced": unbalanced,
        "non_normal": condition.effects_df is not None or condition.effects != "normal",
    }
    return next((name for name, applies in departures.items() if applies), "normal")


def scenario_of(condition: Condition, group: str) -> str:
    """What tells a condition from the others of its group, apart from its size."""
    c = condition
    effects = label(c.effects).lower() if c.effects_df is None else f"t({c.effects_df:g})"
    link = f"{'stronger' if c.precision_link > 0 else 'weaker'} are larger"
    reporting = {
        "equal": f"{c.rows} each",
        "by_score": "more if stronger",
        "few": "few have several",
        "one_imprecise": "one imprecise has several",
        "two_imprecise": "two imprecise have several",
    }
    within = "its own ω²" if c.review and not c.omega_sq else "falling ω²" if c.omega_gamma > 0 else ""
    words = {
        "normal": [f"τ₀² = {label(c.tau0_sq)}", f"γ = {label(c.gamma)}" if c.gamma else ""],
        "shift": [f"δ = {label(c.delta)}"],
        **{group: [f"step at {c.step_at:g}", effects if c.effects_df else ""] for group in STEPS},
        "combined": [within, f"τ₀² = {label(c.tau0_sq)}"]
        if c.review
        else [reporting[c.reporting], within or f"ρ = {c.rho:g}"],
        "homogeneous": [],
        "small_studies": [f"{c.small_study:g} SE"],
        "selection": [f"{c.selection:.0%} lost", f"true effect {TRUE_MEAN + c.delta:.2g}"],
        "lopsided": [effects, f"τ₀² = {label(c.tau0_sq)}"],
        "precision": [link, effects],
        "counts": [link if c.precision_link else "size unrelated to score"],
    }
    parts = words.get("combined" if c.dependent else "counts" if group == "sparse" else group, [effects])
    if c.review:
        parts.insert(0, review_name(c.review))
    if c.score_distribution != "beta" and group not in ("unbalanced", "lopsided"):
        parts.append(label(c.score_distribution).lower().split(", ")[-1])
    return ", ".join(filter(None, parts))


def describe_case(row: pd.Series) -> str:
    """A row of a summary, or of `false_verdicts`, as words within a sentence."""
    if pd.isna(row["group"]):
        return "no condition"
    direction = f"“{row['direction']}” with " if "direction" in row else ""
    return f"{direction}{row['k']:.0f} studies ({GROUPS[row['group']].lower()}: {row['scenario']})"


def summarise_verdicts(
    experiments: Sequence[Experiment], replicates: Mapping[str, Sequence[str | Path]]
) -> pd.DataFrame:
    """One row for each condition, and a second where a study's effects can be combined.

    ``<rule>_<direction>`` is the share of datasets given that verdict. ``power_ratio`` is the permutation
    rule's share of "supported" over the bootstrap's, on the datasets that both saw, if there is a gradient.
    ``coverage_<fit>`` is that of the Kenward-Roger interval; a missing interval counts as a miss.
    ``common_<direction>`` and ``by_score_<direction>`` are the shares under each model of the within-study
    variance alone, and ``precision_<direction>`` and ``small_studies_<direction>`` those that also survive
    that qualifier.
    """
    rows = []
    for name, cell in ((experiment.name, cell) for experiment in experiments for cell in experiment.cells):
        condition = cell.condition
        for combined, found in read_condition(replicates[name], cell.name).groupby("combined"):
            both = found[found["bootstrap"] != ""]
            row: Row = {
                f"{rule}_{direction}": measures.share((seen[rule] == direction).to_numpy())
                for rule, seen in zip(RULES, (both, found), strict=True)
                for direction in DIRECTIONS
            }
            old, new = ((both[rule] == "supported").to_numpy(dtype=float) for rule in RULES)
            comparable = bool(condition.gamma) and old.any()
            row["power_ratio"] = measures.ratio_of_means(new, old) if comparable else measures.MISSING
            for fit in (method.fit for method in cell.methods):
                row[f"coverage_{fit}"] = measures.share(covers(found, f"_{fit}"))
            row |= {"replications": len(found), "bootstrapped": len(both), "failed": sum(~found["converged"])}
            for variant, direction in product([*WITHIN, *CHECKS], DIRECTIONS):
                words = found[variant].to_numpy()
                row[f"{variant}_{direction}"] = (
                    measures.share(words == direction) if words[0] else measures.MISSING
                )
            group = group_of(condition, bool(combined))
            keys = {"experiment": name, "condition": cell.name, "group": group}
            keys["scenario"] = scenario_of(condition, group)
            settings = {key: getattr(condition, key) for key in ("k", "tau0_sq", "gamma")}
            rows.append(keys | settings | flatten(row) | {"review": condition.review})
    summary = pd.DataFrame(rows).astype({"tau0_sq": float, "gamma": float})
    order = np.argsort(summary["group"].map(list(GROUPS).index), kind="stable")
    return summary.iloc[order].reset_index(drop=True)


def false_verdicts(summary: pd.DataFrame, rule: str) -> pd.DataFrame:
    """One row for each null condition and direction, with its ``rate`` and ``rate_mcse``."""
    null = select(summary, gamma=0)
    frames = [
        null[["group", "scenario", "k", "review"]].assign(
            direction=direction, rate=null[f"{rule}_{direction}"], rate_mcse=null[f"{rule}_{direction}_mcse"]
        )
        for direction in DIRECTIONS
    ]
    return pd.concat(frames, ignore_index=True)


def higher_rate(summary: pd.DataFrame, rule: str) -> pd.Series:
    """In each condition, the share of the direction that this rule names more often."""
    return summary[[f"{rule}_{direction}" for direction in DIRECTIONS]].max(axis=1)


def against_target(summary: pd.DataFrame) -> pd.DataFrame:
    """For each group and rule: the worst false rate, and how many rates exceed the target, or clearly do."""
    rows = []
    for rule in RULES:
        for group, rates in false_verdicts(summary, rule).groupby("group", sort=False):
            worst = rates.loc[rates["rate"].idxmax()]
            target = MOST_FALSE_IN_RUNS if group == "continuous_step" else MOST_FALSE
            rows.append(
                {
                    "group": group,
                    "rule": rule,
                    "target": target,
                    "rates": len(rates),
                    "above": int(np.sum(rates["rate"] > target)),
                    "clearly_above": int(np.sum(rates["rate"] - 2 * rates["rate_mcse"] > target)),
                    "worst": worst["rate"],
                    "worst_mcse": worst["rate_mcse"],
                    **{f"worst_{key}": worst[key] for key in ("direction", "scenario", "k")},
                }
            )
    return pd.DataFrame(rows)


def summarise_second_test(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """One row for each condition. In each, some studies must have several effects.

    ``power_common`` is the share of datasets that are "supported" with one omega^2, and ``power`` under the
    rule, which needs both tests. ``lost`` is the share of the former that are not among the latter.
    """
    rows = []
    for cell in experiment.cells:
        if not cell.condition.dependent:
            raise ValueError(f"{cell.name} has one effect a study, so there is no second test")
        found = read_condition(replicates, cell.name).query("combined")
        first, both = ((found[rule] == "supported").to_numpy() for rule in ("common", "permutation"))
        row: Row = {
            "power_common": measures.share(first),
            "power": measures.share(both),
            "lost": measures.share(~both[first]),
            "replications": len(found),
            "failed": sum(~found["converged"]),
        }
        keys = {"condition": cell.name, "scenario": scenario_of(cell.condition, "combined")}
        rows.append(keys | {"reporting": cell.condition.reporting, "k": cell.condition.k} | flatten(row))
    return pd.DataFrame(rows)
