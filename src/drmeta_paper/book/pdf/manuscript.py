"""Read the book's HTML pages, and keep what belongs on paper."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup, SoupStrainer, Tag

TEMPLATE = Path(__file__).with_name("document.html")
_SCREEN_ONLY = {"api"}  # pages
_LEFT_OUT = """
    .headerlink, .toctree-wrapper, .screen-only, .sd-summary-state-marker, style, script, .this-run,
    .cell:not(.tag_show-input) .cell_input, details.hide, figcaption .caption-number,
    .interactive :is(input, select, template)
"""


@dataclass(frozen=True)
class Chapter:
    """One page of the book. Every id in its `article` starts with `name`, the id of the article itself."""

    name: str
    part: str
    article: Tag

    @property
    def title(self) -> Tag:
        """The chapter's heading."""
        return self.article.select("h1")[0]

    @property
    def sections(self) -> list[Tag]:
        """The headings of its sections."""
        return list(self.article.select("h2"))


@dataclass(frozen=True)
class Manuscript:
    """The chapters in order, with the words of the title page and the book's MathJax settings."""

    title: str
    author: str
    version: str
    footer: str
    notice: str
    mathjax: str
    chapters: list[Chapter]


def read_manuscript(folder: Path) -> Manuscript:
    """Gather the sidebar's pages that are printed. Links between them become links within one document."""
    source = (folder / "index.html").read_text(encoding="utf-8")
    front = BeautifulSoup(source, "html.parser")
    parts, part = {"index": ""}, ""
    for entry in front.select("nav.bd-docs-nav :is(.caption-text, a)"):
        if entry.name == "a":
            parts[str(entry["href"]).removesuffix(".html")] = part
        else:
            part = words(entry)
    chapters = [
        Chapter(name, part, _article(folder, name))
        for name, part in parts.items()
        if name not in _SCREEN_ONLY
    ]
    _join_links(chapters)

    def text(selector: str) -> str:
        return "".join(words(found) for found in front.select(selector, limit=1))

    return Manuscript(
        title=text(".navbar-brand .title"),
        author=text(".component-author").removeprefix("By "),
        version=text(".extra_footer .version"),
        footer=text(".extra_footer p"),
        notice=text(".bd-header-announcement"),
        mathjax="".join(re.findall(r"<script>(window\.MathJax = .*?)</script>", source)),
        chapters=chapters,
    )


def words(element: Tag) -> str:
    """The element's text on one line."""
    return " ".join(element.get_text().split())


def _article(folder: Path, name: str) -> Tag:
    source = (folder / f"{name}.html").read_text(encoding="utf-8")
    article = BeautifulSoup(source, "html.parser", parse_only=SoupStrainer("article")).select("article")[0]
    for element in article.select("tr:has(.this-run)") + article.select(_LEFT_OUT):
        element.extract()
    for dropdown in article.select("details"):
        dropdown["open"] = ""
    for element in article.select("[id]"):
        element["id"] = f"{name}--{element['id']}"
    for number, heading in enumerate(article.select("h2"), 1):
        heading["id"] = f"{name}--{number}"
    article["id"] = name
    return article


def _join_links(chapters: list[Chapter]) -> None:
    """A link to a file or a page that the PDF does not hold keeps only its text."""
    names = {chapter.name for chapter in chapters}
    ids = names | {element["id"] for chapter in chapters for element in chapter.article.select("[id]")}
    for chapter in chapters:
        for link in chapter.article.select("a[href]"):
            address = urlsplit(str(link["href"]))
            if address.scheme in ("http", "https"):
                continue
            page = address.path.removesuffix(".html") or chapter.name
            target = f"{page}--{unquote(address.fragment)}" if address.fragment else page
            if page in names:
                link["href"] = f"#{target if target in ids else page}"
            else:
                link.unwrap()
