"""Finish the printed pages with bookmarks and the record of their content, and read that record back."""

from __future__ import annotations

import hashlib
import io
import json
import logging
import re
import zlib
from dataclasses import asdict
from pathlib import Path

from pypdf import PdfReader, PdfWriter
from pypdf.errors import PyPdfError
from pypdf.generic import Fit, IndirectObject, NameObject, StreamObject

from drmeta_paper.book.pdf.content import Content
from drmeta_paper.book.pdf.manuscript import Manuscript, words

# A private entry of the document's catalogue, which viewers ignore.
_RECORD = NameObject("/DRMetaContent")


class UnboundError(Exception):
    """The file is not a PDF as `bind` left it."""


def bind(printed: bytes, manuscript: Manuscript, content: Content) -> bytes:
    """The finished file. It holds no date, so the same pages give the same bytes."""
    reader = PdfReader(io.BytesIO(printed))
    # pypdf copies the pictures' shared colour profile once for each, and warns that it has more objects.
    logging.getLogger("pypdf._writer").setLevel(logging.ERROR)
    writer = PdfWriter(clone_from=reader)
    writer.pdf_header = reader.pdf_header
    _add_bookmarks(writer, reader, manuscript)
    writer.metadata = {"/Title": manuscript.title, "/Author": manuscript.author}
    writer.page_mode = "/UseOutlines"
    record = StreamObject()
    record.set_data(json.dumps({"pages": _digest(reader), "content": asdict(content)}).encode())
    writer.root_object[_RECORD] = writer._add_object(record.flate_encode(level=9))
    writer.write(file := io.BytesIO())
    return file.getvalue()


def bound_content(path: Path) -> Content:
    """The content from which this PDF's pages were printed."""
    try:
        reader = PdfReader(path)
        record = json.loads(reader.root_object[_RECORD].get_data())  # type: ignore[attr-defined]
        if record["pages"] != _digest(reader):
            raise UnboundError(f"The pages of {path} were changed after it was built.")
        return Content(**record["content"])
    except FileNotFoundError:
        raise UnboundError(f"{path} is missing.") from None
    except (OSError, PyPdfError, zlib.error, ValueError, KeyError, TypeError) as error:
        raise UnboundError(f"{path} is damaged, or was not made by the pdf target ({error!r}).") from None


def _digest(reader: PdfReader) -> str:
    """A hash of what is drawn on every page, which ties the record to the pages."""
    digest = hashlib.sha256()
    for page in reader.pages:
        drawn = page.get_contents()
        digest.update(b"page" + (b"" if drawn is None else drawn.get_data()))
    return digest.hexdigest()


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
