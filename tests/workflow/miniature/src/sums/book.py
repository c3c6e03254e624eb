from pathlib import Path

from sums import write


def run(inputs, log):
    pages = [path for path in inputs if path.startswith(("book/", "outputs/tables/"))]
    write("page", f"outputs/book/{Path('book/title.txt').read_text().strip()}.html")
    write(" ".join(Path(path).read_text().strip() for path in pages), "outputs/book/index.html")
