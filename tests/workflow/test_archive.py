"""The archive holds what the project declares, as the build made it, and nothing else."""

import contextlib
import os
import shutil
import subprocess
import zipfile

import nbformat
import pytest
from project import ROOT, Project

from drmeta_paper.provenance import publishing
from drmeta_paper.provenance.crate import licence_of
from drmeta_paper.provenance.records import ProvenanceError
from drmeta_paper.workflow import pdf_drift

ARCHIVE, PDF, NOTEBOOK = "outputs/drmeta.crate.zip", "outputs/book.pdf", "notebooks/chapter.ipynb"
SECRET = b"not " + b"for print"  # in two parts, so that no copy of this file holds it
PRIVATE = "src/sums/referee_notes.txt", "envs/pip.conf", "envs/ignored.txt", "data/unpublished.csv", "mine.R"

pytestmark = pytest.mark.xdist_group("archive")
unix = pytest.mark.skipif(
    os.name != "posix" or not (shutil.which("git") and shutil.which("unzip")),
    reason="needs links, git and unzip",
)


def packed(project):
    with zipfile.ZipFile(project.root / ARCHIVE) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def check_of_the_pdf(project):
    with contextlib.chdir(project.root):
        return pdf_drift.main([])


@pytest.fixture(scope="module")
def clone(built_miniature, warm, tmp_path_factory):
    """A git clone among its owner's other files, with a PDF and an archive. Tests must not change it."""
    clone = warm(built_miniature.copy(tmp_path_factory.mktemp("clone")))
    clone.write("../outside.txt", SECRET.decode())
    (clone.root / "envs/link.txt").symlink_to(clone.root.parent / "outside.txt")
    clone.write("envs/ignored.txt", "")
    clone.write(".gitignore", "ignored.txt\noutputs/\n.snakemake/\n__pycache__/\n")
    for command in ("init --quiet", "add --all"):
        subprocess.run(["git", *command.split()], cwd=clone.root, check=True)
    for name in PRIVATE:
        clone.write(name, SECRET.decode())
    notebook = nbformat.read(clone.root / NOTEBOOK, 4)
    notebook.cells[-1].outputs = [nbformat.v4.new_output("stream", text=SECRET.decode())]
    notebook.cells.append(
        nbformat.v4.new_code_cell(f"# {SECRET}", metadata={"tags": ["injected-parameters"]})
    )
    notebook.metadata.papermill = {"output_path": SECRET.decode()}
    nbformat.write(notebook, clone.root / NOTEBOOK)
    clone.build("pdf")
    clone.build("archive")
    return clone


@unix
def test_what_the_project_does_not_declare_is_left_out_and_listed(clone):
    files, log = packed(clone), clone.read("outputs/logs/archive.log")
    assert [name for name, content in files.items() if SECRET in content] == []
    assert sorted(line.rpartition(": ")[2] for line in log.splitlines()) == sorted(
        [*PRIVATE, "envs/link.txt", "results"]
    )
    assert {"envs/launch.py", "data/number.txt", "outputs/tables/added.csv"} <= files.keys()


@unix
def test_a_notebook_that_was_run_and_saved_is_packed_as_it_was_written(clone, built_miniature):
    assert packed(clone)[NOTEBOOK] == (built_miniature.root / NOTEBOOK).read_bytes()


@unix
def test_the_unzipped_archive_verifies_with_no_install_and_packs_itself(clone, warm, tmp_path):
    unpacked = warm(Project(tmp_path / "unpacked"))
    subprocess.run(["unzip", "-q", clone.root / ARCHIVE, "-d", unpacked.root], check=True)
    assert b"give a command" in subprocess.run(["./run"], cwd=unpacked.root, capture_output=True).stderr
    assert "All " in unpacked.audit("verify")
    unpacked.write("envs/pip.conf", SECRET.decode())
    unpacked.build("archive")
    first, second = ({**packed(project), "ro-crate-metadata.json": b""} for project in (clone, unpacked))
    assert first.keys() == second.keys()
    assert [name for name in first if first[name] != second[name]] == []
    unpacked.append("run", "\n")
    assert f"not checked: {ARCHIVE} (rule archive; out of date)" in unpacked.audit("verify")


@unix
def test_the_pdf_is_packed_only_if_it_is_of_this_build(clone, warm, tmp_path):
    assert (PDF in packed(clone), check_of_the_pdf(clone)) == (True, 0)
    edited = warm(clone.copy(tmp_path))
    edited.write("data/number.txt", "6")
    assert check_of_the_pdf(edited) == 2
    assert f"Left out, as it is not of this build: {PDF}" in edited.build("archive")
    assert (PDF in packed(edited), check_of_the_pdf(edited)) == (False, 1)


@unix
def test_a_pdf_that_was_edited_or_deleted_fails_its_check(clone, tmp_path):
    copy = clone.copy(tmp_path)
    copy.append(PDF, "%")
    assert check_of_the_pdf(copy) == 1
    (copy.root / PDF).unlink()
    assert check_of_the_pdf(copy) == 1


@pytest.mark.parametrize("name", ["new.csv", "reviews/unpublished.csv", "published_soon.csv", "mine.R"])
def test_a_new_data_file_is_credited_to_nobody(monkeypatch, name):
    monkeypatch.chdir(ROOT)
    with pytest.raises(ProvenanceError, match="has no licence"):
        licence_of(f"data/{name}")


def test_each_data_file_of_the_project_has_a_licence(monkeypatch):
    monkeypatch.chdir(ROOT)
    data = [path for path in publishing.declared() if path.startswith(("data/", "tests/data/"))]
    assert "data/table_c1.csv" in data and all(map(licence_of, data))
