"""A book of three short chapters, as HTML and as a PDF."""

import contextlib
import io
import json
import shutil
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

import nbformat
import pytest
from browser import chromium
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from pypdf import PdfReader

from drmeta_paper.book import dag, pdf
from drmeta_paper.book.build import BOOK, build_book
from drmeta_paper.book.chromium import NoBrowserError
from drmeta_paper.book.settings import notice
from drmeta_paper.provenance import seal
from drmeta_paper.provenance.artifacts import write_text
from drmeta_paper.provenance.plan import Plan
from drmeta_paper.provenance.records import PROVENANCE, Record, write_json

pytestmark = pytest.mark.xdist_group("editions")  # so that one process builds the book

ROOT = Path(__file__).parents[2]
SETTINGS = {"seed": 7, "replications": 100, "shards": 1, "experiments": {"steady": {"fits": ["RE"]}}}
PLAN = Plan(SETTINGS, {}, None, [])
COMMIT, DIGEST = "c0ffee" * 6, "abcd" * 16
ENVIRONMENT = {"commit": COMMIT, "modified": False, "platform": "Abacus", "versions": {"numpy": "9.9"}}
WIDE = "".join(f"<td>{column}.0001 (0.0002)</td>" for column in range(14))
KEPT = [".git/HEAD", ".nojekyll", "CNAME", "_static/logo.svg"]
FILES = {
    "book/_toc.yml": """
format: jb-book
root: index
parts:
  - caption: Results
    chapters: [file: api, file: steady, file: noisy]
""",
    "book/references.bib": "@book{key, author={Ann Author}, title={Cited}, publisher={Press}, year={2020}}",
    "book/api.md": "# Every name\n",
    "book/index.md": r"""
# Front

With 18 studies $\bar\gamma$ is {glue:text}`steady.ipynb::steady:.3f`, or from one start
{glue:text}`noisy.ipynb::noisy:.3f`. See [the details](noisy.ipynb) and {cite:t}`key`.

```{dropdown} More
Words in a dropdown, and {glue:text}`steady.ipynb::steady` with no format.
```

It fell by {glue:text}`steady.ipynb::fall:.1f` and -2 in 3-5 days, as `shift(-4)` and $x^{-6}$ say.

```{eval-rst}
.. autofunction:: textwrap.dedent
```

```{include} generated/run.md
```

## Outputs

```{include} generated/entries.md
```

```{bibliography}
```
""",
    "outputs/tables/steady.csv": "rmse,rmse_mcse\n0.25149999,0.01\n",
    "outputs/tables/noisy.csv": "optimizer,rmse,rmse_mcse\nsingle_start,0.75,0.01\n",
    "results/settings.json": json.dumps(SETTINGS | {"shards": 4}),
}


def chapter(name, value):
    prefix = "application/papermill.record/"
    metadata = {"scrapbook": {"name": name, "mime_prefix": prefix}}
    quote = new_output("display_data", {f"{prefix}text/plain": repr(value)}, metadata=metadata)
    fall = new_output("display_data", {f"{prefix}text/plain": "-1.5"})
    fall.metadata = {"scrapbook": {"name": "fall", "mime_prefix": prefix}}
    rows = "".join(f"<tr><td>row{number}</td><td>-0.{number}</td></tr>" for number in range(9))
    table = f"""<figure class="result-table"><table><tr>{WIDE}<td>last</td></tr></table></figure>
        <figure class="result-table"><table class="dataframe" style="margin-top: -1px">
        <thead><tr><th>Narrow</th><th>Value</th></tr></thead><tbody>{rows}</tbody></table></figure>"""
    cells = [
        new_markdown_cell(f"# The {name} chapter\n\n## Of {name}"),
        new_code_cell(
            "silent_code", outputs=[quote, fall, new_output("stream", name="stderr", text="progress")]
        ),
        new_code_cell("folded_code", outputs=[new_output("display_data", {"text/html": table})]),
        new_code_cell("taught_code", metadata={"tags": ["show-input"]}),
        new_markdown_cell(f"It is {{glue:text}}`{name}:.3f`.\n\n```{{source}} tables/{name}.csv\n```"),
    ]
    return nbformat.writes(new_notebook(cells=cells, metadata={"language_info": {"name": "python"}}))


def job(name, reads=(), rule=None):
    notebook, table = f"notebooks/{name}.ipynb", f"outputs/tables/{name}.csv"
    return Record(
        name=name,
        rule=rule or name,
        notebook=notebook,
        parameters={},
        seed=7,
        sources={notebook: DIGEST},
        inputs={f"outputs/tables/{other}.csv": DIGEST for other in reads},
        outputs={table: DIGEST, f"outputs/{notebook}": DIGEST},
        about={table: {"place": "Ours", "shows": "Errors."}},
        environment=ENVIRONMENT,
        started="1999-12-31",
        seconds=1,
    )


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8")


