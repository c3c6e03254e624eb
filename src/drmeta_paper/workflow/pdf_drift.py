"""Check that a PDF was printed from the last build's sources: python -m drmeta_paper.workflow.pdf_drift."""

import argparse
import sys
from pathlib import Path

from drmeta_paper.provenance import seal, verification
from drmeta_paper.provenance.records import ProvenanceError


def main(arguments: list[str] | None = None) -> int:
    """Exit with 1 if the PDF is out of date, and with 2 if there is no current build to compare it with."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pdf", nargs="?", type=Path, default=seal.PDF)
    pdf = parser.parse_args(arguments).pdf
    try:
        agrees = seal.agrees(pdf, verification.verified().plan)
    except ProvenanceError as error:
        print(f"{pdf} cannot be checked. {error}", file=sys.stderr)
        return 2
    advice = "is missing, damaged or out of date. Build the pdf target, and commit the result."
    print(pdf, "was printed from this build's settings and sources." if agrees else advice)
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
