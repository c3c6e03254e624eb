"""A notebook that is run by hand works on the last build's results, and cannot change them."""

import sys
from pathlib import Path

import pytest
from project import Project

from drmeta_paper.notebook import start
from drmeta_paper.provenance.artifacts import JOB, RefusalError
from drmeta_paper.provenance.plan import Job, Plan
from drmeta_paper.provenance.records import Record, hashes

TABLE, FITS = "outputs/tables/earlier.csv", "outputs/replicates/fits.parquet"
GIVEN = {"experiment": {"name": "small"}, "replicates": [FITS], "seed": 1}


def started(**edits):
    return start("chapter", **{"outputs": "outputs", "experiment": {}, "replicates": [], "seed": 1} | edits)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Jupyter starts a kernel in the notebook's own folder."""
    project = Project(tmp_path)
    project.write("Snakefile", "")
    project.write("notebooks/chapter.ipynb", "")
    monkeypatch.chdir(tmp_path / "notebooks")
    return project


@pytest.fixture
def finished(clone, monkeypatch):
    with monkeypatch.context() as patch:
        patch.chdir(clone.root)
        clone.write(TABLE, "built")
        clone.write(FITS, "fits")
        earlier = Job("earlier", "earlier", "", {}, [], [TABLE, FITS], {})
        Record("earlier", "earlier", None, {}, None, {}, {}, hashes(earlier.writes), {}, {}, "", 0).write(
            earlier.record
        )
        Plan({}, {}, None, [earlier, Job("chapter", "chapter", "", GIVEN, [TABLE, FITS], [], {})]).write()
    return clone


def test_without_a_build_the_command_is_given_in_place_of_a_traceback(clone):
    with pytest.raises(RefusalError) as caught:
        started()
    (shown,) = caught.value._render_traceback_()
    assert shown.endswith("run: ./run snakemake --cores all")
    assert started(needs_build=False).outputs == Path("exploration")


@pytest.mark.parametrize("lost", [FITS, "outputs/plan.json"])
def test_a_partial_build_is_not_enough(finished, lost):
    (finished.root / lost).unlink()
    with pytest.raises(RefusalError, match="needs a build"):
        started()


def test_each_start_takes_the_builds_parameters_and_copies_its_tables(finished, capsys):
    before = finished.snapshot()
    for _ in range(2):
        assert vars(started()) == {"name": "chapter", "outputs": Path("exploration")} | GIVEN
    assert Path("exploration/tables/earlier.csv").read_text() == "built"
    assert Path.cwd() == finished.root
    assert not Path("exploration/replicates").exists()
    assert finished.snapshot() == before
    printed = capsys.readouterr()
    assert "differ" not in printed.out
    assert not printed.err


def test_an_edited_parameter_is_kept_and_named(finished, capsys):
    run = started(seed=2, experiment={"name": "mine"})
    assert (run.seed, run.experiment, run.replicates) == (2, {"name": "mine"}, [FITS])
    assert "differ from the last build's: experiment, seed" in capsys.readouterr().out


@pytest.mark.parametrize(("edits", "replicates"), [({}, [FITS]), ({"experiment": {"name": "mine"}}, [])])
def test_a_notebook_that_simulates_takes_the_builds_replicates_only_with_its_settings(
    finished, edits, replicates
):
    assert started(seed=None, replications=None, conditions=None, **edits).replicates == replicates


@pytest.mark.parametrize(
    ("name", "given", "used"),
    [
        ("seed", 1e2, 100),
        ("seed", "12345678901234567891", 12345678901234567891),
        ("outputs", 7, Path("7")),
        ("outputs", "~/x", Path.home() / "x"),
        ("outputs", "notebooks/../outputs/a", Path("exploration/a")),
        ("read", "{score_range: [1, 5]}", {"score_range": [1, 5]}),
    ],
)
def test_a_value_is_taken_as_papermill_passes_it(clone, name, given, used):
    assert repr(getattr(started(needs_build=False, **{name: given}), name)) == repr(used)


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("seed", 0.5, "whole number"),
        ("seed", True, "whole number"),
        ("seed", float("inf"), "whole number"),
        ("outputs", 2027_01_01, "-r outputs"),
        ("outputs", 0.5, "-r outputs"),
        ("read", "score=quality", "must be YAML"),
    ],
)
def test_a_value_that_cannot_be_meant_gets_one_sentence(clone, name, given, cause):
    with pytest.raises(RefusalError, match=cause):
        started(needs_build=False, **{name: given})


def test_only_a_parameter_that_papermill_injects_can_be_unknown(finished, monkeypatch):
    history = ["", "scratch = 7", "# Parameters\nseed = 1\nPAPERMILL_INPUT_PATH = 'a'\n", "other = 1"]
    monkeypatch.setattr(sys.modules["__main__"], "In", history, raising=False)
    assert started().replicates == [FITS]
    history[2] += "sed = 7\n"
    with pytest.raises(RefusalError, match=r"no parameter sed\. It has outputs, experiment"):
        started()


def test_a_stale_input_gets_a_warning(finished, capsys):
    finished.write(TABLE, "edited")
    started()
    assert "out of date: earlier" in capsys.readouterr().err


def test_a_job_of_the_build_gets_its_parameters_as_they_are(finished, monkeypatch):
    monkeypatch.setenv(JOB, "chapter")
    assert (started().outputs, started().replicates) == (Path("outputs"), [])
