import re

import numpy as np
import pandas as pd
import pytest
from small_experiments import ROOT, experiment, run

from drmeta_paper.performance import CONDITION_KEYS, METHOD_KEYS, pick, select, summarise
from drmeta_paper.tables import panel


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """Four replicates of two fits, the last of which failed for DR."""
    design = experiment(4, fits=["RE", "DR"])
    estimate = 0.3 + np.array([0.2, -0.2, 0.2, 0.6, 0.1, -0.1, 0.4, 9])
    rows = pd.DataFrame(
        {
            "condition": design.cells[0].name,
            "replicate": [0, 1, 2, 3] * 2,
            "fit": ["RE"] * 4 + ["DR"] * 4,
            "gamma_max": 8.0,
            "score": "exact",
            "estimate": estimate,
            "se": 0.1,
            "lower": estimate - 0.25,
            "upper": estimate + 0.25,
            "lower_mkh": estimate - 0.5,
            "upper_mkh": estimate + 0.5,
            "tau0_sq_hat": [0.1] * 4 + [0, 0.1, 0.1, 0],
            "gamma_hat": [0, 0, 0, 0, 0.0005, 1, 8, 8],
            "converged": [True] * 7 + [False],
        }
    )
    path = tmp_path_factory.mktemp("by_hand") / "rows.parquet"
    rows.to_parquet(path)
    return summarise(design, [path], baseline={"fit": "RE"})


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("replications", 4),
        ("failed", 1),
        ("convergence", 3 / 4),
        ("bias", 0.4 / 3),
        ("rmse", np.sqrt(0.06)),
        ("model_se", 0.1),
        ("coverage", 2 / 3),
        ("coverage_mkh", 1),
        ("mkh_gain", 1 / 3),
        ("gamma_median", 1),
        ("at_zero", 1 / 3),
        ("at_bound", 1 / 3),
        ("rmse_ratio", np.sqrt(0.06 / 0.04)),
        ("homogeneous", 1 / 3),
        ("bias_difference", (0.4 - 0.2) / 3),
        ("coverage_difference", -1 / 3),
        ("gamma_vs_baseline", 9.0005 / 3),
    ],
)
def test_a_failed_fit_is_counted_and_left_out_of_its_own_and_paired_measures(by_hand, measure, expected):
    assert pick(by_hand, measure, fit="DR") == pytest.approx(expected)


def summarise_rows(tmp_path, **columns):
    design = experiment(3)
    pd.DataFrame(columns).assign(condition=design.cells[0].name).to_parquet(tmp_path / "rows.parquet")
    return summarise(design, [tmp_path / "rows.parquet"])


def test_an_estimate_alone_is_enough_to_summarise(tmp_path):
    summary = summarise_rows(tmp_path, replicate=[0, 1, 2], fit="QE", estimate=[0.2, 0.6, np.nan])
    assert summary.loc[0, ["failed", "bias", "rmse"]].tolist() == pytest.approx([1, 0.1, np.sqrt(0.05)])
    assert "coverage" not in summary


def test_rows_that_cannot_be_summarised_are_refused_with_the_cause(tmp_path):
    with pytest.raises(ValueError, match="no column estimate"):
        summarise_rows(tmp_path, replicate=[0, 1, 2], fit="QE", mean=0.3)
    with pytest.raises(ValueError, match="QE has several rows for one replicate"):
        summarise_rows(tmp_path, replicate=[0, 0, 1], fit="QE", estimate=0.3)


def test_an_unrestricted_estimate_is_at_the_bound_on_either_side(tmp_path):
    design = experiment(200, conditions=[{"k": 8, "tau0_sq": 0.02, "gamma": 0}], fits="LS")
    paths = run(design, tmp_path)
    gamma = pd.read_parquet(paths[0])["gamma_hat"].tolist()
    assert min(gamma.count(-8), gamma.count(8)) > 0
    assert pick(summarise(design, paths), "at_bound") == (gamma.count(-8) + gamma.count(8)) / 200


def test_every_measure_is_documented_and_can_be_shown_in_a_table(by_hand):
    page = (ROOT / "book/simulations.md").read_text(encoding="utf-8")
    section = page.split("## The measures")[1].split("\n## ")[0]
    documented = sorted(set(re.findall(r"`(\w+)`", section)))
    keys = {"condition", *CONDITION_KEYS, *METHOD_KEYS}
    assert documented == sorted(name for name in by_hand if name not in keys and not name.endswith("_mcse"))
    (cells,) = panel(select(by_hand, fit="DR"), ["fit"], documented).to_numpy()
    expected = [pick(by_hand, name, fit="DR") for name in documented]
    assert [float(cell.split()[0]) for cell in cells[1:]] == pytest.approx(expected, abs=5e-4)


def test_a_number_that_is_absent_or_ambiguous_is_nan(by_hand):
    absent = [pick(by_hand, "bias", fit="LS"), pick(by_hand, "power", fit="DR"), pick(by_hand, "bias", n=1)]
    assert np.isnan([*absent, pick(by_hand, "bias", k=10)]).all()


def test_random_effects_with_equal_variances_is_the_t_test(tmp_path):
    condition = {"k": 10, "tau0_sq": 1, "gamma": 0, "variance_min": 0.001, "variance_max": 0.001}
    design = experiment(4000, conditions=[condition], fits="RE")
    row = summarise(design, run(design, tmp_path)).iloc[0]
    spread = np.sqrt(1.001 / 10)
    truths = {"bias": 0, "rmse": spread, "empirical_se": spread, "model_se": spread, "coverage": 0.95}
    for measure, truth in truths.items():
        assert row[measure] == pytest.approx(truth, abs=4 * row[f"{measure}_mcse"])
