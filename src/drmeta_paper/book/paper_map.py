"""The table that leads from each of the paper's tables, figures and proofs to what reproduces it."""

from collections import Counter
from pathlib import Path

from drmeta_paper.book.provenance_pages import download, label, markdown_table
from drmeta_paper.paper.index import FIGURES, PAPER, VERDICTS, read_rows, stands_in
from drmeta_paper.provenance.places import files_at, is_namesake
from drmeta_paper.provenance.records import Record

# Each appendix's proposition, by its label in the book, and its statements in the table of checks.
_PROOFS = {
    "Appendix A1": ("nesting", ["Proposition 1"]),
    "Appendix A2": ("ordering", ["Proposition 2"]),
    "Appendix A3": ("ceiling", ["Proposition 3"]),
    "Appendix A4": ("target", ["Proposition 4", "Corollary 1"]),
    "Appendix A5": ("rescaling", ["Proposition 5"]),
    "Appendix A6": ("boundary", ["Proposition 6"]),
}
_HEADER = "In the paper", "Chapter and notebook", "Made from", "Files", "How it fares"


def paper_table(records: list[Record], staging: Path) -> str:
    """A row for each place of `PAPER` that a job reproduces. `staging` holds the book's tables and data."""
    about = {path: entry for job in records for path, entry in job.about.items()}
    rows = []
    for place in PAPER:
        if not (paths := files_at(place, about)):
            continue
        job = next(job for job in records if paths[0] in job.about)
        own = [path for path in paths if is_namesake(path, place)] or paths
        files = [path.removeprefix("outputs/") for path in own]
        if place == "Figure 8":
            files.append("tables/tablec1.csv")
        if place in FIGURES:
            files.append(f"tables/table{FIGURES[place].table}.csv")
        chapter = f"{{doc}}`{job.name}`"
        if place in _PROOFS:
            chapter = f"{{ref}}`{_part(place)}` ({{prf:ref}}`{_PROOFS[place][0]}`)"
        rows.append(
            (
                f"{{ref}}`{place} <{label(files[0])}>`",
                f"{chapter}, {download(str(job.notebook))}",
                _origin(job, records, staging),
                ", ".join(map(download, files)),
                _checked(place, staging) if place in _PROOFS else _compared(place, staging),
            )
        )
    return markdown_table(_HEADER, rows)


def _origin(job: Record, records: list[Record], staging: Path) -> str:
    """Its experiment, or else its data. The paper's printed numbers are read only to be compared."""
    if experiment := job.parameters.get("experiment"):
        first = next(other for other in records if other.name.startswith(f"simulate-{experiment['name']}-"))
        return f"Experiment {{ref}}`{experiment['name']} <job-{first.name}>`"
    data = [path for path in job.inputs if path.startswith("data/") and "/published" not in path]
    links = [download(path) if (staging / path).exists() else f"`{path}`" for path in data]
    return ", ".join(links) or ("A formula" if job.seed is None else "Datasets simulated in the notebook")


def _compared(place: str, staging: Path) -> str:
    entries = [row for row in read_rows(staging / "ledger.csv") if stands_in(row, place)]
    counts = Counter(row["verdict"] for row in entries)
    if not counts:
        return "An input, copied from the paper" if place == "Table C1" else "Not in the ledger"
    words = {"differs": "differ"} if counts["differs"] > 1 else {}
    tally = ", ".join(f"{counts[one]}\u00a0{words.get(one, one)}" for one in VERDICTS if counts[one])
    table = entries[0]["table"]
    link = f"{{ref}}`{tally} <entries-table-{table}>`"
    return f"Of Table\u00a0{table}, what it draws: {link}" if place in FIGURES else link


def _part(place: str) -> str:
    """The label of an appendix's heading in the chapter of proofs."""
    return place.lower().replace(" ", "-")


def _checked(place: str, staging: Path) -> str:
    checks = read_rows(staging / "tables/checks.csv")
    passed = [row["passed"] for row in checks if row["statement"] in _PROOFS[place][1]]
    return f"{{ref}}`{passed.count('True')} of {len(passed)} checks pass <{_part(place)}-checks>`"
