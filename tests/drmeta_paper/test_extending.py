"""The examples in the book's page on adding an experiment work as they are written."""

import re
import sys
from dataclasses import replace
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.image import imread
from small_experiments import ROOT, default_settings, experiment, run

from drmeta_paper.config import load
from drmeta_paper.designs import Experiment
from drmeta_paper.display import save_figure
from drmeta_paper.figures import Series, chart
from drmeta_paper.replicates import read_condition

PAGE = (ROOT / "book/extending.md").read_text()
(ENTRY,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
_, NOTEBOOK, ANALYSIS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_the_new_experiment_writes_its_table_and_figure(tmp_path):
    settings = default_settings() | {"replications": 10, "experiments": yaml.safe_load(ENTRY)}
    entry = load(settings).experiment("few_studies")
    replicates = run(Experiment.from_dict(entry), tmp_path)
    exec(NOTEBOOK, {"outputs": tmp_path, "experiment": entry, "replicates": replicates})
    assert pd.read_csv(tmp_path / "tables/few_studies.csv")["k"].tolist() == [5, 5, 8, 8, 12, 12]
    assert (tmp_path / "figures/few_studies.png").exists()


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
