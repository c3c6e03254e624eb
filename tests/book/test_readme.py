"""The README's headline figures are typed, so they are checked against the committed outputs."""

import re

import pandas as pd
import pytest
from project import ROOT

README = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())


def test_every_link_leads_to_a_file():
    assert [target for target in re.findall(r"\]\(([^)]+)\)", README) if not (ROOT / target).exists()] == []


def test_the_headline_figures_are_those_of_the_default_build():
    def table(name):
        return pd.read_csv(ROOT / f"results/tables/{name}.csv")

    main = table("table1")
    if set(main.replications) != {10_000}:
        pytest.skip("outputs/ holds a build of another size")
    counts = pd.read_csv(ROOT / "results/ledger.csv").verdict.value_counts()
    paper = table("calibration_intervals").query("scenario == 'paper' and fit == 'DR'")
    plugin, kr = (paper[paper.interval == name] for name in ("plugin", "kr"))
    needed = table("calibration_studies_needed").query("tau0_sq == 0.1 and gamma == 1").studies.item()
    power = table("calibration_illustration_power").query("gamma == 1 and test == 'mixture'").power.item()
    heavy = table("calibration_tests").query("scenario == 'heavy_tails'").rejection.max()
    phrases = [
        f"{1 - main.rmse_ratio.min():.0%} in RMSE",
        f"Of {counts.sum()} published numbers, {counts.exact} are exact, {counts.consistent} consistent, "
        f"{counts.explained} explained and {counts.differs} differ",
        f"as little as {plugin.coverage.min():.3f}",
        f"covers {kr.coverage.min():.3f} to {kr.coverage.max():.3f}",
        f"at most {(kr.width_median.to_numpy() / plugin.width_median).max() - 1:.0%} wider",
        f"only {(kr.width_vs_re < 1).sum()} of {len(kr)} conditions",
        f"about {round(needed, -2):.0f} studies",
        f"18 had {power:.0%}",
        f"rejects up to {heavy:.0%}",
    ]
    assert [phrase for phrase in phrases if phrase not in README] == []


def test_the_speed_is_the_benchmarks():
    timings = (ROOT / "book/benchmark/timings.md").read_text(encoding="utf-8")
    microseconds = float(re.search(r"\| 50 \| drmeta \| ([\d.]+) µs", timings)[1])
    ratio = int(re.search(r"\| 50 \| metafor \| [^|]+ \| ([\d,]+)", timings)[1].replace(",", ""))
    assert f"about {microseconds:.0f} µs, some {round(ratio, -3):,} times" in README
