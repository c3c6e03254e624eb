"""The notebooks of the paper's experiments run with parameters, in a clone that has never been built."""

import json
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from project import Project
from small_experiments import ROOT, default_settings, paper_experiment, run

from drmeta_paper import display
from drmeta_paper.config import load
from drmeta_paper.designs import Experiment
from drmeta_paper.exploring import ParameterError
from drmeta_paper.performance import summarise

RESULTS = {
    "factorial": "table1.csv table2.csv tableb1.csv figure2.png figure3.png figure4.png",
    "scale_misspecification": "table3.csv figure5.png",
    "bound": "table4.csv",
    "score_quality": "table5.csv figure6.png",
    "mean_misspecification": "table6.csv figure7.png",
    "optimizer_audit": "optimizer_audit.csv optimizer_audit.png",
}


@pytest.fixture
def clone(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    for name in ("Snakefile", "config.yaml", "data/published.csv", "data/published_prose.csv"):
        shutil.copy(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def execute(clone, monkeypatch):
    """Run a notebook's cells without a kernel. Returns the values for its text, and its figures unsaved."""

    def cells(name, **parameters):
        quoted, figures, names = {}, {}, {}
        monkeypatch.setattr(display, "quote", quoted.update)
        monkeypatch.setattr(display, "save_figure", lambda figure, stem: figures.update({stem: figure}))
        text = (ROOT / f"notebooks/{name}.ipynb").read_text(encoding="utf-8")
        for cell in json.loads(text)["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
                if "parameters" in cell["metadata"].get("tags", []):
                    names |= {"outputs": "mine"} | parameters
        assert set(re.findall(r"\{glue:text\}`(\w+)[:`]", text)) <= quoted.keys()
        return quoted, figures

    return cells


def papermill(clone, parameters, status=0):
    project = Project(clone, {"PYTHONPATH": str(ROOT / "src")})
    notebook = str(ROOT / "notebooks/score_quality.ipynb")
    return project.run("papermill", notebook, "mine.ipynb", *parameters.split(), status=status)


def test_papermill_gives_the_numbers_of_a_build_with_that_seed_and_size_and_leaves_outputs_alone(clone):
    papermill(clone, "-p seed 0 -p replications 20 -p outputs 7")
    assert not (clone / "outputs").exists()
    assert (clone / "7/figures/figure6.png").exists()
    design = replace(paper_experiment("score_quality", 20), seed=0)
    built = summarise(design, run(design, clone, shards=2))["rmse"].tolist()
    assert pd.read_csv(clone / "7/tables/table5.csv")["rmse"].tolist() == pytest.approx(built)


@pytest.mark.ci_only
def test_papermill_fails_on_an_unknown_parameter(clone):
    assert "no parameter sed" in papermill(clone, "-p sed 7 -p outputs mine", status=1)
    assert not (clone / "mine").exists()


@pytest.mark.parametrize("name", RESULTS)
def test_other_conditions_reach_every_table_and_figure_and_are_not_compared(execute, clone, name, capsys):
    quoted, figures = execute(name, replications=4, conditions="[{k: 6, tau0_sq: [0.01, 0.1], gamma: 4}]")
    tables = list(clone.glob("mine/tables/*.csv"))
    made = [path.name for path in tables] + [f"{stem.rpartition('/')[2]}.png" for stem in figures]
    assert sorted(made) == sorted(RESULTS[name].split())
    for path in tables:
        assert {name.split(",")[0][-3:] for name in pd.read_csv(path)["condition"]} == {"k=6"}
    for figure in figures.values():
        assert not re.search("Published|no values", str(figure.legends[0].get_texts()))
    assert "which are not the paper's" in capsys.readouterr().out
    for key in quoted.keys() - {"replications", "fits", "failed", "drawn", "exceeded"}:
        assert pd.isna(quoted[key]) or re.match("was not run|This run (has none|cannot tell)", quoted[key]), (
            key
        )


@pytest.mark.parametrize("name", [pytest.param("factorial", marks=pytest.mark.ci_only), "optimizer_audit"])
def test_added_conditions_change_nothing_that_the_text_says_of_the_papers(execute, name):
    alone, among = (
        execute(name, replications=5, conditions=[{"k": k, "tau0_sq": 0.1, "gamma": 4}])[0]
        for k in (50, [5, 50])
    )
    assert among.pop("fits") == 2 * alone.pop("fits")
    assert repr(among | {"failed": 0}) == repr(alone | {"failed": 0})


def test_an_entry_that_was_not_run_is_not_said_to_differ(execute):
    quoted, _ = execute("bound", replications=30, conditions={"k": 50, "tau0_sq": 0.1, "gamma": 4})
    assert quoted["tally"].startswith("This run lacks 12 of the paper's entries. All 4 ")


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"replications": 1}, "replications: Input should be greater"),
        ({"seed": "x"}, "seed: Input should be a valid integer"),
        ({"conditions": [{"k": 9, "tau0_sq": 0.1, "gama": 1}]}, "Did you mean 'gamma'"),
        ({"conditions": "[{k: 9"}, "conditions must be YAML"),
        ({"conditions": []}, "has neither conditions nor reuses"),
        ({"seed": 7, "replicates": ["fits.parquet"]}, "Leave out replicates, or seed"),
    ],
)
def test_a_bad_parameter_is_named_before_any_work(execute, clone, parameters, cause):
    with pytest.raises(ParameterError, match=cause):
        execute("score_quality", **parameters)
    assert not (clone / "mine").exists()


def test_an_experiment_and_its_replicates_can_be_given_as_the_build_gives_them(execute, clone):
    entry = load(default_settings() | {"replications": 4}).experiment("table3_search")
    replicates = run(Experiment.from_dict(entry), clone)
    execute("scale_misspecification", experiment=entry, replicates=replicates)
    assert "step_found" in set(pd.read_csv(clone / "mine/tables/table3.csv")["pattern"])
    assert not (clone / "mine/replicates").exists()
