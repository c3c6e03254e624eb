"""The README's headline figures are typed, so they are checked against the committed results."""

import re

import pandas as pd
from project import ROOT

from drmeta.words import true_minus
from drmeta_paper.beyond.calibration.verdicts import STEPS, UNFIT

README = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())


def table(name):
    return pd.read_csv(ROOT / f"results/tables/{name}.csv")


def test_every_link_leads_to_a_file():
    targets = set(re.findall(r"\]\(([^)#]+)", README))
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_no_page_that_is_linked_waits_for_a_build_to_fill_it():
    pages = [ROOT / target for target in re.findall(r"\]\(([^)#]+\.md)", README)]
    assert pages
    assert [
        page.name for page in pages if re.search(r"\{(include|glue)", page.read_text(encoding="utf-8"))
    ] == []


def test_the_headline_figures_are_those_of_the_committed_results():
    counts = pd.read_csv(ROOT / "results/ledger.csv").verdict.value_counts()
    needed = table("calibration_studies_needed").query("tau0_sq == 0.1 and gamma == 1").studies.item()
    together = table("reviews_together")
    gains = 1 - table("score_distribution").query("k == 50 and score_sd > 0.49 and gamma > 0").rmse_ratio
    null, ratio = table("verdict_errors").query("gamma == 0"), table("verdict_errors").power_ratio
    shifted = null.group.isin(["shift", *STEPS])
    outliers = null[
        null.condition.str.contains("effects_df|contaminated") & ~shifted
    ].bootstrap_supported.max()
    theirs = null.loc[shifted, ["bootstrap_supported", "bootstrap_contradicted"]].max(axis=None)
    ours = null.loc[~null.group.isin(UNFIT), ["permutation_supported", "permutation_contradicted"]]
    selected = null.query("group == 'selection'")
    headline = table("headline")
    coverage = headline.query("effects == 'normal'")[
        ["coverage_average", "coverage_weaker", "coverage_stronger"]
    ]
    phrases = [
        f"Of {counts.sum()} published numbers, {counts.exact + counts.consistent} agree",
        f"Another {counts.explained} agree only",
        f"The other {counts.differs} differ",
        f"{1 - table('table1').rmse_ratio.min():.0%} smaller at an extreme",
        f"{gains.min():.0%} to {gains.max():.0%} smaller at γ near 1",
        f"{len(table('reviews'))} public reviews gives γ = {together.gamma[0]:.1f};",
        true_minus(f"reach from {together.lower.min():.1f} to {together.upper.max():.1f}."),
        f"takes about {round(needed, -2):.0f} studies",
        f"not there in up to {theirs:.1%} of simulated",
        f"up to {outliers:.0%} with outliers",
        f"{ratio.min():.0%} to {ratio.max():.0%} of that test's power",
        f"falsely in {ours.mean(axis=None):.0%} of simulated reviews on average,",
        f"and in up to {ours.max(axis=None):.0%} with effects",
        f'"supported" in up to {selected.permutation_supported.max():.0%}',
        f'"contradicted" in up to {selected.permutation_contradicted.max():.0%}',
        f"true average in at least {coverage.min(axis=None):.0%}",
        f"held it in as few as {headline.coverage_average_dr.min():.0%} when",
    ]
    realistic = table("table1").query("k == 50 and gamma == 1 and fit == 'DR'").iloc[0]
    assert "no smaller at γ = 1" in README and realistic.rmse_ratio + 2 * realistic.rmse_ratio_mcse > 1
    words = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", README)
    assert [phrase for phrase in phrases if phrase not in words] == []


def test_the_size_of_the_estimator_is_its_count_of_lines():
    files = [ROOT / "src/drmeta/model.py", *ROOT.glob("src/drmeta/_core/**/*.py")]
    assert f"about {round(sum(file.read_bytes().count(10) for file in files), -2):,} lines" in README


def test_the_speed_is_the_benchmarks():
    timings = (ROOT / "book/benchmark/timings.md").read_text(encoding="utf-8")
    microseconds = float(re.search(r"\| 50 \| drmeta \| ([\d.]+) µs", timings)[1])
    ratio = int(re.search(r"\| 50 \| metafor \| [^|]+ \| ([\d,]+)", timings)[1].replace(",", ""))
    assert f"about {microseconds:.0f} µs, over {ratio // 1000 * 1000:,} times" in README


def test_the_waiting_times_are_the_benchmarks():
    times = (ROOT / "book/benchmark/clone.md").read_text(encoding="utf-8")
    install, build, *_, tests = map(float, re.findall(r"([\d.]+) s \|", times))
    assert f"about {round(install, -1):.0f} seconds, the build about {build / 60:.0f} minutes" in README
    assert f"the tests about {tests / 60:.0f} (" in README
