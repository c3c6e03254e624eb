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
from small_experiments import ROOT, default_settings, experiment, run

from drmeta_paper import analyses
from drmeta_paper.config import load
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Experiment
from drmeta_paper.display import save_figure
from drmeta_paper.figures import Series, chart
from drmeta_paper.replicates import read_condition
from drmeta_paper.simulation import regenerate

PAGE = (ROOT / "book/extending.md").read_text()
(ENTRY,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
_, NOTEBOOK, ANALYSIS, ESTIMATOR, ITS_FIGURE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_the_new_experiment_writes_its_table_and_figure(tmp_path):
    settings = default_settings() | {"replications": 10, "experiments": yaml.safe_load(ENTRY)}
    entry = load(settings).experiment("few_studies")
    replicates = run(Experiment.from_dict(entry), tmp_path)
    exec(NOTEBOOK, {"outputs": tmp_path, "experiment": entry, "replicates": replicates})
    assert pd.read_csv(tmp_path / "tables/few_studies.csv")["k"].tolist() == [5, 5, 8, 8, 12, 12]
    assert (tmp_path / "figures/few_studies.png").exists()


def test_ones_own_estimator_gets_as_far_as_a_figure(monkeypatch, tmp_path):
    (tmp_path / "quality_effects.py").write_text(ESTIMATOR, encoding="utf-8")
    monkeypatch.setattr(analyses, "__path__", [*analyses.__path__, str(tmp_path)])
    experiments = yaml.safe_load(f"{ENTRY}    analysis: quality_effects")
    entry = load(default_settings() | {"replications": 6, "experiments": experiments}).experiment(
        "few_studies"
    )
    design = Experiment.from_dict(entry)
    names = {"outputs": tmp_path, "experiment": entry, "replicates": run(design, tmp_path)}
    exec(NOTEBOOK + ITS_FIGURE, names)

    errors = []
    for index in range(6):
        studies, fits = regenerate(design, design.cells[0].name, index)
        own = np.average(studies["effect"], weights=studies["score"] / studies["variance"])
        errors.append([own - 0.3, fits.set_index("fit").loc["RE", "estimate"] - 0.3])
    ours, random_effects = np.linalg.norm(errors, axis=0)
    row = pd.read_csv(tmp_path / "tables/few_studies.csv").set_index(["k", "fit"]).loc[5, "QE"]
    assert row["failed"] == 0
    assert row[["model_se", "coverage", "coverage_difference"]].notna().all()
    assert row[["coverage_mkh", "gamma_mean", "homogeneous"]].isna().all()
    dr, qe = (drawn[0] for drawn in chart(names["summary"], "k", names["series"], "", "").axes[0].containers)
    assert qe.get_ydata()[0] == pytest.approx(ours / random_effects)
    assert qe.get_color() != dr.get_color()
    assert (tmp_path / "figures/few_studies.png").exists()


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
