"""The power of the verdict for a given set of studies."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drmeta.planning import Datasets, Design
from drmeta.verdicts._rule import check_test, fewest_draws, verdict_many

# Studies times shuffles that a default call may spend; a fit also costs as much as this many studies.
_BUDGET, _OVERHEAD = 4e7, 60
_FEWEST, _MOST = 40, 400


def verdict_power(
    variance: ArrayLike,
    score: ArrayLike,
    tau0_sq: ArrayLike,
    gamma: ArrayLike,
    *,
    moderators: ArrayLike | None = None,
    level: float = 0.95,
    replications: int | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulate how often `verdict` says "supported" for these studies, when their effects are normal.

    Parameters
    ----------
    variance, score, tau0_sq, gamma, moderators, seed
        As in `drmeta.power`.
    level : float
        As in `verdict`.
    replications : int, optional
        Simulated datasets for each gamma. By default from 40 to 400, as many as take a few seconds.
    draws : int, optional
        Shuffles for each dataset; by default 99 at the usual level. A verdict from 999 has a little more
        power.

    Returns
    -------
    DataFrame
        Columns gamma, tau0_sq, power, power_mcse (its Monte Carlo standard error), replications and draws.

    See Also
    --------
    drmeta.power : The power of the paper's test, which assumes normal effects. It is quicker, and overstates
        the power of the verdict.

    Examples
    --------
    >>> table = verdict_power([0.02] * 40, [0, 1] * 20, tau0_sq=0.5, gamma=[0, 4], replications=40)
    >>> bool(table["power"][0] < 0.2 and table["power"][1] > 0.9)
    True
    """
    design = Design.of(variance, score, tau0_sq, gamma, moderators)
    k, p = design.studies.k, design.studies.p
    draws = fewest_draws(level) if draws is None else draws
    check_test(level, draws)
    if replications is None:
        cost = len(design.truths) * draws * (k + _OVERHEAD) * p
        replications = int(np.clip(_BUDGET // cost // 10 * 10, _FEWEST, _MOST))

    def supported(data: Datasets, seeds: ArrayLike) -> np.ndarray:
        return verdict_many(*data, level=level, draws=draws, seed=seeds, refine=False) == "supported"

    return design.rejections(supported, replications, seed).assign(replications=replications, draws=draws)
