"""How the gradients move with the way in which each study's effects are combined."""

from dataclasses import replace

import numpy as np
import pandas as pd

import drmeta
from drmeta.prepare import Combined
from drmeta_paper.beyond.reviews.findings import Finding, free_fit, profile_of
from drmeta_paper.beyond.reviews.synthesis import Array, common_gradient

WAYS = {
    "common": "One for all studies",
    "by_score": "One for each design",
    "plain": "None: plain means",
}
TOGETHER = "All together"


def plain_means(combined: Combined) -> tuple[Array, Array]:
    """Each study's unweighted mean and its sampling variance, as from metafor's unweighted `aggregate`."""
    effects, variances, errors = (
        np.bincount(combined.index, values)
        for values in (combined.row_effect, combined.row_variance, np.sqrt(combined.row_variance))
    )
    total = (1 - combined.rho) * variances + combined.rho * errors**2
    return effects / combined.sizes, total / combined.sizes**2


def recombined(studies: drmeta.Studies, way: str) -> drmeta.Studies:
    """The studies with their effects combined in one of the `WAYS`."""
    if not studies.combined or way == "common":
        return studies
    one = studies.combined
    effect, variance = plain_means(one) if way == "plain" else one.by_score(studies.score)[:2]
    return replace(studies, effect=effect, variance=variance)


def combining_table(findings: list[Finding], profiles: Array) -> pd.DataFrame:
    """For each way: every review that has several effects a study, and the gradient common to all reviews.

    ``verdict`` is that of this one way, where a review's own verdict needs both of the first two.
    """
    rows: list[tuple[object, ...]] = []
    for way in WAYS:
        curves = profiles.copy()
        for i, finding in enumerate(findings):
            if not finding.studies.combined:
                continue
            studies = recombined(finding.studies, way)
            fit, result = free_fit(studies), drmeta.verdict(studies.effect, studies.variance, studies.score)
            curves[i], interval = profile_of(fit), drmeta.gamma_interval(fit)
            gradient = fit.gamma if fit.identified else np.nan, interval.lower, interval.upper
            p_value = result.p_decreasing if result.tested else np.nan
            rows.append((way, finding.name, *gradient, p_value, result.verdict))
        rows.append((way, TOGETHER, *common_gradient(curves), np.nan, ""))
    return pd.DataFrame(rows, columns=["way", "review", "gamma", "lower", "upper", "p_decreasing", "verdict"])
