"""The book's folder hides no stale page from `verify`, and loses nothing that the build did not make."""

import os
import signal

import pytest
from project import Project


def pages(project):
    return sorted(path.name for path in project.root.glob("outputs/book/*.html"))


def test_a_rebuild_removes_its_own_old_pages_and_nothing_else(miniature):
    theirs = ".git/HEAD", ".nojekyll", "CNAME", "404.html", "talks/slides.pdf"
    for name in theirs:
        miniature.write(f"outputs/book/{name}", name)
    for title in ("Totals", "Figures"):  # twice, in case the first takes their files for its own
        miniature.write("book/title.txt", title)
        miniature.build()
    assert pages(miniature) == ["404.html", "Figures.html", "index.html"]
    assert all(miniature.read(f"outputs/book/{name}") == name for name in theirs)
    assert "not checked: outputs/book/CNAME" in miniature.audit("verify")


@pytest.mark.skipif(os.name != "posix", reason="interrupts a process group")
@pytest.mark.ci_only
def test_ctrl_c_during_the_book_leaves_no_old_page(miniature):
    interrupt = "def run(inputs, log):\n    import os, time\n    os.killpg(0, 2)\n    time.sleep(60)\n"
    miniature.append("src/sums/book.py", interrupt)
    assert pages(miniature) == ["Sums.html", "index.html"]
    Project(miniature.root).start(
        "snakemake",
        "--cores=1",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ).communicate()
    assert pages(miniature) == []
    assert "not checked: outputs/book/index.html" in miniature.audit("verify")


def test_pages_without_a_finished_job_fail_verify(miniature):
    for name in ("book/index.html", "records/book.json"):  # as Snakemake does, just before the job starts
        (miniature.root / "outputs" / name).unlink()
    assert pages(miniature) == ["Sums.html"]
    assert "unrecorded: outputs/book/ (no finished job made it)" in miniature.audit("verify", status=1)


@pytest.mark.ci_only
def test_a_new_file_with_the_name_of_a_page_fails_verify(miniature):
    miniature.write("book/_toc.yml", "root: chapter")
    miniature.write("book/_config.yml", "")
    miniature.edit("Snakefile", "import declared_sources", "import book_sources, declared_sources")
    miniature.edit("Snakefile", 'files_under("book")', "book_sources()")
    miniature.build()
    miniature.write("book/notes.md", "Nothing reads this.")
    miniature.audit("verify")
    miniature.write("book/chapter.md", "# A rival to the notebook")
    assert "added: book/chapter.md" in miniature.audit("verify", status=1)
