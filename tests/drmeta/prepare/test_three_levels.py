import tracemalloc

import numpy as np
import pandas as pd
import pytest
from study_tables import INPUTS

import drmeta
from drmeta.prepare import combine_effects

# Both are written by three_levels.R.
ROWS = pd.read_csv(INPUTS.parent / "metafor" / "three_levels_rows.csv")
METAFOR = pd.read_csv(INPUTS.parent / "metafor" / "three_levels.csv", keep_default_na=False)
ROWS["dose"] = ROWS.groupby(["table", "study"]).dose.transform("mean")  # as that script has it
BOTH = ROWS[ROWS.table == "both"]


def joint(rows, moderators=None, unit=1):
    return combine_effects(rows.yi * unit, rows.vi * unit**2, rows.study, moderators=moderators)


@pytest.mark.parametrize(
    "case", list(METAFOR.itertuples()), ids=lambda x: f"{x.table}, {x.rho}, {x.moderators}"
)
def test_random_effects_on_the_combined_studies_is_rma_mv(case):
    rows, names = ROWS[ROWS.table == case.table].sample(frac=1, random_state=0), case.moderators.split()
    combined = joint(rows, rows[names] if names else None).at_rho(case.rho)
    averages = pd.DataFrame({name: combined.average(rows[name]) for name in names}) if names else None
    data = combined.effect, combined.variance, np.zeros(len(combined.study)), averages
    fit = drmeta.fit(*data, gamma_bounds=(0, 0))
    found = combined.tau_sq, combined.omega_sq, fit.coef[0], fit.se[0]
    # metafor's optimizer stops within 1e-6 of the peak.
    assert found == pytest.approx((case.tau_sq, case.omega_sq, case.estimate, case.se), abs=1e-6)


def test_the_pinned_fits_reach_both_boundaries():
    assert (METAFOR[["tau_sq", "omega_sq"]].min() < 1e-8).all()


def dense_deviance(y, v, study, rho, omega_sq, tau_sq):
    """Minus twice the restricted log-likelihood, from the matrices as defined."""
    same = study[:, None] == study
    sampling = rho * np.sqrt(np.outer(v, v)) * same + np.diag((1 - rho) * v)
    covariance = sampling + np.multiply.outer(omega_sq, np.eye(len(y))) + np.multiply.outer(tau_sq, same)
    inverse = np.linalg.inv(covariance)
    weights = inverse.sum(axis=-1)
    total = weights.sum(axis=-1)
    return np.linalg.slogdet(covariance)[1] + np.log(total) + inverse @ y @ y - (weights @ y) ** 2 / total


def test_the_highest_of_several_peaks_is_found():
    rng, several = np.random.default_rng(0), 0
    grid, study = np.append(0, np.geomspace(1e-4, 1e3, 45)), np.repeat(np.arange(4), [1, 1, 2, 2])
    for _ in range(40):
        v = np.exp(rng.normal(0, 3, 4)[study] + rng.normal(0, 0.5, 6))
        y, rho = rng.normal(0, np.sqrt(v) * rng.choice([0.3, 3], 4)[study]), rng.uniform(0, 0.95)
        found = combine_effects(y, v, study, rho)
        profile = dense_deviance(y, v, study, rho, grid[:, None], grid[None]).min(axis=1)
        assert dense_deviance(y, v, study, rho, found.omega_sq, found.tau_sq) <= profile.min() + 1e-8
        # A second peak, with a dip before it that the coarse grid in tau^2 cannot explain.
        lowest = np.maximum(np.minimum.accumulate(profile), np.minimum.accumulate(profile[::-1])[::-1])
        several += (profile - lowest).max() > 0.1
    assert several >= 3


def test_a_balanced_table_of_many_rows_needs_no_matrix_and_gives_the_analysis_of_variance():
    k, n, v, rho, rng = 5_000, 4, 0.04, 0.6, np.random.default_rng(0)
    y = rng.normal(0, 0.4, (k, 1)) + rng.normal(0, 0.3, (k, n))
    joint(BOTH)  # loads the solver
    tracemalloc.start()
    combined = combine_effects(y.ravel(), np.full(k * n, v), np.arange(k).repeat(n), rho)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * y.nbytes
    within = y.var(axis=1, ddof=1).mean()
    assert combined.omega_sq == pytest.approx(within - (1 - rho) * v)
    assert combined.tau_sq == pytest.approx(y.mean(axis=1).var(ddof=1) - within / n - rho * v)


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_the_unit_of_the_effects_does_not_matter(unit):
    np.testing.assert_allclose(joint(BOTH, unit=unit).variance / unit**2, joint(BOTH).variance, rtol=1e-7)


def test_only_the_span_of_the_moderators_matters():
    redundant = np.column_stack([1e12 * BOTH.dose, 2000 + BOTH.dose, np.full(len(BOTH), 0.1)])
    assert joint(BOTH, redundant).omega_sq == pytest.approx(joint(BOTH, BOTH.dose).omega_sq)


def test_without_a_split_study_all_the_spread_is_between_studies():
    combined = combine_effects([0, 1, 2], [0.1] * 3, list("abc"))
    assert (combined.n_split, combined.omega_sq, combined.tau_sq) == (0, 0, pytest.approx(1 - 0.1))


def test_the_variance_by_score_does_not_depend_on_the_common_one():
    score = np.arange(12) % 3 / 2
    fixed = joint(BOTH, pd.get_dummies(BOTH.study, dtype=float))
    np.testing.assert_allclose(
        joint(BOTH).by_score(score).omega_sq, fixed.by_score(score).omega_sq, atol=2e-4
    )
