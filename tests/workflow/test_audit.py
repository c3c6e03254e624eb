"""`audit.py` judges its own folder, and only what a build would make differently counts against it."""

import json
import subprocess
import sys
import tomllib

import pytest

from drmeta_paper.provenance.places import files_at
from drmeta_paper.provenance.records import files_under

ADDED = "outputs/tables/added.csv"
LITTER = "Thumbs.db", "desktop.ini", "Desktop.ini", ".DS_Store", "._added.json", "~$added.csv", "__MACOSX/a"


def called_from(folder, project, *arguments):
    command = [sys.executable, "-I", "-S", project.root / "audit.py", *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    return result.returncode, result.stdout.splitlines()


def test_the_audit_judges_and_names_the_folder_that_it_lies_in(miniature, tmp_path):
    mine, theirs = miniature, miniature.copy(tmp_path / "theirs")
    theirs.append(ADDED, "0")
    for folder in (mine.root, tmp_path):
        status, lines = called_from(folder, theirs, "verify")
        assert (status, lines[0]) == (1, f"In {theirs.root.resolve()}:")
    assert called_from(theirs.root, mine, "verify")[0] == 0
    for path in (ADDED, f"../theirs/{theirs.root.name}/{ADDED}"):
        assert (
            f"  changed: {ADDED} (output of rule added)" in called_from(mine.root, theirs, "trace", path)[1]
        )
    assert "  up to date" in called_from(mine.root / "outputs/tables", mine, "trace", "added.csv")[1]


def test_litter_in_every_folder_changes_nothing(miniature):
    before = miniature.audit("verify")
    for folder in [miniature.root, *filter(lambda path: path.is_dir(), miniature.root.rglob("*"))]:
        for name in LITTER if ".snakemake" not in folder.parts else ():
            miniature.write(folder / name, "litter")
    assert miniature.audit("verify") == before
    assert "Nothing to be done" in miniature.build()


def test_a_name_that_only_resembles_litter_is_a_file(tmp_path):
    names = ["icon", "my thumbs.db", "thumbs.db.csv"]
    for name in (*names, "thumbs.db"):
        (tmp_path / name).touch()
    assert files_under(tmp_path) == [(tmp_path / name).as_posix() for name in names]


def raise_the_version(project):
    old = tomllib.loads(project.read("pyproject.toml"))["project"]["version"]
    project.edit("pyproject.toml", f'version = "{old}"', 'version = "99.0"')
    return old


def test_a_risen_version_makes_stale_all_that_shows_it_and_no_simulation(project):
    old = raise_the_version(project)
    jobs = json.loads(project.read("outputs/plan.json"))["jobs"]
    showing = {
        job["rule"]
        for job in jobs
        for path in job["writes"]
        if not job["optional"] and path.endswith((".html", ".ipynb", ".json", ".csv", ".tex"))
        if any(form in project.read(path) for form in (f"drmeta {old}", f'"drmeta": "{old}"'))
    }
    assert {"tutorial", "provenance"} <= showing
    said = project.audit("verify", status=1)
    assert all(f"(rule {rule};" in said for rule in {*showing, "book"})
    assert "(rule simulate;" not in said


def test_a_build_refuses_an_installed_version_other_than_the_stated_one(miniature):
    old = raise_the_version(miniature)
    assert f"drmeta is {old} here, but pyproject.toml has 99.0" in miniature.build("-R", "scaled", status=1)


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("Figure 5", ["figure5.png", "figure5.pdf"]),
        ("fig. 5", ["figure5.png", "figure5.pdf"]),
        ("Table 3", ["table3.csv", "search.csv"]),
        ("TABLE B1", ["tableb1.csv"]),
        ("Appendix A.1", ["ridge.png", "checks.csv"]),
        ("Proposition 3", ["checks.csv"]),
        ("Section 7.3", ["audit.csv"]),
        ("Section 73", []),
        ("Table 30", []),
        ("Appendix A7", []),
    ],
)
def test_a_name_in_the_paper_finds_its_own_files_first(name, files):
    places = {
        "search.csv": "Table 3",
        "table3.csv": "Table 3",
        "tableb1.csv": "Table B1",
        "figure5.png": "Figure 5",
        "figure5.pdf": "Figure 5",
        "checks.csv": "Appendix A",
        "ridge.png": "Appendix A1",
        "audit.csv": "Section 7.3",
    }
    assert files_at(name, {path: {"place": place} for path, place in places.items()}) == files


def test_trace_takes_a_name_in_the_paper_with_or_without_quotes(miniature):
    by_path = miniature.audit("trace", ADDED)
    assert miniature.audit("trace", "Table 1") == miniature.audit("trace", "table", "1") == by_path
    assert "Did you mean Table 2?" in miniature.audit("trace", "Tabel 2", status=2)
    (miniature.root / "outputs/records/added.json").unlink()
    assert "No recorded job made Table 1; run" in miniature.audit("trace", "Table 1", status=2)


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("Figure 5", "figures/figure5.png"),
        ("Table 3", "tables/table3.csv"),
        ("Appendix A3", "tables/checks.csv"),
    ],
)
def test_trace_finds_the_papers_own_results(paper, name, path):
    assert f"outputs/{path}" in paper.audit("trace", name).splitlines()[:3]
