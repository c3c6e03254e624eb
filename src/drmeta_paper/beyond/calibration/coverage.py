"""Coverage and width of the intervals, and their verdict against the target."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from drmeta_paper import measures
from drmeta_paper.beyond.calibration.scenarios import keys
from drmeta_paper.designs import TRUE_MEAN, Experiment
from drmeta_paper.measures import Measure
from drmeta_paper.performance import Row, covers, flatten, select
from drmeta_paper.replicates import read_condition
from drmeta_paper.writing.wording import least

LEVEL = 0.95
LEAST_COVERAGE = 0.945
GREATEST_WIDTH_RATIO = 1.15
VERY_WIDE = 3
SECTIONS = 20


def summarise_intervals(experiment: Experiment, replicates: Sequence[str | Path]) -> pd.DataFrame:
    """One row for each condition, fit and interval.

    Beside coverage and median width there are three ratios, each over the replicates that both sides share.
    ``width_ratio`` is to the plug-in interval of DR, ``width_vs_re`` to the same kind of interval for RE,
    and ``matched_width_vs_re`` likewise, after each is rescaled to cover exactly 95%. ``very_wide`` is the
    share of intervals over three times as wide as the same fit's plug-in. A failed fit is counted in
    ``failed``, and a missing interval as a miss.
    """
    rows = []
    for cell in experiment.cells:
        fits = read_condition(replicates, cell.name).set_index("replicate")
        fits["error"], fits["width"] = fits["estimate"] - TRUE_MEAN, fits["upper"] - fits["lower"]
        groups = dict(iter(fits.groupby(["fit", "interval"], sort=False)))
        for (fit, interval), group in groups.items():
            if group.index.has_duplicates:
                raise ValueError(f"{experiment.name} takes one gamma_max and one version of the score")
            random_effects = groups.get(("RE", interval)) if fit != "RE" else None
            plugin = groups[fit, "plugin"]["width"][group.index]
            row: Row = {
                "coverage": measures.share(covers(group)),
                "width_median": measures.median(group["width"].dropna().to_numpy()),
                "width_ratio": paired_ratio(median_width, group, groups.get(("DR", "plugin"))),
                "width_vs_re": paired_ratio(median_width, group, random_effects),
                "matched_width_vs_re": paired_ratio(matched_width, group, random_effects),
                "very_wide": measures.share((group["width"] > VERY_WIDE * plugin).to_numpy()),
                "replications": len(group),
                "failed": int(np.sum(~group["converged"] | group["width"].isna())),
            }
            rows.append(keys(cell) | {"fit": fit, "interval": interval} | flatten(row))
    return pd.DataFrame(rows)


def median_width(error: np.ndarray, width: np.ndarray) -> float:
    """The median width as it stands."""
    return float(np.median(width))


def matched_width(error: np.ndarray, width: np.ndarray) -> float:
    """The median width of symmetric intervals, once all are rescaled by the factor that makes 95% cover."""
    return float(np.median(width) * np.quantile(2 * np.abs(error) / width, LEVEL))


def paired_ratio(
    statistic: Callable[[np.ndarray, np.ndarray], float], top: pd.DataFrame, bottom: pd.DataFrame | None
) -> Measure:
    """A statistic of one method over another's, with an error from its spread over sections of the run."""
    if bottom is None:
        return measures.MISSING
    pairs = pd.concat([side[["error", "width"]] for side in (top, bottom)], axis=1).dropna().to_numpy()
    if len(pairs) < 2:
        return measures.MISSING

    def ratio(part: np.ndarray) -> float:
        return statistic(*part.T[:2]) / statistic(*part.T[2:])

    sections = np.array([ratio(part) for part in np.array_split(pairs, min(SECTIONS, len(pairs)))])
    return Measure(ratio(pairs), measures.mean(sections).mcse)


def against_target(summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each fit and interval: how it does across the paper's conditions."""
    rows = []
    for (fit, interval), every in summary.groupby(["fit", "interval"], sort=False):
        group = select(every, scenario="paper")
        coverage, mcse, count = group["coverage"], group["coverage_mcse"], len(group) or np.nan
        below, widest = int(np.sum(coverage < LEAST_COVERAGE)), group["width_ratio"].max()
        rows.append(
            {
                "fit": fit,
                "interval": interval,
                "conditions": count,
                "replications": group["replications"].min(),
                "coverage_mean": coverage.mean(),
                "coverage_mean_mcse": np.sqrt(np.sum(mcse**2)) / count,
                "coverage_min": coverage.min(),
                "coverage_min_mcse": least(group, "coverage")["coverage_mcse"],
                "coverage_max": coverage.max(),
                "below_target": below,
                "clearly_below": int(np.sum(coverage + 2 * mcse < LEAST_COVERAGE)),
                "width_ratio_max": widest,
                "meets_target": below == 0 and widest <= GREATEST_WIDTH_RATIO,
            }
        )
    return pd.DataFrame(rows)
