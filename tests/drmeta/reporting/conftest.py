from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from drmeta.reading import read_studies
from drmeta.reporting import _analysis, analyse

ROOT = Path(__file__).parents[3]
INPUTS = ROOT / "tests/data/inputs"
OPTIONS = {
    "collinear": {"moderators": ["design"]},
    "not_reported": {"drop_incomplete": True},
    "same_labels": {"independent": True},
    "odds_ratios": {"log": True},
    "raw_score": {"score_range": (1, 5)},
}


@pytest.fixture(autouse=True)
def quick_power(monkeypatch):
    """Power is most of a report's time, and few tests look at it."""
    monkeypatch.setattr(_analysis, "POWER_REPLICATIONS", 4)


@pytest.fixture
def clean():
    return pd.read_csv(INPUTS / "clean.csv")


@pytest.fixture(scope="session")
def analysed():
    """The analysis of an awkward table or a real dataset, by name, computed once."""

    @cache
    def run(name):
        if name == "illustration":
            return analyse(
                read_studies(ROOT / "data/table_c1.csv", effect="d", score="quality", score_range=(0, 7))
            )
        if name == "landenberger":
            table = ROOT / "tests/data/metafor/landenberger2005.csv"
            return analyse(read_studies(table, show_ratios=True, independent=True))
        return analyse(read_studies(INPUTS / f"{name}.csv", **OPTIONS.get(name, {})))

    return run
