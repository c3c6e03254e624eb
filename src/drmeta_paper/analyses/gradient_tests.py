"""Both tests of gamma = 0, on the same fits."""

from collections.abc import Sequence

import pandas as pd

from drmeta.gradient import gamma_test
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method

DRAWS = 99
RESAMPLED = 2000


def analyse(
    datasets: Datasets,
    methods: Sequence[Method],
    *,
    draws: int = DRAWS,
    resampled: int = RESAMPLED,
    resampled_k: int = 50,
) -> pd.DataFrame:
    """Return one row for each dataset, fit and test.

    The bootstrap is applied to the first `resampled` replicates only, and only where there are at most
    `resampled_k` studies.
    """
    plan = {"mixture": datasets}
    early = datasets[datasets.replicate < resampled]
    if len(early.replicate) and datasets.effect.shape[1] <= resampled_k:
        plan["bootstrap"] = early
    frames = []
    for method in methods:
        for test, data in plan.items():
            fits = fit_method(data, method)
            result = gamma_test(fits, method=test, seed=data.seed, draws=draws)
            keys = {"replicate": data.replicate, **vars(method), "test": test}
            values = {"statistic": result.statistic, "p_value": result.p_value, "converged": fits.converged}
            frames.append(pd.DataFrame(keys | values))
    return pd.concat(frames, ignore_index=True)
