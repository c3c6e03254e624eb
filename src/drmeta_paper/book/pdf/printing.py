"""Set the manuscript as one HTML document, and have Chromium print it."""

import io
from pathlib import Path

import jinja2
from playwright.sync_api import Browser
from pypdf import PdfReader

from drmeta_paper.book.chromium import launch
from drmeta_paper.book.pdf.fonts import TEXT_FONTS, convert_maths_fonts
from drmeta_paper.book.pdf.manuscript import TEMPLATE, Manuscript
from drmeta_paper.provenance.artifacts import write_text

_FIT = Path(__file__).with_name("fit.js")
_NUMBER = "at => document.querySelectorAll('[data-page]').forEach(n => n.textContent = at[n.dataset.page])"


def print_pages(manuscript: Manuscript, folder: Path, executable: str) -> bytes:
    """Print twice: the first pass finds the page numbers for the contents. `folder` is a spare HTML book."""
    path = folder / "_print.html"
    write_text(_document(manuscript), path)
    convert_maths_fonts(folder)
    with launch(executable) as browser:
        numbers = _page_numbers(_print(browser, path, {}))
        printed = _print(browser, path, numbers)
    if _page_numbers(printed) != numbers:
        raise RuntimeError("Filling in the contents moved the pages that it lists.")
    return printed


def _print(browser: Browser, path: Path, numbers: dict[str, int]) -> bytes:
    """In a new tab, because Chromium may break the pages elsewhere when it prints one tab a second time."""
    with browser.new_page() as page:
        page.emulate_media(media="print")
        page.goto(path.resolve().as_uri(), timeout=600_000)
        if faults := page.evaluate(_FIT.read_text(encoding="utf-8")):
            raise RuntimeError("\n".join(["The PDF cannot be set.", *faults]))
        page.evaluate(_NUMBER, numbers)
        return page.pdf(prefer_css_page_size=True, print_background=True)


def _document(manuscript: Manuscript) -> str:
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATE.parent), autoescape=True)
    templates.filters["css"] = _css_string
    return templates.get_template(TEMPLATE.name).render(book=manuscript, fonts=TEXT_FONTS.as_uri())


def _css_string(text: str) -> str:
    """Written as escapes, any text is safe between quotes in a style sheet."""
    return "".join(f"\\{ord(character):06x}" for character in text)


def _page_numbers(pdf: bytes) -> dict[str, int]:
    """The page of everything that a link points to, by its id."""
    reader = PdfReader(io.BytesIO(pdf))
    return {
        name.removeprefix("/"): (reader.get_destination_page_number(place) or 0) + 1
        for name, place in reader.named_destinations.items()
    }
