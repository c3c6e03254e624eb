"""The default interval beside the two that it replaces, without a moderator and with one."""

from collections.abc import Sequence

import pandas as pd

from drmeta.intervals import RECOMMENDED
from drmeta.model import fit_many
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import TRUE_MEAN, Method

INTERVALS = ("plugin", "kr", RECOMMENDED)
TRUTHS = {"mean": TRUE_MEAN, "adjusted": TRUE_MEAN, "coefficient": 0.0, "pooled": TRUE_MEAN}


def analyse(datasets: Datasets, methods: Sequence[Method]) -> pd.DataFrame:
    """Return one row for each dataset, interval and term of `TRUTHS`.

    The term ``pooled`` is the value that the software quotes, and the others are DR-Meta's.

    The moderator is normal noise, centred in each dataset. Its true coefficient is 0, which loses nothing:
    any other would shift its estimate and interval by just that much.
    """
    if list(methods) != [Method("DR")]:
        raise ValueError("large_trial takes only DR, with the paper's bound and the exact score")
    plain = fit_method(datasets, methods[0])
    moderator = datasets.score_error - datasets.score_error.mean(axis=1, keepdims=True)
    moderated = fit_many(datasets.effect, datasets.variance, datasets.score, moderator[..., None], threads=1)
    pooled = fit_method(datasets, Method("RE"))
    frames = []
    for fits, terms in [(plain, ["mean"]), (moderated, ["adjusted", "coefficient"]), (pooled, ["pooled"])]:
        for interval in INTERVALS:
            limits = fits.conf_int(method=interval)
            for column, term in enumerate(terms):
                keys = {"replicate": datasets.replicate, "term": term, "interval": interval}
                values = {"lower": limits[:, column, 0], "upper": limits[:, column, 1]}
                frames.append(pd.DataFrame(keys | values | {"converged": fits.converged}))
    return pd.concat(frames, ignore_index=True)
