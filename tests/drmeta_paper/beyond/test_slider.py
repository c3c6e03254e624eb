"""The tables behind the slider, against the model's equations and a search by brute force."""

import numpy as np
import pytest
from small_experiments import ROOT

from drmeta_paper.beyond.reviews.slider import slider_tables
from drmeta_paper.paper import illustration

STUDIES = illustration.load_studies(ROOT / "data/table_c1.csv")
EFFECT, VARIANCE, SCORE = STUDIES["d"].to_numpy(), STUDIES["se"].to_numpy() ** 2, STUDIES["score"].to_numpy()


def searched(gamma):
    """The greatest restricted log likelihood on a grid, up to a constant, with its tau0_sq and weights."""
    tau0_sq = np.geomspace(0.01, 1000, 50_000)
    weights = 1 / (VARIANCE + tau0_sq[:, None] * np.exp(-gamma * SCORE))
    total = weights.sum(axis=1)
    squares = weights @ EFFECT**2 - (weights @ EFFECT) ** 2 / total
    loglik = (np.log(weights).sum(axis=1) - np.log(total) - squares) / 2
    return loglik.max(), tau0_sq[loglik.argmax()], weights[loglik.argmax()]


@pytest.mark.parametrize("gamma", [0, 2.5, 8])
def test_each_stop_is_the_best_fit_at_its_gradient(gamma):
    tables = slider_tables({"one": illustration.fit_models(STUDIES)["DR"]})
    fit, shares, curve = (tables[name].query(f"gamma == {gamma}") for name in ("fits", "weights", "curves"))
    loglik, tau0_sq, weights = searched(gamma)
    mean, margin = np.average(EFFECT, weights=weights), 2.1098 / np.sqrt(weights.sum())  # t on 17 df
    # The grid's steps are 0.02%, and these studies' maximum is at gamma = 0.
    expected = [mean, mean - margin, mean + margin, loglik - searched(0)[0], -3.8415 / 2]
    np.testing.assert_allclose(fit[["estimate", "lower", "upper", "height", "cut"]], [expected], atol=1e-4)
    np.testing.assert_allclose(shares["share"], weights / weights.sum(), rtol=3e-4)
    np.testing.assert_allclose(curve["tau_sq"], tau0_sq * np.exp(-gamma * curve["score"]), rtol=3e-4)
