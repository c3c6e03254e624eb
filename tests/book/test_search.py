"""From disk and offline, the search box leads from the paper's numbers and places to ours."""

import re
from urllib.parse import quote

import pandas as pd
import pytest
from browser import open_browser, open_page
from pasted import PASTED
from playwright.sync_api import expect

HITS = "#search-results li > a"
UNCOVERED = """() => {
    const row = document.querySelector("tr:target");
    const first = [...row.closest("table").rows[0].cells].findIndex(cell => cell.textContent === "Printed");
    return [row.cells[first], row.cells[first + 1]].every(cell => {
        const box = cell.getBoundingClientRect();
        return [box.left + 3, box.right - 3].every(x => document.elementFromPoint(x, box.top + 5) === cell);
    });
}"""
# The paper's places, by the chapter that rebuilds them.
PLACES = {
    "model": ["Figure 1"],
    "factorial": ["Table 1", "Table 2", "Table B1", "Figure 2", "Figure 3", "Figure 4"],
    "scale_misspecification": ["Table 3", "Figure 5", "fig. 5"],
    "bound": ["Table 4"],
    "score_quality": ["Table 5", "Figure 6"],
    "mean_misspecification": ["Table 6", "Figure 7"],
    "illustration": ["Table 7", "Table C1", "Figure 8"],
    "propositions": ["A1", "A2", "A3", "A4", "A5", "A6", "Appendix A.5", "Proposition 5"],
    "entries": ["Section 7.1"],
}


@pytest.fixture(scope="module")
def tab(book):
    with open_browser() as browser, open_page(browser, book / "search.html") as visit:
        yield visit


@pytest.fixture
def search(tab, book):
    """Return the addresses of a query's hits, best first. Nothing may go wrong meanwhile."""

    def hits(query):
        tab.page.goto(f"{(book / 'search.html').as_uri()}?q={quote(query)}")
        tab.page.wait_for_selector(".search-summary:not(:empty)")
        return tab.page.eval_on_selector_all(HITS, "links => links.map(link => link.getAttribute('href'))")

    yield hits
    assert (tab.outside_requests, tab.errors) == ([], [])


def test_a_number_typed_into_the_box_leads_to_its_row(tab, book):
    tab.load(book / "index.html")
    tab.page.click(".search-button-field")
    tab.page.keyboard.type("0.02516\n")
    assert tab.page.inner_text(HITS) == "0.02516 in Table 1: RMSE"
    tab.page.click(HITS)
    tab.page.wait_for_selector("tr:target")
    assert tab.page.locator("tr:target td").all_inner_texts()[:4] == ["50", "4", "DR", "0.02516"]
    expect(tab.page.locator("tr:target")).to_be_in_viewport()


def test_every_printed_number_finds_each_of_its_rows_first(tab, book, search):
    counts = pd.read_csv(book.parent / "ledger.csv", dtype=str).value.value_counts().to_dict()
    search("0.02516")
    found = tab.page.evaluate(
        "queries => queries.map(query => Search._performSearch(...Search._parseQuery(query)).reverse())",
        list(counts),
    )
    tab.load(book / "entries.html")
    rows = tab.page.eval_on_selector_all(
        "tr[id]", "rows => Object.fromEntries(rows.map(row => ['#' + row.id, row.innerText]))"
    )
    for (number, count), hits in zip(counts.items(), found, strict=True):
        first = {anchor for page, _, anchor, *_ in hits[:count] if page == "entries"}
        assert len(first) == count
        assert all(number.replace("-", "−") in rows[anchor].split("\t") for anchor in first)


def test_a_number_is_found_as_people_paste_it(tab, search):
    search("0.02516")
    for typed, values in PASTED.items():
        hits = tab.page.evaluate("q => Search._performSearch(...Search._parseQuery(q)).reverse()", typed)
        printed = [re.search("Printed: (.*?)(; Ours|$)", hit[3])[1] for hit in hits[: len(values)]]
        assert printed == [value.replace("-", "−") for value in values], typed


def test_a_number_that_is_not_printed_leads_to_the_list_of_all(search):
    assert search("0.0251699") == ["entries.html#every-printed-number"]


@pytest.mark.parametrize("typed", ["0.04403", "14%", "0.105"])
def test_on_a_phone_the_row_shows_the_printed_number_and_ours(tab, book, search, typed):
    hit = search(typed)[0]
    with open_page(tab.page.context.browser, book / "search.html", width=375, height=667) as phone:
        phone.page.goto(f"{book.as_uri()}/{hit}")
        phone.page.wait_for_function(UNCOVERED, timeout=10_000)


@pytest.mark.parametrize(
    ("query", "chapter"), [(query, chapter) for chapter, queries in PLACES.items() for query in queries]
)
def test_a_place_in_the_paper_finds_its_chapter_among_the_first_three_hits(search, book, query, chapter):
    anchors = [hit.partition("#")[2] for hit in search(query)[:3] if hit.startswith(f"{chapter}.html")]
    assert anchors and f'id="{anchors[0]}"' in (book / f"{chapter}.html").read_text(encoding="utf-8")


def test_a_word_finds_its_pages(search):
    assert any(hit.startswith("propositions.html") for hit in search("attenuation"))
