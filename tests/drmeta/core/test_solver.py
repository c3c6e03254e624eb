"""The solver returns the global maximum, on the boundary exactly, whatever the unit or order of the data."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import brute_force, hard_dataset, loglik

import drmeta
from drmeta._core.solver import reaches, solve

BOUNDS = [(0, 8), (-8, 8), (0, 0), (0, 20), (-8, 8)]


def assert_global_maximum(data, bounds, method, moderators=None):
    fit = drmeta.fit(*data, moderators, method, bounds)
    assert fit.converged
    assert bounds[0] <= fit.gamma <= bounds[1]
    # The reported height must be the true height of the reported point, or the comparison proves nothing.
    assert fit.loglik == pytest.approx(loglik(*data, fit.tau0_sq, fit.gamma, fit.design, method), abs=1e-7)
    assert fit.loglik > brute_force(*data, bounds, fit.design, method)[0] - 1e-6


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("first", range(0, 300, 100))
def test_no_brute_force_search_beats_the_solver_on_hard_datasets(method, first):
    for seed in range(first, first + 100):
        assert_global_maximum(hard_dataset(seed), BOUNDS[seed % 5], method)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_no_brute_force_search_beats_the_solver_with_moderators(count):
    for seed in range(30):
        moderators = np.random.default_rng(seed).normal(size=(8 + seed, count))
        assert_global_maximum(
            hard_dataset(seed, 8 + seed), BOUNDS[seed % 5], ["reml", "ml"][seed % 2], moderators
        )


@pytest.mark.parametrize(
    ("seed", "k", "bounds", "method"),
    [
        (3_010_716, 3, (0, 0), "ml"),
        (4_010_484, 4, (0, 8), "ml"),
        (4_008_085, 4, (0, 0), "ml"),
        (30_008_066, 30, (0, 8), "reml"),
    ],
)
def test_a_narrow_peak_barely_above_the_plateau_is_found(seed, k, bounds, method):
    assert_global_maximum(hard_dataset(seed, k), bounds, method)


def test_the_likelihood_of_thousands_of_studies_does_not_overflow():
    assert_global_maximum(hard_dataset(6, 1500), (0, 8), "reml")


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_equal_variances_give_the_closed_form(method):
    effect = np.random.default_rng(1).normal(size=12)
    fit = drmeta.fit(effect, np.full(12, 0.1), np.linspace(0, 1, 12), method=method, gamma_bounds=(0, 0))
    assert fit.tau0_sq == pytest.approx(effect.var(ddof=method == "reml") - 0.1, rel=1e-8)
    assert fit.coef[0] == pytest.approx(effect.mean())


def test_a_design_with_no_columns_fits_effects_whose_mean_is_known():
    effect = np.random.default_rng(2).normal(size=(1, 9))
    found = solve(effect, np.full((1, 9), 0.1), np.zeros((1, 9)), np.empty((1, 9, 0)), False, (0, 0))
    assert found.tau0_sq[0] == pytest.approx(np.mean(effect**2) - 0.1, rel=1e-8)


@pytest.mark.parametrize("reml", [True, False])
@pytest.mark.parametrize("p", [0, 2])
def test_runs_with_their_own_means_give_the_fit_of_their_indicators(p, reml):
    data = np.stack([hard_dataset(seed, 20) for seed in range(100)], axis=1)
    moderators = np.random.default_rng(4).normal(size=(1, 20, p))
    indicators = np.repeat(np.eye(4), [1, 7, 2, 10], axis=0)[None]
    runs = solve(*data, moderators, reml, (-8, 8), starts=[0, 1, 8, 10])
    dense = solve(*data, np.concatenate([moderators, indicators], axis=2), reml, (-8, 8))
    assert_allclose(runs.loglik, dense.loglik, atol=1e-8)
    assert_allclose(runs.gamma, dense.gamma, atol=1e-5)
    assert_allclose(runs.coef, dense.coef[:, :p], rtol=1e-5)


def test_at_gamma_zero_the_fit_is_the_random_effects_fit_to_the_last_bit():
    data = np.stack([hard_dataset(seed, 12) for seed in range(300)], axis=1)
    constrained, plain = drmeta.fit_many(*data), drmeta.fit_many(*data, gamma_bounds=(0, 0))
    nested = constrained.at_zero
    assert 50 < nested.sum() < 250
    for field in ("coef", "cov", "tau0_sq", "loglik", "weights"):
        assert_array_equal(getattr(constrained, field)[nested], getattr(plain, field)[nested])


@pytest.mark.parametrize("unit", [1e-30, 1e-6, -1, 1e6, 1e30])
def test_results_do_not_depend_on_the_unit_the_origin_or_the_order(unit):
    effect, variance, score = np.stack([hard_dataset(seed, 15) for seed in range(300)], axis=1)
    order = np.random.default_rng(3).permutation(15)
    first = drmeta.fit_many(effect, variance, score, gamma_bounds=(-8, 8))
    moved = (effect[:, order] + 1000) * unit, variance[:, order] * unit**2, score[:, order]
    second = drmeta.fit_many(*moved, gamma_bounds=(-8, 8))
    assert_allclose(second.gamma, first.gamma, atol=1e-5)
    assert_allclose(second.coef / unit - 1000, first.coef, atol=1e-7)
    assert_allclose(second.tau0_sq / unit**2, first.tau0_sq, rtol=1e-5)
    for flag in ("at_zero", "at_bound", "homogeneous", "identified"):
        assert_array_equal(getattr(second, flag), getattr(first, flag))


@pytest.mark.parametrize("decades", [10, 16, 22])
@pytest.mark.parametrize("moderated", [False, True])
def test_a_study_with_almost_no_sampling_error_costs_no_accuracy(decades, moderated):
    effect, variance, score = hard_dataset(0, 10)
    effect = effect + np.linspace(-1, 1, 10)
    fits = []
    for tiny in (1e-8, 10.0**-decades):  # both negligible beside the between-study variance
        variance[3] = tiny
        fits.append(drmeta.fit(effect, variance, score, score if moderated else None, gamma_bounds=(-8, 8)))
    assert fits[1].converged
    assert_allclose([*fits[1].coef, fits[1].gamma], [*fits[0].coef, fits[0].gamma], rtol=1e-4)


def test_identical_effects_have_no_heterogeneity():
    fit = drmeta.fit([0.3] * 5, [0.1, 0.2, 0.3, 0.1, 0.2], np.linspace(0, 1, 5))
    assert (fit.tau0_sq, fit.gamma, fit.identified, fit.converged) == (0, 0, False, True)
    assert fit.coef[0] == pytest.approx(0.3)


def test_a_score_whose_only_contrast_a_moderator_absorbs_leaves_gamma_unidentified():
    score = np.array([1, 0, 0, 0, 0, 0])
    fit = drmeta.fit([0.2, -1, 1, 0.5, 2, 0], np.full(6, 0.01), score, score, gamma_bounds=(-8, 8))
    assert fit.tau0_sq > 0
    assert (fit.gamma, fit.identified) == (0, False)


def test_threads_change_no_result():
    data = np.tile(np.stack([hard_dataset(seed, 40) for seed in range(100)], axis=1), (1, 20, 1))
    one, three = (drmeta.fit_many(*data, threads=threads) for threads in (1, 3))
    assert_array_equal(one.coef, three.coef)
    assert_array_equal(one.gamma, np.tile(three.gamma[:100], 20))


def fit_in_a_new_process(setup="", **environment):
    example = "[0.1, 0.9, -0.4, 0.5], [0.01, 0.04, 0.02, 0.01], [0, 0.5, 0.5, 1]"
    code = f"import drmeta, sys\n{setup}\nprint(drmeta.fit({example}))"
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    return run.stdout, run.stderr


def test_a_cached_solver_loads_in_silence():
    fit = drmeta.fit([0.1, 0.9, -0.4, 0.5], [0.01, 0.04, 0.02, 0.01], [0, 0.5, 0.5, 1])  # fills the cache
    assert fit_in_a_new_process() == (f"{fit}\n", "")


@pytest.mark.ci_only
def test_an_edit_to_a_kernel_in_another_file_is_compiled(tmp_path):
    assert "did not converge" not in fit_in_a_new_process()[0]
    shutil.copytree(Path(drmeta.__file__).parent, tmp_path / "drmeta")  # with the cache and the files' times
    assert fit_in_a_new_process(PYTHONPATH=str(tmp_path))[1] == ""
    (search,) = tmp_path.rglob("search.py")
    search.write_text(search.read_text().replace("MAX_ITERATIONS = 200", "MAX_ITERATIONS = 1"))
    printed, errors = fit_in_a_new_process(PYTHONPATH=str(tmp_path))
    assert "did not converge" in printed
    assert "compiling" in errors


def test_a_search_that_runs_out_of_iterations_says_so():
    setup = "from drmeta._core.solver import search; search.MAX_ITERATIONS = 1"
    printed, errors = fit_in_a_new_process(setup, NUMBA_DISABLE_JIT="1")
    assert "did not converge" in printed
    assert "Traceback" not in errors


def test_a_grid_too_long_for_its_memory_is_a_failed_search():
    effect, variance, score = (x[None] for x in hard_dataset(0, 10))
    assert not solve(effect, variance, 100 * score, np.ones((1, 10, 1)), True, (0, 8)).converged[0]


@pytest.mark.parametrize("bounds", [(0, 8), (-8, 0), (-20, 20)])
@pytest.mark.parametrize("reml", [True, False])
@pytest.mark.parametrize("p", [1, 2])
def test_a_search_that_stops_early_answers_as_the_two_whole_fits_do(p, reml, bounds):
    effect, variance, score = np.stack([hard_dataset(seed, 10) for seed in range(300)], axis=1)
    data = effect, variance, score, np.vander(np.arange(10.0), p)[None]
    ratios = 2 * (solve(*data, reml, bounds).loglik - solve(*data, reml, (0, 0)).loglik)
    for ratio in (1e-4, 0.3, 2.7, 10):
        assert 0 < np.sum(ratios >= ratio) < 300
        assert_array_equal(reaches(*data, reml, bounds, ratio), ratios >= ratio)


def test_a_failed_search_counts_as_reaching_any_ratio():
    effect, variance, score = (x[None] for x in hard_dataset(0, 10))
    effects = np.vstack([effect, effect * np.nan])
    assert reaches(effects, variance, score, np.ones((1, 10, 1)), True, (0, 8), 1e6).tolist() == [False, True]


@pytest.mark.parametrize("shape", [(2, 5), (3, 4)])
def test_arrays_that_do_not_match_never_reach_the_compiled_code(shape):
    with pytest.raises(ValueError, match="do not match"):
        solve(np.ones((3, 5)), np.ones(shape), np.ones((1, 5)), np.ones((1, 5, 1)), True, (0, 8))
