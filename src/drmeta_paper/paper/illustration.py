"""The illustration of Section 8, for the paper's 18 studies or for any others: its fits and tables."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drmeta.comparison import Comparison, compare, leave_one_out
from drmeta.gradient import gamma_interval, gamma_test
from drmeta.shape import shape_check
from drmeta_paper.provenance.artifacts import RefusalError

if TYPE_CHECKING:
    from drmeta.reading import Studies

QUALITY_MAX = 7
READ = {"label": "study", "effect": "d", "se": "se", "score": "quality", "score_range": (0, QUALITY_MAX)}
"""How to read the default table, and no other."""
PRINTED = "9f881ad6e76c09345b5444976d0df3d3e3a51676731e80065eb92375f0f04538"
"""The SHA-256 of that table while it holds the studies as the paper prints them."""
FEWEST, MOST = 4, 300  # each deletion must leave a fit with a slope, and the forest plot holds no more
DRAWS = 999
FIT_NAMES = {
    "RE": "RE",
    "DR": "Constrained DR",
    "LS": "Unrestricted LS",
    "MR": "Mean-only MR",
    "JLS": "Joint location-scale",
}
# Section 8.2 follows the deletion of these studies by name.
NAMED_DELETIONS = {"askew": "Askew et al.", "babcock": "Babcock & Georgiou", "hobbs": "Hobbs"}
CONWAY = "Conway et al."
_PUBLISHED_NAMES = {"tau0_sq": "tau0_sq_hat", "gamma": "gamma_hat"}


def load_studies(path: str | Path) -> pd.DataFrame:
    """Read Table C1 and add the score, quality / 7 at full precision."""
    studies = pd.read_csv(path)
    return studies.assign(score=studies["quality"] / QUALITY_MAX)


def is_default(path: str | Path) -> bool:
    """Whether this is the project's own copy of Table C1."""
    return Path(path).resolve() == Path("data/table_c1.csv").resolve()


def as_frame(table: Studies) -> pd.DataFrame:
    """Anyone's studies under the columns of Table C1, if Table 7 can be made of them."""
    if table.moderators is not None:
        raise RefusalError("Table 7 has no moderators. Leave them out of read, or use drmeta report.")
    if not FEWEST <= len(table) <= MOST:
        raise RefusalError(f"This takes {FEWEST} to {MOST} studies, not {len(table)}. Use drmeta report.")
    if np.ptp(table.score) == 0:
        raise RefusalError("Table 7 needs scores that differ, and these are all the same. Use drmeta report.")
    typed = {score: rating for rating, score in table.ratings.items()}
    quality = [typed.get(score, "") for score in table.score]
    columns = {"d": table.effect, "se": np.sqrt(table.variance), "quality": quality, "score": table.score}
    # The apostrophe keeps a spreadsheet from taking a name for a formula.
    return pd.DataFrame({"study": table.labels, **columns}).replace(
        r"^(?=[=+@-](?![\d.]+$))", "'", regex=True
    )


def fit_models(studies: pd.DataFrame) -> Comparison:
    """Fit the five models by REML."""
    return compare(studies["d"], studies["se"] ** 2, studies["score"], labels=studies["study"])


def table7(comparison: Comparison) -> pd.DataFrame:
    """The columns of Table 7, then the plug-in interval and the log likelihood."""
    summary = comparison.summary(interval="plugin").rename(columns=_PUBLISHED_NAMES)
    return summary[["fit", "estimate", "se", "tau0_sq_hat", "gamma_hat", "lower", "upper", "loglik"]]


def deletions(comparison: Comparison) -> pd.DataFrame:
    """Every model refitted without each study in turn."""
    table = pd.concat([leave_one_out(fit).assign(fit=name) for name, fit in comparison.items()])
    table = table.sort_index(kind="stable").reset_index(drop=True).rename(columns=_PUBLISHED_NAMES)
    measures = ["estimate", "se", "tau0_sq_hat", "gamma_hat", "variance_ratio"]
    return table[["study", "fit", *measures, "identified", "at_bound", "converged"]]


def prose_numbers(comparison: Comparison, deleted: pd.DataFrame) -> dict[str, float]:
    """The numbers that Section 8 gives outside Table 7.

    The variance ratio is that of LS, and the two variances are those of JLS. Without Conway et al., the
    estimate and its variance are those of RE. A gradient is that of DR unless its name says otherwise.
    If the data no longer hold a named study, its numbers are NaN.
    """
    low, high = comparison["RE"].score.min(), comparison["RE"].score.max()
    fits = {name: rows.reset_index() for name, rows in deleted.groupby("fit")}
    dr_gamma, ls_gamma = fits["DR"]["gamma_hat"], fits["LS"]["gamma_hat"]

    def without(study: str, fit: str, measure: str = "gamma_hat") -> float:
        return dict(zip(fits[fit]["study"], fits[fit][measure], strict=True)).get(study, math.nan)

    return {
        "studies": comparison["RE"].k,
        "score_min": low,
        "score_max": high,
        "variance_ratio": comparison["LS"].variance_ratio(),
        "tau_sq_at_lowest_score": comparison["JLS"].tau_sq(low),
        "tau_sq_at_highest_score": comparison["JLS"].tau_sq(high),
        "deletions_at_zero": (dr_gamma == 0).sum(),
        "deletions_negative": ((dr_gamma == 0) & (ls_gamma < 0)).sum(),
        **{f"gamma_hat_without_{key}": without(study, "DR") for key, study in NAMED_DELETIONS.items()},
        "estimate_without_conway": without(CONWAY, "RE", "estimate"),
        "tau0_sq_hat_without_conway": without(CONWAY, "RE", "tau0_sq_hat"),
        "gamma_hat_without_conway": without(CONWAY, "DR"),
        "ls_gamma_hat_without_conway": without(CONWAY, "LS"),
    }


