"""Check the printed RMSEs of random effects against the design alone, with no simulation."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drmeta_paper.datasets import SCORE_SHAPE, sampling_variance, true_heterogeneity
from drmeta_paper.designs import Condition
from drmeta_paper.labels import HEADINGS, label
from drmeta_paper.published import PAPER_REPLICATIONS, condition_of

_MIDPOINTS = (np.arange(2000) + 0.5) / 2000


def approximate_rmse(condition: Condition) -> float:
    """sqrt(E[v + tau^2(d)] / k), by the midpoint rule, for a condition with a constant mean.

    This is exactly the RMSE of the unweighted mean. Random-effects weights are nearly equal when
    heterogeneity outweighs the spread of the sampling variances, so their RMSE is then nearly the same.
    """
    first, second = SCORE_SHAPE
    density = _MIDPOINTS ** (first - 1) * (1 - _MIDPOINTS) ** (second - 1)
    heterogeneity = np.average(true_heterogeneity(condition, _MIDPOINTS), weights=density)
    return float(np.sqrt((sampling_variance(condition, _MIDPOINTS).mean() + heterogeneity) / condition.k))


def closed_form_check(ledger: pd.DataFrame) -> pd.DataFrame:
    """Set the approximation beside both RMSEs of RE, for Table 3 and, as a control, for Table 1.

    ``z`` is the printed value's distance from the approximation in the Monte Carlo standard errors of the
    paper's run, RMSE / sqrt(2 * 1000) for normal estimates.
    """
    entries = ledger.query(
        "fit == 'RE' and measure == 'rmse' and (table == '3' or (table == '1' and k == '50'))"
    )
    conditions = [condition_of(row) for row in entries.to_dict("records")]
    check = pd.DataFrame(
        {
            "table": entries["table"].to_numpy(),
            "condition": [condition.name for condition in conditions if condition],
            "approximation": [approximate_rmse(condition) for condition in conditions if condition],
            "reproduced": entries["reproduced"].to_numpy(),
            "printed": entries["value"].to_numpy(dtype=float),
        }
    )
    error = check["approximation"] / np.sqrt(2 * PAPER_REPLICATIONS)
    check["z"] = (check["printed"] - check["approximation"]) / error
    check["truth"] = [
        label(p) if p else f"{HEADINGS['gamma']} = {g}" for p, g in entries[["pattern", "gamma"]].to_numpy()
    ]
    return check


def layout(check: pd.DataFrame) -> pd.DataFrame:
    """The check as text."""
    headings = {"approximation": "Closed form", "reproduced": "Ours", "printed": "Printed"}
    return pd.DataFrame(
        {
            "Table": check["table"],
            "Variance function": check["truth"],
            **{heading: check[name].map("{:.4f}".format) for name, heading in headings.items()},
            "Printed − closed form, in errors": check["z"].map("{:z.1f}".format).str.replace("-", "−"),
        }
    )
