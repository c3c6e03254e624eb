"""The true verdicts that are lost by testing combined effects again, with an omega^2 by score."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from drmeta_paper import measures
from drmeta_paper.beyond.calibration.tables import with_error
from drmeta_paper.beyond.calibration.verdicts import scenario_of
from drmeta_paper.designs import Experiment
from drmeta_paper.performance import Row, flatten
from drmeta_paper.replicates import read_condition

_HEADINGS = {"power_common": "One ω²", "power": "Both (the rule)", "lost": "Share lost"}


def summarise_second_test(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """One row for each condition. In each, some studies must have several effects.

    ``power_common`` is the share of datasets that are "supported" with one omega^2, and ``power`` under the
    rule, which needs both tests. ``lost`` is the share of the former that are not among the latter.
    """
    rows = []
    for cell in experiment.cells:
        if not cell.condition.dependent:
            raise ValueError(f"{cell.name} has one effect a study, so there is no second test")
        found = read_condition(replicates, cell.name).query("combined")
        first, both = ((found[rule] == "supported").to_numpy() for rule in ("common", "permutation"))
        row: Row = {
            "power_common": measures.share(first),
            "power": measures.share(both),
            "lost": measures.share(~both[first]),
            "replications": len(found),
            "failed": sum(~found["converged"]),
        }
        keys = {"condition": cell.name, "scenario": scenario_of(cell.condition, "combined")}
        rows.append(keys | {"reporting": cell.condition.reporting, "k": cell.condition.k} | flatten(row))
    return pd.DataFrame(rows)


def second_test_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The power with one test and with both, and the share of verdicts that the second takes away."""
    shares = {heading: with_error(summary, name, 2) for name, heading in _HEADINGS.items()}
    return pd.DataFrame({"Condition": summary["scenario"], "k": summary["k"], **shares})
