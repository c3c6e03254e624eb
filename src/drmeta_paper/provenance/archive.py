"""Pack the sources, outputs and checksums as an RO-Crate."""

from __future__ import annotations

import mimetypes
import tempfile
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rocrate.model import ContextEntity
from rocrate.rocrate import ROCrate

from drmeta_paper.artifacts import atomic
from drmeta_paper.provenance.audit import verify
from drmeta_paper.provenance.records import (
    RECORDS,
    ProvenanceError,
    Record,
    hashes,
    read_jobs,
    read_record,
)

PAPER = "Design-Indexed Heterogeneity in Meta-Analysis: A Constrained Location-Scale Specification"


def write_archive(inputs: Iterable[str], output: str) -> None:
    """Write a zipped crate of `inputs` and all that the jobs read and wrote, with an action for each job."""
    if found := verify()[1]:
        raise ProvenanceError("\n".join(["The outputs do not verify, so nothing was archived:", *found]))
    records = [*read_jobs(), read_record(RECORDS / "book.json")]
    about = {path: entry for record in records for path, entry in record.about.items()}
    paths = {*inputs, *(p for job in records for p in job.sources | job.inputs | job.outputs)}

    crate = _described_crate()
    files = {}
    for path, digest in hashes(paths).items():
        properties = {"name": path, "sha256": digest, "contentSize": str(Path(path).stat().st_size)}
        if media_type := mimetypes.guess_type(path)[0]:
            properties["encodingFormat"] = media_type
        if path in about:
            properties["description"] = f"{about[path]['place']}: {about[path]['shows']}"
        if path == "Snakefile":
            files[path] = crate.add_workflow(path, path, properties=properties, main=True, lang="snakemake")
        else:
            files[path] = crate.add_file(path, path, properties=properties)
    crate.root_dataset["mentions"] = [_action(crate, record, files) for record in records]
    with (
        tempfile.TemporaryDirectory(prefix=".staging-", dir=Path(output).parent) as folder,
        atomic(output) as scratch,
    ):
        Path(crate.write_zip(Path(folder) / "crate.zip")).replace(scratch)


def _described_crate() -> ROCrate:
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    crate = ROCrate()

    def entity(identifier: str, kind: str, name: str, **properties: Any) -> Any:
        return crate.add(ContextEntity(crate, identifier, {"@type": kind, "name": name} | properties))

    crate.name = "DR-Meta in Python: an independent reproduction"
    crate.description = project["description"]
    root = crate.root_dataset
    root["version"] = project["version"]
    root["license"] = entity("https://spdx.org/licenses/MIT", "CreativeWork", "MIT License")
    root["author"] = entity("#contributors", "Organization", "The drmeta compendium contributors")
    root["isBasedOn"] = entity(
        "#paper", "ScholarlyArticle", PAPER, author=entity("#hait", "Person", "Subir Hait")
    )
    return crate


def _action(crate: ROCrate, record: Record, files: dict[str, Any]) -> Any:
    properties = {
        "@type": "CreateAction",
        "name": f"Job {record.name} of rule {record.rule}",
        "startTime": record.started,
        "instrument": files[record.notebook or "Snakefile"],
        "object": [files[path] for path in record.sources | record.inputs],
        "result": [files[path] for path in record.outputs],
    }
    return crate.add(ContextEntity(crate, f"#job-{record.name}", properties))
