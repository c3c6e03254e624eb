"""The evidence in the notes for the paper's author."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_experiments import ROOT, experiment, run

from drmeta_paper.illustration import load_studies
from drmeta_paper.ledger import closed_form, recommendations, standard_errors
from drmeta_paper.performance import summarise
from drmeta_paper.published import read_printed

LEDGER = read_printed(ROOT / "data/published.csv").assign(reproduced=np.nan, mcse=np.nan)
STUDIES = load_studies(ROOT / "data/table_c1.csv")


def test_the_step_pattern_is_inverted_as_by_hand():
    row = closed_form.invert(LEDGER).set_index("truth").loc["Step decrease"]
    expected = [0.0625, 50 * 0.04833**2 - 0.0175, 0.08 / 0.04833**2]
    assert row[["stated_tau_sq", "implied_tau_sq", "implied_k"]].tolist() == pytest.approx(expected)


def test_rmses_from_another_k_pass_the_test_of_one_factor_at_its_nominal_rate():
    rng = np.random.default_rng(1)
    expected = pd.Series([0.05, 0.035, 0.04])
    runs = 1.2 * expected.to_numpy() * np.sqrt(rng.chisquare(1000, (200, 3)) / 1000)
    p = [closed_form.common_factor_p(pd.Series(printed), expected) for printed in runs]
    assert stats.kstest(p, "uniform").pvalue > 0.01
    assert closed_form.common_factor_p(expected * [1.3, 1.1, 1.2], expected) < 1e-4


def test_the_simulated_test_of_one_k_is_missing_without_our_results():
    assert np.isnan(closed_form.common_k(LEDGER)).tolist() == [False, True]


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
    rows = {"interval": ["mkh", "profile", "bootstrap"], "coverage": [0.94, profile, bootstrap]}
    intervals = pd.DataFrame(rows | {"scenario": "paper", "fit": "DR", "coverage_mcse": 0.001})
    assert words in recommendations.coverage_finding(recommendations.coverage(intervals))
