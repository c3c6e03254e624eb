"""The test of the ledger's entries as a whole keeps its size, and finds a shift that no one entry shows."""

import numpy as np
import pandas as pd
import pytest
from small_experiments import ROOT, paper_experiment, run

from drmeta_paper.ledger import entries, replay, together
from drmeta_paper.paper.published import read_printed
from drmeta_paper.performance import summarise

NAME = "mean_misspecification"
TABLE6 = read_printed(ROOT / "data/published.csv").query("table == '6'").reset_index(drop=True)
LIMIT = 3.9


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    design = paper_experiment(NAME, 1000)
    paths = run(design, tmp_path_factory.mktemp("together"))
    return {NAME: summarise(design, paths), "optimizer_audit": pd.DataFrame()}, {NAME: paths}


def judge(printed, tables, replicates):
    ledger = entries.build_ledger(printed, tables)
    tested = together.judge_together(ledger, tables, replicates, LIMIT, seed=1, draws=399)
    return ledger, tested[tested["set"] == "agreeing"]


def test_a_run_of_all_the_datasets_gives_the_measures_of_the_tables(build):
    tables, replicates = build
    row = tables[NAME].query("delta == 0.1 and fit == 'DR'").iloc[0]
    runs = replay.Runs(replay.read_fits(replicates[NAME], row["condition"]), np.arange(1000)[np.newaxis])
    names = [name for name in together.KINDS if not name.endswith("_percent")]
    assert [runs.measure(name, ("DR", 8, "exact")).item() for name in names] == pytest.approx(
        row[names].tolist()
    )


def test_stand_ins_vary_as_two_runs_do_and_move_together_only_on_shared_datasets(build):
    tables, replicates = build
    rows = entries.build_ledger(TABLE6, tables).query("measure == 'rmse' and fit in ['RE', 'DR']")
    null = replay.replay(rows, tables, replicates, seed=1, draws=1000)
    assert null.std().tolist() == pytest.approx([1] * 6, abs=0.1)
    same = np.equal.outer(*[rows["delta"].to_numpy()] * 2)
    assert null.corr().to_numpy()[same].min() > 0.8
    assert abs(null.corr().to_numpy()[~same]).max() < 0.12


def test_a_shift_in_every_rmse_is_found_though_each_is_consistent(build):
    _, as_printed = judge(TABLE6, *build)
    assert "finds no shift" in together.finding(as_printed)

    ours = entries.build_ledger(TABLE6, build[0])
    raised = (ours["reproduced"] + 2.5 * np.sqrt(2) * ours["mcse"]).map("{:.5f}".format)
    ledger, shifted = judge(
        TABLE6.assign(value=raised.where(ours["measure"] == "rmse", ours["value"])), *build
    )
    assert set(ledger["verdict"]) == {"consistent"}
    assert "finds a departure from the paper, in “RMSE” (ours lower" in together.finding(shifted)


def test_a_small_run_is_not_tested(build):
    tables, replicates = build
    _, tested = judge(TABLE6, tables | {NAME: tables[NAME].assign(replications=40)}, replicates)
    assert "says nothing either way" in together.finding(tested)
    assert "cannot say" in together.sensitivity(tested, 40)
    assert list(together.layout(tested)) == ["Not tested"]


KINDS = pd.Series(["Bias", "Coverage", "Coverage", "Coverage"] * 10)


def correlated(rng, runs):
    """Ten conditions of four entries, with correlation 0.9 within each."""
    shared = np.repeat(rng.normal(size=(runs, 10)), 4, axis=1)
    return pd.DataFrame(np.sqrt(0.9) * shared + np.sqrt(0.1) * rng.normal(size=(runs, 40)))


def test_the_spread_and_the_detectable_shift_are_those_of_normal_theory():
    null = correlated(np.random.default_rng(1), 4000)
    row = together.shift_test(null.iloc[0], null, KINDS).set_index("statistic").loc["All"]
    spread = np.sqrt(0.9 / 10 + 0.1 / 40)
    assert row["standard_error"] == pytest.approx(spread, rel=0.04)
    # The limit lies between that of one test and Bonferroni's for four; 80% power adds 0.84.
    assert (1.96 + 0.84) * spread < row["detectable"] < (2.5 + 0.84) * spread + 0.05


def test_false_alarms_are_rare_with_shared_datasets_and_selection(monkeypatch):
    monkeypatch.setattr(together, "_SHIFTS", [])  # the search for the detectable shift is most of the cost
    rng = np.random.default_rng(2)
    null, alarms, naive = correlated(rng, 999), 0, 0
    for _, z in correlated(rng, 300).iterrows():
        kept = z[abs(z) <= LIMIT]
        alarms += together.shift_test(kept, null[kept.index], KINDS[kept.index], LIMIT)["p"].min() <= 0.05
        naive += abs(kept.mean()) * np.sqrt(len(kept)) > 1.96
    assert 4 <= alarms <= 29  # 15 are expected, give or take 4.3
    assert naive > 60


def test_a_missing_difference_is_refused():
    null = correlated(np.random.default_rng(1), 50)
    with pytest.raises(ValueError, match="missing"):
        together.shift_test(null.iloc[0].mask(null.columns == 3), null, KINDS)
