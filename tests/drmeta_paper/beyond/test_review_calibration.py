"""Fisher's combination, judged against copies with no gradient. Expected values are closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import drmeta
from drmeta_paper.beyond.reviews import calibration, prose, synthesis


def review(k):
    score = np.resize([0, 1], k)
    return drmeta.fit(np.random.default_rng(k).normal(size=k), np.full(k, 0.05), score, 1 - score)


def test_a_review_without_a_test_is_left_out_of_the_combination():
    combined = synthesis.fisher([[0.2, np.nan, 0.3], [np.nan] * 3])
    assert combined == pytest.approx([stats.combine_pvalues([0.2, 0.3]).pvalue, 1])


@pytest.mark.parametrize("ones", [0, 0.5])
def test_recombined_copies_give_the_exact_null_distribution(ones):
    """If j p-values are uniform and the rest 1, the statistic is chi-square on 2j degrees of freedom."""
    rng, reviews, limit = np.random.default_rng(0), 5, 0.3
    null = np.where(rng.random((reviews, 4000)) < ones, 1, rng.random((reviews, 4000)))
    j, statistic = np.arange(1, reviews + 1), stats.chi2.isf(limit, 2 * reviews)
    exact = stats.binom.pmf(j, reviews, 1 - ones) @ stats.chi2.sf(statistic, 2 * j)
    share, mcse = calibration.share_up_to(limit, calibration.recombined(null, rng))
    assert abs(share - exact) < 3 * mcse < 0.03


@pytest.mark.parametrize(("strong", "draws"), [(0.9, 99), (0.05, 999), (5, 99)])
def test_a_copy_gets_the_verdicts_p_value_with_more_shuffles_if_it_is_small(strong, draws):
    fit = review(40)
    effect = np.linspace(-1, 1, 40) * np.where(fit.score == 1, strong, 1)
    seed = int(np.random.default_rng(0).integers(2**63))
    expected = drmeta.verdict(effect, fit.variance, fit.score, draws=draws, seed=seed, refine=False)
    assert calibration.p_falls(fit, effect, np.random.default_rng(0)) == expected.p_decreasing


def test_a_copy_without_heterogeneity_has_no_test():
    assert np.isnan(calibration.p_falls(review(20), np.zeros(20), np.random.default_rng(0)))


def test_the_simulated_p_value_stands_beside_the_planned_one_and_can_leave_out_the_largest_reviews():
    table = pd.DataFrame({"p_decreasing": [1e-9, 1, 1e-9], "p_increasing": [1, 0.4, 1]})
    found = calibration.calibrated(table, [review(k) for k in (20, 12, 16)], seed=0, copies=10)
    planned = [stats.combine_pvalues(table[column]).pvalue for column in table]
    assert found["p_value"].tolist() == pytest.approx(planned)
    assert found.iloc[1, 2:].isna().all()
    quotes = prose.about_calibration(found)
    assert (quotes["fisher_simulated"], quotes["fisher_simulated_small"]) == (0, 1)