def direction_evidence(comparison: Comparison, seed: int, replications: int = DRAWS) -> dict[str, float]:
    """How much the studies say about the sign of gamma, which the paper does not measure.

    Each bootstrap test simulates `DRAWS` datasets, or `replications` if that is fewer.
    """
    test = partial(gamma_test, method="bootstrap", seed=seed, draws=min(replications, DRAWS))
    unrestricted = comparison["LS"]
    interval = gamma_interval(unrestricted)
    increasing = test(comparison["DR"], alternative="increasing")
    shape = shape_check(comparison["DR"])
    levels = shape.levels["tau_sq"]
    return {
        "ls_likelihood_ratio": 2 * (unrestricted.loglik - comparison["RE"].loglik),
        "ls_gamma_lower": interval.lower,
        "ls_gamma_upper": interval.upper,
        "p_decreasing": test(comparison["DR"]).p_value,
        "p_increasing": increasing.p_value,
        "p_decreasing_joint": test(comparison["JLS"]).p_value,
        "p_shape": shape.p_value,
        **dict(
            zip(("shape_low", "shape_middle", "shape_high"), levels, strict=True) if len(levels) == 3 else []
        ),
    }


def measure_table(numbers: dict[str, float]) -> pd.DataFrame:
    """Named numbers as the columns `measure` and `value`."""
    return pd.DataFrame({"measure": list(numbers), "value": [float(value) for value in numbers.values()]})


def forest_table(studies: pd.DataFrame, comparison: Comparison) -> pd.DataFrame:
    """The studies with their shares of the RE and DR weights."""
    return studies.assign(re_weight=comparison["RE"].weight_shares, dr_weight=comparison["DR"].weight_shares)


def variance_table(comparison: Comparison) -> pd.DataFrame:
    """The fitted between-study variances, from the lowest observed score to the highest."""
    score = np.linspace(comparison["RE"].score.min(), comparison["RE"].score.max(), 101)
    curves = [
        pd.DataFrame({"fit": name, "score": score, "tau_sq": comparison[name].tau_sq(score)})
        for name in ("RE", "DR", "LS", "JLS")
    ]
    levels = shape_check(comparison["DR"]).levels[["score", "tau_sq"]].assign(fit="by_level")
    return pd.concat([*curves, levels], ignore_index=True)


def _decimals(column: pd.Series, places: int = 3) -> pd.Series:
    return column.map(lambda value: "—" if math.isnan(value) else f"{value:z.{places}f}")


def layout_table7(table: pd.DataFrame) -> pd.DataFrame:
    """Table 7 as text, laid out as in the paper."""
    headers = {"estimate": "Location", "se": "SE", "tau0_sq_hat": "τ₀²", "gamma_hat": "γ"}
    columns = {header: _decimals(table[column]) for column, header in headers.items()}
    return pd.DataFrame({"Fit": table["fit"].map(FIT_NAMES), **columns})


def layout_deletions(deleted: pd.DataFrame) -> pd.DataFrame:
    """The leave-one-out fits as text, with a row for each study."""
    shown = {
        "RE location": ("RE", "estimate"),
        "RE τ²": ("RE", "tau0_sq_hat"),
        "DR location": ("DR", "estimate"),
        "DR γ": ("DR", "gamma_hat"),
        "LS γ": ("LS", "gamma_hat"),
        "Joint γ": ("JLS", "gamma_hat"),
    }
    fits = {name: rows.reset_index() for name, rows in deleted.groupby("fit")}
    columns = {header: _decimals(fits[fit][measure]) for header, (fit, measure) in shown.items()}
    return pd.DataFrame({"Without": fits["RE"]["study"], **columns})


def layout_studies(studies: pd.DataFrame, *, papers_headings: bool) -> pd.DataFrame:
    """Table C1 as text, with the paper's headings and digits or with some that suit any studies."""
    cells = {
        "Study": studies["study"],
        "Effect": _decimals(studies["d"], 2 if papers_headings else 3),
        "SE": _decimals(studies["se"]),
        "Rating": studies["quality"].astype(str),
        "Score": _decimals(studies["score"]),
    }
    papers = {"Effect": "Cohen d", "Rating": "Quality (0-7)", "Score": "DR = quality/7"}
    return pd.DataFrame(cells).rename(columns=papers if papers_headings else {})
