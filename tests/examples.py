"""Datasets and pinned metafor results that the tests of inference share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import drmeta

DATA = Path(__file__).parent / "data"
# Written by data/metafor/inference.R, for random-effects fits.
METAFOR = [json.loads(line) for line in (DATA / "metafor/inference.jsonl").read_text().splitlines()]


def real_fit(dataset, *, moderated=False, without=None, **settings):
    table = pd.read_csv(DATA / f"metafor/{dataset}.csv")
    table = table[table["study"] != without]
    moderators = table["moderator"] if moderated else None
    return drmeta.fit(table["yi"], table["vi"], table["score"], moderators, labels=table["study"], **settings)


def metafor_fit(case):
    return real_fit(case["dataset"], moderated=case["moderated"], method=case["method"], gamma_bounds=(0, 0))


def awkward(name):
    """The effects, variances and scores of a table in data/inputs."""
    table = pd.read_csv(DATA / f"inputs/{name}.csv")
    return table["yi"].to_numpy(), table["sei"].to_numpy() ** 2, table["dr"].to_numpy()


def simulated(shape, *, tau0_sq=0.3, gamma=2.0, seed=0):
    """Effects, variances and scores from the model, for k studies or for (n, k)."""
    rng = np.random.default_rng(seed)
    variance, score = rng.uniform(0.005, 0.03, shape), rng.uniform(0, 1, shape)
    return rng.normal(0.3, np.sqrt(variance + tau0_sq * np.exp(-gamma * score))), variance, score
