"""Size and power of the tests of gamma = 0, and the number of studies that a given power needs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from drmeta.gradient import power
from drmeta.model import Fit
from drmeta_paper import measures
from drmeta_paper.analyses.gradient_tests import DRAWS, RESAMPLED
from drmeta_paper.beyond.calibration.scenarios import keys
from drmeta_paper.designs import Experiment
from drmeta_paper.measures import Measure
from drmeta_paper.performance import Row, flatten
from drmeta_paper.replicates import read_condition

ALPHA = 0.05
WANTED_POWER = 0.8
GRADIENTS = (0, 1, 2, 4)


def summarise_tests(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """One row for each condition and test. ``vs_mixture`` is the paired difference in rejection rates."""
    rows = []
    for cell in experiment.cells:
        if len(cell.methods) != 1:
            raise ValueError(f"{experiment.name} takes one fit, one gamma_max and one version of the score")
        tests = read_condition(replicates, cell.name).set_index("replicate")
        tests["rejects"] = (tests["p_value"] <= ALPHA).astype(float)
        mixture = tests.loc[tests["test"] == "mixture", "rejects"]
        for test, group in tests.groupby("test", sort=False):
            row: Row = {
                "rejection": measures.share(group["rejects"].to_numpy()),
                "vs_mixture": measures.mean((group["rejects"] - mixture[group.index]).to_numpy()),
                "replications": len(group),
                "failed": int(np.sum(~group["converged"])),
            }
            rows.append(keys(cell) | {"test": test} | flatten(row))
    return pd.DataFrame(rows)


def power_curves(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows in which the model holds and there is a gradient to find, by increasing k."""
    return summary[summary["scenario"].isin(["paper", "other_k"]) & (summary["gamma"] > 0)].sort_values(
        "k", kind="stable"
    )


def studies_needed(curves: pd.DataFrame, design: list[str]) -> pd.DataFrame:
    """For each level of the `design` columns, the number of studies at which the power reaches 80%."""
    rows = [
        (*levels, *crossing(*curve[["k", "rejection", "replications"]].to_numpy().T))
        for levels, curve in curves.sort_values("k", kind="stable").groupby(design, sort=False)
    ]
    return pd.DataFrame(rows, columns=[*design, "studies", "studies_mcse"])


def crossing(k: np.ndarray, rejection: np.ndarray, replications: np.ndarray) -> Measure:
    """Where a curve first reaches the wanted power; missing unless two simulated sizes enclose it.

    It interpolates the probit of the power against the root of k, since in large samples that is a line.
    """
    after = int(np.argmax(rejection >= WANTED_POWER))
    if after == 0:
        return measures.MISSING
    pair = slice(after - 1, after + 1)
    size = replications[pair]
    rate = np.clip(rejection[pair], 0.5 / size, 1 - 0.5 / size)  # keeps the probit finite in a tiny run
    probit, root = stats.norm.ppf(rate), np.sqrt(k[pair])
    probit_se = np.sqrt(rate * (1 - rate) / size) / stats.norm.pdf(probit)
    along = (stats.norm.ppf(WANTED_POWER) - probit[0]) / (probit[1] - probit[0])
    needed = root[0] + along * (root[1] - root[0])
    needed_se = np.hypot(*(probit_se * [1 - along, along])) * (root[1] - root[0]) / (probit[1] - probit[0])
    return Measure(needed**2, 2 * needed * needed_se)


def power_of_studies(random_effects: Fit, experiment: Experiment) -> pd.DataFrame:
    """The power of both tests with a fit's own variances and scores, at the sizes of the experiment.

    The heterogeneity, averaged over the studies, is held at the random-effects estimate.
    """
    variance, score = random_effects.variance, random_effects.score
    tau0_sq = random_effects.tau0_sq / np.exp(-np.outer(GRADIENTS, score)).mean(axis=1)
    sizes = {
        "mixture": experiment.replications,
        "bootstrap": min(experiment.replications, experiment.options.get("resampled", RESAMPLED)),
    }
    settings = {"alpha": ALPHA, "draws": experiment.options.get("draws", DRAWS), "seed": experiment.seed}
    tables = [
        power(variance, score, tau0_sq, GRADIENTS, test=test, replications=size, **settings).assign(test=test)
        for test, size in sizes.items()
    ]
    table = pd.concat(tables, ignore_index=True)
    table = table[["gamma", "tau0_sq", "power", "power_mcse", "test", "replications"]]
    return table.assign(variance_ratio=np.exp(-table["gamma"] * np.ptp(score)))
