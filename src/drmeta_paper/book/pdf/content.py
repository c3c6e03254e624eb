"""What a PDF says, in a form that does not depend on fonts or on the browser that set it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from bs4 import BeautifulSoup, NavigableString, Tag

from drmeta_paper.book.pdf.manuscript import TEMPLATE, Manuscript, words
from drmeta_paper.provenance.records import read_jobs


@dataclass(frozen=True)
class Content:
    """The text, and the results behind it.

    `text` holds each chapter's passages as [origin, words]. The origin is the job that computed the words, or
    empty for what an author typed. `tables` holds the CSV files by their paths, and `notebooks`
    the hash of each job's notebook.
    """

    text: dict[str, list[list[str]]]
    tables: dict[str, str]
    notebooks: dict[str, str]


def read_content(manuscript: Manuscript) -> Content:
    """The content of this manuscript and of the build in outputs/."""
    records = read_jobs()
    title_page = BeautifulSoup(TEMPLATE.read_text(encoding="utf-8"), "html.parser").select("header")[0]
    front = manuscript.title, manuscript.author, manuscript.version, manuscript.footer, manuscript.notice
    text = {"title page": [["", " ".join([words(title_page), *front])]]}
    for chapter in manuscript.chapters:
        pieces = [("", chapter.part), *_pieces(chapter.article, chapter.name, "")]
        text[chapter.name] = [
            [origin, " ".join(" ".join(piece for _, piece in run).split())]
            for origin, run in groupby(pieces, key=lambda piece: piece[0])
        ]
    paths = sorted(path for job in records for path in job.about if path.endswith(".csv"))
    tables = {path: Path(path).read_text(encoding="utf-8") for path in paths}
    notebooks = {job.name: job.sources[job.notebook] for job in records if job.notebook}
    return Content(text, tables, notebooks)


def _pieces(element: Tag, chapter: str, origin: str) -> Iterator[tuple[str, str]]:
    classes = " ".join(filter(None, element.get_attribute_list("class")))
    if quoted := re.fullmatch(r"from-(\S+)", classes):
        origin = quoted[1]
    elif re.search(r"\b(pasted-text|cell_output)\b", classes):
        origin = origin or chapter
    for child in element.children:
        if isinstance(child, Tag):
            yield from _pieces(child, chapter, origin)
        elif type(child) is NavigableString and child.strip():
            yield origin, str(child)
