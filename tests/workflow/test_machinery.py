"""How jobs are scheduled, isolated and audited, shown on the miniature workflow."""

import json
import os
import shutil
from dataclasses import asdict

import pytest
from filelock import FileLock
from project import ROOT, Project

from drmeta_paper.provenance.plan import read_plan
from drmeta_paper.provenance.status import assess

ADDED, SCALED = "outputs/tables/added.csv", "outputs/tables/scaled.csv"


def test_contents_alone_decide_what_runs(miniature):
    shutil.rmtree(miniature.root / ".snakemake")
    for age, name in enumerate([ADDED, "outputs/replicates/draw-0.txt", "src/sums/offset.py"], 1):
        os.utime(miniature.root / name, (age * 2e9, age * 2e9))
    assert "Nothing to be done" in miniature.build()
    assert miniature.pending("--config", "seed=2") == {"draw": 1, "added": 1, "provenance": 1, "book": 1}


def test_outputs_that_are_put_back_from_a_copy_are_up_to_date(miniature, tmp_path):
    kept = shutil.copytree(miniature.root / "outputs", tmp_path / "kept")
    miniature.build("added", "--config", "shards=3")
    shutil.rmtree(miniature.root / "outputs")
    shutil.move(kept, miniature.root / "outputs")
    assert "Nothing to be done" in miniature.build()
    miniature.audit("verify")


@pytest.mark.parametrize("rival", ["src/sums/offset/__init__.py", "src/pathlib.py"])
def test_a_new_file_that_shadows_a_module_fails_verify(miniature, rival):
    miniature.write(rival, "OFFSET = 7\n")
    assert f"added: {rival}" in miniature.audit("verify", status=1)


def test_a_sites_own_resources_reach_the_jobs(miniature):
    miniature.write("../site/config.yaml", "default-resources: {slurm_account: ours, mem_mb: 4321}")
    said = miniature.build("--dry-run", "--profile", "../site", "--config", "seed=2")
    assert "slurm_account=ours" in said and "mem_mb=4321" in said


@pytest.mark.ci_only
def test_a_forced_job_takes_all_that_follows_with_it(miniature):
    assert f"The book is at {miniature.root / 'outputs/book/index.html'}" in miniature.build("-R", "scaled")
    miniature.audit("verify")


def test_trace_does_not_vouch_for_a_result_after_a_change_of_settings(miniature):
    assert "up to date" in miniature.audit("trace", ADDED)
    miniature.edit("config.yaml", "seed: 1", "seed: 2")
    assert "changed: config.yaml" in miniature.audit("trace", ADDED)
    assert "up to date" not in miniature.audit("trace", ADDED)
    assert "The book is at" not in miniature.build("scaled")
    assert "changed setting: seed was 1 and is now 2" in miniature.audit("trace", ADDED)
    assert "up to date" in miniature.audit("trace", SCALED)


def test_a_partial_build_names_what_was_not_checked_and_a_dry_run_hides_no_edit(tmp_path, warm):
    project = warm(Project.miniature(tmp_path))
    project.build("scaled")
    said = project.audit("verify")
    assert f"not checked: {ADDED}" in said
    assert "A partial build" in said
    project.append(SCALED, "0")
    project.build("--dry-run")
    assert f"changed: {SCALED}" in project.audit("verify", status=1)


def test_a_file_that_no_rule_makes_is_kept_aside(miniature):
    names = "tables/mine.csv", "mine.csv", "mine/notes.txt"
    for name in names:
        miniature.write(f"outputs/{name}", name)
    said = miniature.audit("verify", status=1)
    miniature.build()
    (aside,) = miniature.root.glob("outputs/set-aside-*")
    for name in names:
        assert f"unrecorded: outputs/{name}" in said
        assert (aside / name).read_text() == name
    miniature.audit("verify")


@pytest.mark.ci_only
def test_a_rule_with_another_function_runs_again_and_an_undeclared_output_is_named(miniature):
    other = (
        "def other(inputs):\n    write(0, 'outputs/tables/scaled.csv')\n    write(0, 'outputs/extra.csv')\n"
    )
    miniature.append("src/sums/scaled.py", other)
    miniature.build("scaled")
    miniature.edit("Snakefile", "sums.scaled:run", "sums.scaled:other")
    said = miniature.build()
    assert miniature.read(SCALED) == "0\n"
    assert "Not every output is up to date (unrecorded: outputs/extra.csv" in said
    assert "The book is at" not in said


