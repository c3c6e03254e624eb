import numpy as np
import pandas as pd
import pytest
from examples import simulated
from scipy import stats

import drmeta
from drmeta import power


@pytest.mark.parametrize(("test", "replications"), [("mixture", 3000), ("bootstrap", 300)])
def test_two_equal_groups_with_no_sampling_error_have_the_power_of_the_f_test(test, replications):
    # With a mean for each group, the REML likelihood ratio is a function of the ratio of sample variances.
    score, df = np.repeat([0.0, 1.0], 16), 15
    settings = {"moderators": score, "test": test, "replications": replications, "draws": 59}
    table = power(np.full(32, 1e-8), score, 1.0, [0, 1], **settings)
    ratio = np.exp(table["gamma"].to_numpy())
    if test == "mixture":
        critical = np.exp(2 * np.arccosh(np.exp(stats.chi2.ppf(0.9, 1) / (2 * df))))
        exact = stats.f.sf(critical / ratio, df, df)
    else:
        # The test rejects when the observed ratio beats the third largest of 59 null draws.
        third = stats.beta.ppf((np.arange(2000) + 0.5) / 2000, 3, 57)
        exact = stats.f.sf(stats.f.isf(third, df, df)[:, None] / ratio, df, df).mean(axis=0)
    mcse = np.sqrt(exact * (1 - exact) / replications)
    assert np.all(np.abs(table["power"] - exact) < 3.5 * mcse)
    np.testing.assert_allclose(table["power_mcse"], mcse, rtol=0.3)


def test_power_ignores_the_unit_the_order_of_the_studies_and_the_other_gammas():
    _, variance, score = simulated(20)
    expected = power(variance, score, 0.1, 3, test="mixture", replications=300)
    found = power(1e12 * variance[::-1], score[::-1], [1e12, 1e11], [1, 3], test="mixture", replications=300)
    pd.testing.assert_series_equal(found["power"][1:], expected["power"], check_index=False)


def test_the_default_is_how_often_the_verdict_is_supported():
    variance, score = simulated(30)[1], np.arange(30) % 5 / 4
    rng, sd = np.random.default_rng(9), np.sqrt(variance + 0.3 * np.exp(-2 * score))
    effects = rng.normal(np.sin(9 * score), sd, (250, 30))  # the means of the ratings cannot matter
    expected = np.mean(drmeta.verdict_many(effects, variance, score, draws=39, refine=False) == "supported")
    table = power(variance, score, 0.3, 2, replications=250, draws=39)
    assert table["power"][0] == pytest.approx(expected, abs=3 * np.sqrt(2) * table["power_mcse"][0])


@pytest.mark.parametrize(("test", "score"), [("mixture", [0.5] * 5), ("verdict", np.linspace(0, 1, 5))])
def test_a_table_that_allows_no_test_has_no_power(test, score):
    assert power([0.01] * 5, score, 1, 8, test=test, replications=20)["power"][0] == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"tau0_sq": -1}, "must not be negative"),
        ({"tau0_sq": [1, 2, 3], "gamma": [1, 2]}, "one for each gamma"),
        ({"score": [0, 1, 2]}, "study 3"),
        ({"alpha": 5}, "alpha"),
        ({"alpha": 0.95}, "such as 0.05"),
        ({"method": "ml"}, 'test="mixture"'),
        ({"replications": 0}, "replications"),
        ({"gamma_max": 0}, "gamma_max"),
        ({"test": "wald"}, "'bootstrap', 'mixture'"),
    ],
)
def test_a_bad_setting_is_refused_by_name(changes, cause):
    with pytest.raises(drmeta.InputError, match=cause):
        power(**{"variance": [1, 1, 1], "score": [0, 0.5, 1], "tau0_sq": 1, "gamma": 1} | changes)
