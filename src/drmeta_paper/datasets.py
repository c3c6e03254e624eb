"""Generate the simulated meta-analyses (Sections 6.1, 6.3 and 6.4 of the paper)."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from drmeta_paper.designs import TRUE_MEAN, Cell, Condition, Score

Array = NDArray[np.float64]

BLOCK = 250
"""Replicates that share their random streams. Changing it changes every dataset."""

SCORE_SHAPE = (2, 2)
SCORE_NOISE = 0.15


@dataclass(frozen=True)
class Datasets:
    """Consecutive replicates of one condition.

    Attributes
    ----------
    replicate : ndarray, shape (n,)
        Their indices, counted from 0.
    effect, variance, score : ndarray, shape (n, k)
    score_error : ndarray, shape (n, k)
        The measurement error of the noisy score.
    seed : ndarray, shape (n,)
        A seed for each replicate, for an analysis that resamples.
    """

    replicate: NDArray[np.int64]
    effect: Array
    variance: Array
    score: Array
    score_error: Array
    seed: NDArray[np.int64]

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> Datasets:
        return Datasets(*(getattr(self, field.name)[rows] for field in fields(self)))

    def observed_score(self, version: Score) -> Array:
        """The score that the analyst sees: exact, noisy and clipped, or cut at thirds into 0, 0.5 and 1."""
        if version == "noisy":
            return np.clip(self.score + self.score_error, 0, 1)
        if version == "three_levels":
            return np.digitize(self.score, [1 / 3, 2 / 3]) / 2
        return self.score


def true_heterogeneity(condition: Condition, score: Array) -> Array:
    """The between-study variance that generates the data, at each score."""
    if condition.tau0_sq is not None and condition.gamma is not None:
        return condition.tau0_sq * np.exp(-condition.gamma * score)
    return {
        "increasing": 0.10 * np.exp(1.5 * (score - 0.5)),
        "u_shaped": 0.03 + 0.28 * (score - 0.5) ** 2,
        "step": np.where(score < 0.5, 0.10, 0.025),
    }[condition.pattern]


def sampling_variance(condition: Condition, quantile: Array) -> Array:
    """The quantile function of the sampling variances."""
    low, high = condition.variance_min, condition.variance_max
    if condition.variances == "log_uniform":
        return low * (high / low) ** quantile
    return low + (high - low) * quantile


def generate(seed: int, cell: Cell, block: int, size: int = BLOCK) -> Datasets:
    """Generate the first `size` replicates of a block.

    Each random quantity has its own stream and is drawn row by row, so a replicate does not depend on `size`.
    """
    condition = cell.condition
    digest = hashlib.sha256(f"{seed}/{cell.source}/{condition.name}/{block}".encode()).digest()
    streams = np.random.Generator(np.random.PCG64(int.from_bytes(digest))).spawn(6)
    scores, variances, deviations, errors, score_errors, seeds = streams
    shape = (size, condition.k)

    score = scores.beta(*SCORE_SHAPE, shape)
    variance = sampling_variance(condition, variances.random(shape))
    df = condition.effects_df
    if df is None:
        deviation = deviations.standard_normal(shape)
    else:
        deviation = deviations.standard_t(df, shape) * np.sqrt((df - 2) / df)
    mean = TRUE_MEAN + condition.delta * (1 - score)
    true_effect = mean + np.sqrt(true_heterogeneity(condition, score)) * deviation
    return Datasets(
        replicate=block * BLOCK + np.arange(size),
        effect=true_effect + np.sqrt(variance) * errors.standard_normal(shape),
        variance=variance,
        score=score,
        score_error=score_errors.normal(0, SCORE_NOISE, shape),
        seed=seeds.integers(2**63, size=size),
    )
