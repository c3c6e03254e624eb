"""The paper's experiments and its illustration run with parameters, in a clone that has never been built."""

import ast
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from project import Project
from small_experiments import ROOT, default_settings, paper_experiment, run

from drmeta.errors import InputError
from drmeta_paper import display
from drmeta_paper.config import load
from drmeta_paper.designs import Experiment
from drmeta_paper.performance import summarise
from drmeta_paper.provenance.artifacts import RefusalError
from drmeta_paper.writing.passages import as_markdown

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
    for name in (
        "Snakefile",
        "config.yaml",
        "data/published.csv",
        "data/published_prose.csv",
        "data/table_c1.csv",
    ):
        shutil.copy(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def code_of(name):
    cells = json.loads((ROOT / f"notebooks/{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


@pytest.fixture
def execute(clone, monkeypatch):
    """Run a notebook's cells without a kernel. Returns its quoted values, unsaved figures and text."""

    def cells(name, **parameters):
        quoted, figures, said, names = {}, {}, [], {}
        monkeypatch.setattr(display, "quote", quoted.update)
        monkeypatch.setattr(display, "say", said.append)
        monkeypatch.setattr(display, "save_figure", lambda figure, stem: figures.update({stem: figure}))
        defaults, *others = code_of(name)
        exec(defaults, names)
        names |= {"outputs": "mine"} | parameters
        for cell in others:
            exec(cell, names)
        text = "\n\n".join(as_markdown(passage, quoted) for passage in said)
        assert not re.search(r"…|\bnan\b|\{[\w:]+\}`|\{\{", text)
        return quoted, figures, text

    return cells


def papermill(clone, parameters, status=0):
    project = Project(clone, {"PYTHONPATH": str(ROOT / "src")})
    notebook = str(ROOT / "notebooks/score_quality.ipynb")
    return project.run("papermill", notebook, "mine.ipynb", *parameters.split(), status=status)


def test_papermill_gives_the_numbers_of_a_build_with_that_seed_and_size_and_leaves_outputs_alone(clone):
    papermill(clone, "-r seed 0 -p replications 2e1 -p outputs 7 --inject-paths")
    assert not (clone / "outputs").exists()
    assert (clone / "7/figures/figure6.png").exists()
    design = replace(paper_experiment("score_quality", 20), seed=0)
    built = summarise(design, run(design, clone, shards=2))["rmse"].tolist()
    assert pd.read_csv(clone / "7/tables/table5.csv")["rmse"].tolist() == pytest.approx(built)

    cells = json.loads((clone / "mine.ipynb").read_text(encoding="utf-8"))["cells"]
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    assert sum("image/png" in data for data in shown) == 1
    headline, *_ = passages = ["".join(data["text/markdown"]) for data in shown if "text/markdown" in data]
    assert re.search(r"RMSE.*\d\.\d", headline)
    assert "…" not in "".join(passages)


@pytest.mark.ci_only
def test_papermill_fails_on_an_unknown_parameter(clone):
    assert "no parameter sed" in papermill(clone, "-p sed 7 -p outputs mine", status=1)
    assert not (clone / "mine").exists()


@pytest.mark.parametrize("name", RESULTS)
def test_other_conditions_reach_every_table_and_figure_and_are_not_compared(execute, clone, name, capsys):
    quoted, figures, _ = execute(name, replications=4, conditions="[{k: 6, tau0_sq: [0.01, 0.1], gamma: 4}]")
    tables = list(clone.glob("mine/tables/*.csv"))
    made = [path.name for path in tables] + [f"{stem.name}.png" for stem in figures]
    assert sorted(made) == sorted(RESULTS[name].split())
    for path in tables:
        assert {name.split(",")[0][-3:] for name in pd.read_csv(path)["condition"]} == {"k=6"}
    for figure in figures.values():
        assert not re.search("Published|no values", str(figure.legends[0].get_texts()))
    assert "which are not the paper's" in capsys.readouterr().out
    for key in quoted.keys() - {"replications", "fits", "failed", "drawn"}:
        assert pd.isna(quoted[key]) or re.match("This run (has none|cannot tell)", quoted[key]), key


@pytest.mark.parametrize("name", [pytest.param("factorial", marks=pytest.mark.ci_only), "optimizer_audit"])
def test_added_conditions_change_nothing_that_the_text_says_of_the_papers(execute, name):
    alone, among = (
        execute(name, replications=5, conditions=[{"k": k, "tau0_sq": 0.1, "gamma": 4}])[0]
        for k in (50, [5, 50])
    )
    assert among.pop("fits") == 2 * alone.pop("fits")
    assert repr(among | {"failed": 0}) == repr(alone | {"failed": 0})


def test_an_entry_that_was_not_run_is_not_said_to_differ(execute):
    quoted, *_ = execute("bound", replications=30, conditions={"k": 50, "tau0_sq": 0.1, "gamma": 4})
    assert "12 were not run" in quoted["tally"]


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"replications": 1}, "replications: Input should be greater"),
        ({"seed": "x"}, "seed must be a whole number"),
        ({"conditions": [{"k": 9, "tau0_sq": 0.1, "gama": 1}]}, "Did you mean 'gamma'"),
        ({"conditions": "[{k: 9"}, "conditions must be YAML"),
        ({"conditions": []}, "has neither conditions nor reuses"),
        ({"seed": 7, "replicates": ["fits.parquet"]}, "Leave out replicates, or seed"),
    ],
)
def test_a_bad_parameter_is_named_before_any_work(execute, clone, parameters, cause):
    with pytest.raises(RefusalError, match=cause):
        execute("score_quality", **parameters)
    assert not (clone / "mine").exists()


