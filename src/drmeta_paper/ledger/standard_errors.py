"""Whether the standard errors that the note under Table C1 singles out matter to the illustration."""

import numpy as np
import pandas as pd

from drmeta_paper.paper.illustration import fit_models

SAMPLE_SIZES = {"Conway et al.": 9663, "Richards-Babb et al.": 6114}
"""Approximate, as the note gives them."""


def least_standard_error(effect: pd.Series, size: pd.Series) -> pd.Series:
    """The large-sample standard error of d between two independent groups, at its least: equal sizes."""
    return (4 / size + effect**2 / (2 * size)) ** 0.5


def refits(studies: pd.DataFrame) -> pd.DataFrame:
    """The main results with the printed standard errors, with the two raised, and with all doubled."""
    size = studies["study"].map(SAMPLE_SIZES)
    versions = {
        "As printed": studies["se"],
        "The two raised": np.fmax(studies["se"], least_standard_error(studies["d"], size)),
        "All doubled": 2 * studies["se"],
    }
    rows = []
    for name, se in versions.items():
        fits = fit_models(studies.assign(se=se))
        random_effects, unrestricted = fits["RE"], fits["LS"]
        rows.append(
            {
                "standard_errors": name,
                "estimate": random_effects.coef[0],
                "se": random_effects.se[0],
                "tau_sq": random_effects.tau0_sq,
                "dr_gamma": fits["DR"].gamma,
                "ls_gamma": unrestricted.gamma,
                "ls_likelihood_ratio": 2 * (unrestricted.loglik - random_effects.loglik),
            }
        )
    return pd.DataFrame(rows)


def finding(table: pd.DataFrame) -> str:
    """Whether every version leaves the paper's reading of the studies as it is."""
    moved = (table["estimate"] - table["estimate"].iloc[0]).abs().max(skipna=False)
    same = (table["dr_gamma"] == 0).all() and (table["ls_gamma"] < 0).all() and moved < table["se"].min() / 2
    if not same:
        return "It may matter: the pooled estimate or the sign of a gradient depends on the version."
    return (
        f"It does not matter here. The pooled estimate moves by at most {moved:.3f}, the constrained "
        "gradient stays at 0, and the unrestricted one stays negative."
    )


def layout(table: pd.DataFrame) -> pd.DataFrame:
    """The refits as text."""
    headings = {
        "estimate": "RE estimate",
        "se": "SE",
        "tau_sq": "RE τ²",
        "dr_gamma": "DR γ̂",
        "ls_gamma": "LS γ̂",
        "ls_likelihood_ratio": "LR, LS against RE",
    }
    cells = table[list(headings)].map(lambda value: f"{value:z.3f}").rename(columns=headings)
    return pd.concat([table["standard_errors"].rename("Standard errors"), cells], axis=1)
