"""Finish the printed pages with bookmarks and metadata."""

import io
import logging
import re

from pypdf import PdfReader, PdfWriter
from pypdf.generic import Fit, IndirectObject

from drmeta_paper.book.pdf.manuscript import Manuscript, words
from drmeta_paper.provenance import seal


def bind(printed: bytes, manuscript: Manuscript) -> bytes:
    """The file, ready to be sealed. It holds no date, so the same pages give the same bytes."""
    reader = PdfReader(io.BytesIO(printed))
    # pypdf copies the pictures' shared colour profile once for each, and warns that it has more objects.
    logging.getLogger("pypdf._writer").setLevel(logging.ERROR)
    writer = PdfWriter(clone_from=reader)
    writer.pdf_header = reader.pdf_header
    _add_bookmarks(writer, reader, manuscript)
    writer.metadata = {"/Title": manuscript.title, "/Author": manuscript.author, seal.KEY: seal.BLANK}
    writer.page_mode = "/UseOutlines"
    writer.write(file := io.BytesIO())
    return file.getvalue()


def _add_bookmarks(writer: PdfWriter, reader: PdfReader, manuscript: Manuscript) -> None:
    places = reader.named_destinations

    def add(title: str, target: str, parent: IndirectObject | None = None) -> IndirectObject:
        place = places[f"/{target}"]
        page, fit = reader.get_destination_page_number(place), Fit.xyz(top=place.top)
        return writer.add_outline_item(
            title=_plain(title), page_number=page, parent=parent, fit=fit, is_open=False
        )

    add("Contents", "contents")
    parts: dict[str, IndirectObject | None] = {"": None}
    for chapter in manuscript.chapters:
        if chapter.part not in parts:
            parts[chapter.part] = add(chapter.part, chapter.name)
        parent = add(words(chapter.title), chapter.name, parts[chapter.part])
        for heading in chapter.sections:
            add(words(heading), str(heading["id"]), parent)


def _plain(title: str) -> str:
    """A heading without TeX's markup, which a bookmark cannot typeset."""
    return re.sub(r"\\\((.*?)\\\)", lambda maths: re.sub(r"[\\{}]+", " ", maths[1]).strip(), title)
