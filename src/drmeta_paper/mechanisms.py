"""The random ingredients of a simulated dataset. Each function returns a row for each dataset."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from drmeta_paper.designs import Condition, Distribution, real_design

Array = NDArray[np.float64]

SCORE_SHAPE = (2, 2)
CONTAMINATED_SHARE = 0.05
CONTAMINATED_SPREAD = 5
RAISED_SHARE = 0.2
WEAK = 0.5
"""Studies that score below this are the weak ones, under selection."""
IMPRECISE = 20
"""How many times the usual sampling variance an imprecise study's effects have."""
MODERATOR_LINK = 0.5
"""A moderator's correlation with what it is tied to."""

_CONTAMINATED_SD = np.sqrt(1 + CONTAMINATED_SHARE * (CONTAMINATED_SPREAD**2 - 1))
_RAISED_SD = np.sqrt(RAISED_SHARE * (1 - RAISED_SHARE))
_BETA_SHAPES = {"beta": SCORE_SHAPE, "uniform": (1, 1), "skewed": (4, 1)}
# The quantiles at which the score steps up to its next level.
_STEPS = {
    "two_levels": [1 / 2],
    "three_levels": [1 / 3, 2 / 3],
    "five_levels": [n / 5 for n in range(1, 5)],
    "eleven_levels": [n / 11 for n in range(1, 11)],
    "two_unbalanced": [0.2],
    "three_unbalanced": [0.2, 0.4],
    "three_rare_top": [0.45, 0.9, 0.9, 0.9],  # skips two of five levels, so that the top one stands apart
}
# The quantiles of the score at which an imprecise study reports several effects.
_SPLIT_AT = {"one_imprecise": [0.5], "two_imprecise": [0.25, 0.75]}


def score_at(distribution: Distribution, quantile: Array) -> Array:
    """The quantile function of the scores. Levels are equally spaced from 0 to 1."""
    if distribution in _STEPS:
        return np.digitize(quantile, _STEPS[distribution]) / len(_STEPS[distribution])
    return special.betaincinv(*_BETA_SHAPES[distribution], quantile)


def midpoints(count: int) -> Array:
    """Evenly spaced quantiles."""
    return (np.arange(count) + 0.5) / count


def draw_scores(condition: Condition, stream: Generator, size: int) -> Array:
    """Continuous scores are drawn afresh. Levels have fixed shares, so that no dataset lacks one."""
    distribution = condition.score_distribution
    if condition.review is not None:
        design = real_design(condition.review)
        return np.tile(np.take(design.score, np.unique(design.study, return_index=True)[1]), (size, 1))
    if distribution in _STEPS:
        return np.tile(score_at(distribution, midpoints(condition.k)), (size, 1))
    return stream.beta(*_BETA_SHAPES[distribution], (size, condition.k))


def draw_deviations(condition: Condition, stream: Generator, outliers: Generator, size: int) -> Array:
    """Random effects with mean 0 and variance 1."""
    shape, df = (size, condition.k), condition.effects_df
    if df is not None:
        return stream.standard_t(df, shape) * np.sqrt((df - 2) / df)
    if condition.effects == "skewed":
        return stream.standard_exponential(shape) - 1
    if condition.effects == "contaminated":
        spread = np.where(outliers.random(shape) < CONTAMINATED_SHARE, CONTAMINATED_SPREAD, 1)
        return stream.standard_normal(shape) * spread / _CONTAMINATED_SD
    if condition.effects == "two_point":
        return ((stream.random(shape) < RAISED_SHARE) - RAISED_SHARE) / _RAISED_SD
    return stream.standard_normal(shape)


def deviation_below(condition: Condition, limit: Array) -> Array:
    """The distribution function of `draw_deviations`."""
    if (df := condition.effects_df) is not None:
        return special.stdtr(df, limit * np.sqrt(df / (df - 2)))
    if condition.effects == "skewed":
        return -np.expm1(-np.maximum(0, limit + 1))
    if condition.effects == "contaminated":
        usual, outlying = (special.ndtr(limit * _CONTAMINATED_SD / one) for one in (1, CONTAMINATED_SPREAD))
        return usual + CONTAMINATED_SHARE * (outlying - usual)
    if condition.effects == "two_point":
        raised = limit * _RAISED_SD + RAISED_SHARE
        return np.select([raised >= 1, raised >= 0], [1, 1 - RAISED_SHARE], 0.0)
    return special.ndtr(limit)