@pytest.mark.ci_only
def test_touching_with_other_settings_does_not_announce_the_old_book(miniature):
    said = miniature.build("--touch", "--config", "seed=2")
    assert "seed was 1 and is now 2" in said
    assert "The book is at" not in said


def test_a_deleted_input_stops_a_build_whose_old_outputs_remain(miniature):
    (miniature.root / "data/number.txt").unlink()
    said = miniature.build(SCALED, status=1)
    assert "Rule scaled reads data/number.txt, which is missing" in said
    assert "Traceback" not in said


@pytest.mark.ci_only
def test_an_import_that_is_added_between_two_jobs_fails_the_second(miniature):
    miniature.append(
        "src/sums/draw.py", "    open('src/sums/added.py', 'a').write('import sums.offset\\n')\n"
    )
    assert "This job imports src/sums/offset.py" in miniature.build("added", status=1)


@pytest.mark.parametrize(
    ("name", "old", "new", "status", "message"),
    [
        ("plan.json", '"seed": 1', '"seed": 5', 2, "plan.json is not as a build left it"),
        ("plan.json", "}\n ],", "", 2, "plan.json is not as a build left it"),
        ("records/scaled.json", '"inputs": {', '"inputs": null, "sources": {', 1, "is not a job's record"),
        ("records/scaled.json", '"name": "scaled"', '"name": "other"', 1, "changed rule: scaled"),
    ],
)
def test_a_damaged_plan_or_record_is_named(miniature, name, old, new, status, message):
    miniature.edit(f"outputs/{name}", old, new)
    assert message in miniature.audit("verify", status=status)


def test_a_second_build_in_the_same_folder_is_refused(miniature):
    before = miniature.snapshot()
    with FileLock(miniature.root / ".snakemake/build.lock"):
        assert "Another build is running" in miniature.build("--config", "seed=2", status=1)
    assert miniature.snapshot() == before


def test_a_library_other_than_the_locks_is_refused(miniature):
    miniature.write("envs/build.lock", miniature.read("envs/build.lock").replace("\nnumpy==", "\nnumpy==0."))
    assert "but envs/build.lock has 0." in miniature.build(status=1)


@pytest.mark.ci_only
def test_an_input_that_is_edited_and_put_back_during_a_job_fails_it(miniature):
    miniature.append("src/sums/scaled.py", "    Path('data/number.txt').write_text('5\\n')\n")
    assert "data/number.txt changed while the job ran" in miniature.build("scaled", status=1)


def test_a_magic_fails_the_build_and_is_named(miniature):
    miniature.notebook("import sums.offset", "%matplotlib inline")
    said = miniature.build(status=1)
    assert "notebooks/chapter.ipynb, cell 4 cannot be followed" in said
    assert "%matplotlib inline" in said
    assert "Traceback" not in said


@pytest.mark.ci_only
def test_a_file_that_the_rule_does_not_declare_fails_the_job_and_points_to_its_log(miniature):
    miniature.notebook("open('book/title.txt')")
    assert "See outputs/logs/chapter.log" in miniature.build("chapter", status=1)
    assert "This job reads book/title.txt" in miniature.read("outputs/logs/chapter.log")
    assert not (miniature.root / "outputs/notebooks/chapter.ipynb").exists()


def test_a_notebook_reads_only_its_inputs_its_temporary_files_and_numbas_cache(miniature):
    refused = {
        "src/sums/__init__.py": "__import__('sums.offset')",
        "../mine.csv": "import csv; list(csv.reader(open('../mine.csv')))",
        "../mine.py": "import sys; sys.path.append('..'); import mine",
        "data/.mine.csv": "import numpy; numpy.loadtxt('data/.mine.csv')",
    }
    caches = "src/sums/__pycache__/fit-1.py311.nbi", "../cache/fit-1.py311.1.nbc"
    for name in (*caches, *list(refused)[1:]):
        miniature.write(name, "1\n")
    miniature.notebook(
        "import pathlib, shutil, tempfile; scratch = pathlib.Path(tempfile.mkdtemp(), 'a')",
        *(f"open({name!r}).read()" for name in ("data/number.txt", *caches)),
        *(
            f"try: {code}\nexcept Exception as error: print(error, file=scratch.open('a'), flush=True)"
            for code in refused.values()
        ),
        "shutil.copyfile(scratch, 'outputs/chapter.txt')",
    )
    miniature.build("chapter")
    for name, line in zip(refused, miniature.read("outputs/chapter.txt").splitlines(), strict=True):
        assert f"{name.removeprefix('..')}, so a change there" in line


