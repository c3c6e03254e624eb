"""How the distribution of the scores decides DR-Meta's gain and power, and a rule of thumb for planning."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from drmeta_paper import measures
from drmeta_paper.beyond.calibration.coverage import median_width, paired_ratio
from drmeta_paper.beyond.calibration.rejection import ALPHA, WANTED_POWER
from drmeta_paper.designs import TRUE_MEAN, Condition, Distribution, Experiment
from drmeta_paper.mechanisms import midpoints, score_at
from drmeta_paper.performance import Row, flatten
from drmeta_paper.replicates import read_condition

DESIGN = ["score_distribution", "tau0_sq", "gamma"]
MEAN_VARIANCE = (Condition.variance_min + Condition.variance_max) / 2
FACTOR = 2 * (special.ndtri(1 - ALPHA) + special.ndtri(WANTED_POWER)) ** 2


def score_moments(distribution: Distribution) -> tuple[float, float]:
    """The mean and the standard deviation of the scores."""
    scores = score_at(distribution, midpoints(3000))
    return float(scores.mean()), float(scores.std())


def summarise_spread(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """One row for each condition. Both ratios are to random effects, on the same datasets."""
    rows = []
    for cell in experiment.cells:
        condition = cell.condition
        if others := set(condition.settings) - {"k", *DESIGN}:
            raise ValueError(f"{experiment.name} varies only k and {', '.join(DESIGN)}, not {min(others)}")
        fits = read_condition(replicates, cell.name)
        own, constant = (
            pd.DataFrame({"error": fits[f"estimate{suffix}"] - TRUE_MEAN, "width": fits[f"width{suffix}"]})
            for suffix in ("", "_re")
        )
        row: Row = {
            "score_sd": score_moments(condition.score_distribution)[1],
            "rmse_ratio": measures.rmse_ratio(own["error"].to_numpy(), constant["error"].to_numpy()),
            "width_vs_re": paired_ratio(median_width, own, constant),
            "rejection": measures.share((fits["p_value"] <= ALPHA).to_numpy()),
            "replications": len(fits),
            "failed": sum(~fits["converged"]),
        }
        keys = {"condition": cell.name, **{key: getattr(condition, key) for key in [*DESIGN, "k"]}}
        rows.append(keys | flatten(row))
    return pd.DataFrame(rows)


def rule_of_thumb(gamma: float, score_sd: float, share: float) -> float:
    """The studies needed for 80% power, where `share` of a typical study's variance is heterogeneity.

    A study's information about its log heterogeneity is ``share**2 / 2``, and gamma is minus the slope of
    that on the score.
    """
    return float(FACTOR / (gamma * score_sd * share) ** 2)


def beside_rule(needed: pd.DataFrame) -> pd.DataFrame:
    """Add the rule of thumb and its ingredients to simulated numbers of studies."""
    rows = []
    for row in needed.to_dict("records"):
        mean, sd = score_moments(row["score_distribution"])
        tau_sq = row["tau0_sq"] * np.exp(-row["gamma"] * mean)
        share = tau_sq / (tau_sq + MEAN_VARIANCE)
        rule = rule_of_thumb(row["gamma"], sd, share) if share else np.nan
        rows.append(row | {"score_sd": sd, "share": share, "rule": rule, "rule_ratio": rule / row["studies"]})
    return pd.DataFrame(rows)
