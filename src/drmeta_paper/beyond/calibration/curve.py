"""Size and power of the tests of the curve's shape, and coverage of the prediction intervals."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from drmeta_paper import measures
from drmeta_paper.beyond.calibration.scenarios import keys
from drmeta_paper.datasets import true_heterogeneity, true_mean
from drmeta_paper.designs import Experiment
from drmeta_paper.mechanisms import chance_within
from drmeta_paper.performance import Row, flatten
from drmeta_paper.replicates import read_condition

SHAPE_LEVELS = {"rejection_05": 0.05, "rejection_10": 0.10}
LEAST_PREDICTED = 0.93
"""The target for the coverage of a 95% prediction interval."""


def summarise_shape(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """One row for each condition and test, with its rejection rates at the 5% and the 10% level."""
    rows = []
    for cell in experiment.cells:
        for test, found in read_condition(replicates, cell.name).groupby("test", sort=False):
            p_value = found["p_value"].to_numpy()
            row: Row = {name: measures.share(p_value <= level) for name, level in SHAPE_LEVELS.items()}
            row |= {"replications": len(found), "failed": sum(~found["converged"])}
            more = {"score_distribution": cell.condition.score_distribution, "test": test}
            rows.append(keys(cell) | more | flatten(row))
    return pd.DataFrame(rows)


def summarise_predictions(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """One row for each condition, interval and position of the new study's score.

    Each dataset contributes the exact chance that its interval holds a new true effect, which has less
    Monte Carlo error than drawing one. A missing interval counts as a miss. ``width_vs_flat`` is the median
    ratio of its width to that under a flat prior, on the datasets that have both.
    """
    rows = []
    for cell in experiment.cells:
        condition = cell.condition
        groups = dict(
            iter(read_condition(replicates, cell.name).groupby(["interval", "position"], sort=False))
        )
        for (interval, position), found in groups.items():
            flat = groups["flat", position].eval("upper - lower").to_numpy()
            score, limits = found["score"].to_numpy(), found[["lower", "upper"]].to_numpy().T
            tau = np.sqrt(true_heterogeneity(condition, score))
            chance = chance_within(condition, limits, true_mean(condition, score), tau)
            width = limits[1] - limits[0]
            row: Row = {
                "coverage": measures.mean(np.nan_to_num(chance)),
                "width_median": measures.median(width[np.isfinite(width)]),
                "replications": len(found),
                "failed": sum(~found["converged"] | np.isnan(width)),
                "width_vs_flat": measures.median(width[: len(flat)] / flat),
            }
            rows.append(keys(cell) | {"interval": interval, "position": position} | flatten(row))
    return pd.DataFrame(rows)
