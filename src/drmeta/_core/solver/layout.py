"""The arrays that Python hands to the compiled code."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Starts = NDArray[np.uint64]  # where each run of studies starts, then k; unsigned, so that its loops vectorise

# Rows of `work`. The p columns of X start at DESIGN, and their orthogonalised copies follow them.
EFFECT, VARIANCE, SCORE, SHAPE, WEIGHT, ADJUSTED, LEVERAGE, RUN_WEIGHT, DESIGN = range(9)
PADDING = 16
# Columns of `scalars`, which has a row for each dataset.
TAU0_SQ, GAMMA, LOGLIK, IDENTIFIED, CONVERGED, EVALUATIONS, RISE, SCALARS = range(8)
# Halving and climbing keep fewer points than this pending, beyond those of the grid.
DEEPEST = 16


def results(n: int, k: int, p: int) -> tuple[Array, ...]:
    """Room for the coefficients, their covariances, the weights and the scalars."""
    return np.zeros((n, p)), np.empty((n, p, p)), np.empty((n, k)), np.zeros((n, SCALARS))


def scratch(k: int, p: int, gamma_range: float) -> tuple[Array, ...]:
    """One thread's `work`, `factor`, `pending` and `tally`, as `search.Search` describes them."""
    rows, columns = DESIGN + 2 * p + 1, -(-k // PADDING) * PADDING
    memory = np.zeros(rows * columns + 8)
    aligned = -memory.ctypes.data // 8 % 8  # so that no vector spans two cache lines
    work = memory[aligned : aligned + rows * columns].reshape(rows, columns)
    work[VARIANCE, k:] = 1.0
    return work, np.zeros((p + 1, p + 1)), np.empty((int(gamma_range) + 2 * DEEPEST, 6)), np.empty(2)
