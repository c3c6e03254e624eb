"""The provenance map is true, and `verify`, `trace`, `replicate` and the archive rest on it."""

import hashlib
import io
import json
import shutil
import subprocess
import zipfile
from dataclasses import asdict

import pandas as pd
import pytest
from project import ROOT, Project
from rocrate.rocrate import ROCrate

from drmeta_paper.book.dag import edges
from drmeta_paper.provenance import environment, verification
from drmeta_paper.provenance.artifacts import sha256
from drmeta_paper.provenance.records import ProvenanceError, read_jobs, read_record


def test_every_table_and_figure_has_an_entry_with_its_true_hash(built):
    provenance = json.loads((built.root / "outputs/provenance.json").read_text(encoding="utf-8"))
    hashes = {path.rpartition("/")[2]: entry["sha256"] for path, entry in provenance["outputs"].items()}
    assert hashes.pop("ledger.csv")
    assert hashes == {name: hashlib.sha256(content).hexdigest() for name, content in built.results().items()}
    entry = provenance["outputs"]["outputs/figures/figure2.png"]
    assert (entry["place"], entry["rule"], entry["seed"]) == ("Figure 2", "factorial", 20260806)
    assert entry["parameters"]["experiment"]["replications"] == 40
    assert "outputs/replicates/factorial-0.parquet" in entry["inputs"]
    assert {entry["notebook"], "src/drmeta_paper/figures.py"} <= entry["sources"].keys()
    assert provenance["run"]["commit"] is None


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="needs sha256sum")
def test_sha256sum_accepts_the_checksums(built):
    result = subprocess.run(["sha256sum", "-c", "outputs/SHA256SUMS"], cwd=built.root, capture_output=True)
    assert result.returncode == 0
    assert b"outputs/tables/table1.csv: OK" in result.stdout


def test_the_drawn_dag_follows_the_data(built):
    links = edges(read_jobs(built.root / "outputs/provenance.json"))
    assert {("simulate-bound", "bound"), ("bound", "ledger"), ("illustration", "ledger")} <= links
    assert not any(target == "illustration" for _, target in links)


@pytest.mark.parametrize(
    ("path", "stale"),
    [
        ("outputs/tables/table6.csv", "outputs/ledger.csv"),
        ("outputs/replicates/bound-0.parquet", "outputs/tables/table4.csv"),
        ("data/table_c1.csv", "outputs/figures/figure8.png"),
        ("src/drmeta/_core/solver/search.py", "outputs/tables/table1.csv"),
        ("book/limitations.md", "outputs/book/index.html"),
        ("outputs/book/model.html", None),
        ("config.yaml", None),
    ],
)
def test_verify_names_a_changed_or_missing_file_and_what_is_stale(project, path, stale):
    project.append(path, "\n")
    output = project.audit("verify", status=1)
    assert f"changed: {path}" in output
    assert stale is None or f"stale: {stale}" in output
    assert "figure1" not in output or path.startswith("src")
    (project.root / path).unlink()
    assert f"missing: {path}" in project.audit("verify", status=1)


def test_verify_notices_a_stray_table_and_a_damaged_map(project):
    assert "match their records" in project.audit("verify")
    project.append("outputs/tables/table9.csv", "made up")
    assert "unrecorded: outputs/tables/table9.csv" in project.audit("verify", status=1)
    project.edit("outputs/provenance.json", "Figure 2", "Figure 9")
    assert "changed: outputs/provenance.json" in project.audit("verify", status=1)
    project.append("outputs/provenance.json", "}")
    assert "changed: outputs/provenance.json" in project.audit("verify", status=1)
    project.append("outputs/plan.json", "}")
    assert "plan.json is not as a build left it" in project.audit("verify", status=2)


def test_trace_reaches_back_to_the_solver(built):
    output = built.audit("trace", "outputs/ledger.csv")
    for step in (
        "up to date",
        "job simulate-factorial-0",
        "src/drmeta/_core/solver/search.py",
        "data/table_c1.csv",
    ):
        assert step in output
    assert "Did you mean outputs/tables/" in built.audit("trace", "outputs/tables/tabel1.csv", status=2)


