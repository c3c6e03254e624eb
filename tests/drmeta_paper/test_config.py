import json
import subprocess
import sys
from dataclasses import fields

import pytest
from small_experiments import ROOT, default_settings, experiment, paper_experiment

from drmeta_paper.config import Config, ConfigError, Design, Grid, Options, load
from drmeta_paper.designs import Condition
from drmeta_paper.paper.published import locate, read_printed

EXPONENTIAL = {"k": 10, "tau0_sq": 0.1, "gamma": 1}


def changed(path, value):
    settings = section = default_settings()
    *parents, last = path.split(".")
    for key in parents:
        section = section.setdefault(key, {})
    section[last] = value
    return settings


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("replication", 5, "unknown setting 'replication'. Did you mean 'replications'"),
        ("replications", 1, "replications: .* greater than or equal to 2"),
        ("replications", 2.5, "replications: .*integer"),
        ("shards", True, "shards: expected a number"),
        ("seed", None, "seed: "),
        ("experiments.bound.gamma_mx", 3, "experiments.bound: unknown .* Did you mean 'gamma_max'"),
        ("experiments.bound.gamma_max", [8, 8], "bound.gamma_max: 8.0 is listed twice"),
        ("experiments.bound.gamma_max", "nan", "bound.gamma_max.0: .*finite"),
        ("experiments.bound.fits", [], "bound.fits: the list is empty"),
        ("experiments.bound.fits", ["FE"], "bound.fits.0: .*got 'FE'"),
        ("experiments.bound.analysis", "singlestart", "Did you mean 'single_start'"),
        ("experiments.bound.reuses", ["factoral"], "bound.reuses: .*Did you mean 'factorial'"),
        ("experiments.factoral.replications", 5, "experiments.factoral: .*Did you mean 'factorial'"),
        ("experiments.bound.conditions", [{"k": 10}], "conditions.0: .*needs both tau0_sq and gamma"),
        ("experiments.bound.conditions", [EXPONENTIAL | {"pattern": "step"}], "takes neither"),
        ("experiments.bound.conditions", [EXPONENTIAL | {"variance_min": 1}], "variance_min is above"),
        ("experiments.bound.conditions", [EXPONENTIAL | {"effects_df": 2}], "effects_df.0: "),
        ("experiments.bound.conditions", [EXPONENTIAL | {"rho": 0.5}], "rho has no effect without rows"),
        ("experiments.bound.conditions", [EXPONENTIAL | {"risk": 0.1, "rows": 2}], "rows cannot be combined"),
        ("experiments.bound.conditions", [EXPONENTIAL | {"risk": 0.1, "arm_min": 200}], "arm_min is above"),
        ("experiments.bound.conditions", [EXPONENTIAL, EXPONENTIAL | {"delta": 0}], "listed twice"),
    ],
)
def test_a_bad_setting_is_refused_by_name(path, value, message):
    with pytest.raises(ConfigError, match=message):
        load(changed(path, value))


def test_numbers_given_as_text_mean_the_same():
    as_text = load(changed("experiments.bound.gamma_max", ["8", "20"]))
    assert as_text.experiment("bound") == load(default_settings()).experiment("bound")


@pytest.mark.parametrize(("replications", "expected"), [(40, 40), (5000, 1000)])
def test_a_cap_on_replications_only_lowers_them(replications, expected):
    assert paper_experiment("optimizer_audit", replications).replications == expected


def test_an_experiment_holds_nothing_of_shards_or_other_experiments():
    other = changed("experiments.bound.gamma_max", 5) | {"shards": 7}
    first, second = (json.dumps(load(raw).experiment("factorial")) for raw in (default_settings(), other))
    assert first == second


def test_the_default_conditions_are_exactly_those_that_the_paper_reports():
    printed = locate(read_printed(ROOT / "data/published.csv")).query("experiment != ''")
    for name, rows in printed.groupby("experiment"):
        cells = paper_experiment(name, 2).cells
        ours = {(c.name, m.fit, m.gamma_max, m.score) for c in cells for m in c.methods}
        assert ours == set(rows[["condition", "fit", "gamma_max", "score"]].itertuples(index=False))


def test_a_condition_is_named_by_its_values_without_the_defaults():
    design = experiment(conditions=[{"gamma": -0.0, "k": "20", "tau0_sq": "0.10", "delta": 0}])
    assert design.cells[0].name == "k=20,tau0_sq=0.1,gamma=0"
    assert design.cell("gamma=0, k=20, tau0_sq=0.1") == design.cells[0]


def test_every_field_of_a_condition_can_be_configured():
    assert set(Grid.model_fields) == {field.name for field in fields(Condition)}


def test_every_setting_is_documented():
    page = (ROOT / "book/configuration.md").read_text()
    sections = (Config, Design, Grid, Options)
    keys = [field.alias or name for section in sections for name, field in section.model_fields.items()]
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_reading_the_configuration_loads_no_numerical_library():
    code = "import sys, drmeta_paper.config; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