def make_book(root, configuration, closing=""):
    files = FILES | {"book/_config.yml": (ROOT / "book/_config.yml").read_text(encoding="utf-8")}
    for name, value in {"steady": 0.25149999, "noisy": 0.75}.items():
        files[f"notebooks/{name}.ipynb"] = files[f"outputs/notebooks/{name}.ipynb"] = chapter(name, value)
    files["book/index.md"] += closing
    files["book/_static/book.css"] = ""
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
    run = ENVIRONMENT | {"configuration": configuration, "lock_sha256": DIGEST, "job_seconds": 2}
    run |= {"started": "1999-12-31", "finished": "1999-12-31"}
    with contextlib.chdir(root):
        write_json({"run": run, "jobs": [asdict(job("steady")), asdict(job("noisy"))]}, PROVENANCE)
        build_book(list(files), io.StringIO())
    return root


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    root = tmp_path_factory.mktemp("Ann's book")
    for name in KEPT:
        write_text(name, root / BOOK / name)
    return make_book(root, SETTINGS)


@contextlib.contextmanager
def same_pages(inputs, log):
    """In place of running Jupyter Book a second time."""
    yield Path(shutil.copytree(BOOK, "spare", dirs_exist_ok=True))


@pytest.fixture(scope="module")
def printed(small):
    chromium()
    with contextlib.chdir(small), pytest.MonkeyPatch.context() as patch:
        patch.setattr(pdf, "rendered", same_pages)
        PLAN.write()
        pdf.build_pdf([], io.StringIO())
    return small / pdf.PDF


@pytest.fixture
def rebuilt(printed, tmp_path, monkeypatch):
    """Work in a copy of the outputs, which stands for a later build."""
    shutil.copytree(printed.parent, tmp_path / "outputs", ignore=shutil.ignore_patterns("_static"))
    monkeypatch.chdir(tmp_path)


def test_only_a_cell_that_shows_something_has_a_bar_and_the_notebook_is_a_click_away(small):
    page = BeautifulSoup((small / BOOK / "steady.html").read_text(encoding="utf-8"), "html.parser").article
    assert [bar.pre.text.strip() for bar in page.select("details")] == ["folded_code"]
    assert "silent_code" not in page.text and "taught_code" in page.text and "It is 0.251." in page.text
    offered = (small / BOOK / page.select_one("h1 + div a")["href"]).read_text(encoding="utf-8")
    assert "silent_code" in offered and "progress" not in offered  # which was saved as that cell's output


def test_prose_quotes_and_tables_get_a_true_minus_and_code_does_not(small):
    front, steady = ((small / BOOK / f"{n}.html").read_text(encoding="utf-8") for n in ("index", "steady"))
    words = BeautifulSoup(front, "html.parser").article.text
    assert r"It fell by −1.5 and −2 in 3-5 days, as shift(-4) and \(x^{-6}\) say." in words
    assert "<td>−0.8</td>" in steady and "margin-top: -1px" in steady


@pytest.mark.ci_only
def test_every_page_of_a_book_with_other_settings_says_so(small, tmp_path):
    words = "not built with the default settings: seed 1 in place of 7."
    pages = list((make_book(tmp_path, SETTINGS | {"seed": 1}) / BOOK).glob("*.html"))
    assert len(pages) >= 5 and all(words in page.read_text(encoding="utf-8") for page in pages)
    assert "default settings" not in (small / BOOK / "index.html").read_text(encoding="utf-8")


def test_an_outputs_own_entry_names_its_notebook_and_seed(small):
    page = BeautifulSoup((small / BOOK / "index.html").read_text(encoding="utf-8"), "html.parser")
    entry = page.select_one("#output-tables-noisy")
    assert entry.name == "p" and "noisy.ipynb and seed 7" in entry.text


def test_a_page_and_a_notebook_of_one_name_are_refused(small, monkeypatch):
    monkeypatch.chdir(small)
    with pytest.raises(RuntimeError, match=r"book/steady.md and notebooks/steady.ipynb would both be"):
        build_book(["book/steady.md", "outputs/notebooks/steady.ipynb"], io.StringIO())


def test_the_toolbar_offers_the_very_files_that_the_book_was_built_from(small):
    for page, source in {"steady": "outputs/notebooks/steady.ipynb", "index": "book/index.md"}.items():
        toolbar = BeautifulSoup((small / BOOK / f"{page}.html").read_text(encoding="utf-8"), "html.parser")
        offered = small / BOOK / toolbar.select_one("a.btn-download-source-button")["href"]
        assert offered.read_bytes() == (small / source).read_bytes()


def test_a_build_keeps_what_a_publisher_put_in_the_folder(small):
    assert [(small / BOOK / name).read_text(encoding="utf-8") for name in KEPT] == KEPT


