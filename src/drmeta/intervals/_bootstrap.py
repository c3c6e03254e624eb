"""The parametric bootstrap-t (Davison and Hinkley, 1997).

Under the model the studentised error is exactly symmetric about zero, so both tails are pooled.
"""

import math

import numpy as np

from drmeta._core.batch import Batch
from drmeta._core.validate import Array
from drmeta.errors import InputError


def limits(batch: Batch, level: float, draws: int, seeds: list[int]) -> Array:
    """Limits of shape (n, p, 2)."""
    rank = math.ceil(round(level * (draws + 1), 9))
    if rank > draws:
        least = math.ceil(round(level / (1 - level), 6))
        raise InputError(f"A bootstrap interval at level {level} needs at least {least} draws, not {draws}.")
    critical = [np.sort(_pivots(batch, row, draws, seed), axis=0)[rank - 1] for row, seed in enumerate(seeds)]
    return batch.coef[:, :, None] + (np.array(critical) * batch.se)[:, :, None] * [-1, 1]


def p_values(batch: Batch, draws: int, seeds: list[int]) -> Array:
    """Two-sided tests that each coefficient is zero, as (n, p)."""
    observed = np.abs(batch.coef) / batch.se
    smaller = [
        np.sum(_pivots(batch, row, draws, seed) < observed[row], axis=0) for row, seed in enumerate(seeds)
    ]
    return (draws + 1 - np.array(smaller)) / (draws + 1)


def _pivots(batch: Batch, row: int, draws: int, seed: int) -> Array:
    refits = (batch.refit(**data) for data in batch.simulate(row, draws, seed))
    return np.concatenate([np.abs(fits.coef) / fits.se for fits in refits])
