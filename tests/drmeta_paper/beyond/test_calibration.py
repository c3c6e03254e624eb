from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose
from scipy import stats

import drmeta
from drmeta.gradient import gamma_test
from drmeta_paper import config
from drmeta_paper.beyond.calibration import coverage, rejection, scenarios
from drmeta_paper.designs import Experiment
from drmeta_paper.replicates import read_condition
from drmeta_paper.simulation import regenerate, simulate

CONFIG = yaml.safe_load((Path(__file__).parents[3] / "config.yaml").read_text())
CONDITION = "factorial/k=20,tau0_sq=0.1,gamma=2"


def run(name, folder, k=20):
    design = CONFIG["experiments"][name] | {
        "reuses": ["factorial"],
        "options": {"draws": 19, "resampled": 12},
    }
    experiments = {
        "factorial": {"conditions": [{"k": k, "tau0_sq": 0.1, "gamma": [0, 2]}]},
        name: design | {"conditions": [{"k": 60, "tau0_sq": 0.1, "gamma": 0, "effects_df": 3}]},
    }
    settings = config.load(CONFIG | {"replications": 30, "experiments": experiments})
    experiment = Experiment.from_dict(settings.experiment(name))
    simulate(experiment, 0, 1, folder / "rows.parquet")
    return experiment, [folder / "rows.parquet"]


@pytest.fixture(scope="module")
def intervals(tmp_path_factory):
    return run("calibration_intervals", tmp_path_factory.mktemp("intervals"))


@pytest.fixture(scope="module")
def tests(tmp_path_factory):
    return run("calibration_tests", tmp_path_factory.mktemp("tests"))


@pytest.mark.parametrize("name", ["calibration_intervals", "calibration_tests"])
def test_no_added_condition_can_be_mistaken_for_one_of_the_paper(name):
    cells = Experiment.from_dict(config.load(CONFIG).experiment(name)).cells
    table = pd.DataFrame(map(scenarios.keys, cells))
    paper = table.loc[table["scenario"] == "paper", ["k", "tau0_sq", "gamma"]]
    assert len(paper) == len(paper.merge(table)) == 16
    assert {"heavy_tails", "unequal_variances", "other_k"} <= set(table["scenario"])


def test_a_factorial_of_other_sizes_says_nothing_of_the_papers_conditions(tmp_path):
    experiment, paths = run("calibration_intervals", tmp_path, k=12)
    target = coverage.against_target(coverage.summarise_intervals(experiment, paths))
    assert len(target) and target[["conditions", "coverage_min", "width_ratio_max"]].isna().all(axis=None)
    assert not target["meets_target"].any()


@pytest.mark.parametrize("fixture", ["intervals", "tests"])
@pytest.mark.parametrize("index", [5, 20])
def test_a_replicate_regenerated_alone_has_the_rows_that_were_stored(fixture, index, request):
    experiment, paths = request.getfixturevalue(fixture)
    stored = read_condition(paths, CONDITION).query("replicate == @index").reset_index(drop=True)
    pd.testing.assert_frame_equal(regenerate(experiment, CONDITION, index)[1], stored, check_exact=True)


def refits(experiment, count, **settings):
    datasets = (regenerate(experiment, CONDITION, index)[0] for index in range(count))
    return [drmeta.fit(one["effect"], one["variance"], one["score"], **settings) for one in datasets]


def test_the_summary_is_what_a_user_gets_by_fitting_each_dataset(intervals):
    summary = (
        coverage.summarise_intervals(*intervals).set_index(["condition", "fit", "interval"]).loc[CONDITION]
    )
    fits = refits(intervals[0], 12)
    profile, plugin = (
        np.array([fit.conf_int(method=name)[0] for fit in fits]) for name in ("profile", "plugin")
    )
    row = summary.loc["DR", "profile"]
    assert row["replications"] == 12
    assert row["coverage"] == np.mean((profile[:, 0] < 0.3) & (profile[:, 1] > 0.3))
    assert row["width_ratio"] == pytest.approx(np.median(np.diff(profile)) / np.median(np.diff(plugin)))
    assert summary.loc[("DR", "kr"), "replications"] == 30


def test_the_rejection_rate_is_what_a_user_gets_and_large_conditions_skip_the_bootstrap(tests):
    summary = rejection.summarise_tests(*tests)
    p_values = np.array([gamma_test(fit, method="mixture").p_value for fit in refits(tests[0], 30)])
    found = summary.set_index(["condition", "test"]).loc[(CONDITION, "mixture"), "rejection"]
    assert found == np.mean(p_values <= 0.05) > 0
    assert summary.query("k == 60")["test"].tolist() == ["mixture"]


def test_matched_width_undoes_any_constant_inflation():
    error = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    assert coverage.matched_width(error, np.full(10_000, 7.0)) == pytest.approx(2 * 1.96, rel=1e-3)


def test_the_error_of_a_ratio_matches_its_spread_over_repeated_runs():
    rng = np.random.default_rng(0)
    results = []
    for _ in range(150):
        shared = rng.lognormal(0, 0.3, 600)
        top, bottom = (pd.DataFrame({"error": 0, "width": shared * rng.lognormal(0, 0.1, 600)}) for _ in "ab")
        results.append(coverage.paired_ratio(coverage.median_width, top, bottom))
    value, mcse = np.array(results).T
    assert mcse.mean() == pytest.approx(value.std(), rel=0.2)


@pytest.mark.parametrize(
    ("lowest", "widest", "meets"), [(0.945, 1.15, True), (0.9449, 1.1, False), (0.95, 1.151, False)]
)
def test_the_target_needs_both_coverage_and_width_in_every_condition_of_the_paper(lowest, widest, meets):
    columns = {
        "scenario": ["paper", "paper", "other_k"],
        "coverage": [0.96, lowest, 0.5],
        "width_ratio": [widest, 1, 2],
    }
    summary = pd.DataFrame(columns).assign(fit="DR", interval="kr", coverage_mcse=0.002, replications=10_000)
    assert coverage.against_target(summary)["meets_target"].tolist() == [meets]


def test_studies_needed_is_exact_for_a_z_test_and_its_error_matches_its_spread():
    k, size = np.array([50, 100, 200, 400]), np.full(4, 2000)
    curve = stats.norm.sf(stats.norm.isf(0.05) - 0.2 * np.sqrt(k))
    exact = rejection.crossing(k, curve, size)
    assert exact.value == pytest.approx(((stats.norm.isf(0.05) + stats.norm.ppf(0.8)) / 0.2) ** 2)
    runs = np.random.default_rng(0).binomial(size, curve, (400, 4)) / size
    assert exact.mcse == pytest.approx(
        np.std([rejection.crossing(k, run, size).value for run in runs]), rel=0.12
    )


@pytest.mark.parametrize("curve", [[0.2, 0.7], [0.85, 0.99]])
def test_studies_needed_is_never_extrapolated(curve):
    assert np.isnan(rejection.crossing(np.array([20, 50]), np.array(curve), np.full(2, 100)).value)


def test_the_power_of_a_set_of_studies_holds_their_average_heterogeneity(tests):
    (fit,) = refits(tests[0], 1, gamma_bounds=(0, 0))
    table = rejection.power_of_studies(fit, tests[0])
    averages = [np.mean(row.tau0_sq * np.exp(-row.gamma * fit.score)) for row in table.itertuples()]
    assert_allclose(averages, fit.tau0_sq)
    assert table.groupby("test")["replications"].max().to_dict() == {"bootstrap": 12, "mixture": 30}
