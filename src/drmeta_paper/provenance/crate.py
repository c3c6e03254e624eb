"""Describe a build in the terms of the Workflow Run Crate profile, version 0.5."""

import hashlib
import json
import mimetypes
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from rocrate.model import ContextEntity
from rocrate.rocrate import ROCrate

from drmeta_paper.provenance.records import ProvenanceError, Record

PAPER = "Design-Indexed Heterogeneity in Meta-Analysis: A Constrained Location-Scale Specification"
LICENCES = Path("data/licences.toml")
_PROFILES = {
    "https://w3id.org/ro/wfrun/process/0.5": "Process Run Crate",
    "https://w3id.org/ro/wfrun/workflow/0.5": "Workflow Run Crate",
    "https://w3id.org/workflowhub/workflow-ro-crate/1.0": "Workflow RO-Crate",
}


class _Crate(ROCrate):
    def entity(self, identifier: str, kind: str, name: str, **properties: Any) -> Any:
        return self.add(ContextEntity(self, identifier, {"@type": kind, "name": name} | properties))


def describe(
    packed: dict[str, bytes], records: list[Record], configuration: dict[str, Any]
) -> dict[str, Any]:
    """The contents of ro-crate-metadata.json, for these files and the jobs that made some of them."""
    crate = _project()
    files = _files(crate, packed, {path: entry for job in records for path, entry in job.about.items()})
    workflow = files["Snakefile"]
    workflow["version"] = crate.root_dataset["version"]
    if readme := files.get("README.md"):
        readme["about"], readme["encodingFormat"] = crate.root_dataset, "text/markdown"
    settings = [_setting(crate, workflow, name, value) for name, value in configuration.items()]
    made = {path for job in records for path in job.outputs}
    data = {path for job in records for path in job.inputs} - made
    results = [
        path for job in records for path in job.about or job.outputs if job.about or "index.html" in path
    ]
    run = crate.entity(
        "#run",
        "CreateAction",
        "The build",
        description="snakemake --cores all. A job that was up to date may stem from an earlier invocation.",
        instrument=workflow,
        object=[*settings, *(files[path] for path in sorted(data))],
        result=[files[path] for path in results],
        startTime=min(job.started for job in records),
        endTime=max(job.finished for job in records),
        actionStatus="http://schema.org/CompletedActionStatus",
    )
    crate.root_dataset["mentions"] = [run, *(_action(crate, job, files) for job in records)]
    return crate.metadata.generate()


def licence_of(path: str) -> dict[str, str] | None:
    """The first entry of the list of licences that covers this file. A data file must have one."""
    for entry in tomllib.loads(LICENCES.read_text(encoding="utf-8"))["terms"]:
        if any(fnmatchcase(path, pattern) for pattern in entry["files"]):
            return entry
    if path.startswith(("data/", "tests/data/")):
        raise ProvenanceError(f"{path} has no licence. Add it to {LICENCES.as_posix()}.")
    return None


def _project() -> _Crate:
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    crate = _Crate(version="1.1")  # the version that the profiles build on
    crate.metadata.extra_contexts.append("https://w3id.org/ro/terms/workflow-run/context")
    crate.name = "DR-Meta in Python: an independent reproduction"
    crate.description = project["description"]
    root = crate.root_dataset
    root["version"] = project["version"]
    root["conformsTo"] = [
        crate.entity(url, "CreativeWork", name, version=url.rpartition("/")[2])
        for url, name in _PROFILES.items()
    ]
    terms = "The project's code and text are under the MIT licence. Each data file states its own terms."
    root["license"] = crate.entity("#licence", "CreativeWork", "MIT, apart from the data", description=terms)
    root["author"] = crate.entity("#contributors", "Organization", "The drmeta compendium contributors")
    author = crate.entity("#hait", "Person", "Subir Hait")
    root["isBasedOn"] = crate.entity("#paper", "ScholarlyArticle", PAPER, author=author)
    return crate


def _files(crate: _Crate, packed: dict[str, bytes], about: dict[str, dict[str, str]]) -> dict[str, Any]:
    hashes = {path: hashlib.sha256(content).hexdigest() for path, content in packed.items()}
    # By hash, so that the book's downloadable copy of a data file has the same terms as the file.
    licences = {digest: entry for path, digest in hashes.items() if (entry := licence_of(path))}
    files = {}
    for path, digest in hashes.items():
        properties = {"name": path, "sha256": digest, "contentSize": str(len(packed[path]))}
        if media_type := mimetypes.guess_type(path)[0]:
            properties["encodingFormat"] = media_type
        if path in about:
            properties["description"] = f"{about[path]['place']}: {about[path]['shows']}"
        if path == "Snakefile":
            files[path] = crate.add_workflow(path, path, properties=properties, main=True, lang="snakemake")
        else:
            files[path] = crate.add_file(path, path, properties=properties)
        if entry := licences.get(digest):
            files[path]["license"] = crate.entity(entry["licence"], "CreativeWork", entry["name"])
            files[path]["creditText"] = entry["credit"]
    return files


def _setting(crate: _Crate, workflow: Any, name: str, value: Any) -> Any:
    """A parameter of the workflow, and the value that it had in this run."""
    kind, text = ("Integer", str(value)) if isinstance(value, int) else ("Text", json.dumps(value))
    parameter = crate.entity(f"#parameter-{name}", "FormalParameter", name, additionalType=kind)
    workflow.append_to("input", parameter)
    return crate.entity(f"#setting-{name}", "PropertyValue", name, value=text, exampleOfWork=parameter)


def _action(crate: _Crate, job: Record, files: dict[str, Any]) -> Any:
    if job.notebook:
        tool = files[job.notebook]
        tool.properties()["@type"] = ["File", "SoftwareSourceCode"]
    else:
        tool = crate.entity(f"#rule-{job.rule}", "SoftwareSourceCode", f"Rule {job.rule} of the Snakefile")
    parameters = [
        crate.entity(f"#job-{job.name}-{name}", "PropertyValue", name, value=json.dumps(value))
        for name, value in job.parameters.items()
    ]
    return crate.entity(
        f"#job-{job.name}",
        "CreateAction",
        f"Job {job.name} of rule {job.rule}",
        instrument=tool,
        object=[*parameters, *(files[path] for path in job.sources | job.inputs)],
        result=[files[path] for path in job.outputs],
        startTime=job.started,
        endTime=job.finished,
        actionStatus="http://schema.org/CompletedActionStatus",
    )
