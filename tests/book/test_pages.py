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
PHONE, LAPTOP = 375, 1280 - 15  # a scroll bar takes some of the window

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
        "figure that does not open": all("article img")
            .filter(i => i.closest("a")?.href !== i.src).map(i => i.src),
        links: all("a[href]").map(link => link.href).filter(href => href.startsWith("file:")),
    };
}"""

# Each table as it lies on the screen, once the sidebars have stopped moving and the page has fitted it.
TABLES = r"""async () => {
    document.querySelectorAll("details:has(table)").forEach(dropdown => dropdown.open = true);
    await document.fonts.ready;
    const layout = () => [...document.querySelectorAll("article, article table")]
        .map(element => element.getBoundingClientRect().width + element.parentElement.className).join();
    for (let still = 0, frame = 0; still < 3 && frame < 300; frame++) {
        const before = layout();
        document.getAnimations().filter(one => one instanceof CSSTransition).forEach(one => one.finish());
        await new Promise(requestAnimationFrame);
        still = layout() === before ? still + 1 : 0;
    }
    return [...document.querySelectorAll("article table")].map(table => {
        let box = table.parentElement;
        while (box.parentElement && getComputedStyle(box).overflowX === "visible") box = box.parentElement;
        const edge = Math.min(box.getBoundingClientRect().right, innerWidth) + 1;
        const hidden = cell =>
            cell.getBoundingClientRect().right > edge || cell.scrollWidth > cell.clientWidth + 1;
        const headings = [...table.rows[0].cells].map(cell => cell.textContent.trim());
        const verdict = headings.findIndex(heading => /^(verdict|how it fares)$/i.test(heading));
        const hint = getComputedStyle(box, "::before").content
            + getComputedStyle(box.querySelector("figcaption") ?? box, "::after").content;
        return {
            name: headings.join(" | "),
            cut: [...table.querySelectorAll("th, td")].some(hidden),
            verdict_cut: verdict >= 0 && [...table.rows].some(row => hidden(row.cells[verdict])),
            hinted: hint.includes("Scroll"),
        };
    });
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


def tables(visit, width):
    visit.page.set_viewport_size({"width": width, "height": 900})
    return visit.page.evaluate(TABLES)


def faults(visit, path):
    visit.page.set_viewport_size({"width": PHONE, "height": 900})
    visit.load(path)
    found = visit.page.evaluate(INSPECT)
    phone, laptop = tables(visit, PHONE), tables(visit, LAPTOP)
    found["verdict out of sight"] = [table["name"] for table in phone if table["verdict_cut"]]
    found["scrolls with no sign"] = [table["name"] for table in phone if table["cut"] and not table["hinted"]]
    found["hidden column"] = [table["name"] for table in laptop if table["cut"] or table["hinted"]]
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
        <div style="overflow-x: auto"><table style="min-width: 2000px"><tr><td>Row<td>Verdict</table></div>
        <a href="index.html"><img alt="A figure" src="_images/figure1.png"></a>
        <style>.scrolls::before { content: none !important } body { min-width: 900px }</style></article>"""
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
    assert {"verdict out of sight", "scrolls with no sign", "hidden column"} <= found.keys()
    assert found["figure that does not open"][0].endswith("figure1.png")
    assert any(link.endswith("#nowhere") for link in found["dead link"])


# The contrast of WCAG 2 between each cell's text and the nearest opaque background behind it.
CONTRASTS = r"""() => {
    const channels = colour => colour.match(/[\d.]+/g).map(Number);
    const linear = value => value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4;
    const luminance = rgb => [0.2126, 0.7152, 0.0722]
        .reduce((sum, weight, n) => sum + weight * linear(rgb[n] / 255), 0);
    const behind = node => {
        const colour = channels(getComputedStyle(node).backgroundColor);
        return (colour[3] ?? 1) === 1 ? colour : behind(node.parentElement);
    };
    return [...document.querySelectorAll("article :is(th, td, figcaption)")].map(cell => {
        const pair = [channels(getComputedStyle(cell).color), behind(cell)].map(rgb => luminance(rgb) + 0.05);
        return Math.max(...pair) / Math.min(...pair);
    });
}"""


@pytest.mark.parametrize("scheme", ["dark", "light"])
def test_the_theme_follows_the_device_and_tables_stay_legible(tab, book, scheme):
    tab.page.emulate_media(color_scheme=scheme)
    for page in ("ledger", "tutorial"):
        tab.load(book / f"{page}.html")
        assert tab.page.get_attribute("html", "data-theme") == scheme
        assert min(tab.page.evaluate(CONTRASTS)) >= 4.5


def test_a_figure_opens_at_full_size(tab, book):
    tab.load(book / "index.html")
    tab.page.click("article figure img")
    tab.page.wait_for_url("**/_images/*.png")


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