def chance_within(condition: Condition, limits: Array, mean: Array, tau: Array) -> Array:
    """The chance that a new true effect lies between the lower and the upper limits, which are two rows."""
    with np.errstate(divide="ignore"):  # with no heterogeneity it is 0 or 1
        below, above = deviation_below(condition, (limits - mean) / tau)
    return above - below


def assign_rows(condition: Condition, score: Array) -> NDArray[np.intp]:
    """The study to which each reported effect belongs. All datasets have the same number of rows."""
    if condition.review is not None:
        return np.tile(real_design(condition.review).study, (len(score), 1))
    if condition.rows == 1:
        return np.broadcast_to(np.arange(condition.k), score.shape)
    counts = np.full(condition.k, condition.rows)
    if condition.reporting == "by_score":
        third = condition.k // 3
        counts[:third], counts[-third:] = 1, 2 * condition.rows - 1
    if condition.reporting == "few":
        counts[np.arange(condition.k) % 10 != 4] = 1
    if quantiles := _SPLIT_AT.get(condition.reporting):
        counts[~np.isin(np.arange(condition.k), np.floor(np.multiply(quantiles, condition.k)))] = 1
    return np.sort(np.repeat(np.argsort(score, axis=1, kind="stable"), counts, axis=1), axis=1)


def variance_factor(condition: Condition, study: NDArray[np.intp]) -> Array | float:
    """What multiplies each row's sampling variance, if the studies with several effects are imprecise."""
    if condition.reporting not in _SPLIT_AT:
        return 1.0
    return np.where([np.bincount(own)[own] > 1 for own in study], float(IMPRECISE), 1.0)


def draw_imprecision(condition: Condition, stream: Generator, score: Array, study: NDArray[np.intp]) -> Array:
    """Each row's quantile of sampling variance, tied to its study's score by a Gaussian copula."""
    quantile, link = stream.random(study.shape), condition.precision_link
    if not link:
        return quantile
    rank = np.argsort(np.argsort(score, axis=1, kind="stable"), axis=1)
    strength = np.take_along_axis(special.ndtri(midpoints(condition.k))[rank], study, axis=1)
    return special.ndtr(np.sqrt(1 - link**2) * special.ndtri(quantile) - link * strength)


def make_moderator(condition: Condition, noise: Array, score: Array, variance: Array) -> Array:
    """A moderator with mean 0 and variance 1, from standard normal noise. All have a value for each row."""
    tie = -score if condition.moderator == "score" else np.log(variance)
    spread = tie.std(axis=1, keepdims=True)
    standard = (tie - tie.mean(axis=1, keepdims=True)) / np.where(spread > 1e-12, spread, 1)
    return MODERATOR_LINK * standard + np.sqrt(1 - MODERATOR_LINK**2) * noise


def draw_tables(
    condition: Condition, risk: float, stream: Generator, log_odds_ratio: Array, imprecision: Array
) -> Array:
    """Events and non-events among the treated, then among the controls, along a last axis."""
    arm = np.rint(condition.arm_max * (condition.arm_min / condition.arm_max) ** imprecision).astype(int)
    treated = special.expit(special.logit(risk) + log_odds_ratio)
    events = stream.binomial(arm[..., None], np.stack([treated, np.full_like(treated, risk)], axis=-1))
    return np.stack([events, arm[..., None] - events], axis=-1).reshape(*arm.shape, 4).astype(float)


def within_variance(condition: Condition, score: Array) -> Array:
    """The variance among a study's true effects, for rows with these scores."""
    if condition.review is not None and not condition.omega_sq:
        return np.broadcast_to(real_design(condition.review).omega_sq, score.shape)
    return condition.omega_sq * np.exp(-condition.omega_gamma * score)


def published(effect: Array, mean: Array, sd: Array, error: Array, suppressed: Array) -> Array:
    """Move each normal effect to the same quantile of those that are published.

    A share `suppressed` is lost of the effects that are not positive and significant at the two-sided 5%
    level, given their standard `error`.
    """
    below = special.ndtr((special.ndtri(0.975) * error - mean) / sd)
    mass = special.ndtr((effect - mean) / sd) * (1 - suppressed * below)
    quantile = mass + suppressed * below
    np.divide(mass, 1 - suppressed, out=quantile, where=mass < (1 - suppressed) * below)
    return mean + sd * special.ndtri(quantile)
