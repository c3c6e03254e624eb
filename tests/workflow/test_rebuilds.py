"""A rebuild does all that a change calls for and no more, and always reaches the same result.

The tests of `project` and `built` need the whole book, and so are left to CI.
"""

import os
import re
import signal

import pandas as pd
import pytest
import yaml
from project import ROOT, Project, wait_for

TABLE5 = "outputs/tables/table5.csv"


# A rule as the first release's guide wrote it, which must keep working.
WRITTEN_OUT = """
rule fewer_studies:
    input:
        notebook("fewer_studies"),
        replicates("few_studies"),
    output:
        executed("fewer_studies"),
        table("fewer_studies", ADDED, "Performance with very few studies."),
        figure("fewer_studies", ADDED, "Coverage with very few studies."),
    log:
        "outputs/logs/fewer_studies.log",
    params:
        **summarising("few_studies"),
    shell:
        RUN
"""


def test_committed_results_satisfy_no_target_and_a_stray_file_is_no_input(tmp_path, warm):
    clone = warm(Project.small(tmp_path))
    clone.write(TABLE5, clone.read("results/tables/table5.csv"))
    assert clone.pending(TABLE5) == {"simulate": 1, "score_quality": 1}
    for name in ("book/_static/private.css", "book/private.txt", "data/reviews/private.csv"):
        clone.write(name, "mine")
    clone.build("plan")
    assert "_static/book.css" in clone.read("outputs/plan.json")
    assert "/private." not in clone.read("outputs/plan.json")


def test_the_paper_and_its_proofs_verify_and_leave_nothing_to_do(paper_copy):
    assert {"table1.csv", "figure8.png", "checks.csv"} <= paper_copy.results().keys()
    assert "A partial build" in paper_copy.audit("verify")
    # Snakemake puts the project's root first on Python's path, until the Snakefile moves it.
    for name in ("pydantic", "statistics", "graphlib", "numpy", "pandas"):
        paper_copy.write(f"{name}.py", "raise SystemExit('the script in the root was run')")
    assert paper_copy.pending("paper", "propositions") == {}


def test_a_build_changes_no_committed_result(built):
    for path in {*ROOT.glob("results/**/*.*")} - {ROOT / "results/sources.txt"}:  # the copy has its own list
        assert (built.root / path.relative_to(ROOT)).read_bytes() == path.read_bytes()


def test_a_finished_build_has_nothing_to_do(project):
    assert "Nothing to be done" in project.build()


def test_a_file_that_nothing_reads_changes_nothing(project):
    strays = (
        "data/studies.csv data/reviews/mine.csv book/notes.md book/index.md~ src/drmeta/model.py.orig "
        "src/drmeta/scratch.py src/drmeta/reporting/templates/report.html.bak notebooks/model-Copy1.ipynb"
    )
    for name in strays.split():
        project.write(name, "mine\n")
    assert project.audit("verify").splitlines()[-1].startswith("All ")
    assert project.pending() == {}


def test_editing_the_solver_reruns_every_simulation(project):
    project.append("src/drmeta/_core/solver/likelihood.py", "# edited\n")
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


def follow_the_recipe(project):
    settings, parameters, code, rule = re.findall(
        r"```(?:yaml|python|text)\n(.*?)```", project.read("book/extending.md"), re.DOTALL
    )[:4]
    project.notebook(code, name="few_studies", parameters=parameters)
    project.notebook(code.replace("/few_", "/fewer_"), name="fewer_studies", parameters=parameters)
    project.append("config.yaml", settings)
    project.edit("Snakefile", "# The book and the archive", f"{rule}\n{WRITTEN_OUT}\n")
    project.append("book/_toc.yml", "      - file: few_studies\n      - file: fewer_studies\n")


def test_the_books_recipe_for_an_experiment_adds_its_jobs_and_no_other_simulation(project):
    follow_the_recipe(project)
    pending = project.pending()
    assert [pending[rule] for rule in ("simulate", "few_studies", "fewer_studies", "book")] == [1, 1, 1, 1]


def test_edits_and_the_books_recipe_for_an_experiment_reach_the_book_without_simulating_again(project):
    before = project.results()
    simulated = {path: path.stat().st_mtime_ns for path in project.root.glob("outputs/replicates/*")}
    project.edit("data/table_c1.csv", "Hobbs,", "Hobbs revised,")
    project.edit(
        "src/drmeta_paper/paper/variance_family.py",
        "    return figure",
        "    figure.suptitle('New')\n    return figure",
    )
    project.append("book/limitations.md", "\nA new closing sentence.\n")
    follow_the_recipe(project)
    assert project.pending()["simulate"] == 1
    project.build()

    assert {path: path.stat().st_mtime_ns for path in simulated} == simulated
    assert "Hobbs revised" in project.read("outputs/book/illustration.html")
    assert "A new closing sentence." in project.read("outputs/book/limitations.html")
    shown = (project.root / "outputs/book/_images/figure1.png").read_bytes()
    assert shown == project.results()["figure1.png"] != before["figure1.png"]
    for name in ("few_studies", "fewer_studies"):
        assert "Very few studies" in project.read(f"outputs/book/{name}.html")
        assert "job simulate-few_studies-0" in project.audit("trace", f"tables/{name}.csv")
    project.audit("verify")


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
    build = project.start("snakemake", "--cores", "1", "factorial", start_new_session=True)
    wait_for(build, table)  # the chapter has written its first table but not its figures
    os.killpg(build.pid, signal.SIGKILL)
    build.communicate()
    assert not (project.root / "outputs/records/factorial.json").exists()
    table.write_bytes(table.read_bytes()[:100])  # as if the kill had also cut a file short
    (table.parent / ".table2.csv.1.partial").write_text("k,")
    project.build("factorial", cores=1)
    assert project.results() == built.results()
    assert not list(project.root.glob("outputs/*/.*.partial"))


@pytest.mark.parametrize(
    ("setting", "named"),
    [("replicatons=5", "'replicatons'"), ("replications=0", "replications"), ("seed=x", "seed")],
)
def test_a_bad_setting_stops_the_build_before_any_work(tmp_path, warm, setting, named):
    clone = warm(Project.small(tmp_path))
    output = clone.build("--config", setting, status=1)
    assert named in output
    assert "Traceback" not in output
    assert not (clone.root / "outputs/logs").exists()


def test_a_failing_cell_fails_the_build_and_points_to_its_log(project):
    project.append("src/drmeta_paper/paper/variance_family.py", "raise RuntimeError('a planted fault')\n")
    assert "See outputs/logs/model.log" in project.build("model", status=1)
    assert "a planted fault" in (project.root / "outputs/logs/model.log").read_text(encoding="utf-8")
    assert not (project.root / "outputs/notebooks/model.ipynb").exists()


def test_a_warning_fails_the_book(project):
    project.append("book/limitations.md", "\n[a dead link](nowhere.md)\n")
    assert "nowhere" in project.build(status=1)
