from dataclasses import replace

import pandas as pd
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal
from small_experiments import experiment, paper_experiment, run

import drmeta
from drmeta_paper import simulation
from drmeta_paper.analyses import comparison_set
from drmeta_paper.performance import summarise
from drmeta_paper.replicates import read_condition
from drmeta_paper.simulation import regenerate, simulate

NAME = "k=10,tau0_sq=0.1,gamma=2"
TWO_CONDITIONS = [{"k": [6, 10], "tau0_sq": 0.1, "gamma": 2}]


@pytest.fixture(scope="module")
def design():
    return experiment(600, conditions=TWO_CONDITIONS, fits=["RE", "DR", "JLS"], scores=["exact", "noisy"])


@pytest.fixture(scope="module")
def whole(design, tmp_path_factory):
    return run(design, tmp_path_factory.mktemp("it's whole"))


@pytest.mark.parametrize("shards", [4, 7])  # there are six blocks, so one of seven shards is empty
def test_the_number_of_shards_changes_no_digit_of_a_table(design, whole, shards, tmp_path):
    assert summarise(design, run(design, tmp_path, shards)).to_csv() == summarise(design, whole).to_csv()


def test_a_short_run_is_the_start_of_a_long_one(design, whole, tmp_path):
    short = read_condition(run(replace(design, replications=263), tmp_path), NAME)
    assert_frame_equal(short, read_condition(whole, NAME).query("replicate < 263"), check_exact=True)


def test_a_condition_does_not_depend_on_the_others(design, whole, tmp_path):
    alone = run(replace(design, cells=design.cells[1:]), tmp_path)
    assert_frame_equal(read_condition(alone, NAME), read_condition(whole, NAME), check_exact=True)


@pytest.mark.parametrize("index", [0, 249, 250, 599])
def test_a_regenerated_replicate_equals_the_stored_one(design, whole, index):
    stored = read_condition(whole, NAME).query(f"replicate == {index}").reset_index(drop=True)
    assert_frame_equal(regenerate(design, NAME, index)[1], stored, check_exact=True)


def test_a_row_is_the_public_fit_of_the_regenerated_studies(design):
    studies, rows = regenerate(design, NAME, 3)
    score = studies["score_noisy"].to_numpy()
    fit = drmeta.fit(studies["effect"], studies["variance"], score, moderators=1 - score)
    row = rows.query("fit == 'JLS' and score == 'noisy'").iloc[0]
    expected = [fit.coef[0], fit.gamma, *fit.conf_int(method="plugin")[0], *fit.conf_int(method="mkh")[0]]
    columns = ["estimate", "gamma_hat", "lower", "upper", "lower_mkh", "upper_mkh"]
    assert row[columns].tolist() == pytest.approx(expected)


def test_regenerating_refuses_what_was_never_simulated(design):
    with pytest.raises(ValueError, match=NAME):
        regenerate(design, "k=11", 0)
    with pytest.raises(ValueError, match="from 0 to 599"):
        regenerate(design, NAME, 600)


def test_the_audit_reuses_datasets_and_the_bound_experiment_does_not():
    name = "k=20,tau0_sq=0.02,gamma=4"
    main, bound = (regenerate(paper_experiment(source, 9), name, 5)[0] for source in ("factorial", "bound"))
    audit = paper_experiment("optimizer_audit", 9)
    assert regenerate(audit, f"factorial/{name}", 5)[0].equals(main)
    assert regenerate(audit, f"bound/{name}", 5)[0].equals(bound)
    assert (main != bound).all(axis=None)


def test_rows_are_written_in_groups_of_bounded_size(monkeypatch, tmp_path):
    monkeypatch.setattr(simulation, "ROW_GROUP", 500)
    metadata = pq.read_metadata(run(experiment(1100, fits="RE"), tmp_path)[0])
    assert [metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)] == [500, 500, 100]


def test_a_run_that_breaks_midway_leaves_no_file(monkeypatch, tmp_path):
    def analyse(datasets, methods):
        if datasets.replicate[0]:
            raise RuntimeError("second block")
        return pd.DataFrame({"replicate": datasets.replicate})

    monkeypatch.setattr(simulation, "ROW_GROUP", 1)
    monkeypatch.setattr(comparison_set, "analyse", analyse)
    with pytest.raises(RuntimeError, match="second block"):
        simulate(experiment(300), 0, 1, tmp_path / "trial.parquet")
    assert list(tmp_path.iterdir()) == []
