import os
from pathlib import Path

import pytest
from filelock import FileLock
from project import Project

# The brute-force searches make thousands of tiny matrix calls, which BLAS threads only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    config.addinivalue_line("markers", "ci_only: slow, as it needs the whole book or tries a rare case")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Leave to CI what builds the whole book or reads it in a browser, unless BOOK names a finished one."""
    costly = {"built"} if os.environ.get("BOOK") else {"built", "book", "printed"}
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        fixtures = {*item.fixturenames} - {*parameters}
        if costly & fixtures:
            item.add_marker(pytest.mark.ci_only)
        # One process starts on a group, and so on its build, while the others test what needs none.
        if {"book", "paper"} & fixtures and "built" not in fixtures:
            item.add_marker(pytest.mark.xdist_group("build"))
    items.sort(key=lambda item: "built" in item.fixturenames)


@pytest.fixture(scope="session")
def build_once(tmp_path_factory, worker_id):
    """Builds some targets in the project that `make` puts in a folder, once for all processes."""
    own = tmp_path_factory.getbasetemp()

    def build(name, make, *targets):
        folder = (own if worker_id == "master" else own.parent) / name
        with FileLock(folder / "lock"):
            if not (folder / "root").exists():
                project = make(folder / worker_id)
                project.build(*targets)
                (folder / "root").write_text(str(project.root), encoding="utf-8")
        return Project(Path((folder / "root").read_text(encoding="utf-8")))

    return build


@pytest.fixture(scope="session")
def paper(build_once):
    """The paper's tables, figures and proofs, on a small configuration. Tests must not change them."""
    return build_once("paper", Project.small, "paper", "propositions")


@pytest.fixture
def paper_copy(paper, tmp_path):
    """A copy of that build, to change at will."""
    return paper.copy(tmp_path)


@pytest.fixture(scope="session")
def built(build_once, paper):
    """That build, carried on to the whole book. Tests must not change it."""
    return build_once("built", paper.copy)


@pytest.fixture
def project(built, tmp_path):
    """A copy of the whole build, to change at will."""
    return built.copy(tmp_path)


@pytest.fixture(scope="session")
def built_miniature(build_once):
    return build_once("built_miniature", Project.miniature)


@pytest.fixture
def miniature(built_miniature, tmp_path):
    """A finished build of the miniature workflow, to change at will."""
    return built_miniature.copy(tmp_path)
