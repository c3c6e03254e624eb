"""Every file of the project that a notebook uses is an input of its job."""

import json
import re

import pytest
from project import ROOT

from drmeta_paper.provenance.records import read_jobs
from drmeta_paper.workflow.sources import book_sources, sources_of

NOTEBOOKS = sorted(path.stem for path in ROOT.glob("notebooks/*.ipynb"))


def test_imports_are_followed_through_lazy_exports_but_no_further(monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    notebook = tmp_path / "example.ipynb"
    notebook.write_text(json.dumps({"cells": [{"cell_type": "code", "source": "import drmeta as d\nd.fit"}]}))
    found = sources_of(str(notebook))
    kernels = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("src/drmeta/**/solver/*.py")}
    assert {"src/drmeta/model.py", *kernels} <= set(found) and kernels
    assert not any("reporting" in path for path in found)
    assert any(path.endswith(".css") for path in sources_of(None, "drmeta.write_report"))
    assert "pyproject.toml" in {*sources_of(None, "drmeta.write_report")} - {*found}  # it shows the version
    assert "pyproject.toml" not in sources_of(None, "drmeta_paper.workflow.job")


def test_the_book_rests_on_its_pages_on_what_they_name_and_on_the_code_that_they_document(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert {
        "book/index.md",
        "book/references.bib",
        "book/architecture.svg",
        "book/benchmark/timings.md",
        "src/drmeta/plots/__init__.py",
        "src/drmeta_paper/book/extension.py",
    } <= set(book_sources())


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_committed_without_outputs(name):
    cells = json.loads((ROOT / f"notebooks/{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_every_data_file_that_a_notebook_names_is_an_input_of_its_job(built):
    for job in read_jobs(built.root / "outputs/provenance.json"):
        cells = json.loads((ROOT / job.notebook).read_text(encoding="utf-8"))["cells"]
        code = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        assert set(re.findall(r"\bdata/\w+\.\w+", code)) <= job.inputs.keys(), job.name


@pytest.mark.parametrize("name", [name for name in NOTEBOOKS if name != "from_scratch"])
def test_a_notebook_prepares_for_a_run_by_hand_right_after_its_parameters(name):
    cells = json.loads((ROOT / f"notebooks/{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    first, second, *_ = (cell for cell in cells if cell["cell_type"] == "code")
    assert "parameters" in first["metadata"]["tags"]
    assert re.search(rf'run = start\(\s*f?"{name}[-"]', "".join(second["source"]))
