import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from study_tables import INPUTS, TABLES

from drmeta import InputError
from drmeta.prepare import combine_effects

ROWS = pd.read_csv(TABLES / "several_effects.csv")
METAFOR = pd.read_csv(INPUTS.parent / "metafor" / "combined.csv")  # rma.mv, written by prepare.R


def fixed_means(effect, variance, study, rho=0.6):
    """metafor's mods = ~ factor(study), random = ~ 1 | row."""
    return combine_effects(effect, variance, study, rho, moderators=pd.get_dummies(study, dtype=float))


def dense_deviance(y, v, study, rho, omega_sq):
    """Minus twice the restricted log-likelihood, from the matrices as defined, at each omega^2.

    An omega^2 is one number, or one for each row.
    """
    design = (study[:, None] == np.unique(study)).astype(float)
    sampling = rho * np.sqrt(np.outer(v, v)) * (design @ design.T) + np.diag((1 - rho) * v)
    covariance = sampling + np.reshape(omega_sq, (len(omega_sq), -1, 1)) * np.eye(len(y))
    inverse = np.linalg.inv(covariance)
    information = design.T @ inverse @ design
    projection = inverse - inverse @ design @ np.linalg.inv(information) @ design.T @ inverse
    return np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1] + projection @ y @ y


@pytest.mark.parametrize("rho", [0, 0.2, 0.6, 0.9])
def test_combining_equals_rma_mv_in_any_order_of_rows(rho):
    rows = ROWS.sample(frac=1, random_state=0)
    combined = fixed_means(rows.yi, rows.sei**2, rows.study_id).at_rho(rho)
    assert combined.study.tolist() == rows.study_id.unique().tolist()
    expected = METAFOR[METAFOR.rho == rho].set_index("study").loc[combined.study]
    # metafor's optimizer stops within 1e-8 of the peak.
    assert combined.omega_sq == pytest.approx(expected.omega_sq.iloc[0], abs=1e-7)
    np.testing.assert_allclose(combined.effect, expected.effect, atol=1e-6)
    np.testing.assert_allclose(combined.variance, expected.variance, atol=1e-7)


def test_the_highest_of_several_peaks_is_found():
    rng, several = np.random.default_rng(0), 0
    grid = np.append(0, np.geomspace(1e-6, 1e4, 300))
    for _ in range(60):
        study = np.repeat(np.arange(3), [2, 2, 3])
        v = np.exp(rng.normal(0, 3, 3)[study] + rng.normal(0, 0.5, 7))
        y, rho = rng.normal(0, np.sqrt(v) * rng.choice([0.3, 3], 3)[study]), rng.uniform(0, 0.95)
        found = fixed_means(y, v, study, rho).omega_sq
        *profile, best = dense_deviance(y, v, study, rho, np.append(grid, found))
        assert best <= min(profile) + 1e-8
        several += (np.diff(np.append(-1, np.sign(np.diff(profile)))) > 0).sum() > 1
    assert several >= 3


def several(score, seed=0):
    rng = np.random.default_rng(seed)
    study = np.repeat(np.arange(len(score)), np.resize([2, 4, 1, 3, 3], len(score)))
    v = rng.uniform(0.01, 0.2, len(study))
    return rng.normal(0, np.sqrt(0.4 * v + 0.5 * (1 - score[study]) ** 2)), v, study


@pytest.mark.parametrize("levels", [[0, 1], [0, 0.2, 1]])
def test_each_level_of_the_score_gets_the_omega_that_it_would_get_alone(levels):
    score = np.resize(levels, 24)
    y, v, study = several(score)
    found = combine_effects(y, v, study).by_score(score)
    for level in levels:
        alone = fixed_means(*(x[score[study] == level] for x in (y, v, study)))
        assert found.omega_sq[score == level] == pytest.approx(alone.omega_sq, abs=2e-4)
        assert found.effect[score == level] == pytest.approx(alone.effect, abs=1e-3)
        assert found.variance[score == level] == pytest.approx(alone.variance, abs=2e-4)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_continuous_score_gets_the_best_broken_line(unit):
    score = np.linspace(0, 1, 21)
    y, v, study = several(score, seed=1)
    knots = np.quantile(score[np.bincount(study) > 1], [0, 0.5, 1])

    def deviance(heights):
        return dense_deviance(y, v, study, 0.6, [np.interp(score[study], knots, heights)])[0]

    best = optimize.minimize(deviance, [0.1] * 3, bounds=[(0, None)] * 3).x
    found = combine_effects(y * unit, v * unit**2, study).by_score(score).omega_sq / unit**2
    np.testing.assert_allclose(found, np.interp(score, knots, best), atol=1e-3)


def test_omega_cannot_follow_the_score_if_only_one_score_has_several_effects():
    combined = combine_effects([0, 1, 0.3], [0.1] * 3, list("aab"))
    assert combined.by_score([0, 1]).omega_sq.tolist() == [combined.omega_sq] * 2
    with pytest.raises(InputError, match="score"):
        combined.by_score([0, 0, 1])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_the_effects_does_not_matter(unit):
    plain = combine_effects(ROWS.yi, ROWS.sei**2, ROWS.study_id)
    scaled = combine_effects(ROWS.yi * unit, (ROWS.sei * unit) ** 2, ROWS.study_id)
    np.testing.assert_allclose(scaled.variance / unit**2, plain.variance, rtol=1e-8)


def test_one_huge_study_needs_no_matrix_and_has_the_closed_form():
    n, v, rho = 50_000, 0.04, 0.6
    y = np.random.default_rng(0).normal(0, 0.5, n)
    tracemalloc.start()
    combined = combine_effects(y, np.full(n, v), np.zeros(n), rho)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * y.nbytes
    assert combined.omega_sq == pytest.approx(y.var(ddof=1) - (1 - rho) * v)
    assert combined.variance == pytest.approx([rho * v + y.var(ddof=1) / n])


def test_studies_of_one_row_are_left_as_they_are():
    combined = combine_effects([0.1, 0.5], [0.2, 0.3], ["a", "b"])
    assert combined.omega_sq == 0
    np.testing.assert_allclose([combined.effect, combined.variance], [[0.1, 0.5], [0.2, 0.3]])


def test_a_score_is_averaged_and_a_constant_one_is_exact():
    combined = combine_effects(range(5), [1] * 5, list("abaab"))
    assert combined.average([0.1, 0, 0.1, 0.1, 1]).tolist() == [0.1, 0.5]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rho": 1}, "below 1"),
        ({"rho": -0.1}, "at least 0"),
        ({"study": ["a", None]}, "row 2, the study is missing"),
        ({"study": ["a"]}, "2 effects and 1 study"),
        ({"variance": [1, 0]}, "row 2, the variance is 0"),
        ({"moderators": [0, 1]}, "row 2, a moderator differs within the study"),
        ({"moderators": [0, np.nan]}, "row 2, a moderator is nan"),
        ({"moderators": [0, 1, 2]}, "moderators have shape"),
        ({"effect": [np.nan, 0]}, "row 1, the effect is nan"),
    ],
)
def test_bad_input_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        combine_effects(**{"effect": [0, 1], "variance": [1, 1], "study": ["a", "a"]} | change)
