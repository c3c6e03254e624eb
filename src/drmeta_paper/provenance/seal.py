"""Tie the PDF to the settings and sources of the build that printed it.

The seal covers no computed file, so it holds on any processor. It covers the PDF's own bytes.
"""

import hashlib
import json
import re
from pathlib import Path

from drmeta_paper.provenance.plan import Plan
from drmeta_paper.provenance.records import hashes

PDF = Path("outputs/book.pdf")
KEY, BLANK = "/DRMetaSeal", "0" * 64
"""An entry of the PDF's metadata, and what it holds until it is sealed."""
_ENTRY = re.compile(rb"(?<=%s \()[0-9a-f]{64}" % KEY.encode())


def sealed(pdf: bytes, plan: Plan) -> bytes:
    """The same PDF, with the seal of this plan's settings and of its sources as they stand."""
    read = {path for job in plan.lineage(PDF.as_posix()) for path in job.reads} - plan.makers.keys()
    settings = {key: value for key, value in plan.configuration.items() if key != "shards"}
    origin = json.dumps([settings, hashes(read)], sort_keys=True).encode()
    seal = hashlib.sha256(origin + _ENTRY.sub(BLANK.encode(), pdf)).hexdigest()
    return _ENTRY.sub(seal.encode(), pdf)


def agrees(path: Path, plan: Plan) -> bool:
    """Whether the PDF is whole, and was printed from this plan's settings and sources."""
    pdf = path.read_bytes() if path.is_file() else b""
    return bool(_ENTRY.search(pdf)) and sealed(pdf, plan) == pdf
