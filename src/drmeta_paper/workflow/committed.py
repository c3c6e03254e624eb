"""The committed copy of the results. It lies apart from outputs/, so that no build changes a tracked file."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from drmeta_paper.provenance import environment, publishing, verification
from drmeta_paper.provenance.artifacts import sha256
from drmeta_paper.provenance.plan import Plan
from drmeta_paper.provenance.records import ProvenanceError, hashes
from drmeta_paper.provenance.status import Status

COMMITTED, OUTPUTS = Path("results"), Path("outputs")
SETTINGS = COMMITTED / "settings.json"
LEDGER = "outputs/ledger.csv"


def compare(status: Status) -> tuple[bool, list[str]]:
    """Whether every result has been built and agrees with its committed copy, and that in words."""
    try:
        return _compare(status)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:  # as after a bad merge
        return False, [f"Not compared with the committed results: a file cannot be read ({error})."]


def _compare(status: Status) -> tuple[bool, list[str]]:
    if not SETTINGS.exists():
        return False, [f"Not compared with the committed results: {SETTINGS.as_posix()} is missing."]
    then, now = json.loads(SETTINGS.read_text(encoding="utf-8")), status.plan.configuration
    if other := sorted(key for key in {*then, *now} - {"shards"} if then.get(key) != now.get(key)):
        return False, [
            f"Not compared with the committed results, which have other settings: {', '.join(other)}."
        ]
    planned = _results(status)
    absent = {name for name, job in planned.items() if job in status.reasons or status.doubts}
    if absent == planned.keys():
        return False, ["Not compared with the committed results: no table or figure is up to date."]

    if found := [
        *_altered_figures(planned),
        *_changed_tables({*planned, *_ours()} - absent),
        *_changed_pictures(status.plan, planned, absent),
    ]:
        return False, [f"This build DIFFERS from the committed results in {COMMITTED}/:", *found]
    if absent:
        return False, [
            f"What is up to date agrees with the committed results in {COMMITTED}/, but {len(absent)} of "
            f"{len(planned)} files are not built or out of date, and were not compared."
        ]
    if verification.objections(status):
        return False, [f"The tables agree with those in {COMMITTED}/, but other outputs do not verify."]
    return True, [f"The numbers agree with the committed results in {COMMITTED}/."]


def accept(status: Status) -> int:
    """Replace the committed copy with the results of a whole build, and return the number of files."""
    from drmeta.reporting import replacing  # verify and trace must do without drmeta

    planned = _results(status)
    if verification.verify(status)[1] or any(job in status.reasons for job in planned.values()):
        raise ProvenanceError("The outputs are incomplete or out of date; run: ./run snakemake --cores all")
    if overridden := [key for key in status.plan.overridden if key != "shards"]:
        raise ProvenanceError(
            f"This build overrode {', '.join(overridden)}; only a default build can be accepted."
        )
    version, ours = environment.stated_version(), _ours()
    if verification.read_accepted().get("version") == version:
        kept = {name for name in (*planned, *ours) if (COMMITTED / name).exists()}
        if changed := next(_changed_tables(kept), None):
            raise ProvenanceError(
                f"A result of version {version} has changed ({changed}). Raise the version in pyproject.toml "
                "and CITATION.cff, so that a report says which results it belongs with."
            )
    made = {name: sha256(OUTPUTS / name) for name in sorted(planned)}
    for name in made:
        # Release 0.4 and earlier kept no hashes of their tables.
        unhashed = ours and "tables" not in verification.read_accepted() and not name.startswith("figures/")
        if not unhashed and sha256(COMMITTED / name) not in (None, made[name], ours.get(name)):
            raise ProvenanceError(
                f"{COMMITTED}/{name} is not as it was accepted, so nothing was replaced. Move it away first."
            )
    for name in ours.keys() - made.keys():
        if sha256(COMMITTED / name) == ours[name]:
            (COMMITTED / name).unlink()

    figures = {name: digest for name, digest in made.items() if name.startswith("figures/")}
    tables = {name: digest for name, digest in made.items() if name not in figures}
    data = hashes(p for job in status.plan.lineage(LEDGER) for p in job.reads if p.startswith("data/"))
    new = {COMMITTED / name: (OUTPUTS / name).read_bytes() for name in planned}
    new[SETTINGS] = _json(status.plan.configuration)
    new[verification.ACCEPTED] = _json(
        {"version": version, "figures": figures, "tables": tables, "data": data}
    )
    new[Path(publishing.LIST)] = publishing.listing(*(path.as_posix() for path in new))
    for path, content in new.items():
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    return len(planned)


def _json(content: dict[str, Any]) -> bytes:
    return (json.dumps(content, indent=1) + "\n").encode()


def _ours() -> dict[str, str]:
    """The hash of each file that was accepted. Any other file among the results is somebody else's."""
    accepted = verification.read_accepted()
    return accepted.get("figures", {}) | accepted.get("tables", {})


def _altered_figures(names: Iterable[str]) -> Iterator[str]:
    ours = _ours()
    for name in sorted(names):
        if name.startswith("figures/") and sha256(COMMITTED / name) not in (None, ours.get(name)):
            yield f"{name}: the committed file is not the one that was accepted"


def _changed_tables(names: set[str]) -> Iterator[str]:
    from drmeta_paper.workflow import drift  # verify and trace must do without pandas

    return drift.differences(COMMITTED, OUTPUTS, names)


def _changed_pictures(plan: Plan, planned: dict[str, str], absent: set[str]) -> Iterator[str]:
    """Each picture that differs although no table behind it does."""
    from drmeta_paper.workflow import drift

    changed = {name for name in planned if sha256(COMMITTED / name) != sha256(OUTPUTS / name)}
    tables = {f"outputs/{name}" for name in changed if name.endswith(".csv")}
    unmoved = {
        job.name for job in plan.jobs if not any(tables & {*j.writes} for j in plan.lineage(job.record))
    }
    for name in sorted(changed - absent):
        comparable = name.endswith(".png") and planned[name] in unmoved and (COMMITTED / name).exists()
        if comparable and not drift.look_alike(COMMITTED / name, OUTPUTS / name):
            yield f"{name}: the picture differs"


def _results(status: Status) -> dict[str, str]:
    """The job that makes each table and figure."""
    return {path.removeprefix("outputs/"): job.name for job in status.plan.jobs for path in job.about}
