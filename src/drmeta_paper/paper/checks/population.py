"""A population of studies, which can be sampled or integrated over."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_sh_jacobi, roots_sh_legendre

Array = NDArray[np.float64]

BATCH = 250_000
"""Studies in memory at once, over all the datasets of a batch."""


class Sample(NamedTuple):
    """Datasets in rows and studies in columns, in the order that `fit_many` takes them."""

    effect: Array
    variance: Array
    score: Array


@dataclass(frozen=True)
class Population:
    """Beta scores, independent uniform sampling variances and normal effects, as in Section 6.1.

    The mean at score d is ``mu + delta * (1 - d) ** power``.
    """

    tau0_sq: float
    gamma: float
    mu: float = 0.30
    delta: float = 0.0
    power: int = 1
    score_shape: tuple[float, float] = (2, 2)
    variances: tuple[float, float] = (0.005, 0.030)

    def mean(self, score: Array) -> Array:
        """The true mean at each score."""
        return self.mu + self.delta * (1 - score) ** self.power

    def total_variance(self, variance: Array, score: Array) -> Array:
        """The true variance of an effect about that mean."""
        return variance + self.tau0_sq * np.exp(-self.gamma * score)

    def draw(self, rng: np.random.Generator, datasets: int, k: int) -> Sample:
        """Draw datasets of `k` studies."""
        score = rng.beta(*self.score_shape, (datasets, k))
        variance = rng.uniform(*self.variances, (datasets, k))
        effect = rng.normal(self.mean(score), np.sqrt(self.total_variance(variance, score)))
        return Sample(effect, variance, score)

    def batches(self, rng: np.random.Generator, datasets: int, k: int) -> Iterator[Sample]:
        """Draw the datasets a batch at a time."""
        size = max(BATCH // k, 1)
        for start in range(0, datasets, size):
            yield self.draw(rng, min(size, datasets - start), k)

    def quadrature(self, order: int = 40) -> tuple[Array, Array, Array]:
        """Return the variance, score and probability at each node of a Gauss product rule."""
        alpha, beta = self.score_shape
        score, score_mass = roots_sh_jacobi(order, alpha + beta - 1, alpha)
        unit, variance_mass = roots_sh_legendre(order)
        low, high = self.variances
        mass = np.outer(variance_mass, score_mass).ravel()
        return np.repeat(low + (high - low) * unit, order), np.tile(score, order), mass / mass.sum()


def assorted(seed: int, datasets: int = 40, k: int = 25) -> Sample:
    """Draw `datasets` from each of four populations, so that fits land on every edge and in the interior."""
    rng = np.random.default_rng(seed)
    settings = [(0.0, 0), (0.1, 0), (0.1, 2), (0.5, 6)]
    samples = [Population(*scale, variances=(0.002, 0.08)).draw(rng, datasets, k) for scale in settings]
    return Sample(*map(np.concatenate, zip(*samples, strict=True)))
