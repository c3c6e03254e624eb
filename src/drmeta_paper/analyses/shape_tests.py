"""Two grounds for saying that heterogeneity is not exponential in the score."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from drmeta.shape import lack_of_fit, shape_check
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method

TURNING = ("peak", "trough", "irregular")
FEWEST_IN_A_LEVEL = 3


def analyse(datasets: Datasets, methods: Sequence[Method], *, resampled: int = 200) -> pd.DataFrame:
    """Return one row for each dataset and test.

    ``lack_of_fit`` tests against the fitted exponential. ``constant`` tests against a constant variance, and
    has a p-value of 1 unless the levels' estimates change direction. It searches every level's variance, so
    it is applied to the first `resampled` replicates only.
    """
    if len(methods) != 1:
        raise ValueError("shape_tests takes one fit, one gamma_max and one version of the score")
    fits = fit_method(datasets, methods[0])
    rows = pd.DataFrame({"replicate": datasets.replicate, "converged": fits.converged})
    frames = [rows.assign(test="lack_of_fit", p_value=lack_of_fit(fits))]
    early = np.flatnonzero(datasets.replicate < resampled)
    if len(early):
        checks = (shape_check(fits[row]) for row in early.tolist())
        p_values = [
            one.p_value
            if one.pattern in TURNING and one.levels["studies"].min() >= FEWEST_IN_A_LEVEL
            else 1.0
            for one in checks
        ]
        frames.append(rows.iloc[early].assign(test="constant", p_value=p_values))
    return pd.concat(frames, ignore_index=True)
