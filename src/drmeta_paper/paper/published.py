"""Set the published values, and their Monte Carlo errors, beside our summaries."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from drmeta_paper.designs import Method
from drmeta_paper.paper.index import SHARES, condition_of, experiment_of, method_of

PAPER_REPLICATIONS = 1000

ROW_KEYS = ["condition", "fit", "gamma_max", "score"]
"""What picks out one row of an experiment's summary."""
METHOD_DEFAULTS = {"gamma_max": Method.gamma_max, "score": Method.score}


def read_printed(*paths: str | Path) -> pd.DataFrame:
    """Read files of published values as text, so that each keeps its printed digits."""
    frames = [pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths]
    return pd.concat(frames, ignore_index=True)


def locate(printed: pd.DataFrame) -> pd.DataFrame:
    """Give each printed value its experiment, empty if it is not simulated, and the keys of our tables."""
    rows = []
    for row in printed.to_dict("records"):
        condition = condition_of(row)
        rows.append(
            {
                "table": row["table"],
                "experiment": experiment_of(row),
                "condition": condition.name if condition else "",
                **method_of(row),
                "measure": row["measure"],
                "value": float(row["value"]),
            }
        )
    return pd.DataFrame(rows, printed.index)


def paper_rows(printed: pd.DataFrame, experiment: str) -> pd.DataFrame:
    """Each row of an experiment's summary that the paper reports on: its `ROW_KEYS` and its settings."""
    rows = [
        {"condition": condition.name, **method_of(entry), **asdict(condition)}
        for entry in printed.to_dict("records")
        if experiment_of(entry) == experiment and (condition := condition_of(entry))
    ]
    return pd.DataFrame(rows).drop_duplicates(ignore_index=True)


def in_paper(table: pd.DataFrame, experiment: str, printed: pd.DataFrame) -> pd.DataFrame:
    """The rows of a summary in the paper's own conditions, bounds and scores, whatever else was run."""
    keys = [key for key in ("condition", *METHOD_DEFAULTS) if key in table]
    own = table[keys].assign(condition=table["condition"].str.removeprefix(f"{experiment}/"))
    wanted = pd.MultiIndex.from_frame(paper_rows(printed, experiment)[keys])
    return table[pd.MultiIndex.from_frame(own).isin(wanted)]


def with_published(table: pd.DataFrame, experiment: str, path: str | Path) -> pd.DataFrame:
    """Add a column ``<measure>_published`` for each measure that the paper prints for an experiment."""
    located = locate(read_printed(path))
    entries = located[located["experiment"] == experiment]
    wide = entries.pivot(index=ROW_KEYS, columns="measure", values="value")
    own = table.assign(condition=table["condition"].str.removeprefix(f"{experiment}/"))
    return own.join(wide.add_suffix("_published"), on=ROW_KEYS)


def published_mcse(rows: pd.DataFrame, measure: str) -> NDArray[np.float64]:
    """The Monte Carlo error of each ``<measure>_published`` in the result of `with_published`.

    The paper prints no errors, so this is the error of a run of its size, as the ledger's rule takes it.
    """
    names = [measure, f"{measure}_mcse", f"{measure}_published", "replications", "failed"]
    ours, mcse, theirs, replications, failed, below, above = (
        rows.reindex(columns=[*names, "gamma_p45", "gamma_p55"]).to_numpy(dtype=float).T
    )
    if measure in SHARES:
        return share_mcse(theirs)
    if measure == "gamma_median":
        error = median_mcse(ours, theirs, below, above)
    else:
        error = scaled_mcse(mcse, replications - failed)
    return np.where(np.isnan(theirs), np.nan, error)


def share_mcse(share: ArrayLike) -> NDArray[np.float64]:
    """The binomial error of a share in a run of the paper's size."""
    return np.sqrt(np.multiply(share, np.subtract(1, share)) / PAPER_REPLICATIONS)


def scaled_mcse(mcse: ArrayLike, replications: ArrayLike) -> NDArray[np.float64]:
    """Our error of a mean, or of a smooth function of means, at the size of the paper's run."""
    return np.multiply(mcse, np.sqrt(np.divide(replications, PAPER_REPLICATIONS)))


def median_mcse(ours: ArrayLike, theirs: ArrayLike, p45: ArrayLike, p55: ArrayLike) -> NDArray[np.float64]:
    """The error of the paper's median, from our median and the percentiles beside it.

    Beside a point mass, a median's error does not scale with the root of the run's size. Its rank does, and
    our percentiles turn ranks into values, on the side where the printed number lies.
    """
    slope = abs(np.where(np.less(ours, theirs), p55, p45) - np.asarray(ours)) / 0.05
    return slope * 0.5 / np.sqrt(PAPER_REPLICATIONS)
