"""What the ledger would show if the paper's runs and ours followed one design.

Stand-ins for the paper's run are resampled from our datasets, rounded as the paper rounds, and scored by the
ledger's own rule. Whole datasets are drawn, so entries that share datasets move together as they really do.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from drmeta_paper.designs import TRUE_MEAN
from drmeta_paper.ledger import rule
from drmeta_paper.ledger.entries import Tables, counterpart
from drmeta_paper.ledger.rule import Array
from drmeta_paper.paper.published import PAPER_REPLICATIONS, locate
from drmeta_paper.performance import NEAR, covers
from drmeta_paper.replicates import read_condition

DRAWS = 1999
_METHOD = ["fit", "gamma_max", "score"]
_RESULTS = ["estimate", "lower", "upper", "lower_mkh", "upper_mkh", "gamma_hat"]

Method = tuple[str, float, str]


class Runs:
    """Many runs of one condition. Each row of `chosen` lists the datasets of one run, by position."""

    def __init__(self, fits: Mapping[Method, pd.DataFrame], chosen: NDArray[np.integer]) -> None:
        self._fits, self._chosen = fits, chosen
        runs, size = chosen.shape
        parts = (np.full(chosen.size, 1 / size), chosen.ravel(), np.arange(runs + 1) * size)
        self._averaging = csr_array(parts, shape=(runs, len(next(iter(fits.values())))))

    def measure(self, name: str, method: Method) -> Array:
        """One of the measures of `summarise`, in each run."""
        fits, (_, gamma_max, score) = self._fits[method], method
        error, gamma = fits["estimate"].to_numpy() - TRUE_MEAN, fits["gamma_hat"].to_numpy()
        formulas: dict[str, Callable[[], Array]] = {
            "bias": lambda: self._averaging @ error,
            "rmse": lambda: np.sqrt(self._averaging @ error**2),
            "rmse_ratio": lambda: (
                self.measure("rmse", method) / self.measure("rmse", ("RE", gamma_max, score))
            ),
            "coverage": lambda: self._averaging @ covers(fits),
            "coverage_mkh": lambda: self._averaging @ covers(fits, "_mkh"),
            "gamma_mean": lambda: self._averaging @ gamma,
            "gamma_median": lambda: np.median(gamma[self._chosen], axis=1),
            "at_zero": lambda: self._averaging @ (abs(gamma) < NEAR),
            "at_bound": lambda: self._averaging @ (abs(gamma) >= gamma_max),
        }
        return formulas[name]()


def read_fits(paths: Sequence[str | Path], condition: str) -> dict[Method, pd.DataFrame]:
    """Each method's fits to one condition, on the datasets in which every method succeeded."""
    fits = read_condition(paths, condition, [*_METHOD, *_RESULTS, "converged"])
    failed = fits.loc[~(fits["converged"] & np.isfinite(fits[_RESULTS]).all(axis=1)), "replicate"]
    return dict(iter(fits[~fits["replicate"].isin(failed)].groupby(_METHOD)))


def replay(
    ledger: pd.DataFrame,
    tables: Tables,
    replicates: Mapping[str, Sequence[str | Path]],
    seed: int,
    draws: int = DRAWS,
) -> pd.DataFrame:
    """The z of these rows of the ledger (columns) against each stand-in for the paper (rows).

    A stand-in has 1 / (1/1000 + 1/n) datasets where we have n. It then strays from our result, which stays
    fixed, as far as two independent runs of 1,000 and n stray from each other.
    """
    rng = np.random.default_rng(seed)
    z = {}
    for (experiment, condition), entries in locate(ledger).groupby(["experiment", "condition"]):
        fits = read_fits(replicates[experiment], condition)
        datasets = len(next(iter(fits.values())))
        size = round(1 / (1 / PAPER_REPLICATIONS + 1 / datasets))
        runs = Runs(fits, rng.integers(datasets, size=(draws, size), dtype=np.int32))
        for row, entry in entries.to_dict("index").items():
            ours, places = counterpart(entry, tables), rule.decimals(ledger.at[row, "value"])
            if ours is None:
                raise ValueError(f"{experiment} has no {entry['measure']} of {entry['fit']} for {condition}")
            method = (entry["fit"], entry["gamma_max"], entry["score"])
            values = ours.whole * runs.measure(entry["measure"].removesuffix("_percent"), method)
            z[row] = rule.standardize(values.round(places), places, ours)
    return pd.DataFrame(z, columns=ledger.index)
