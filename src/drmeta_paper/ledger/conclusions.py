"""Test each empirical conclusion of the paper's abstract against our own results.

The abstract's words are qualitative, so each test states the threshold that we read into them. They are
our judgement, chosen with the results in view, which is why the evidence stands beside every answer.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from drmeta_paper.ledger.entries import Tables
from drmeta_paper.paper.published import ROW_KEYS, paper_rows
from drmeta_paper.performance import column, pick, select


class Conclusion(NamedTuple):
    """A claim, what would support it, the numbers that decide, and whether they do.

    `values` holds every number that the decision uses, so that a missing one leaves the claim untested.
    """

    claim: str
    test: str
    evidence: str
    values: list[float]
    holds: bool


def judge_abstract(tables: Tables, ledger: pd.DataFrame) -> pd.DataFrame:
    """One row for each conclusion, with the columns claim, test, evidence and verdict.

    Only the paper's own conditions count, and a test needs all of those that it spans.
    """

    def own(experiment: str) -> pd.DataFrame:
        rows, results = paper_rows(ledger, experiment), tables[experiment]
        settings = rows.columns.difference(ROW_KEYS)
        return rows.merge(results.drop(columns=settings, errors="ignore"), how="left", on=ROW_KEYS)

    conclusions = [
        *_illustration(tables),
        *_misspecification(own("scale_misspecification")),
        *_efficiency(own("factorial"), ledger),
        *_coverage(own("factorial")),
        *_bound(own("bound")),
    ]
    rows = []
    for claim, test, evidence, values, holds in conclusions:
        if np.isnan(values).any():
            rows.append((claim, test, "A result that the test needs is missing.", "not tested"))
        else:
            verdict = "supported" if holds else "not supported"
            rows.append((claim, test, evidence.format(*values).replace(" -", " −"), verdict))
    return pd.DataFrame(rows, columns=["claim", "test", "evidence", "verdict"])


def standing(abstract: pd.DataFrame) -> str:
    """The result of `judge_abstract` in a sentence."""
    counts = abstract["verdict"].value_counts()
    untested = f"This build cannot test {counts.get('not tested')} of the conclusions"
    if "not supported" in counts:
        return (
            f"{untested}, and not all the rest hold."
            if "not tested" in counts
            else "Not every conclusion holds."
        )
    return f"{untested}." if "not tested" in counts else "The conclusions hold."


def layout(abstract: pd.DataFrame) -> pd.DataFrame:
    """The conclusions as text, narrow enough for a page."""
    grounds = abstract["test"] + " Found: " + abstract["evidence"]
    return pd.DataFrame({"Conclusion": abstract["claim"], "Verdict": abstract["verdict"], "Test": grounds})


def _illustration(tables: Tables) -> Iterator[Conclusion]:
    fits, summary = tables["table7"], tables["illustration_summary"]
    gamma = pick(fits, "gamma_hat", fit="DR")
    gap = abs(pick(fits, "estimate", fit="DR") - pick(fits, "estimate", fit="RE"))
    yield Conclusion(
        "In the 18 studies, the constrained fit lands at γ = 0 and equals random effects.",
        "γ̂ is 0 and the estimates are equal.",
        "γ̂ = {:g}; the estimates differ by {:g}.",
        [gamma, gap],
        gamma == 0 and gap == 0,
    )
    signed = pick(fits, "gamma_hat", fit="LS")
    interval = [pick(summary, "value", measure=f"ls_gamma_{end}") for end in ("lower", "upper")]
    yield Conclusion(
        "There, the unrestricted fit points the opposite way.",
        "Its γ̂ is negative. This is a claim about the estimate alone.",
        "γ̂ = {:.3f}, with 95% profile interval {:.3g} to {:.3g}.",
        [signed, *interval],
        signed < 0,
    )


def _misspecification(table: pd.DataFrame) -> Iterator[Conclusion]:
    ratios = [pick(table, "rmse_ratio", fit="DR", pattern=name) for name in ("increasing", "u_shaped")]
    yield Conclusion(
        "Under increasing or U-shaped heterogeneity, DR falls back to random effects.",
        "Its RMSE is within 2% of RE's.",
        "RMSE/RE is {:.3f} and {:.3f}.",
        ratios,
        all(abs(ratio - 1) < 0.02 for ratio in ratios),
    )
    ratio, mcse = (pick(table, name, fit="DR", pattern="step") for name in ("rmse_ratio", "rmse_ratio_mcse"))
    yield Conclusion(
        "Under a step decrease, DR keeps a gain.",
        "RMSE/RE is below 1 by two Monte Carlo errors.",
        "RMSE/RE is {:.3f} ({:.3f}).",
        [ratio, mcse],
        ratio + 2 * mcse < 1,
    )


def _efficiency(table: pd.DataFrame, ledger: pd.DataFrame) -> Iterator[Conclusion]:
    anchored, strong = (
        column(table, "rmse_ratio", fit="DR", gamma=gamma).min(skipna=False) for gamma in (1, 4)
    )
    yield Conclusion(
        "Gains are negligible near γ = 1, and material only under stronger gradients.",
        "The best gain is under 1% at γ = 1 and over 5% at γ = 4.",
        "The best RMSE/RE is {:.3f} at γ = 1 and {:.3f} at γ = 4.",
        [anchored, strong],
        anchored > 0.99 and strong < 0.95,
    )
    extreme = {"fit": "DR", "k": 50, "tau0_sq": 0.1, "gamma": 4}
    ratio, mcse = (pick(table, name, **extreme) for name in ("rmse_ratio", "rmse_ratio_mcse"))
    best = column(table, "rmse_ratio", fit="DR").min(skipna=False)
    entry = select(ledger, table="1", k="50", gamma="4", fit="DR", measure="rmse_ratio")
    yield Conclusion(
        "The largest gain, about 9.6%, is in an extreme condition.",
        "Ours is largest at k = 50, τ₀² = 0.1, γ = 4, and consistent with the printed one.",
        "The gain there is {:.1%} ({:.1%}), z = {:.1f}.",
        [1 - ratio, mcse, pick(entry, "z"), best],
        ratio == best and (entry["verdict"] == "consistent").all(),
    )


def _coverage(table: pd.DataFrame) -> Iterator[Conclusion]:
    def average(measure: str) -> list[float]:
        """The mean over conditions, which are independent, in points, and its Monte Carlo error."""
        values, errors = (100 * column(table, name, fit="DR") for name in (measure, f"{measure}_mcse"))
        return [values.mean(skipna=False), np.sqrt((errors**2).mean(skipna=False) / max(len(errors), 1))]

    deficit, mcse = average("coverage_difference")
    yield Conclusion(
        "Plug-in intervals under-cover relative to random effects.",
        "Averaged over the factorial, DR covers less by two Monte Carlo errors.",
        "DR minus RE is {:.2f} ({:.2f}) percentage points.",
        [deficit, mcse],
        deficit + 2 * mcse < 0,
    )
    gain, mcse = average("mkh_gain")
    yield Conclusion(
        "Modified Knapp-Hartung helps only modestly.",
        "Its average gain is positive but smaller than that deficit.",
        "It adds {:.2f} ({:.2f}) percentage points.",
        [gain, mcse, deficit],
        0 < gain < -deficit,
    )


def _bound(table: pd.DataFrame) -> Iterator[Conclusion]:
    wide = select(table, fit="DR", gamma_max=20)
    shift = column(wide, "gamma_vs_baseline")
    gamma = shift / (column(wide, "gamma_mean") - shift)
    rmse = abs(column(wide, "rmse_vs_baseline") - 1)
    yield Conclusion(
        "A wider bound changes γ̂ much more than the RMSE.",
        "The relative change in mean γ̂ is over ten times that in RMSE, in every condition.",
        "Mean γ̂ rises by {:.0%} to {:.0%}; the RMSE moves by at most {:.2%}.",
        [gamma.min(skipna=False), gamma.max(skipna=False), rmse.max(skipna=False)],
        (gamma > 10 * rmse).all(),
    )
