"""The notebook that writes the paper again stands alone, and fails if our solver disagrees with it."""

import json
import sys

import pytest
from small_experiments import ROOT

import drmeta

NOTEBOOK = json.loads((ROOT / "notebooks/from_scratch.ipynb").read_text(encoding="utf-8"))
PARAMETERS, *STEPS, LAST = ("".join(c["source"]) for c in NOTEBOOK["cells"] if c["cell_type"] == "code")


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run all cells but the last, with the project's packages out of reach."""
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)

    def cells(**parameters):
        names = {}
        exec(PARAMETERS, names)
        names |= {"replications": 5, "outputs": str(tmp_path), **parameters}
        with monkeypatch.context() as hidden:
            for module in [name for name in sys.modules if name.startswith("drmeta")]:
                hidden.setitem(sys.modules, module, None)
            for step in STEPS:
                exec(step, names)
        return names

    return cells


def test_it_refits_table_7_and_finds_the_condition_that_it_is_given(run):
    names = run(k="20", gamma=1.0)
    printed = names["table7"]["paper"]
    assert len(printed) == 20
    assert names["refits"].unstack()[printed.index].tolist() == pytest.approx(printed.tolist(), abs=5e-4)
    assert names["table1"].loc[("rmse_ratio", "DR"), "paper"] == 1.017


def test_the_last_cell_passes_with_our_solver_and_fails_with_one_that_is_a_little_off(run, monkeypatch):
    names, fit = run(k=12), drmeta.fit
    exec(LAST, names)
    monkeypatch.setattr(drmeta, "fit", lambda y, v, *rest, **bounds: fit(y, 1.02 * v, *rest, **bounds))
    with pytest.raises(AssertionError, match="disagree"):
        exec(LAST, names)
