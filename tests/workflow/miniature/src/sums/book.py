from pathlib import Path

from drmeta_paper.provenance import seal
from drmeta_paper.provenance.plan import read_plan
from sums import write


def print_it(inputs):
    seal.PDF.write_bytes(seal.sealed(f"{seal.KEY} ({seal.BLANK})".encode(), read_plan()))


def run(inputs, log):
    pages = [path for path in inputs if path.startswith(("book/", "outputs/tables/"))]
    write("page", f"outputs/book/{Path('book/title.txt').read_text().strip()}.html")
    write(" ".join(Path(path).read_text().strip() for path in pages), "outputs/book/index.html")