def test_an_experiment_and_its_replicates_can_be_given_as_the_build_gives_them(execute, clone):
    entry = load(default_settings() | {"replications": 4}).experiment("table3_search")
    replicates = run(Experiment.from_dict(entry), clone)
    execute("scale_misspecification", experiment=entry, replicates=replicates)
    assert "step_found" in set(pd.read_csv(clone / "mine/tables/table3.csv")["pattern"])
    assert not (clone / "mine/replicates").exists()


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_only_the_start_reads_the_folder_as_given_so_no_order_of_cells_writes_to_outputs(path):
    _, *cells = code_of(path.stem)
    (first,) = [number for number, cell in enumerate(cells) if re.search(r"(?m)^(run = )?start\(", cell)]
    assert first == 0 or path.stem == "from_scratch"  # which imports nothing of ours until its last cell
    others = [ast.parse(cell) for cell in cells if cell is not cells[first]]
    names = {node.id for cell in others for node in ast.walk(cell) if isinstance(node, ast.Name)}
    assert not names & {"outputs", "output", "globals"}


def test_a_rerun_replaces_its_own_files_and_nobody_elses(execute, clone):
    table = clone / "mine/tables/table5.csv"
    execute("score_quality", replications=3)
    execute("score_quality", replications=4)
    assert set(pd.read_csv(table)["replications"]) == {4}
    table.write_text("my own")
    with pytest.raises(RefusalError, match=r"table5\.csv"):
        execute("score_quality", replications=3)
    assert table.read_text() == "my own"


def test_the_illustration_draws_the_papers_conclusion_from_the_papers_studies_alone(execute, clone):
    assert "We agree" in execute("illustration", replications=99)[2]
    table = clone / "data/table_c1.csv"
    table.write_text(table.read_text().replace("-1.14", "-0.14"))
    assert "We agree" not in execute("illustration", replications=99)[2]


def test_the_illustration_makes_table_7_of_other_studies(execute, clone):
    data = ROOT / "tests/data/metafor/bcg.csv"
    _, figures, text = execute("illustration", data=data, read="{variance: vi}", replications=99)
    assert not re.search(
        r"\b18\b|Conway|Cohen|teaching|seven|lacks", text + Path("mine/tables/tablec1.tex").read_text()
    )
    assert Path("mine/figures/figure8") in figures
    # metafor's rma(yi, vi) on the BCG trials.
    fit = pd.read_csv("mine/tables/table7.csv").iloc[0]
    assert fit[["estimate", "se", "tau0_sq_hat"]].tolist() == pytest.approx(
        [-0.7145, 0.1798, 0.3132], abs=1e-4
    )


def test_the_range_0_to_7_belongs_to_the_default_table_alone(execute, clone):
    shutil.copy("data/table_c1.csv", "mine.csv")
    with pytest.raises(InputError, match="score-range"):
        execute("illustration", data="mine.csv")