def test_a_regenerated_replicate_equals_the_stored_one(paper):
    condition = "k=20,tau0_sq=0.1,gamma=4"
    output = paper.run("drmeta_paper", "replicate", "factorial", condition, "17")
    studies, fits = (pd.read_csv(io.StringIO(part)) for part in output.split("\n\n"))
    stored = pd.read_parquet(paper.root / "outputs/replicates/factorial-0.parquet")
    assert len(studies) == 20
    assert list(fits.estimate) == list(
        stored[(stored.condition == condition) & (stored.replicate == 17)].estimate
    )
    assert condition in paper.run("drmeta_paper", "replicate", "factorial", "k=7", "0", status=2)


def test_the_archive_is_a_run_crate_that_verifies_and_can_be_rebuilt_without_git(project, tmp_path):
    project.write("outputs/book.pdf", "a PDF")
    project.build("archive")
    unpacked = Project(tmp_path / "unpacked")
    with zipfile.ZipFile(project.root / "outputs/drmeta.crate.zip") as archive:
        archive.extractall(unpacked.root)
    assert not (unpacked.root / "outputs/book.pdf").exists()
    assert not any(
        str(project.root.parent).encode() in p.read_bytes() for p in unpacked.root.rglob("*.ipynb")
    )
    crate = ROCrate(unpacked.root)
    assert crate.mainEntity.id == "Snakefile"
    assert "outputs/figures/figure2.png" in [file.id for file in crate.get("#job-factorial")["result"]]
    assert "https://w3id.org/ro/wfrun/workflow/0.5" in [one.id for one in crate.root_dataset["conformsTo"]]
    (run,) = (action for action in crate.root_dataset["mentions"] if action["instrument"] is crate.mainEntity)
    assert run["startTime"] < run["endTime"]
    settings = {value["name"]: value for value in run["object"] if value.type == "PropertyValue"}
    assert settings["replications"]["value"] == "40"
    assert settings["seed"]["exampleOfWork"] in crate.mainEntity["input"]
    terms = {file.id: file["license"].id for file in crate.data_entities if file.get("license")}
    assert terms["data/reviews/colditz1994.csv"].endswith("GPL-2.0-or-later")
    assert terms["data/reviews/wilson2011.csv"].endswith("GPL-3.0-only")
    assert terms["data/table_c1.csv"] == "#quoted-from-the-paper"
    assert "match their records" in unpacked.audit("verify")
    unpacked.build("model", "--force")
    assert unpacked.results() == project.results()


def test_snakemakes_report_has_captions(project):
    project.run("snakemake", "--report", "report.html")
    assert "RMSE of DR-Meta relative to random effects" in (project.root / "report.html").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_changed_source_marks_the_tree_as_modified_but_a_changed_output_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", "Start"], check=True)
    (tmp_path / "outputs").mkdir()
    (tmp_path / "outputs/ledger.csv").touch()
    clean = environment.describe()
    assert (len(clean["commit"]), clean["modified"]) == (40, False)
    (tmp_path / "Snakefile").touch()
    assert environment.describe()["modified"] is True


def test_a_record_of_format_1_opens_whole_and_a_later_format_is_refused(tmp_path):
    stored = json.loads((ROOT / "tests/data/record_format1.json").read_text(encoding="utf-8"))
    assert asdict(read_record(ROOT / "tests/data/record_format1.json")) | {"format": 1} == stored
    (tmp_path / "later.json").write_text(json.dumps(stored | {"format": 99}))
    with pytest.raises(ProvenanceError, match="format 99"):
        read_record(tmp_path / "later.json")


def test_a_build_of_the_first_release_is_audited_without_a_plan(tmp_path, monkeypatch):
    stored = Project(shutil.copytree(ROOT / "tests/data/build_format1", tmp_path / "stored"))
    monkeypatch.chdir(stored.root)
    assert verification.verify() == (4, [])
    assert "up to date" in verification.trace("tables/double.csv")
    # That release could announce a new seed over old results, with checksums to match.
    manifest = stored.root / "outputs/provenance.json"
    old = sha256(manifest)
    stored.edit("outputs/provenance.json", '"seed": 1', '"seed": 2')
    stored.edit("outputs/SHA256SUMS", old, sha256(manifest))
    assert verification.verify()[1][0] == "changed setting: seed was 1 and is now 2"
    stored.append("outputs/tables/double.csv", "0")
    assert "changed: outputs/tables/double.csv (output of rule double)" in verification.verify()[1]
