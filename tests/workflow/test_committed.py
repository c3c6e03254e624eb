"""The comparison with the committed results says yes only of a whole, current build with their settings."""

from dataclasses import replace
from pathlib import Path

import pytest

from drmeta_paper.artifacts import write_text
from drmeta_paper.provenance.plan import Job, Plan
from drmeta_paper.provenance.records import ProvenanceError, Record, hashes, read_record
from drmeta_paper.provenance.status import assess
from drmeta_paper.workflow.committed import accept, compare


def build(name, value):
    path = f"outputs/tables/{name}.csv"
    write_text(f"rmse\n{value}\n", path)
    job = Job(name, name, "", {}, [], [path], {path: {"place": "Table 1", "shows": "Errors."}})
    Record(name, name, None, {}, None, {}, {}, hashes([path]), job.about, {}, "", 0).write(job.record)
    return job


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = Plan({"seed": 1, "shards": 1}, {}, None, [build("a", 0.5), build("b", 0.25)])
    assert accept(assess(plan)) == 2
    return plan


def test_noise_and_shards_agree_but_another_number_does_not(plan):
    build("a", 0.500000001)
    assert compare(assess(replace(plan, configuration={"seed": 1, "shards": 8})))[0]
    build("a", 0.51)
    agree, lines = compare(assess(plan))
    assert not agree
    assert "0.5 became 0.51" in lines[1]


def test_other_settings_are_not_compared(plan):
    agree, (line,) = compare(assess(replace(plan, configuration={"seed": 2, "shards": 1})))
    assert not agree
    assert line.endswith("other settings: seed.")


def test_a_table_that_no_job_made_neither_agrees_nor_is_accepted(plan):
    Path(plan.jobs[0].record).unlink()
    agree, (line,) = compare(assess(plan))
    assert not agree
    assert "1 of 2 files" in line
    with pytest.raises(ProvenanceError, match="out of date"):
        accept(assess(plan))


def test_agreeing_tables_are_not_enough_if_verify_fails(plan):
    write_text("mine", "outputs/extra.csv")
    assert not compare(assess(plan))[0]


@pytest.mark.parametrize("name", ["settings.json", "tables/a.csv"])
def test_a_damaged_committed_file_gets_a_message(plan, name):
    write_text("", f"results/{name}")
    agree, (line,) = compare(assess(plan))
    assert not agree
    assert "cannot be read" in line


def test_only_a_build_with_the_settings_of_config_yaml_is_accepted(plan):
    assert accept(assess(replace(plan, overridden=["shards"]))) == 2
    with pytest.raises(ProvenanceError, match="overrode seed"):
        accept(assess(replace(plan, overridden=["seed"])))


def test_a_job_is_out_of_date_once_its_rule_drops_an_output(plan):
    job = replace(plan.jobs[0], writes=[])
    assert assess(replace(plan, jobs=[job])).reasons == {"a": ["former output: outputs/tables/a.csv"]}


def test_the_order_of_keys_counts_within_a_parameter_but_not_among_parameters(plan):
    job = replace(plan.jobs[0], parameters={"seed": 1, "rows": {"x": 1, "y": 2}})
    for rows, current in [({"x": 1, "y": 2}, True), ({"y": 2, "x": 1}, False)]:
        record = replace(read_record(job.record), parameters={"rows": rows, "seed": 1})
        assert (not assess(replace(plan, jobs=[job]), {"a": record}).reasons) == current
