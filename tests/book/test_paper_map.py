"""The provenance map has a true row for each table, figure and proof of the paper."""

import re

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from project import ROOT

from drmeta_paper.book.paper_map import PAPER
from drmeta_paper.book.pdf.manuscript import _article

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


def test_a_figure_has_the_verdicts_of_a_table_that_its_chapter_names_as_its_data():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("notebooks/*.ipynb"))
    for number in range(2, 9):
        (data,) = re.findall(rf"{{source}} figures/figure{number}\.png (.*)", text)
        assert f"tables/table{PAPER[f'Figure {number}'].split()[1]}.csv" in data


def test_the_pdf_keeps_the_table_and_leaves_out_the_list_by_job(book):
    assert "simulate-factorial-0</" in (book / "provenance.html").read_text(encoding="utf-8")
    printed = _article(book, "provenance").text
    assert "figure5.png" in printed
    assert "simulate-factorial-0" not in printed
