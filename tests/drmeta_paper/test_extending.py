"""The examples in the book's page on adding an experiment work as they are written."""

import re
import sys
from dataclasses import replace
from types import ModuleType

import pandas as pd
import yaml
from small_experiments import ROOT, default_settings, experiment, run

from drmeta_paper.config import load
from drmeta_paper.designs import Experiment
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


def test_the_new_analysis_plugs_into_the_engine(monkeypatch, tmp_path):
    module = ModuleType("largest_weight")
    exec(ANALYSIS, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    design = replace(experiment(5), analysis=module.__name__)
    rows = read_condition(run(design, tmp_path), design.cells[0].name)
    assert len(rows) == 15
    assert rows["largest"].between(1 / 10, 1).all()
