"""Every confidence interval for the pooled effect, on the same fits."""

from collections.abc import Sequence

import pandas as pd

from drmeta.intervals import conf_int
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method

DRAWS = 99
RESAMPLED = 2000


def analyse(
    datasets: Datasets, methods: Sequence[Method], *, draws: int = DRAWS, resampled: int = RESAMPLED
) -> pd.DataFrame:
    """Return one row for each dataset, fit and interval.

    The profile and the bootstrap, which refit many times, are applied to the first `resampled` replicates
    only, and not to the random-effects comparator.
    """
    frames = []
    for method in methods:
        plan = [(datasets, ["plugin", "mkh", "kr"])]
        early = datasets[datasets.replicate < resampled]
        if method.fit != "RE" and len(early.replicate):
            plan.append((early, ["profile", "bootstrap"]))
        for data, intervals in plan:
            fits = fit_method(data, method)
            for interval in intervals:
                lower, upper = conf_int(fits, method=interval, seed=data.seed, draws=draws)[:, 0].T
                keys = {"replicate": data.replicate, **vars(method), "interval": interval}
                values = {"estimate": fits.coef[:, 0], "lower": lower, "upper": upper}
                frames.append(pd.DataFrame(keys | values | {"converged": fits.converged}))
    return pd.concat(frames, ignore_index=True)
