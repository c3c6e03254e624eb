"""Every page of the book works from disk, offline. Set BOOK to test a built book in place of a small one."""

import functools
import json
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
import yaml
from browser import open_browser, open_page
from project import ROOT

CONTENTS = yaml.safe_load((ROOT / "book/_toc.yml").read_text(encoding="utf-8"))
PAGES = ["index", *(chapter["file"] for part in CONTENTS["parts"] for chapter in part["chapters"])]
PHONE = 375

INSPECT = r"""async () => {
    if (window.MathJax?.startup) await MathJax.startup.promise;
    const all = selector => [...document.querySelectorAll(selector)];
    const inert = document.implementation.createHTMLDocument();  // a copy here fetches no image again
    const prose = inert.importNode(document.querySelector("article") ?? document.body, true);
    prose.querySelectorAll("pre, code, script, style, mjx-container").forEach(node => node.remove());
    const words = prose.cloneNode(true);  // docstrings give values to be typed
    words.querySelectorAll("dl.py").forEach(node => node.remove());
    const markup = /\\[a-zA-Z(\[]+|\$[^$\s][^$]*\$|\{[a-z:]+\}`|```/g;
    return {
        "broken maths": all("mjx-merror").map(node => node.textContent),
        "not typeset": all(".math:not(:has(mjx-container))").map(node => node.textContent),
        "raw TeX or markup": prose.textContent.match(markup) ?? [],
        "hyphen for a minus": words.textContent.match(/[\s(]-\d\S*/g) ?? [],
        "missing image": all("img").filter(image => !image.naturalWidth).map(image => image.src),
        "no alt text": all("article img").filter(i => !i.alt || /\.(png|svg)$/.test(i.alt)).map(i => i.src),
        "code bar over nothing": all(".cell:has(details.hide)")
            .filter(cell => !cell.querySelector(".cell_output > *")).map(cell => cell.textContent),
        "wider than the screen": document.documentElement.scrollWidth > innerWidth ? ["the page"] : [],
        links: all("a[href]").map(link => link.href).filter(href => href.startsWith("file:")),
    };
}"""


@pytest.fixture(scope="module")
def tab(book):
    with open_browser() as browser, open_page(browser, book / "search.html", width=PHONE) as visit:
        yield visit


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]*)"', path.read_text(encoding="utf-8")))


@functools.cache
def is_dead(link):
    parts = urlsplit(link)
    path = Path(url2pathname(parts.path))
    return not path.is_file() or bool(parts.fragment and unquote(parts.fragment) not in anchors(path))


def faults(visit, path):
    visit.load(path)
    found = visit.page.evaluate(INSPECT)
    found["dead link"] = [link for link in found.pop("links") if is_dead(link)]
    found |= {"outside request": visit.outside_requests, "script error": visit.errors}
    return {kind: cases for kind, cases in found.items() if cases}


@pytest.mark.parametrize("page", [*PAGES, "genindex", "search"])
def test_a_page_has_no_fault(tab, book, page):
    assert faults(tab, book / f"{page}.html") == {}


def test_planted_faults_are_found(tab, book, tmp_path):
    planted = r"""
        <span class="math">\(\nosuchmacro\)</span> <p>\frac{1}{2} -3</p> <img src="absent.png">
        <a href="index.html#nowhere">link</a> <img alt="outside" src="http://localhost:9/image.png">
        <div class="cell"><details class="hide"></details></div>
        <style>body { min-width: 900px }</style></article>"""
    page = (book / "model.html").read_text(encoding="utf-8").replace("</article>", planted, 1)
    (tmp_path / "page.html").write_text(
        page.replace("<head>", f'<head><base href="{book.as_uri()}/">'), "utf-8"
    )
    found = faults(tab, tmp_path / "page.html")
    kinds = (
        "broken maths, raw TeX or markup, missing image, no alt text, outside request, wider than the screen"
    )
    assert set(kinds.split(", ")) <= found.keys()
    assert {"code bar over nothing", "hyphen for a minus"} <= found.keys()
    assert any(link.endswith("#nowhere") for link in found["dead link"])


def test_search_finds_a_page_offline(tab, book):
    tab.load(book / "search.html")
    tab.page.goto(f"{tab.page.url}?q=attenuation")
    tab.page.wait_for_selector("#search-results a[href^='propositions.html']")
    assert (tab.outside_requests, tab.errors) == ([], [])


def test_every_table_and_figure_is_linked_from_a_chapter_to_its_provenance(book):
    outputs = json.loads((book.parent / "provenance.json").read_text(encoding="utf-8"))["outputs"]
    text = "".join(
        (book / f"{page}.html").read_text(encoding="utf-8") for page in PAGES if page != "provenance"
    )
    lines = "".join(re.findall(r'class="source-line.*?</div>', text, re.DOTALL))
    for path in map(Path, outputs):
        if path.suffix == ".png":
            assert f"provenance.html#output-figures-{path.stem.replace('_', '-')}" in lines
        else:
            assert f'/{path.name}"' in lines
