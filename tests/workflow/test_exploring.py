"""A notebook that is run by hand works on the last build's results, and cannot change them."""

from pathlib import Path

import pytest
from project import Project

from drmeta_paper.exploring import NeedsBuildError, ParameterError, by_hand
from drmeta_paper.provenance.plan import Job, Plan
from drmeta_paper.provenance.records import Record, hashes

TABLE, FITS = "outputs/tables/earlier.csv", "outputs/replicates/fits.parquet"
GIVEN = {"experiment": {"name": "small"}, "replicates": [FITS], "seed": 1}


def defaults(**edits):
    return {"outputs": "outputs", "experiment": {}, "replicates": [], "seed": 1} | edits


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
    with pytest.raises(NeedsBuildError) as caught:
        by_hand("chapter", defaults())
    (shown,) = caught.value._render_traceback_()
    assert shown.endswith("run: ./run snakemake --cores all")
    by_hand("chapter", parameters := defaults(), needs_build=False)
    assert parameters == defaults(outputs="exploration")
    assert not (clone.root / "outputs").exists()


@pytest.mark.parametrize("lost", [FITS, "outputs/plan.json"])
def test_a_partial_build_is_not_enough(finished, lost):
    (finished.root / lost).unlink()
    with pytest.raises(NeedsBuildError):
        by_hand("chapter", defaults())


def test_each_run_of_the_cell_fills_the_parameters_and_copies_the_tables(finished, capsys):
    before, parameters = finished.snapshot(), defaults()
    for _ in range(2):
        by_hand("chapter", parameters)
        assert parameters == {"outputs": "exploration"} | GIVEN
        copy = Path(parameters["outputs"], "tables/earlier.csv")
        assert copy.read_text() == "built"
        copy.write_text("explored")
    assert Path.cwd() == finished.root
    assert not Path("exploration/replicates").exists()
    assert finished.snapshot() == before
    printed = capsys.readouterr()
    assert "differ" not in printed.out
    assert not printed.err


def test_an_edited_parameter_is_kept_and_named(finished, capsys):
    by_hand("chapter", parameters := defaults(seed=2, experiment={"name": "mine"}))
    assert parameters == {
        "outputs": "exploration",
        "experiment": {"name": "mine"},
        "replicates": [FITS],
        "seed": 2,
    }
    assert "differ from the last build's: experiment, seed" in capsys.readouterr().out


def test_a_notebook_that_simulates_needs_no_build(clone):
    by_hand("chapter", parameters := defaults(seed=None), simulates=True)
    assert parameters == defaults(seed=None, outputs="exploration")


@pytest.mark.parametrize(
    ("edits", "replicates"), [({}, [FITS]), ({"seed": 0}, []), ({"experiment": {"name": "mine"}}, [])]
)
def test_a_notebook_that_simulates_takes_the_builds_replicates_only_with_its_settings(
    finished, edits, replicates
):
    by_hand("chapter", parameters := defaults(seed=None) | edits, simulates=True)
    assert parameters["replicates"] == replicates


def test_only_a_parameter_that_papermill_injects_can_be_unknown(finished):
    declared = 'outputs = "outputs"  # a folder\nseed = 1'
    with pytest.raises(ParameterError, match=r"no parameter sed\. It has outputs, seed"):
        by_hand("chapter", defaults(In=["", declared, "# Parameters\nsed = 7\n", "by_hand"]))
    by_hand("chapter", parameters := defaults(In=["", declared, "scratch = 7", "by_hand"]))
    assert parameters["replicates"] == [FITS]


def test_a_stale_input_gets_a_warning(finished, capsys):
    finished.write(TABLE, "edited")
    by_hand("chapter", defaults())
    assert "out of date: earlier" in capsys.readouterr().err


def test_a_folder_of_ones_own_and_a_job_of_the_build_are_left_alone(finished, monkeypatch):
    by_hand("chapter", parameters := defaults(outputs="mine"))
    assert parameters == defaults(outputs="mine")
    monkeypatch.setenv("DRMETA_JOB", "chapter")
    by_hand("chapter", parameters := defaults())
    assert parameters == defaults()
    assert not (finished.root / "exploration").exists()