@pytest.mark.ci_only
def test_all_that_makes_the_rules_defines_the_build_but_an_override_does_not(miniature):
    files = {"helpers.py": "A = 1\n", "more.yaml": "more: 1\n", "../far.smk": "B = 1\n"}
    for name, text in (files | {"override.yaml": "by: 3\n"}).items():
        miniature.write(name, text)
    added = 'import helpers\nconfigfile: "more.yaml"\ninclude: "../far.smk"\n'
    miniature.write("Snakefile", added + miniature.read("Snakefile"))
    miniature.build("scaled", "--configfile", "override.yaml")
    for name in (*files, "override.yaml"):
        miniature.append(name, "\n")
    said = miniature.audit("verify", status=1)
    assert all(f"{name.removeprefix('..')} (it defines the build)" in said for name in files)
    assert "override.yaml" not in said


def test_a_plan_of_an_early_release_opens_whole_and_still_notices_an_added_file(tmp_path, monkeypatch):
    stored = (ROOT / "tests/workflow/plan_format1.json").read_text(encoding="utf-8")
    for name, text in {"outputs/plan.json": stored, "data/number.txt": "1", "data/new.txt": "2"}.items():
        Project(tmp_path).write(name, text)
    monkeypatch.chdir(tmp_path)
    plan = read_plan()
    later = {"folders": {}, "absent": [], "ordinary": []}
    assert asdict(plan) | {"format": 1, "digest": plan.digest} == json.loads(stored) | later
    assert assess(plan).doubts == ["added: data/new.txt"]


@pytest.mark.ci_only
def test_a_parameter_that_the_notebook_lacks_fails_the_build(miniature):
    miniature.edit("Snakefile", '["outputs/chapter.txt"]', '["outputs/chapter.txt"], sede=1')
    assert "has no parameter sede" in miniature.build("chapter", status=1)


@pytest.mark.ci_only
def test_personal_settings_do_not_reach_a_notebook(miniature, tmp_path):
    home = Project(tmp_path / "home")
    home.write("kernels/python3/kernel.json", json.dumps({"argv": ["false"], "language": "python"}))
    home.write("profile_default/startup/mine.py", "mine = 1")
    for folder in (home, miniature):
        folder.write("matplotlibrc", "axes.grid: True")
    miniature.environment = dict.fromkeys(["JUPYTER_PATH", "IPYTHONDIR", "MATPLOTLIBRC"], str(home.root))
    miniature.notebook(
        "import matplotlib as mpl, pathlib",
        "pathlib.Path('outputs/chapter.txt').write_text(str([mpl.rcParams['axes.grid'], 'mine' in dir()]))",
    )
    assert "ERROR" not in miniature.build("chapter")
    assert miniature.read("outputs/chapter.txt") == "[False, False]"


def test_code_from_another_folder_is_refused(miniature, tmp_path):
    other = miniature.copy(tmp_path / "other")
    miniature.environment = {"PYTHONPATH": str(other.root / "src")}
    said = miniature.build("--dry-run", status=1)
    assert "not from here" in said
    assert "pip install --no-deps --editable ." in said


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.ci_only
def test_jobs_sent_to_a_cluster_follow_the_plan_of_the_build_that_sent_them(miniature):
    cluster = "--executor cluster-generic --cluster-generic-submit-cmd sh --jobs 2"
    cluster += " --seconds-between-status-checks 1"
    miniature.build("added", *cluster.split(), "--config", "seed=3")
    assert miniature.read(ADDED) == "300\n"
    assert json.loads(miniature.read("outputs/plan.json"))["overridden"] == ["seed"]
    assert "up to date" in miniature.audit("trace", ADDED)
