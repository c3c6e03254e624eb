"""`trace` leads from any printed number to ours, and to lines that recompute it."""

import re
import shlex
import shutil

import pandas as pd
import pytest
from pasted import PASTED
from project import ROOT, Project
from small_experiments import experiment, run

from drmeta_paper.ledger import finding, recipes
from drmeta_paper.ledger.trace import trace
from drmeta_paper.paper.index import read_inputs, read_rows
from drmeta_paper.performance import pick, summarise
from drmeta_paper.provenance.records import ProvenanceError

LEDGER = read_rows(ROOT / "results/ledger.csv")


def asking_for(entry):
    return " ".join(shlex.split(finding.command(entry, LEDGER))[3:])


def printed_by(code):
    values = []
    exec(code, {"print": values.append})
    (value,) = values
    return value


@pytest.fixture
def committed(monkeypatch):
    """The committed ledger, whether or not this clone is built."""
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr("drmeta_paper.ledger.trace.BUILT", ROOT / "absent")
    monkeypatch.setattr("drmeta_paper.provenance.verification.has_files", lambda place: False)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A clone that was never built."""
    shutil.copytree(ROOT / "results", tmp_path / "results", ignore=shutil.ignore_patterns("figures"))
    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "data", tmp_path / "data", ignore=shutil.ignore_patterns("reviews"))
    shutil.copy(ROOT / "audit.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


def test_the_lines_for_every_number_print_the_ledgers_value(paper_copy, monkeypatch, capsys):
    paper_copy.build("ledger")
    monkeypatch.chdir(paper_copy.root)
    ledger = read_rows(paper_copy.root / "outputs/ledger.csv")
    assert len(ledger) == len(LEDGER)
    for entry in ledger:
        code = recipes.recipe(entry, [f"outputs/replicates/{recipes.simulation_of(entry)}-0.parquet"]).code
        assert ("drmeta" in code) == (entry["table"] in ("7", "s8.2"))
        # The tables keep 8 digits of a ratio, which leaves 5 decimals of a percentage.
        close = {"rel": 1e-6, "abs": 1e-5 if entry["measure"].endswith("_percent") else 1e-9}
        assert printed_by(code) == pytest.approx(float(entry["reproduced"]), **close), asking_for(entry)

    said, entry = trace("0.02516"), ledger[59]
    assert "outputs/ledger.csv is up to date" in said and "for 40 datasets" in said
    assert f"{float(entry['mcse']):.6f} for ours, about {float(entry['paper_mcse']):.6f}" in said
    assert printed_by(trace("0.02516", code=True)) == pytest.approx(float(entry["reproduced"]))
    assert "snakemake" not in said and not capsys.readouterr().err
    assert re.search(r"outputs/tables/table3.csv\n.*Table 3 has 39 entries", trace("Table 3"), re.DOTALL)

    for file in ("data/table_c1.csv", "outputs/ledger.csv", "src/drmeta_paper/datasets.py"):
        before, stale = paper_copy.read(file), f"OUT OF DATE: changed: {file}"
        paper_copy.append(file, "\n")
        for typed in ("0.02516", "-0.107", "Table 7 DR", "Table 3 step DR", "Table 1", "Section 7.1"):
            assert stale in trace(typed)
        trace("0.02516", code=True)
        assert stale in capsys.readouterr().err
        with pytest.raises(ProvenanceError, match=stale):
            trace("Table 3 stp")
        paper_copy.write(file, before)

    # With no ledger built, the committed one answers, but the lines still read the replicates here.
    (paper_copy.root / "outputs/ledger.csv").unlink()
    paper_copy.append("src/drmeta_paper/datasets.py", "\n")
    trace("0.02516", code=True)
    assert "factorial-0.parquet is OUT OF DATE" in capsys.readouterr().err


@pytest.mark.parametrize("file", ["data/table_c1.csv", "results/ledger.csv"])
def test_with_no_build_an_edit_puts_the_committed_ledger_out_of_date(clone, file):
    assert "OUT OF DATE" not in trace("Table 7 DR")
    clone.append(file, "\n")
    assert f"OUT OF DATE: changed: {file}" in trace("Table 7 DR")


def test_the_lines_read_every_shard_and_leave_out_failed_fits(tmp_path):
    design = experiment(260, conditions=[{"k": 20, "tau0_sq": 0.1, "gamma": 1}], fits=["RE", "DR"])
    paths = run(design, tmp_path, shards=3)  # the last is empty
    fits = pd.read_parquet(paths[0])
    fits.loc[fits.query("fit == 'DR' and replicate < 9").index, ["converged", "estimate"]] = False, 5.0
    fits.to_parquet(paths[0])
    for measure in ("rmse", "rmse_ratio"):
        (entry,) = finding.narrow(
            finding.find(finding.parse("Table 1"), LEDGER), ["k=20", "gamma=1", "dr", measure]
        )
        code = recipes.recipe(entry, [path.as_posix() for path in paths]).code
        assert printed_by(code) == pytest.approx(pick(summarise(design, paths), measure, fit="DR"))


def test_every_trace_fits_a_screen_and_names_files_and_functions_that_exist(committed):
    steps = set()
    for line, entry in enumerate(LEDGER, 2):
        said = trace(asking_for(entry))
        assert f"published   {entry['value']}\n" in said and f"results/ledger.csv, line {line}\n" in said
        assert len(said.splitlines()) <= 28
        assert (ROOT / re.search(r"table +(\S+)", said)[1]).exists()
        if entry["verdict"] == "explained":
            assert f"one start   {entry['note'].removeprefix('Single start: ')}" in said
        steps.update(re.findall(r"by (\w+) in (src/\S+)", said))
    assert len(steps) > 10
    for function, file in steps:
        assert f"\ndef {function}(" in (ROOT / file).read_text(encoding="utf-8")


def test_a_clone_with_nothing_built_or_installed_answers_from_the_committed_ledger(clone):
    (entry,) = (entry for entry in LEDGER if entry["value"] == "0.02516")
    said = clone.audit("trace", "0.02516")
    assert said == clone.audit("trace", "Table 1", "k=50", "gamma=4", "DR", "rmse")
    assert f"{float(entry['reproduced']):.6f}" in said and f"{float(entry['mcse']):.6f} for ours" in said
    assert "from_scratch.ipynb mine.ipynb -p k 50 -p tau0_sq 0.10 -p gamma 4" in said
    assert "not built here" in said and "20260806, for 10,000 datasets" in said
    assert "./run snakemake --cores all outputs/replicates/factorial-0.parquet" in said
    assert clone.audit("trace", "Section 7.1").count('audit.py trace "Section 7.1"') == 5
    assert "not here yet; run" in clone.audit("trace", "0.02516", "--code")
    assert printed_by(clone.audit("trace", "-0.107.", "RE", "--code")) == pytest.approx(-0.107, abs=5e-4)
    assert not (clone.root / "outputs").exists()


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        *PASTED.items(),
        ("Section 7.3 9.4%", ["0.094"]),
        ("Table 2 9.4 %", ["0.094"]),
        ("Table C1: −1.14", ["-1.14; 0.010; 5; 0.714"]),
        ("table3 U-shaped dr RMSE", ["0.04031"]),
        ("Table 3 k=50 step DR rmse", ["0.04403"]),
        ("Table 1 k=50,tau0_sq=0.1,gamma=4 fit = DR rmse", ["0.02516"]),
        ("Fig. 5 step", ["0.911", "0.912"]),
        ("Section 7.6 noisy", ["6.5"]),
        ("Section 7.6.2", ["14", "16"]),
    ],
)
def test_a_number_is_found_as_people_paste_it(committed, typed, values):
    request = finding.parse(typed)
    found = finding.narrow(finding.find(request, [*LEDGER, *read_inputs()]), request.words)
    assert [row["value"] for row in found] == values


@pytest.mark.parametrize("typed", ["−1.14", "0.712", "0.857", "0.243"])
def test_an_input_is_called_one(committed, typed):
    assert typed.replace("−", "-") in trace(typed).partition("As an input")[2]


@pytest.mark.parametrize(
    "typed", ["outputs/run 2 b/SHA256SUMS", "my 2 cents.png", "Proposition 2", "reviews"]
)
def test_a_file_or_a_proof_is_not_taken_for_a_number(typed):
    assert finding.parse(typed) is None


@pytest.mark.parametrize(
    ("typed", "code", "words"),
    [
        *((miss, False, "Every printed number") for miss in ("7.77%", "4/7", "−-1", "Section 7", "Table 9")),
        ("Table 3 0.02516", False, "Every printed number"),
        ("Table 3 stp", False, "increasing, u_shaped, step"),
        ("Table 3 k=20", False, "No entry there has k=20"),
        ("-0.107", True, '"Table 7" DR estimate'),
        ("0.712", True, "As an input"),
        ("outputs/tables/table3.csv", True, "names none"),
    ],
)
def test_a_request_that_names_no_one_result_is_told_the_way_forward(committed, typed, code, words):
    with pytest.raises(ProvenanceError, match=re.escape(words)) as refusal:
        trace(typed, code=code)
    assert "snakemake" not in str(refusal.value)


def test_a_number_that_was_not_run_has_no_lines_and_a_damaged_ledger_is_named(clone):
    ledger = pd.read_csv("results/ledger.csv", dtype=str).assign(reproduced="", verdict="not run")
    ledger.to_csv("results/ledger.csv", index=False)
    assert "not computed" in trace("0.02516 not run") and "--code" not in trace("0.02516")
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
