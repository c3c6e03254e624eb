"""Fisher's combination of the tests for a fall, judged against copies of the reviews that have no gradient.

The chi-square reference supposes uniform p-values. The verdict's are 1 in about half of such copies, and the
larger of two in the rest, so that reference is conservative.
"""

import numpy as np
import pandas as pd

import drmeta
from drmeta_paper.beyond.reviews.coverage import EFFECTS, copies_of
from drmeta_paper.beyond.reviews.synthesis import Array, fisher
from drmeta_paper.beyond.reviews.tables import fisher_table

NULL_COPIES = 200
_ALPHA = 0.05
_BATCHES, _COLLECTIONS = 10, 20_000


def calibrated(
    table: pd.DataFrame, fits: list[drmeta.Fit], seed: int, copies: int = NULL_COPIES
) -> pd.DataFrame:
    """The planned `fisher_table` of these reviews, and in its row for a fall what the copies give.

    For each kind of effect, ``p_simulated`` is how often chance gives so small a p-value, and ``size`` one of
    at most 0.05. ``p_simulated_small`` leaves out the two largest reviews.
    """
    observed, small = table["p_decreasing"].to_numpy(), np.argsort([fit.k for fit in fits])[:-2]
    found: dict[str, float] = {}
    for number, effects in enumerate(EFFECTS):
        rng = np.random.default_rng([seed, number, 1])
        null = np.array(
            [[p_falls(fit, copy, rng) for copy in copies_of(fit, effects, 0, copies, rng)] for fit in fits]
        )
        combined = recombined(null, rng)
        shares = {
            "p_simulated": share_up_to(fisher(observed), combined),
            "p_simulated_small": share_up_to(fisher(observed[small]), recombined(null[small], rng)),
            "size": share_up_to(_ALPHA, combined),
        }
        for name, (share, mcse) in shares.items():
            found |= {f"{name}_{effects}": share, f"{name}_{effects}_mcse": mcse}
    return fisher_table(table).merge(pd.DataFrame([{"direction": "decreasing", **found}]), how="left")


def p_falls(fit: drmeta.Fit, effect: Array, rng: np.random.Generator) -> float:
    """The verdict's p-value for a fall in a copy of a review, or NaN if there is no test.

    Only a small p-value needs all the verdict's shuffles, since 99 can give none below 0.01.
    """
    table, seed = (effect, fit.variance, fit.score), int(rng.integers(2**63))
    result = drmeta.verdict(*table, draws=99, seed=seed, refine=False)
    if result.p_decreasing <= _ALPHA:
        result = drmeta.verdict(*table, seed=seed, refine=False)
    return result.p_decreasing if result.tested else np.nan


def recombined(null: Array, rng: np.random.Generator) -> Array:
    """Fisher's p-value in many collections, each of one copy of every review. `null` has a row a review.

    The reviews are independent, so any copy of one goes with any copy of another. Each row of the result
    draws on copies of its own, so that the rows are independent and their spread gives the Monte Carlo error.
    """
    reviews = np.arange(len(null))
    return np.array(
        [
            fisher(batch[reviews, rng.integers(batch.shape[1], size=(_COLLECTIONS, len(null)))])
            for batch in np.array_split(null, min(_BATCHES, null.shape[1]), axis=1)
        ]
    )


def share_up_to(limit: Array | float, combined: Array) -> tuple[float, float]:
    """The share of the collections whose p-value is at most this, with its Monte Carlo error."""
    shares = pd.Series((combined <= limit).mean(axis=1))
    return float(shares.mean()), float(shares.sem())
