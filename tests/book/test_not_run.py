"""The book says only what was run."""

import re

from drmeta_paper.writing.passages import NOT_RUN


def test_no_page_prints_nan_and_the_default_book_lacks_no_finding(book):
    for page in book.glob("*.html"):
        html = page.read_text(encoding="utf-8")
        text = re.sub(r"(?s)<(script|pre|code|dl)\b.*?</\1>|<[^>]*>", " ", html)
        assert not re.findall(r".{0,40}\bnan\b", text), page.name
        assert NOT_RUN not in text or "the default settings" in text, page.name
