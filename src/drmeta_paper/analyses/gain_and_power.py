"""What a fit gains over random effects, and whether it detects the gradient."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from drmeta.gradient import gamma_test
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method

LARGEST_WITH_INTERVALS = 50
"""Larger datasets serve only to find the power, and their intervals would cost more than their fits."""


def analyse(datasets: Datasets, methods: Sequence[Method]) -> pd.DataFrame:
    """Return one row for each dataset: the mixture test, and the estimate and Kenward-Roger interval of
    the one method and of random effects."""
    if len(methods) != 1:
        raise ValueError("gain_and_power takes one fit, one gamma_max and one version of the score")
    fits, constant = (fit_method(datasets, method) for method in (methods[0], replace(methods[0], fit="RE")))
    columns = {
        "replicate": datasets.replicate,
        "p_value": gamma_test(fits, method="mixture").p_value,
        "converged": fits.converged & constant.converged,
    }
    for suffix, one in {"": fits, "_re": constant}.items():
        limits = np.full((len(one), 2), np.nan)
        if one.k <= LARGEST_WITH_INTERVALS:
            limits = one.conf_int(method="kr")[:, 0]
        columns |= {f"estimate{suffix}": one.coef[:, 0], f"width{suffix}": limits[:, 1] - limits[:, 0]}
    return pd.DataFrame(columns)
