"""`trace` leads from any printed number to ours, and to lines that recompute it."""

import csv
import re
import shlex
import shutil

import pandas as pd
import pytest
from project import ROOT, Project
from small_experiments import experiment, run

from drmeta_paper.ledger import finding, recipes
from drmeta_paper.ledger.trace import trace
from drmeta_paper.performance import pick, summarise
from drmeta_paper.provenance.records import ProvenanceError


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


LEDGER = rows(ROOT / "results/ledger.csv")


def asking_for(entry):
    return " ".join(shlex.split(finding.command(entry, LEDGER))[3:])


def printed_by(code):
    values = []
    exec(code, {"print": values.append})
    (value,) = values
    return value


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A clone that was never built."""
    shutil.copytree(ROOT / "results", tmp_path / "results", ignore=shutil.ignore_patterns("figures"))
    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "audit.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


def test_the_lines_for_every_number_print_the_ledgers_value(paper_copy, monkeypatch):
    paper_copy.build("ledger")
    monkeypatch.chdir(paper_copy.root)
    ledger = rows(paper_copy.root / "outputs/ledger.csv")
    assert len(ledger) == len(LEDGER)
    for entry in ledger:
        code = trace(asking_for(entry), code=True)
        assert ("drmeta" in code) == (entry["table"] in ("7", "s8.2"))
        # The tables keep 8 digits of a ratio, which leaves 5 decimals of a percentage.
        close = {"rel": 1e-6, "abs": 1e-5 if entry["measure"].endswith("_percent") else 1e-9}
        assert printed_by(code) == pytest.approx(float(entry["reproduced"]), **close), asking_for(entry)

    said = trace("0.02516")
    assert "outputs/ledger.csv, line 61; up to date" in said and "for 40 datasets" in said
    assert "snakemake" not in said
    assert re.match(r"outputs/tables/table3.csv\n.*Table 3 has 39 entries", trace("Table 3"), re.DOTALL)
    paper_copy.append("src/drmeta_paper/datasets.py", "# edited\n")
    assert "OUT OF DATE: changed: src/drmeta_paper/datasets.py" in " ".join(trace("0.02516").split())


def test_the_lines_read_every_shard_and_leave_out_failed_fits(tmp_path):
    design = experiment(260, conditions=[{"k": 20, "tau0_sq": 0.1, "gamma": 1}], fits=["RE", "DR"])
    paths = run(design, tmp_path, shards=3)  # the last is empty
    fits = pd.read_parquet(paths[0])
    fits.loc[fits.query("fit == 'DR' and replicate < 9").index, ["converged", "estimate"]] = False, 5.0
    fits.to_parquet(paths[0])
    for measure in ("rmse", "rmse_ratio"):
        (entry,) = finding.narrow(finding.entries_at("Table 1", LEDGER), ["k=20", "gamma=1", "dr", measure])
        code = recipes.recipe(entry, [path.as_posix() for path in paths]).code
        assert printed_by(code) == pytest.approx(pick(summarise(design, paths), measure, fit="DR"))


def test_every_trace_fits_a_screen_and_names_files_and_functions_that_exist(clone):
    steps = set()
    for line, entry in enumerate(LEDGER, 2):
        said = trace(asking_for(entry))
        assert f"published   {entry['value']}\n" in said and f"results/ledger.csv, line {line};" in said
        assert len(said.splitlines()) <= 23
        assert (clone.root / re.search(r"table +(\S+)", said)[1]).exists()
        steps.update(re.findall(r"by (\w+) in (src/\S+)", said))
    assert len(steps) > 10
    for function, file in steps:
        assert f"\ndef {function}(" in clone.read(file)


def test_a_clone_with_nothing_built_or_installed_answers_from_the_committed_ledger(clone):
    (entry,) = (entry for entry in LEDGER if entry["value"] == "0.02516")
    said = clone.audit("trace", "0.02516")
    assert said == clone.audit("trace", "Table 1", "k=50", "gamma=4", "DR", "rmse")
    assert f"{float(entry['reproduced']):.6f}, with Monte Carlo error {float(entry['mcse']):.6f}" in said
    assert "not built here" in said and "20260806, for 10,000 datasets" in said
    assert "./run snakemake --cores all outputs/replicates/factorial-0.parquet" in said
    assert clone.audit("trace", "Section 7.1").count('audit.py trace "Section 7.1"') == 5
    assert "not here yet; run" in clone.audit("trace", "0.02516", "--code")
    assert printed_by(
        clone.audit("trace", "-0.107", "RE", "--code").replace("data/", f"{ROOT.as_posix()}/data/")
    ) == pytest.approx(-0.107, abs=5e-4)
    assert not (clone.root / "outputs").exists()


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("−1.249", ["-1.249"]),
        ("9.6%", ["9.6"]),
        (".02516", ["0.02516"]),
        ("-0.107", ["-0.107", "-0.107"]),
        ("table3 U-shaped dr RMSE", ["0.04031"]),
        ("Table 3 k=50 step DR rmse", ["0.04403"]),
        ("Table 1 k=50,tau0_sq=0.1,gamma=4 fit = DR rmse", ["0.02516"]),
        ("Fig. 5 step", ["0.911", "0.912"]),
        ("Section 7.6 noisy", ["6.5"]),
        ("Section 7.6.2", ["14", "16"]),
    ],
)
def test_a_number_is_found_as_people_type_it(typed, values):
    lead, words = finding.parse(typed)
    assert [entry["value"] for entry in finding.narrow(finding.entries_at(lead, LEDGER), words)] == values


@pytest.mark.parametrize(
    ("typed", "code", "words"),
    [
        ("1.249", False, "Did you mean -1.249?"),
        ("Table 3 stp", False, "increasing, u_shaped, step"),
        ("Table 3 k=20", False, "No entry there has k=20"),
        ("Section 7", False, "7.1, 7.3"),
        ("-0.107", True, '"Table 7" DR estimate'),
        ("outputs/tables/table3.csv", True, "names none"),
        ("Appendix A4", False, "Nothing has been built"),
    ],
)
def test_a_request_that_names_no_one_number_is_told_the_way_forward(
    typed, code, words, monkeypatch, tmp_path
):
    (tmp_path / "results").mkdir()
    shutil.copy(ROOT / "results/ledger.csv", tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ProvenanceError, match=re.escape(words)):
        trace(typed, code=code)


def test_a_number_that_was_not_computed_has_no_lines_and_a_damaged_ledger_is_named(clone):
    ledger = pd.read_csv("results/ledger.csv", dtype=str).assign(reproduced="", note="Not computed.")
    ledger.to_csv("results/ledger.csv", index=False)
    assert "not computed" in trace("0.02516") and "--code" not in trace("0.02516")
    with pytest.raises(ProvenanceError, match="no value for that number"):
        trace("0.02516", code=True)
    ledger.drop(columns="verdict").to_csv("results/ledger.csv", index=False)
    with pytest.raises(ProvenanceError, match=r"results/ledger\.csv is not as a build left it"):
        trace("0.02516")


def test_the_book_describes_every_column_of_the_replicates(tmp_path):
    page = (ROOT / "book/simulations.md").read_text(encoding="utf-8").partition("## The replicates")[2]
    for analysis in ("comparison_set", "single_start"):
        (path,) = run(experiment(2, analysis=analysis), tmp_path)
        assert [column for column in pd.read_parquet(path) if f"`{column}`" not in page] == []
