"""How the single-start optimizer compares with our solver on the same datasets."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from drmeta_paper import measures
from drmeta_paper.analyses.single_start import START_GAMMA
from drmeta_paper.designs import Experiment
from drmeta_paper.performance import NEAR, Row, summarise

SHORTFALL = 1e-3
"""A log likelihood this far below the other optimizer's is a miss, and not just an early stop."""


def summarise_audit(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """The usual measures for both optimizers, and how often each stays at the start or misses the maximum."""
    table = summarise(experiment, replicates, baseline={"optimizer": "global"}, extra=_against_maximum)
    sources = {cell.name: cell.source for cell in experiment.cells}
    table.insert(1, "experiment", table["condition"].map(sources))
    return table


def _against_maximum(fits: pd.DataFrame, best: pd.DataFrame) -> Row:
    moved = abs(fits["gamma_hat"].to_numpy() - START_GAMMA)
    shortfall = (best["loglik"] - fits["loglik"]).to_numpy()
    return {
        "floored": measures.share(fits["floored"].to_numpy()),
        "unmoved": measures.share(moved == 0),
        "near_start": measures.share(moved < NEAR),
        "missed": measures.share(shortfall > SHORTFALL),
        "exceeded": measures.share(shortfall < -1e-6),
        "shortfall_mean": measures.mean(shortfall),
    }
