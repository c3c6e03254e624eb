"""The README's headline figures are typed, so they are checked against the committed results."""

import re

import pandas as pd
import pytest
from project import ROOT

from drmeta.prediction import COVERAGE

README = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())


def table(name):
    return pd.read_csv(ROOT / f"results/tables/{name}.csv")


def test_every_link_leads_to_a_file():
    targets = set(re.findall(r"\]\(([^)#]+)", README))
    if not (ROOT / ".git").exists():
        targets.remove("outputs/book.pdf")  # the archive has the HTML book instead
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_headline_figures_are_those_of_the_committed_results():
    main = table("table1")
    counts = pd.read_csv(ROOT / "results/ledger.csv").verdict.value_counts()
    paper = table("calibration_intervals").query("scenario == 'paper' and fit == 'DR'")
    plugin, kr = (paper[paper.interval == name] for name in ("plugin", "kr"))
    needed = table("calibration_studies_needed").query("tau0_sq == 0.1 and gamma == 1").studies.item()
    power = table("calibration_illustration_power").query("gamma == 1 and test == 'mixture'").power.item()
    negative = table("negative_estimates").query("k == 20 and tau0_sq == 0.1 and gamma == 1").negative.item()
    anchor = table("score_distribution").query(
        "score_distribution == 'two_levels' and k == 50 and tau0_sq == 0.712"
    )
    two = table("score_studies_needed").query("score_distribution == 'two_levels' and tau0_sq == 0.1")
    errors, together = table("verdict_errors"), table("reviews_together")
    null, powered = errors.query("gamma == 0"), errors.query("gamma > 0")
    heavy = null.query("group == 'non_normal' and scenario == 't(3)'")[
        ["bootstrap_supported", "bootstrap_contradicted"]
    ]
    ours = null.query("group not in ['uncombined', 'sparse']")[
        ["permutation_supported", "permutation_contradicted"]
    ]
    phrases = [
        f"{1 - main.rmse_ratio.min():.0%} in RMSE",
        f"Of {counts.sum()} published numbers, {counts.exact} are exact, {counts.consistent} consistent, "
        f"{counts.explained} explained and {counts.differs} differ",
        f"{negative:.0%} of estimates are negative",
        f"it gains {1 - anchor.rmse_ratio.item():.0%}",
        f"as little as {plugin.coverage.min():.3f}",
        f"covers {kr.coverage.min():.3f} to {kr.coverage.max():.3f}",
        f"at most {(kr.width_median.to_numpy() / plugin.width_median).max() - 1:.0%} wider",
        f"only {(kr.width_vs_re < 1).sum()} of {len(kr)} conditions",
        f"about {round(needed, -2):.0f} studies",
        f"about {two.studies.item():.0f} in two equal groups",
        f"18 had {power:.0%}",
        f"{len(table('reviews'))} public reviews give γ = {together.gamma[0]:.1f}",
        f"from {together.lower.min():.1f} to {together.upper.max():.1f}".replace("-", "−"),
        f"up to {heavy.max(axis=None):.0%} of datasets with heavy tails alone",
        f"{ours.mean(axis=None):.1%} on average and {ours.max(axis=None):.1%} at worst",
        f"at least {powered.query('k >= 50').power_ratio.min():.0%} of that test's power",
        f"as little as {powered.query('k == 15').power_ratio.min():.0%} with 15",
    ]
    assert [phrase for phrase in phrases if phrase not in README] == []


@pytest.mark.parametrize("method", COVERAGE)
def test_the_coverage_that_the_package_prints_is_the_one_measured(method):
    measured = table("prediction_coverage").query("scenario == 'paper' and interval == @method")
    for k, stated in COVERAGE[method].items():
        coverage = measured.coverage[measured.k == k]
        assert stated == pytest.approx((coverage.min(), coverage.max()), abs=0.0005)


def test_the_speed_is_the_benchmarks():
    timings = (ROOT / "book/benchmark/timings.md").read_text(encoding="utf-8")
    microseconds = float(re.search(r"\| 50 \| drmeta \| ([\d.]+) µs", timings)[1])
    ratio = int(re.search(r"\| 50 \| metafor \| [^|]+ \| ([\d,]+)", timings)[1].replace(",", ""))
    assert f"about {microseconds:.0f} µs, some {round(ratio, -3):,} times" in README


def test_the_waiting_times_are_the_benchmarks():
    times = (ROOT / "book/benchmark/clone.md").read_text(encoding="utf-8")
    install, build, *_, tests = map(float, re.findall(r"([\d.]+) s \|", times))
    assert f"about {round(install, -1):.0f} seconds, the build about {build / 60:.0f} minutes" in README
    assert f"the tests about {tests / 60:.0f} (" in README
