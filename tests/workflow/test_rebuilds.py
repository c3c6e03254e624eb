"""A rebuild does all that a change calls for and no more, and always reaches the same result."""

import os
import re
import signal
import time

import nbformat
import pandas as pd
import pytest
import yaml
from filelock import FileLock
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from project import Project

TABLE5 = "outputs/tables/table5.csv"


def test_committed_outputs_satisfy_no_target(built, tmp_path):
    assert not any(content.startswith(b"committed") for content in built.results().values())
    clone = Project.small(tmp_path)
    (clone.root / TABLE5).parent.mkdir(parents=True, exist_ok=True)
    (clone.root / TABLE5).write_text("committed")
    assert clone.pending(TABLE5) == {"simulate": 1, "score_quality": 1}


def test_a_finished_build_has_nothing_to_do(project):
    assert "Nothing to be done" in project.build()


def test_editing_the_solver_reruns_every_simulation(project):
    project.append("src/drmeta/_solver/likelihood.py", "# edited\n")
    experiments = yaml.safe_load((project.root / "config.yaml").read_text())["experiments"]
    assert project.pending()["simulate"] == len(experiments)


def test_a_source_restored_with_an_old_timestamp_is_noticed(project):
    project.append("src/drmeta_paper/analyses/single_start.py", "# edited\n")
    os.utime(project.root / "src/drmeta_paper/analyses/single_start.py", (1, 1))
    assert project.pending()["simulate"] == 1


def test_a_setting_reruns_only_the_experiments_that_it_reaches(project):
    assert "simulate" in project.pending("--config", "seed=1")
    project.edit("config.yaml", "delta: [0, 0.10, 0.20]", "delta: [0, 0.30]")
    pending = project.pending()
    assert (pending["simulate"], pending["mean_misspecification"]) == (1, 1)
    assert "factorial" not in pending


def test_editing_data_figure_code_and_prose_updates_the_book_without_simulating(project):
    before = project.results()
    simulated = {path: path.stat().st_mtime_ns for path in project.root.glob("outputs/replicates/*")}
    project.edit("data/table_c1.csv", "Hobbs,", "Hobbs revised,")
    project.edit(
        "src/drmeta_paper/variance_family.py",
        "    return figure",
        "    figure.suptitle('New')\n    return figure",
    )
    project.append("book/limitations.md", "\nA new closing sentence.\n")
    project.build()
    assert {path: path.stat().st_mtime_ns for path in simulated} == simulated
    book = project.root / "outputs/book"
    assert "Hobbs revised" in (book / "illustration.html").read_text(encoding="utf-8")
    assert "A new closing sentence." in (book / "limitations.html").read_text(encoding="utf-8")
    assert (
        (book / "_images/figure1.png").read_bytes()
        == project.results()["figure1.png"]
        != before["figure1.png"]
    )
    project.run("drmeta_paper", "verify")


def test_no_simulation_depends_on_presentation_code(project):
    for module in (
        "drmeta_paper/figures.py",
        "drmeta_paper/tables.py",
        "drmeta/style.py",
        "drmeta/advice.py",
    ):
        project.append(f"src/{module}", "# edited\n")
    pending = project.pending()
    assert {"factorial", "book"} <= pending.keys()
    assert "simulate" not in pending


def test_a_table_edited_by_hand_is_made_again(project):
    project.append(TABLE5, "tampered\n")
    pending = project.pending()
    assert {"score_quality", "ledger", "book"} <= pending.keys()
    assert "simulate" not in pending


def test_results_are_byte_identical_across_runs_cores_and_shards(built, project):
    project.build("paper", "--config", "shards=2", cores=3)
    assert (project.root / "outputs/replicates/factorial-1.parquet").exists()
    assert project.results() == built.results()


def test_a_run_of_1000_replications_is_the_start_of_a_longer_one(project):
    target = "outputs/replicates/score_quality-0.parquet"
    runs = []
    for replications in (1000, 1300):
        project.build(target, "--config", f"replications={replications}", cores=1)
        runs.append(pd.read_parquet(project.root / target))
    assert runs[1].replicate.max() == 1299
    pd.testing.assert_frame_equal(runs[1].query("replicate < 1000"), runs[0], check_exact=True)


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
def test_a_killed_build_resumes_to_the_same_result(built, project):
    replicates = project.root / "outputs/replicates/factorial-0.parquet"
    table = project.root / "outputs/tables/table1.csv"
    replicates.unlink()
    table.unlink()
    build = project.start("snakemake", "--cores", "1", "paper", start_new_session=True)
    while not table.exists():  # the chapter has written its first table but not its figures
        assert build.poll() is None, build.communicate()[0]
        time.sleep(0.01)
    os.killpg(build.pid, signal.SIGKILL)
    build.communicate()
    assert not (project.root / "outputs/records/factorial.json").exists()
    table.write_bytes(table.read_bytes()[:100])  # as if the kill had also cut a file short
    (table.parent / ".table2.csv.1.partial").write_text("k,")
    project.build("paper", cores=1)
    assert project.results() == built.results()
    assert not list(project.root.glob("outputs/*/.*.partial"))


def test_a_second_build_in_the_same_folder_is_refused(project):
    with FileLock(project.root / ".snakemake/build.lock"):
        assert "Another build is running" in project.build("model", "--force", status=1)
    assert (project.root / "outputs/figures/figure1.png").exists()


@pytest.mark.parametrize(
    ("setting", "named"),
    [("replicatons=5", "'replicatons'"), ("replications=0", "replications"), ("seed=x", "seed")],
)
def test_a_bad_setting_stops_the_build_before_any_work(tmp_path, setting, named):
    clone = Project.small(tmp_path)
    output = clone.build("--config", setting, status=1)
    assert named in output
    assert "Traceback" not in output
    assert not (clone.root / "outputs/logs").exists()


def test_a_failing_cell_fails_the_build_and_points_to_its_log(project):
    project.append("src/drmeta_paper/variance_family.py", "raise RuntimeError('a planted fault')\n")
    assert "See outputs/logs/model.log" in project.build("model", status=1)
    assert "a planted fault" in (project.root / "outputs/logs/model.log").read_text(encoding="utf-8")
    assert not (project.root / "outputs/notebooks/model.ipynb").exists()


def test_a_parameter_that_the_notebook_lacks_fails_the_build(project):
    project.edit("Snakefile", "**given(),", "**given(sede=1),")
    assert "has no parameter sede" in project.build("model", status=1)


def test_a_warning_fails_the_book(project):
    project.append("book/limitations.md", "\n[a dead link](nowhere.md)\n")
    assert "nowhere" in project.build(status=1)


def test_the_books_recipe_for_a_new_experiment_works(project):
    page = (project.root / "book/extending.md").read_text(encoding="utf-8")
    settings, parameters, code, rule = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[:4]
    cells = [
        new_markdown_cell("# Few studies"),
        new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        new_code_cell(code),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, project.root / "notebooks/few_studies.ipynb")
    project.append("config.yaml", settings)
    project.edit("Snakefile", "rule ledger:", f"{rule}\n\nrule ledger:")
    project.append("book/_toc.yml", "      - file: few_studies\n")
    assert project.pending()["simulate"] == 1
    project.build()
    assert "Very few studies" in (project.root / "outputs/book/few_studies.html").read_text(encoding="utf-8")
    assert "job simulate-few_studies-0" in project.run("drmeta_paper", "trace", "tables/few_studies.csv")
