"""The words for keys, levels and measures, shared by the tables and the figures."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from drmeta.words import true_minus
from drmeta_paper.paper.published import METHOD_DEFAULTS
from drmeta_paper.performance import CONDITION_KEYS, METHOD_KEYS

HEADINGS = {
    "k": "k",
    "tau0_sq": "τ₀²",
    "gamma": "γ",
    "pattern": "Pattern",
    "delta": "δ",
    "effects_df": "Effects' df",
    "variances": "Variances",
    "variance_min": "Least variance",
    "variance_max": "Greatest variance",
    "score_distribution": "Scores",
    "effects": "Effects",
    "shift": "Shift",
    "step_at": "Step at",
    "slope": "Moderator's slope",
    "moderator": "Moderator tied to",
    "precision_link": "Link to precision",
    "rows": "Effects a study",
    "reporting": "Reporting",
    "rho": "ρ",
    "omega_sq": "ω²",
    "risk": "Control risk",
    "arm_min": "Smallest arm",
    "arm_max": "Largest arm",
    "review": "Review",
    "omega_gamma": "Gradient of ω²",
    "small_study": "Small-study effect",
    "selection": "Selection",
    "large_trials": "Large trials",
    "large_ratio": "Their gain in precision",
    "fit": "Fit",
    "gamma_max": "γmax",
    "score": "Score",
    "experiment": "Datasets",
    "optimizer": "Optimizer",
    "failed": "Failed fits",
    "replications": "Replications",
    "convergence": "Converged",
    "bias": "Bias",
    "bias_difference": "Bias − RE's",
    "rmse": "RMSE",
    "rmse_ratio": "RMSE/RE",
    "empirical_se": "Empirical SE",
    "model_se": "Model SE",
    "coverage": "Plug-in coverage",
    "coverage_mkh": "mKH coverage",
    "coverage_difference": "Coverage − RE's",
    "mkh_gain": "Gain from mKH",
    "gamma_mean": "Mean γ̂",
    "gamma_median": "Median γ̂",
    "gamma_p45": "45th percentile of γ̂",
    "gamma_p55": "55th percentile of γ̂",
    "homogeneous": "Share with τ̂₀² = 0",
    "at_zero": "Share at 0",
    "at_bound": "Share at bound",
    "rmse_vs_baseline": "RMSE/baseline",
    "gamma_vs_baseline": "Change in mean γ̂",
    "floored": "Start at floor",
    "unmoved": "γ̂ exactly 1",
    "near_start": "γ̂ within 0.001 of 1",
    "missed": "Missed maximum",
}
_LEVELS = {
    "u_shaped": "U-shaped",
    "step": "Step decrease",
    "u_shaped_found": "U-shaped, as found",
    "step_found": "Step decrease, as found",
    "three_levels": "Three levels",
    "five_levels": "Five levels",
    "eleven_levels": "Eleven levels",
    "beta": "Beta(2, 2)",
    "two_point": "Two-point",
    "two_levels": "Two levels",
    "two_unbalanced": "Two levels, 20/80",
    "three_unbalanced": "Three levels, 20/20/60",
    "three_rare_top": "Three levels, 45/45/10",
    "one_imprecise": "One imprecise study",
    "two_imprecise": "Two imprecise studies",
    "by_score": "By score",
    "log_uniform": "Log-uniform",
    "single_start": "Single start",
}


def label(level: Any) -> str:
    """The level of a key, as a reader should see it."""
    if isinstance(level, str):
        return _LEVELS.get(level, level[0].upper() + level[1:])
    return "—" if pd.isna(level) else true_minus(f"{level:.12g}")


def review_name(review: str) -> str:
    """The first author in the name of a real design."""
    author = re.split(r"\d", review)[0]
    return "D'Amico" if author == "damico" else author.capitalize()


def key_columns(summary: pd.DataFrame, always: Sequence[str] = ()) -> list[str]:
    """`always`, after any other key that varies or, for a method, is not the paper's usual one."""
    others = [key for key in [*CONDITION_KEYS, *METHOD_KEYS] if key in summary and key not in always]
    varying = [
        key
        for key in others
        if summary[key].nunique(dropna=False) > 1
        or (key in METHOD_DEFAULTS and (summary[key] != METHOD_DEFAULTS[key]).any())
    ]
    return [*varying, *always]
