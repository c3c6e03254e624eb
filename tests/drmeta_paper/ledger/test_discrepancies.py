"""The evidence in the notes for the paper's author."""

import numpy as np
import pandas as pd
import pytest
from small_experiments import ROOT, experiment, paper_experiment, run

from drmeta_paper.ledger import closed_form, recommendations, search, standard_errors
from drmeta_paper.paper.illustration import load_studies
from drmeta_paper.paper.index import FACTORIAL
from drmeta_paper.paper.published import read_printed
from drmeta_paper.performance import summarise

LEDGER = read_printed(ROOT / "data/published.csv").assign(reproduced=np.nan, mcse=np.nan)
STUDIES = load_studies(ROOT / "data/table_c1.csv")


def test_the_step_pattern_is_inverted_as_by_hand():
    row = closed_form.invert(LEDGER).set_index("truth").loc["Step decrease"]
    expected = [0.0625, 50 * 0.04833**2 - 0.0175, 0.08 / 0.04833**2]
    assert row[["stated_tau_sq", "implied_tau_sq", "implied_k"]].tolist() == pytest.approx(expected)


def test_every_entry_of_table_3_is_set_beside_the_function_found_for_its_pattern(tmp_path):
    design = paper_experiment("table3_search", 400)
    printed = read_printed(ROOT / "data/published.csv", ROOT / "data/published_prose.csv")
    ledger = printed.assign(reproduced=np.nan, z=np.nan, verdict="differs")
    entries = search.compare(ledger, summarise(design, run(design, tmp_path)))
    assert entries["printed"].tolist() == ledger.loc[ledger["table"].isin(["3", "s7.4"]), "value"].tolist()
    assert entries["found_z"].notna().all() and not entries["stated_agrees"].any()
    # The mean heterogeneity under Beta(2, 2) scores, whose variance is 0.05.
    means = np.array([0.6 * (3 - np.e), 0.05 + 0.2 * 0.05, (0.14 + 0.04) / 2])
    rmse = entries.query("fit == 'RE' and measure == 'rmse'")["found"].to_numpy()
    assert rmse == pytest.approx(np.sqrt((means + 0.0175) / 50), rel=0.1)
    (shown,) = search.layout(entries).query("Entry == 'RMSE, RE'").to_dict("records")
    assert shown["Step: printed"] == "0.04833" and shown["Step: found"].startswith(f"{rmse[2]:.5f}")


def test_the_two_smallest_standard_errors_are_one_over_root_n():
    smallest = STUDIES.nsmallest(2, "se").set_index("study")["se"]
    assert smallest.to_dict() == {name: round(n**-0.5, 3) for name, n in standard_errors.SAMPLE_SIZES.items()}


def test_the_least_standard_error_is_that_of_equal_groups():
    first = np.arange(1, 100)
    variance = 100 / (first * (100 - first)) + 0.5**2 / 200  # Hedges and Olkin (1985)
    assert standard_errors.least_standard_error(0.5, 100) == pytest.approx(np.sqrt(variance.min()))


def test_the_finding_on_the_standard_errors_follows_the_refits():
    refits = standard_errors.refits(STUDIES)
    assert refits.loc[0, ["estimate", "ls_gamma"]].tolist() == pytest.approx([-0.107, -1.249], abs=5e-4)
    assert refits["ls_gamma"].nunique() == 3
    assert "does not matter" in standard_errors.finding(refits)
    for change in ({"dr_gamma": [0, 1, 0]}, {"estimate": [0, 0.2, 0]}, {"estimate": [0, np.nan, 0]}):
        assert "may matter" in standard_errors.finding(refits.assign(**change))


def test_negative_estimates_are_counted_where_the_true_gradient_is_positive(tmp_path):
    design = experiment(60, conditions=[{"k": 20, "tau0_sq": 0.1, "gamma": [0, 1]}], fits=["DR", "LS"])
    paths = run(design, tmp_path)
    negative = recommendations.negative_estimates(summarise(design, paths), paths)
    fits = pd.read_parquet(paths[0]).query("fit == 'LS' and condition == 'k=20,tau0_sq=0.1,gamma=1'")
    assert negative["negative"].tolist() == [(fits["gamma_hat"] < 0).mean()]
    assert "often reject" in recommendations.negative_finding(negative)
    assert "cannot tell" in recommendations.negative_finding(negative.assign(negative=np.nan))


@pytest.mark.parametrize(
    ("profile", "bootstrap", "words"),
    [
        (0.93, 0.941, "do not bear out"),
        (0.93, 0.95, "partly bear out"),
        (0.95, 0.95, "results bear out"),
        (np.nan, 0.95, "lacks the results"),
    ],
)
def test_the_preference_among_intervals_is_judged_by_their_coverage(profile, bootstrap, words):
    coverage = {"mkh": 0.94, "profile": profile, "bootstrap": bootstrap}
    rows = [(f"factorial/{one.name}", *pair) for one in FACTORIAL for pair in coverage.items()]
    intervals = pd.DataFrame(rows, columns=["condition", "interval", "coverage"])
    intervals = intervals.assign(fit="DR", coverage_mcse=0.004)
    assert "lacks the results" in recommendations.coverage_finding(recommendations.coverage(intervals[3:]))
    assert words in recommendations.coverage_finding(recommendations.coverage(intervals))
