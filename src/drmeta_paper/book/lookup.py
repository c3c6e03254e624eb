"""Let the search box find the paper's numbers and places. Sphinx's own search discards every number."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from bs4 import BeautifulSoup, Tag
from docutils import nodes
from sphinx.application import Sphinx

from drmeta_paper.ledger.finding import PASTED, spellings
from drmeta_paper.ledger.lookup import describe
from drmeta_paper.paper.index import read_rows
from drmeta_paper.provenance.artifacts import write_text

_SCRIPT = Path(__file__).with_name("lookup.js")
_LEDGER = "entries"  # the page that has every printed number
_CAPTION = re.compile(r"((?:Figure|Table|Section) [A-Z]?\d+(?:\.\d+)*)\.(?!\d)")
_TABLE_CAPTION = re.compile(rf"<figcaption>(?={_CAPTION.pattern})")
_APPENDIX = re.compile(r"\bA\d\b")


@dataclass
class Lookup:
    """Gathers hits as the pages are written. A hit is [what is typed, page, anchor, title, description]."""

    places: list[list[str]] = field(default_factory=list)
    numbers: list[list[str]] = field(default_factory=list)

    def gather(self, app: Sphinx, doctree: nodes.document, page: str) -> None:
        """Note the page's places and printed numbers, and give each an anchor."""
        chapter = app.env.titles[page].astext()

        def note(place: str, anchor: str = "") -> str:
            anchor = anchor or f"paper-{nodes.make_id(place)}"
            self.places.append([place, page, anchor, place, chapter])
            return anchor

        for section in doctree.findall(nodes.section):
            for part in _APPENDIX.findall(section[0].astext()):
                note(f"Appendix {part}", section["ids"][0])
        for caption in doctree.findall(nodes.caption):
            if named := _CAPTION.match(caption.astext()):
                caption.parent["ids"].append(note(named[1]))
        for raw in doctree.findall(nodes.raw):
            markup = raw.astext()
            if page == _LEDGER and "<figcaption>" in markup:
                table = BeautifulSoup(markup, "html.parser")
                self.numbers += self._rows(table, Path(app.srcdir, "ledger.csv"))
                markup = str(table)
            # A table in several parts is found by its first.
            named = _TABLE_CAPTION.search(markup)
            if named and not any(hit[:2] == [named[1], page] for hit in self.places):
                markup = markup.replace("<figcaption>", f'<figcaption id="{note(named[1])}">', 1)
            raw[:] = [nodes.Text(markup)]

    def _rows(self, table: Tag, ledger: Path) -> Iterator[list[str]]:
        measures = {describe(entry["measure"]): entry["measure"] for entry in read_rows(ledger)}
        caption = table.select("figcaption")[0].text.removesuffix(".")
        headings = [heading.text for heading in table.select("thead th")]
        for row in table.select("tbody tr") if "Printed" in headings else []:
            cells = dict(zip(headings, (cell.text for cell in row.select("td")), strict=True))
            row["id"] = anchor = f"row-{len(self.numbers) + 1}"
            words = "; ".join(f"{heading}: {text}" for heading, text in cells.items() if text)
            measure = measures.get(cells.get("Measure", caption.partition(": ")[2]), "")
            where = f"{cells['Place']}: an input" if "Input" in cells else caption
            for spelt in spellings(cells["Printed"], measure):
                yield [spelt, _LEDGER, anchor, f"{spelt} in {where}", words]

    def attach(self, app: Sphinx, page: str, *_: object) -> None:
        """Give the hits to the search page, which is written last. A page on disk may not fetch them."""
        if page == "search":
            hits = json.dumps({"pasted": PASTED, **vars(self)}, ensure_ascii=False)
            script = f"const PAPER = {hits};\n{_SCRIPT.read_text(encoding='utf-8')}"
            write_text(script, Path(app.outdir, "_static", _SCRIPT.name))
            app.add_js_file(_SCRIPT.name, loading_method="defer")
