"""Generate the simulated meta-analyses (Sections 6.1, 6.3 and 6.4 of the paper, and our departures)."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from drmeta_paper import mechanisms
from drmeta_paper.designs import TRUE_MEAN, Cell, Condition, Score, real_design
from drmeta_paper.mechanisms import Array

BLOCK = 250
"""Replicates that share their random streams. Changing it changes every dataset."""

SCORE_NOISE = 0.15


@dataclass(frozen=True)
class Datasets:
    """Consecutive replicates of one condition.

    Attributes
    ----------
    replicate : ndarray, shape (n,)
        Their indices, counted from 0.
    effect, variance, score : ndarray, shape (n, k)
        If studies report several effects, there is a column for each effect.
    score_error : ndarray, shape (n, k)
        The measurement error of the noisy score.
    seed : ndarray, shape (n,)
        A seed for each replicate, for an analysis that resamples.
    study : ndarray, shape (n, k), or None
        The study of each effect, if studies report several.
    cells : ndarray, shape (n, k, 4), or None
        The 2 x 2 table behind each effect, if it is a log odds ratio.
    mean, heterogeneity : ndarray, shape (n, k), or None
        The true mean and between-study variance at each study's score, to judge an analysis by.
    moderator : ndarray, shape (n, k), or None
        Its values, if the mean follows one.
    """

    replicate: NDArray[np.int64]
    effect: Array
    variance: Array
    score: Array
    score_error: Array
    seed: NDArray[np.int64]
    study: NDArray[np.intp] | None = None
    cells: Array | None = None
    mean: Array | None = None
    heterogeneity: Array | None = None
    moderator: Array | None = None

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> Datasets:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: array[rows] for name, array in arrays.items() if array is not None})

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
        "u_shaped_found": 0.05 + 0.2 * (score - 0.5) ** 2,
        "step_found": np.where(score < 0.5, 0.14, 0.04),
    }[condition.pattern]


def true_mean(condition: Condition, score: Array) -> Array:
    """The mean effect at each score."""
    return TRUE_MEAN + condition.delta * (
        1 - score if condition.shift == "linear" else score < condition.step_at
    )


def sampling_variance(condition: Condition, quantile: Array) -> Array:
    """The sampling variances at these quantiles, but for any large trials. A real review keeps its own."""
    if condition.review is not None:
        return np.tile(real_design(condition.review).variance, (len(quantile), 1))
    low, high = condition.variance_min, condition.variance_max
    logarithmic = condition.variances == "log_uniform"
    variance = low * (high / low) ** quantile if logarithmic else low + (high - low) * quantile
    if condition.large_trials:
        rank = np.argsort(np.argsort(variance, kind="stable"))
        variance[rank < condition.large_trials] /= condition.large_ratio
    return variance


def generate(seed: int, cell: Cell, block: int, size: int = BLOCK) -> Datasets:
    """Generate the first `size` replicates of a block.

    Each random quantity has its own stream and is drawn row by row, so a replicate does not depend on `size`.
    """
    condition = cell.condition
    digest = hashlib.sha256(f"{seed}/{cell.source}/{condition.name}/{block}".encode()).digest()
    *streams, moderators = np.random.Generator(np.random.PCG64(int.from_bytes(digest))).spawn(10)
    scores, variances, deviations, errors, score_errors, seeds, outliers, shared_errors, outcomes = streams

    score = mechanisms.draw_scores(condition, scores, size)
    deviation = mechanisms.draw_deviations(condition, deviations, outliers, size)
    mean, tau_sq = true_mean(condition, score), true_heterogeneity(condition, score)
    true_effect = mean + np.sqrt(tau_sq) * deviation
    study = mechanisms.assign_rows(condition, score)
    imprecision = mechanisms.draw_imprecision(condition, variances, score, study)

    def by_row(values: Array) -> Array:
        return np.take_along_axis(values, study, axis=1)

    cells = None
    if condition.risk is not None:
        cells = mechanisms.draw_tables(condition, condition.risk, errors, true_effect, imprecision)
        corrected = cells + 0.5 * (cells == 0).any(axis=-1, keepdims=True)
        effect, variance = np.log(corrected) @ [1, -1, -1, 1], np.sum(1 / corrected, axis=-1)
    else:
        variance = sampling_variance(condition, imprecision) * mechanisms.variance_factor(condition, study)
        error = errors.standard_normal(study.shape)
        if condition.dependent:
            shared = by_row(shared_errors.standard_normal(score.shape))
            error = np.sqrt(condition.rho) * shared + np.sqrt(1 - condition.rho) * error
            omega = np.sqrt(mechanisms.within_variance(condition, by_row(score)))
            true_effect = by_row(true_effect) + outcomes.normal(0, omega, study.shape)
        effect = true_effect + np.sqrt(variance) * (error + condition.small_study)
        if condition.selection:
            lost = np.where(score < mechanisms.WEAK, condition.selection, 0.0)
            effect = mechanisms.published(effect, mean, np.sqrt(tau_sq + variance), np.sqrt(variance), lost)
    mean, moderator = by_row(mean), None
    if condition.slope:
        noise = by_row(moderators.standard_normal(score.shape))
        moderator = mechanisms.make_moderator(condition, noise, by_row(score), variance)
        effect, mean = effect + condition.slope * moderator, mean + condition.slope * moderator
    return Datasets(
        replicate=block * BLOCK + np.arange(size),
        effect=effect,
        variance=variance,
        score=by_row(score),
        score_error=by_row(score_errors.normal(0, SCORE_NOISE, score.shape)),
        seed=seeds.integers(2**63, size=size),
        study=study if condition.dependent else None,
        cells=cells,
        mean=mean,
        heterogeneity=by_row(tau_sq),
        moderator=moderator,
    )
