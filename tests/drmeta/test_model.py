"""Fits agree with outside results, and a fit's summaries with their formulas."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import hard_dataset

import drmeta

DATA = Path(__file__).parents[1] / "data"
BOUNDS = {"RE": (0, 0), "DR": (0, 8), "LS": (-8, 8)}


def studies(name):
    table = pd.read_csv(DATA / "inputs" / name)
    return table.yi, table.sei**2, table.dr


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(DATA / "inputs/expected.csv").itertuples()),
    ids=lambda row: f"{row.file}-{row.fit}",
)
def test_awkward_tables_give_the_brute_force_result(row):
    fit = drmeta.fit(*studies(row.file), gamma_bounds=BOUNDS[row.fit])
    # The expected values are printed to six significant digits, gamma to four decimals and loglik to six.
    assert_allclose([fit.coef[0], fit.se[0], fit.tau0_sq], [row.estimate, row.se, row.tau0_sq], rtol=1e-5)
    assert fit.gamma == pytest.approx(row.gamma, abs=5.1e-5)
    assert fit.loglik == pytest.approx(row.loglik, abs=5.1e-7)


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(DATA / "metafor/fits.csv").itertuples()),
    ids=lambda row: "-".join(map(str, row[1:5])),
)
def test_real_data_give_metafors_result(row):
    """The R commands are in tests/data/metafor/regenerate.R."""
    table = pd.read_csv(DATA / f"metafor/{row.dataset}.csv")
    moderator = table.moderator if row.moderated else None
    fit = drmeta.fit(
        table.yi, table.vi, table.score, moderator, row.method, BOUNDS["LS" if row.scaled else "RE"]
    )
    # metafor's scale optimizer stops at a relative change of 1e-10 in loglik, about 1e-4 in its parameters.
    tolerance = 1e-4 if row.scaled else 1e-8
    assert_allclose(fit.coef, [row.intercept, row.slope][: fit.p], rtol=tolerance)
    assert_allclose(fit.se, [row.intercept_se, row.slope_se][: fit.p], rtol=tolerance)
    assert fit.tau0_sq == pytest.approx(row.tau0_sq, rel=tolerance)
    assert fit.gamma == pytest.approx(row.gamma, abs=tolerance)
    assert fit.loglik == pytest.approx(row.loglik, abs=1e-8)


def test_coefficients_and_weights_follow_equations_5_and_9():
    effect, variance, score = hard_dataset(12, 30)
    moderators = np.random.default_rng(0).normal([0, 2000, 0], [1, 10, 1e-3], size=(30, 3))
    fit = drmeta.fit(effect + 3 * np.sin(np.arange(30)), variance, score, moderators, gamma_bounds=(2, 2))
    weights = 1 / (variance + fit.tau0_sq * np.exp(-2 * score))
    root = np.linalg.pinv(np.sqrt(weights)[:, None] * np.column_stack([np.ones(30), moderators]))
    assert fit.tau0_sq > 0
    assert_allclose(fit.weights, weights, rtol=1e-12)
    assert_allclose(fit.coef, root @ (np.sqrt(weights) * fit.effect), rtol=1e-7)
    assert_allclose(fit.cov, root @ root.T, rtol=1e-7)
    assert (fit.gamma, fit.identified, fit.at_bound) == (2, True, False)


def test_boundaries_are_reached_exactly_and_reported():
    runaway = drmeta.fit(*studies("runaway_gradient.csv"))
    assert (runaway.gamma, runaway.at_bound, runaway.notes) == (8, True, ["gamma is at its bound of 8."])
    effect, variance, score = studies("runaway_gradient.csv")
    assert drmeta.fit(effect, variance, 1 - score, gamma_bounds=(-8, 8)).gamma == -8
    reverse = drmeta.fit(effect, variance, 1 - score)
    assert (reverse.gamma, reverse.at_zero, reverse.at_bound, reverse.identified) == (0, True, False, True)


@pytest.mark.parametrize("name", ["homogeneous.csv", "constant_score.csv"])
@pytest.mark.parametrize(("bounds", "nearest"), [((0, 8), 0), ((-8, 8), 0), ((1, 3), 1), ((-3, -2), -2)])
def test_an_unidentified_gamma_is_the_admissible_value_nearest_zero(name, bounds, nearest):
    fit = drmeta.fit(*studies(name), gamma_bounds=bounds)
    assert (fit.gamma, fit.identified, fit.at_bound) == (nearest, False, False)
    assert "not identified" in repr(fit)


def test_contrasts_follow_equation_8_over_the_observed_scores_by_default():
    effect, variance, score = studies("clean.csv")
    fit = drmeta.fit(effect, variance, 0.2 + score / 2, gamma_bounds=(3, 3))
    assert fit.variance_ratio() == pytest.approx(np.exp(-1.5))
    assert fit.attenuation(0, 1) == pytest.approx(1 - np.exp(-3))
    assert_allclose(fit.tau_sq([0, 1]), fit.tau0_sq * np.exp([0, -3]))
    assert np.isnan(drmeta.fit(*studies("homogeneous.csv")).variance_ratio())
    with pytest.raises(drmeta.InputError, match="low exceeds high"):
        fit.variance_ratio(1, 0)
    with pytest.raises(drmeta.InputError, match="between 0 and 1"):
        fit.tau_sq(5)


@pytest.mark.parametrize("shape", [None, (9,), (9, 2), (4, 9), (4, 9, 2)])
def test_fit_many_equals_fit_row_by_row(shape):
    effects, variances, scores = np.stack([hard_dataset(seed, 9) for seed in range(4)], axis=1)
    moderators = shape and np.random.default_rng(0).normal(size=shape)
    fits = drmeta.fit_many(effects, variances[0], scores, moderators)
    for i in range(4):
        own = moderators[i] if shape and shape[0] == 4 else moderators
        fit = drmeta.fit(effects[i], variances[0], scores[i], own)
        for field in ("coef", "se", "cov", "tau0_sq", "gamma", "loglik", "weights", "at_bound", "variance"):
            assert_array_equal(getattr(fits, field)[i], getattr(fit, field))
            assert_array_equal(getattr(fits[i], field), getattr(fit, field))
        assert_allclose(fits.conf_int()[i], fit.conf_int())
        assert_allclose(fits.tau_sq([0.1, 0.9])[i], fit.tau_sq([0.1, 0.9]))


def test_no_datasets_give_no_fits():
    assert len(drmeta.fit_many(np.empty((0, 5)), np.ones(5), np.zeros(5))) == 0


def test_a_fit_keeps_its_own_copy_of_the_data():
    effect, variance, score = hard_dataset(1)
    fit = drmeta.fit(effect, variance, score)
    effect[:] = 0
    assert_array_equal(fit.effect, hard_dataset(1)[0])


def test_every_public_name_loads():
    assert all(getattr(drmeta, name) for name in drmeta.__all__)


def test_one_fit_holds_python_scalars_and_survives_pickling_under_its_released_name():
    fit = drmeta.fit(*hard_dataset(1))
    scalars = fit.tau0_sq, fit.gamma, fit.loglik, fit.identified, fit.at_bound, fit.evaluations
    assert list(map(type, scalars)) == [float, float, float, bool, bool, int]
    stored = pickle.dumps(fit, protocol=0)
    assert b"drmeta.model\nFit\n" in stored
    assert_array_equal(pickle.loads(stored).conf_int(method="kr"), fit.conf_int(method="kr"))
