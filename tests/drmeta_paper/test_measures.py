from itertools import product

import numpy as np
import pytest

from drmeta_paper import measures

RUNS, SIZE = 1500, 401


def paired_errors(rng):
    baseline = rng.normal(size=SIZE)
    return 0.9 * baseline + 0.2 * rng.normal(size=SIZE), baseline


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        (lambda rng: measures.mean(rng.exponential(2, SIZE)), 2),
        (lambda rng: measures.share(rng.random(SIZE) < 0.9), 0.9),
        (lambda rng: measures.root_mean_square(rng.normal(3, 4, SIZE)), 5),
        (lambda rng: measures.standard_deviation(rng.laplace(7, 1, SIZE)), np.sqrt(2)),
        (lambda rng: measures.rmse_ratio(*paired_errors(rng)), np.sqrt(0.85)),
        (lambda rng: measures.median(rng.exponential(1, SIZE)), np.log(2)),
        (lambda rng: measures.median(np.clip(rng.normal(0.2, 1, SIZE), 0, 1)), 0.2),
    ],
    ids=["mean", "share", "rmse", "heavy-tailed sd", "paired ratio", "median", "median near a point mass"],
)
def test_a_reported_error_is_the_spread_over_repeated_runs(measure, truth):
    rng = np.random.default_rng(1)
    value, mcse = np.array([measure(rng) for _ in range(RUNS)]).T
    assert value.mean() == pytest.approx(truth, abs=0.15 * value.std())
    # The spread of 1,500 runs is itself uncertain by about 2%.
    assert np.sqrt(np.mean(mcse**2)) == pytest.approx(value.std(), rel=0.08)


def test_the_error_of_a_median_is_that_of_every_possible_resample():
    values = np.array([0, 0, 1.5, 4, 8])
    medians = np.median(list(product(values, repeat=5)), axis=1)
    assert measures.median(values) == pytest.approx((1.5, medians.std()))


def test_a_median_deep_in_a_point_mass_has_no_error():
    assert measures.median(np.r_[np.zeros(900), np.arange(100)]) == pytest.approx((0, 0), abs=1e-12)


def test_proportional_errors_give_an_exact_ratio():
    errors = np.array([0.3, -1, 2, 0.1])
    assert measures.rmse_ratio(2 * errors, errors) == pytest.approx((2, 0))


@pytest.mark.parametrize("name", ["mean", "share", "root_mean_square", "standard_deviation", "median"])
def test_one_replicate_gives_no_measure(name):
    assert np.isnan(getattr(measures, name)(np.ones(1))).all()
