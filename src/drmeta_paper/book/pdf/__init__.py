"""The book as one PDF: its HTML pages, joined and printed by Chromium."""

from typing import TextIO

from drmeta_paper.book.build import rendered
from drmeta_paper.book.chromium import find_chromium
from drmeta_paper.book.pdf.binding import bind
from drmeta_paper.book.pdf.manuscript import read_manuscript
from drmeta_paper.book.pdf.printing import print_pages
from drmeta_paper.provenance.artifacts import atomic
from drmeta_paper.provenance.plan import read_plan
from drmeta_paper.provenance.seal import PDF, sealed

MOST_BYTES = 6_000_000


def build_pdf(inputs: list[str], log: TextIO) -> None:
    """Build the PDF from the same files as the book. Bad maths or anything cut off is an error."""
    browser = find_chromium()
    with rendered(inputs, log) as folder:
        manuscript = read_manuscript(folder)
        pdf = sealed(bind(print_pages(manuscript, folder, browser), manuscript), read_plan())
    if len(pdf) > MOST_BYTES:
        raise RuntimeError(
            f"The PDF has {len(pdf):,} bytes; as it is committed, the limit is {MOST_BYTES:,}."
        )
    with atomic(PDF) as scratch:
        scratch.write_bytes(pdf)
    log.write(f"Wrote {PDF.as_posix()}: {len(pdf):,} bytes.\n")
