"""The provenance map has a true row for each table, figure and proof of the paper."""

import inspect
import re

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from project import ROOT

from drmeta_paper import datasets, figures
from drmeta_paper.book.pdf.manuscript import _article
from drmeta_paper.paper import index

TABLES = [f"Table {number}" for number in (*"1234567", "B1", "C1")]
FIGURES = [f"Figure {number}" for number in range(1, 9)]
PROOFS = [f"Appendix A{number}" for number in range(1, 7)]


@pytest.fixture(scope="module")
def rows(book):
    """The cells of each row, by the text of its first."""
    page = BeautifulSoup((book / "provenance.html").read_text(encoding="utf-8"), "html.parser")
    cells = [row.select("td") for row in page.article.table.select("tbody tr")]
    return {first.text.strip(): others for first, *others in cells}


def test_the_page_opens_with_a_row_for_each_result_in_the_papers_order(rows):
    assert sorted(rows) == sorted([*TABLES, *FIGURES, *PROOFS])
    for kind in (TABLES, FIGURES, ["Table 3", "Figure 5", "Table 4", "Figure 8", *PROOFS, "Table B1"]):
        assert [name for name in rows if name in kind] == kind


def test_a_row_leads_to_its_chapter_notebook_experiment_and_files(rows, book):
    chapter, origin, files, _ = ([link["href"] for link in cell.select("a")] for cell in rows["Figure 5"])
    assert chapter[0] == "scale_misspecification.html"
    assert chapter[1].endswith("/scale_misspecification.ipynb")
    assert origin == ["#job-simulate-scale-misspecification-0"]
    assert (book / files[0]).read_bytes() == (book.parent / "figures/figure5.png").read_bytes()
    assert (book / rows["Table 7"][1].a["href"]).read_bytes() == (ROOT / "data/table_c1.csv").read_bytes()


@pytest.mark.parametrize(
    ("figure", "notebook", "seeded"),
    [("figure5", "scale_misspecification", True), ("figure1", "model", False)],
)
def test_a_figures_entry_shows_its_own_seed_and_notebook(book, figure, notebook, seeded):
    page = BeautifulSoup((book / "provenance.html").read_text(encoding="utf-8"), "html.parser")
    entry = page.find(id=f"output-figures-{figure}").text
    assert f"{notebook}.ipynb" in entry and ("seed 20260806" in entry) == seeded


def test_the_counts_are_those_of_the_ledger_and_of_the_checks(rows, book):
    ledger = pd.read_csv(book.parent / "ledger.csv", dtype=str)
    for name in TABLES[:-1]:
        verdicts = ledger.loc[ledger["table"] == name.split()[1].lower(), "verdict"].str.removesuffix("s")
        shown = re.findall(r"(\d+)\s(\w+?)s?\b", rows[name][-1].text)
        assert {verdict: int(count) for count, verdict in shown} == verdicts.value_counts().to_dict()
    checks = pd.read_csv(book.parent / "tables/checks.csv")
    counts = [re.findall(r"\d+", rows[name][-1].text) for name in PROOFS]
    assert [sum(map(int, column)) for column in zip(*counts, strict=True)] == [
        checks["passed"].sum(),
        len(checks),
    ]


def test_a_figures_row_counts_only_what_it_draws_and_links_its_data(rows, book):
    ledger = pd.read_csv(book.parent / "ledger.csv", dtype=str)
    verdicts = ledger.query("table == '3' and measure == 'rmse_ratio'")["verdict"].str.removesuffix("s")
    *_, files, fares = rows["Figure 5"]
    shown = re.findall(r"(\d+)\s(\w+?)s?\b", fares.a.text)
    assert {verdict: int(count) for count, verdict in shown} == verdicts.value_counts().to_dict()
    data = book / files.select("a")[-1]["href"]
    assert data.read_bytes() == (book.parent / "tables/table3.csv").read_bytes()


@pytest.mark.parametrize(
    ("number", "draw"),
    [
        *enumerate(
            ["rmse_ratio", "coverage", "recovery", "misspecification", "score_quality", "mean_shift"], 2
        )
    ],
)
def test_the_entries_counted_for_a_figure_are_the_series_that_it_plots(number, draw, monkeypatch):
    monkeypatch.setattr(figures, "chart", lambda summary, x, series, *_, **__: series)
    plotted = {(one.measure, one.fit) for one in getattr(figures, f"{draw}_figure")(None)}
    counted = index.FIGURES[f"Figure {number}"].fits
    assert {(measure, fit) for measure, fits in counted.items() for fit in fits} == plotted


def test_a_proofs_row_leads_to_its_heading_and_to_a_table_of_all_its_checks(rows, book):
    page = BeautifulSoup((book / "propositions.html").read_text(encoding="utf-8"), "html.parser")
    claims = []
    for name in PROOFS:
        heading, checks = (
            page.find(id=cell.a["href"].removeprefix("propositions.html#")) for cell in rows[name][::3]
        )
        heading, checks = (x if x.name == "section" else x.find_parent("section") for x in (heading, checks))
        assert heading.h2.text.startswith(name.split()[1])
        assert heading in checks.parents
        claims += [row.td.text for row in checks.select("tbody tr")]
    assert claims == pd.read_csv(book.parent / "tables/checks.csv")["claim"].tolist()


def test_the_book_shows_a_trace_of_its_own_ledger_and_the_generator_from_its_source(book):
    def text(name):
        return BeautifulSoup((book / f"{name}.html").read_text(encoding="utf-8"), "html.parser").article.text

    ledger = pd.read_csv(book.parent / "ledger.csv", dtype={"value": str}).set_index("value")
    assert f"ours        {ledger.loc['0.02516', 'reproduced']:.6f}" in text("auditing")
    assert inspect.getsource(datasets.generate).strip() in text("simulations")
    assert "{dropdown}" not in text("simulations")


def test_a_figure_has_the_verdicts_of_a_table_that_its_chapter_names_as_its_data():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("notebooks/*.ipynb"))
    for number in range(2, 9):
        (data,) = re.findall(rf"{{source}} figures/figure{number}\.png (.*)", text)
        assert f"tables/table{index.FIGURES[f'Figure {number}'].table}.csv" in data


def test_the_pdf_keeps_the_table_and_leaves_out_the_list_by_job(book):
    assert "simulate-factorial-0</" in (book / "provenance.html").read_text(encoding="utf-8")
    text = _article(book, "provenance").text
    assert "figure5.png" in text
    assert "simulate-factorial-0" not in text
