"""The comparison with the committed results says yes only of a whole, current build with their settings."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from drmeta_paper.display import save_figure
from drmeta_paper.provenance.artifacts import JOB, write_text
from drmeta_paper.provenance.plan import Job, Plan
from drmeta_paper.provenance.records import ProvenanceError, Record, hashes, read_record
from drmeta_paper.provenance.status import assess
from drmeta_paper.provenance.verification import out_of_date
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
    monkeypatch.setenv(JOB, "any")
    write_text('[project]\nversion = "1.0"\n', "pyproject.toml")
    plan = Plan({"seed": 1, "shards": 1}, {}, None, [build("a", 0.5), build("b", 0.25)])
    assert accept(assess(plan)) == 2
    return plan


def draw(name, label, height=0.5):
    """A job that draws a line with a label, from table `a`."""
    figure = Figure(figsize=(3, 2))
    figure.subplots().plot([0, 0.5, 1], [0, height, 1])
    figure.suptitle(label)
    save_figure(figure, f"outputs/figures/{name}")
    paths, table = [f"outputs/figures/{name}.{form}" for form in ("png", "pdf")], ["outputs/tables/a.csv"]
    job = Job(name, name, "", {}, table, paths, {path: {"place": "", "shows": ""} for path in paths})
    Record(name, name, None, {}, None, {}, hashes(table), hashes(paths), job.about, {}, "", 0).write(
        job.record
    )
    return job


@pytest.fixture
def illustrated(plan):
    plan = replace(plan, jobs=[*plan.jobs, draw("one", "k = 20"), draw("two", "k = 50")])
    accept(assess(plan))
    assert compare(assess(plan))[0]
    return plan


@pytest.mark.parametrize("form", ["png", "pdf"])
def test_a_committed_figure_that_was_swapped_for_another_is_named(illustrated, form):
    shutil.copyfile(f"results/figures/two.{form}", f"results/figures/one.{form}")
    agree, lines = compare(assess(illustrated))
    assert not agree
    assert f"figures/one.{form}: the committed file is not the one that was accepted" in lines


def test_a_figure_may_move_by_a_pixel_but_not_change_a_digit(illustrated):
    draw("one", "k = 20", height=0.502)
    assert Path("outputs/figures/one.png").read_bytes() != Path("results/figures/one.png").read_bytes()
    assert compare(assess(illustrated))[0]
    draw("one", "k = 28")
    assert compare(assess(illustrated))[1][1:] == ["figures/one.png: the picture differs"]


def test_a_changed_result_is_accepted_only_under_a_new_version(plan):
    build("a", 0.51)
    with pytest.raises(ProvenanceError, match="Raise the version"):
        accept(assess(plan))
    assert Path("results/tables/a.csv").read_text() == "rmse\n0.5\n"
    write_text('[project]\nversion = "1.1"\n', "pyproject.toml")
    accept(assess(plan))
    assert compare(assess(plan))[0]


def test_noise_and_shards_agree_but_another_number_does_not(plan):
    build("a", 0.500000001)
    assert compare(assess(replace(plan, configuration={"seed": 1, "shards": 8})))[0]
    build("a", 0.51)
    agree, lines = compare(assess(plan))
    assert not agree
    assert "0.5 became 0.51" in lines[1]


def test_litter_among_the_results_is_no_difference(illustrated):
    for path in ("results/figures/Thumbs.db", "results/tables/desktop.ini", "outputs/figures/desktop.ini"):
        write_text("litter", path)
    assert compare(assess(illustrated))[0]
    assert accept(assess(illustrated)) == 6


def test_accept_deletes_only_what_it_put_there(illustrated):
    theirs = Path("results/figures/my_poster.svg"), Path("results/tables/mine.csv")
    for path in (*theirs, edited := Path("results/figures/two.pdf")):
        path.write_text("mine")
    for path in Path("outputs").rglob("two.*"):
        path.unlink()
    write_text('[project]\nversion = "1.1"\n', "pyproject.toml")
    plan = replace(illustrated, jobs=illustrated.jobs[:-1])
    assert accept(assess(plan)) == 4
    assert not Path("results/figures/two.png").exists()
    assert [path.read_text() for path in (*theirs, edited)] == ["mine"] * 3
    assert compare(assess(plan))[0]


def test_accept_replaces_nothing_if_a_file_of_somebody_elses_is_in_the_way(plan):
    write_text("mine", "results/figures/one.png")
    with pytest.raises(ProvenanceError, match=r"figures/one\.png is not as it was accepted"):
        accept(assess(replace(plan, jobs=[*plan.jobs, draw("one", "k = 20")])))
    assert [path.read_text() for path in Path("results/figures").iterdir()] == ["mine"]


def test_the_committed_ledger_is_out_of_date_once_it_or_its_data_is_edited(plan):
    write_text("1", data := "data/studies.csv")
    write_text("verdict\nexact\n", made := "outputs/ledger.csv")
    job = Job("ledger", "ledger", "", {}, [data], [made], {made: {"place": "", "shows": ""}})
    record = Record(
        "ledger", "ledger", None, {}, None, {}, hashes([data]), hashes([made]), job.about, {}, "", 0
    )
    record.write(job.record)
    accept(assess(replace(plan, jobs=[*plan.jobs, job])))
    ledger = "results/ledger.csv"
    assert out_of_date(ledger) == []
    for path in (ledger, data):
        write_text("edited", path)
    assert out_of_date(ledger) == [f"changed: {ledger} (committed result)", f"changed: {data} (input)"]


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


@pytest.mark.parametrize("name", ["settings.json", "accepted.json", "tables/a.csv"])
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
