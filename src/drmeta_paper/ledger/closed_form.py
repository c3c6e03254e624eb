"""Check the printed RMSEs of random effects against the design alone, with no simulation."""

import numpy as np
import pandas as pd

from drmeta_paper.datasets import sampling_variance, true_heterogeneity
from drmeta_paper.designs import Condition
from drmeta_paper.labels import HEADINGS, label
from drmeta_paper.mechanisms import SCORE_SHAPE, midpoints
from drmeta_paper.paper.index import condition_of
from drmeta_paper.paper.published import PAPER_REPLICATIONS

_MIDPOINTS = midpoints(2000)


def approximate_rmse(condition: Condition) -> float:
    """sqrt(E[v + tau^2(d)] / k), for a condition with a constant mean.

    This is exactly the RMSE of the unweighted mean. Random-effects weights are nearly equal when
    heterogeneity outweighs the spread of the sampling variances, so their RMSE is then nearly the same.
    """
    return float(np.sqrt(sum(mean_variances(condition)) / condition.k))


def mean_variances(condition: Condition) -> tuple[float, float]:
    """E[v] and E[tau^2(d)], by the midpoint rule."""
    first, second = SCORE_SHAPE
    density = _MIDPOINTS ** (first - 1) * (1 - _MIDPOINTS) ** (second - 1)
    heterogeneity = np.average(true_heterogeneity(condition, _MIDPOINTS), weights=density)
    return float(sampling_variance(condition, _MIDPOINTS).mean()), float(heterogeneity)


def _random_effects_rmses(ledger: pd.DataFrame) -> tuple[pd.DataFrame, list[Condition]]:
    entries = ledger.query(
        "fit == 'RE' and measure == 'rmse' and (table == '3' or (table == '1' and k == '50'))"
    )
    return entries, [condition for row in entries.to_dict("records") if (condition := condition_of(row))]


def closed_form_check(ledger: pd.DataFrame) -> pd.DataFrame:
    """Set the approximation beside both RMSEs of RE, for Table 3 and, as a control, for Table 1.

    ``z`` is the printed value's distance from the approximation in the Monte Carlo standard errors of the
    paper's run, RMSE / sqrt(2 * 1000) for normal estimates.
    """
    entries, conditions = _random_effects_rmses(ledger)
    check = pd.DataFrame(
        {
            "table": entries["table"].to_numpy(),
            "condition": [condition.name for condition in conditions],
            "approximation": [approximate_rmse(condition) for condition in conditions],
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
            **{heading: check[name].map("{:.4f}".format, "ignore") for name, heading in headings.items()},
            "Printed − closed form, in errors": check["z"].map("{:z.1f}".format),
        }
    )


def invert(ledger: pd.DataFrame) -> pd.DataFrame:
    """Solve the approximation for the mean heterogeneity, and then for k, at each printed RMSE of RE.

    The errors are those of the paper's run, in which a squared RMSE has relative error sqrt(2 / 1000).
    """
    _, conditions = _random_effects_rmses(ledger)
    check = closed_form_check(ledger)
    sampling, stated = np.transpose([mean_variances(condition) for condition in conditions])
    total = np.array([condition.k for condition in conditions]) * check["printed"] ** 2
    studies, relative = (sampling + stated) / check["printed"] ** 2, np.sqrt(2 / PAPER_REPLICATIONS)
    return check[["table", "condition", "truth", "printed", "reproduced"]].assign(
        stated_tau_sq=stated,
        implied_tau_sq=total - sampling,
        implied_tau_sq_mcse=relative * total,
        implied_k=studies,
        implied_k_mcse=relative * studies,
    )