@pytest.mark.ci_only
def test_a_warning_fails_the_book_and_leaves_no_pages(tmp_path):
    with pytest.raises(RuntimeError, match="nowhere"):
        make_book(tmp_path, SETTINGS, closing="\n[a dead link](nowhere.md)\n")
    assert not (tmp_path / BOOK).exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"replications": 10}, "replications 10 in place of 100"),
        ({"experiments": {"steady": {"fits": ["DR"]}}}, "changed experiments (steady)"),
        ({"experiments": {"new": {}}}, "changed experiments (steady, new)"),
    ],
)
def test_the_notice_names_what_was_changed(tmp_path, change, words):
    defaults = tmp_path / "settings.json"
    assert "is missing" in notice(SETTINGS, defaults)
    defaults.write_text(json.dumps(SETTINGS))
    assert words in notice(SETTINGS | change, defaults)


def test_the_pdf_has_the_results_and_no_code_or_facts_of_the_run(printed):
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(printed).pages).split())
    for words in (
        "0.251",
        "Words in a dropdown, and 0.25149999 with no format",
        "taught_code",
        "13.0001",
        "last",
        "seed 7",
        "Remove any common",
        f"Version {version('drmeta')}",
    ):
        assert words in text
    for words in (
        "folded_code",
        "Show code",
        "Every name",
        COMMIT[:12],
        DIGEST[:8],
        "Abacus",
        "1999",
        r"\bar",
        "default build",
    ):
        assert words not in text
    assert not any(trace in printed.read_bytes() for trace in (b"file:", b"/CreationDate", b"pytest"))


def test_a_long_narrow_table_continues_beside_itself_with_every_row(printed):
    lines = [line for page in PdfReader(printed).pages for line in layout_of(page)]
    start = lines.index("Narrow Value Narrow Value")
    beside = [f"row{n} −0.{n} row{n + 5} −0.{n + 5}" for n in range(4)]
    assert lines[start + 1 : start + 6] == [*beside, "row4 −0.4"]


def layout_of(page):
    """Its words, line by line as a reader sees them."""
    lines = page.extract_text(extraction_mode="layout").splitlines()
    return [" ".join(line.split()) for line in lines if line.strip()]


def test_contents_bookmarks_and_links_lead_to_the_right_pages(printed):
    reader = PdfReader(printed)
    pages = [page.extract_text() for page in reader.pages]
    start = max(number for number, text in enumerate(pages) if "Of noisy" in text)
    assert start > 2 and f"The noisy chapter {start + 1}" in " ".join(pages[1].split())
    *_, part, (*_, bookmark, (section,)) = reader.outline
    assert [part.title, bookmark.title, section.title] == ["Results", "The noisy chapter", "Of noisy"]
    assert reader.get_destination_page_number(bookmark) == start
    targets = [link.get_object()["/Dest"] for link in reader.pages[2]["/Annots"]]
    assert "/noisy" in targets and any(target.startswith("/index--id") for target in targets)
    assert set(targets) <= reader.named_destinations.keys()


def test_bad_maths_or_a_thing_too_wide_stops_the_pdf_and_keeps_the_old_one(printed, rebuilt, monkeypatch):
    shutil.copytree(printed.parent / "book/_static", BOOK / "_static")
    edit(BOOK / "index.html", r"\bar\gamma", r"\nosuchmacro")
    edit(BOOK / "noisy.html", "<td>last", '<td><div style="width: 30cm"></div>last')
    monkeypatch.setattr(pdf, "rendered", same_pages)
    with pytest.raises(RuntimeError, match=r"index: broken maths.*\nnoisy: too wide"):
        pdf.build_pdf([], io.StringIO())
    assert pdf.PDF.read_bytes() == printed.read_bytes()


def test_a_missing_browser_is_named_before_any_work(monkeypatch):
    monkeypatch.setenv("CHROMIUM", "absent")
    with pytest.raises(NoBrowserError, match="install Chromium"):
        pdf.build_pdf([], io.StringIO())


def test_the_printed_pdf_bears_the_seal_of_its_settings(printed):
    assert seal.agrees(printed, PLAN)
    assert not seal.agrees(printed, replace(PLAN, configuration=SETTINGS | {"seed": 1}))


def test_no_names_overlap_in_the_picture_of_a_large_build():
    names = [f"mean_misspecification_{number}" for number in range(14)]
    records = [job(f"simulate-{name}-0", rule="simulate") for name in names]
    records += [job(name, [f"simulate-{name}-0"]) for name in names]
    records += [job(f"reader_{n}", [*names[n:], f"reader_{n - 1}"]) for n in range(6)]
    figure = dag.draw(records)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert len(boxes) == len(records) + 2
    assert all(box.count_overlaps(boxes) == 1 and figure.bbox.contains(*box.max) for box in boxes)
