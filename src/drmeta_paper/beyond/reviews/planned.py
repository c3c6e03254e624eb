"""The analysis as the protocol planned it, with the variance within studies from a fixed mean for each."""

from dataclasses import replace

import pandas as pd

import drmeta
from drmeta.prepare import combine_effects
from drmeta.reporting import judge
from drmeta_paper.beyond.reviews.findings import Finding, free_fit, profiles_of
from drmeta_paper.beyond.reviews.tables import FISHER, fisher_table, review_table, summary_table

_COLUMNS = ["analysis", "gamma", "lower", "upper", "p_decreasing", "p_increasing", "verdict"]


def as_planned(finding: Finding) -> Finding:
    """The same review or variant, with its effects combined as planned, and without the slow qualifiers."""
    if not (one := finding.studies.combined):
        return finding
    rows = one.row_effect, one.row_variance, one.study[one.index]
    fixed = combine_effects(*rows, one.rho, moderators=pd.get_dummies(one.index, dtype=float))
    studies = replace(finding.studies, effect=fixed.effect, variance=fixed.variance, combined=fixed)
    joint, verdict = free_fit(studies), judge(studies).result
    fits = studies.compare()["RE"], joint, drmeta.gamma_interval(joint)
    return Finding(finding.review, finding.variant, studies, *fits, verdict, [])


def planned_table(findings: list[Finding], variants: list[Finding], seed: int) -> pd.DataFrame:
    """Each review and variant that has several effects a study, the three summaries, and Fisher's test."""
    planned = [as_planned(one) for one in findings]
    changed = [one for one in planned + [as_planned(one) for one in variants] if one.studies.combined]
    p_values = {f"p_{row.direction}": row.p_value for row in fisher_table(review_table(planned)).itertuples()}
    parts = [
        review_table(changed).rename(columns={"review": "analysis"}),
        summary_table(profiles_of(planned), seed)[0],
        pd.DataFrame([{"analysis": FISHER, **p_values}]),
    ]
    return pd.concat(parts, ignore_index=True)[_COLUMNS]
