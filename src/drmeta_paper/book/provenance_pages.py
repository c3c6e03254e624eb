"""Turn the jobs' records into the book's provenance entries, and into the links under tables and figures."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath
from typing import Any

from drmeta_paper.provenance.records import ProvenanceError, Record, lineage

_SOURCE_BLOCK = re.compile(r"^```\{source\} +(.+)\n```$", re.MULTILINE)


def link_sources(markdown: str, records: list[Record]) -> str:
    """Replace each block ```{source} OUTPUT [DATA ...] with links to its entry, data and notebook."""
    makers = {path.removeprefix("outputs/"): record for record in records for path in record.about}

    def links(block: re.Match[str]) -> str:
        output, *data = files = block[1].split()
        if unknown := [file for file in files if file not in makers]:
            raise ProvenanceError(f"A page cites {', '.join(unknown)}, which no rule declares.")
        forms = [file for file in makers if _stem(file) == _stem(output) and not file.endswith(".png")]
        downloads = ", ".join(download(file) for file in [*data, *forms])
        notebook = download(str(makers[output].notebook))
        line = f"{{ref}}`Provenance <{label(output)}>` · Files: {downloads} · Notebook: {notebook}"
        return f"```{{container}} source-line\n{line}\n```"

    return _SOURCE_BLOCK.sub(links, markdown)


def link_notebook(notebook: str) -> str:
    """The line under a chapter's title that leads to all of its code."""
    return (
        f"```{{container}} source-line screen-only\nAll the code of this chapter: {download(notebook)}\n```"
    )


def run_table(run: dict[str, Any]) -> str:
    """The facts about the whole run, as a Markdown table."""
    configuration = run["configuration"]
    rows = {
        "Commit": _commit(run),
        "Lock file, SHA-256": f"`{run['lock_sha256']}`",
        "Shards": str(configuration["shards"]),
        "Versions": ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
        "Platform": f"`{run['platform']}`",
        "First job started": run["started"],
        "Last job finished": run["finished"],
        "Time in jobs": f"{run['job_seconds']:.0f} s",
    }
    settings = ", ".join(f"{key} {configuration[key]}" for key in ("seed", "replications"))
    marked = [(f"{{this-run}}`{fact}`", value) for fact, value in rows.items()]
    return markdown_table(("Fact", "This build"), [("Settings", settings), *marked])


def entries(records: list[Record]) -> str:
    """A section for each job with a table or figure, then one for each simulation."""
    return "\n".join(_job_section(job, records) for job in sorted(records, key=lambda job: not job.about))


def _job_section(job: Record, records: list[Record]) -> str:
    parts = [f"(job-{job.name})=\n### `{job.name}`\n"]
    forms: dict[str, list[str]] = {}
    for path in job.about:
        forms.setdefault(_stem(path), []).append(path)
    earlier = lineage(job.outputs, {path: other for other in records for path in other.outputs})
    seed = next((f"seed {other.seed}" for other in earlier if other.seed is not None), "no random numbers")
    means = f"with the notebook {download(str(job.notebook))} and {seed}"
    facts = f"Rule `{job.rule}`, {means}."
    if parents := ", ".join(f"{{ref}}`{other.name} <job-{other.name}>`" for other in earlier[1:]):
        facts += f" It rests on {parents}."
    ran = f"Ran for {job.seconds:g} s from {job.started}. Commit: {_commit(job.environment)}."
    parts.append(f"{facts}\n\n```{{container}} this-run\n{ran}\n```\n")
    for paths in forms.values():
        about = job.about[paths[0]]
        files = [
            f"{download(path.removeprefix('outputs/'))} {{digest}}`{job.outputs[path]}`" for path in paths
        ]
        made = f"Made by {{ref}}`{job.name} <job-{job.name}>`, {means}."
        heading = (
            f"({label(paths[0].removeprefix('outputs/'))})=\n**{about['place']}.** {about['shows']} {made}"
        )
        parts.append("\\\n".join([heading, *files]) + "\n")
    parameters = json.dumps(job.parameters)
    parts.append(_dropdown("Parameters", f"`{parameters}`"))
    others = {path: digest for path, digest in job.outputs.items() if path not in job.about}
    for title, listed in (("Inputs", job.inputs), ("Sources", job.sources), ("Other outputs", others)):
        if listed:
            lines = "\n".join(f"{digest}  {path}" for path, digest in listed.items())
            parts.append(_dropdown(f"{title} ({len(listed)})", f"```text\n{lines}\n```"))
    return "\n".join(parts)


def _dropdown(title: str, body: str) -> str:
    return f"````{{dropdown}} {title}\n:class-container: this-run\n\n{body}\n````\n"


def _commit(environment: dict[str, Any]) -> str:
    if environment["commit"] is None:
        return "unknown, as there is no git history"
    return f"`{environment['commit'][:12]}`, {'modified' if environment['modified'] else 'unmodified'}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose cells are Markdown."""
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---" for _ in header], *rows])


def _stem(path: str) -> str:
    return str(PurePosixPath(path).with_suffix(""))


def label(path: str) -> str:
    """The target of an output's entry."""
    return "output-" + re.sub(r"[\W_]", "-", _stem(path))


def download(path: str) -> str:
    """A link to a file of the book, under its own name."""
    return f"{{download}}`{PurePosixPath(path).name} </{path}>`"
