"""The examples in the book's page on adding an experiment work as they are written."""

import re
import sys
from dataclasses import fields, replace
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.image import imread
from nbformat import writes
from nbformat.v4 import new_code_cell, new_notebook
from project import Project
from small_experiments import ROOT, default_settings, experiment, run

from drmeta_paper import analyses
from drmeta_paper.datasets import Datasets
from drmeta_paper.display import save_figure
from drmeta_paper.figures import Series, chart, recovery_figure
from drmeta_paper.replicates import read_condition
from drmeta_paper.simulation import regenerate

PAGE = (ROOT / "book/extending.md").read_text()
(ENTRY,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
PARAMETERS, NOTEBOOK, ANALYSIS, ESTIMATOR, ITS_FIGURE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def configure(folder, entry, replications):
    settings = default_settings() | {"replications": replications, "experiments": yaml.safe_load(entry)}
    (folder / "config.yaml").write_text(yaml.safe_dump(settings))


@pytest.mark.ci_only
def test_the_new_notebook_runs_under_papermill(tmp_path):
    configure(tmp_path, ENTRY, 1000)
    cells = [new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}), new_code_cell(NOTEBOOK)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    project = Project(tmp_path, {"PYTHONPATH": str(ROOT / "src")})
    project.write(
        "notebooks/few_studies.ipynb", writes(new_notebook(cells=cells, metadata={"kernelspec": kernel}))
    )
    project.run(*re.findall(r"(?m)^\./run (papermill .*)", PAGE)[0].split())
    table = pd.read_csv(tmp_path / "exploration/tables/few_studies.csv")
    assert table["k"].tolist() == [5, 5, 8, 8, 12, 12]
    assert set(table["replications"]) == {200}
    assert f"coverage is {table['coverage'].min():.3f}" in project.read("mine.ipynb")
    assert (tmp_path / "exploration/figures/few_studies.png").exists()


def test_ones_own_estimator_gets_as_far_as_a_figure(monkeypatch, tmp_path):
    (tmp_path / "quality_effects.py").write_text(ESTIMATOR, encoding="utf-8")
    monkeypatch.setattr(analyses, "__path__", [*analyses.__path__, str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    configure(tmp_path, f"{ENTRY}    analysis: quality_effects", 6)
    exec(PARAMETERS + NOTEBOOK + ITS_FIGURE, names := {})
    design = names["design"]

    errors = []
    for index in range(6):
        studies, fits = regenerate(design, design.cells[0].name, index)
        own = np.average(studies["effect"], weights=studies["score"] / studies["variance"])
        errors.append([own - 0.3, fits.set_index("fit").loc["RE", "estimate"] - 0.3])
    ours, random_effects = np.linalg.norm(errors, axis=0)
    row = pd.read_csv("exploration/tables/few_studies.csv").set_index(["k", "fit"]).loc[5, "QE"]
    assert row["failed"] == 0
    assert row[["model_se", "coverage", "coverage_difference"]].notna().all()
    assert row[["coverage_mkh", "gamma_mean", "homogeneous"]].isna().all()
    dr, qe = (drawn[0] for drawn in chart(names["summary"], "k", names["series"], "", "").axes[0].containers)
    assert qe.get_ydata()[0] == pytest.approx(ours / random_effects)
    assert qe.get_color() != dr.get_color()


def test_the_page_lists_every_field_of_the_datasets():
    table = PAGE.partition("| Field of `datasets`")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", "".join(row.split("|")[1] for row in table.splitlines()[1:]))
    assert sorted(listed) == sorted(field.name for field in fields(Datasets))


def test_the_legend_says_that_a_series_has_nothing_to_draw():
    summary = pd.DataFrame({"k": [5, 8], "fit": "QE", "bias": 0.1})
    (legend,) = chart(
        summary, "k", [Series("QE", "QE", "bias"), Series("Typo", "qe", "bias")], "", ""
    ).legends
    assert [text.get_text() for text in legend.get_texts()] == ["QE", "Typo (no values)"]


def few_studies_chart(**published):
    """The example's figure, with coverages whose ticks gain a digit when the panel is laid out."""
    coverage = [0.9582, 0.9489, 0.949, 0.9493, 0.934, 0.9306]
    columns = {"k": [5, 8, 12] * 2, "fit": np.repeat(["RE", "DR"], 3), "coverage": coverage}
    summary = pd.DataFrame(columns).assign(coverage_mcse=0.0023, **published)
    return chart(summary, "k", [Series(fit, fit, "coverage") for fit in ("RE", "DR")], "Studies", "Coverage")


@pytest.mark.parametrize(
    ("published", "more"),
    [({}, []), ({"coverage_published": np.nan}, []), ({"coverage_published": 0.95}, ["Published"])],
)
def test_the_legend_names_published_values_only_if_some_are_drawn(published, more):
    (legend,) = few_studies_chart(**published).legends
    assert [text.get_text() for text in legend.get_texts()] == ["RE", "DR", *more]


def test_against_the_diagonal_every_marker_stands_at_its_true_gradient():
    measures = {f"gamma_{name}{part}": 3.816 for name in ("mean", "median") for part in ("", "_published")}
    errors = dict.fromkeys(["gamma_mean_mcse", "gamma_median_mcse"], 0.1)
    summary = pd.DataFrame({"gamma": [0, 4], "fit": "DR", "replications": 9, "failed": 0} | measures | errors)
    summary = summary.assign(gamma_p45=3.0, gamma_p55=4.0)
    drawn = recovery_figure(summary).axes[0].containers
    assert [list(markers[0].get_xdata()) for markers in drawn] == [[0, 4]] * 4


def test_no_label_runs_off_the_figure(tmp_path):
    save_figure(few_studies_chart(), tmp_path / "chart")
    pixels = imread(tmp_path / "chart.png")
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 1


def test_the_new_analysis_plugs_into_the_engine(monkeypatch, tmp_path):
    module = ModuleType("largest_weight")
    exec(ANALYSIS, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    design = replace(experiment(5), analysis=module.__name__)
    rows = read_condition(run(design, tmp_path), design.cells[0].name)
    assert len(rows) == 15
    assert rows["largest"].between(1 / 10, 1).all()
