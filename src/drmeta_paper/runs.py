"""The run that a chapter summarises: the build's or a simulation of its own, and its part in the paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from drmeta_paper.designs import Cell, Experiment
from drmeta_paper.exploring import SETTINGS, ParameterError
from drmeta_paper.ledger import entries, overview
from drmeta_paper.published import ROW_KEYS, in_paper, paper_rows, read_printed

AUDIT = "optimizer_audit"


@dataclass(frozen=True)
class Run:
    """An experiment with its Parquet files, the folder for its results, and the paper's printed numbers."""

    name: str
    design: Experiment
    replicates: Sequence[str | Path]
    outputs: Path
    printed: pd.DataFrame
    simulated_here: bool

    def paper_cells(self) -> list[Cell]:
        """The conditions of this run that are the paper's."""
        sources = self._sources()
        names = {source: set(paper_rows(self.printed, source)["condition"]) for source in {*sources.values()}}
        return [cell for cell in self.design.cells if cell.condition.name in names[sources[cell.name]]]

    def in_paper(self, summary: pd.DataFrame) -> pd.DataFrame:
        """The rows in the paper's own conditions, bounds and scores. The text speaks of these alone."""
        sources = summary["condition"].map(self._sources())
        return pd.concat(in_paper(rows, source, self.printed) for source, rows in summary.groupby(sources))

    def judge(self, summary: pd.DataFrame, *, audited: bool = False) -> pd.DataFrame:
        """The ledger's verdicts, left empty for the entries whose condition or fit was not run.

        With `audited`, a single start of the optimizer may explain an entry.
        """
        audit = self._audit() if audited else None
        verdicts = entries.judge_experiment(summary, self.name, self.printed, audit)
        was_run = pd.MultiIndex.from_frame(verdicts[ROW_KEYS]).isin(summary.set_index(ROW_KEYS).index)
        return verdicts.assign(verdict=verdicts["verdict"].where(was_run))

    def _sources(self) -> dict[str, str]:
        """The paper's experiment that each condition is compared with: the chapter's, unless it is reused."""
        own = {self.design.name: self.name}
        return {cell.name: own.get(cell.source, cell.source) for cell in self.design.cells}

    def _audit(self) -> pd.DataFrame | None:
        if not self.simulated_here and (self.outputs / f"tables/{AUDIT}.csv").exists():
            return entries.read_experiment(self.outputs / "tables", AUDIT)
        from drmeta_paper.audit import summarise_audit  # slow to load, and the build does not come here

        if not (conditions := [cell.condition.settings for cell in self.paper_cells()]):
            return None
        design = _configured(AUDIT, self.design.seed, self.design.replications, conditions, self.name)
        return summarise_audit(design, _simulate(design, self.outputs, f"{self.name}-audit"))


def prepare(name: str, parameters: Mapping[str, Any]) -> Run:
    """Turn a notebook's parameters into its run, and simulate that unless `replicates` are given.

    Parameters
    ----------
    name : str
        An experiment of ``config.yaml``.
    parameters : mapping
        The notebook's ``globals()``. `seed`, `replications` and `conditions` replace those of
        ``config.yaml``, unless they are None. The build gives `experiment` and `replicates` instead.
    """
    outputs, replicates = Path(parameters["outputs"]), parameters["replicates"]
    settings = {key: parameters[key] for key in SETTINGS if parameters.get(key) is not None}
    if settings and (fixed := [key for key in ("experiment", "replicates") if parameters[key]]):
        raise ParameterError(f"Leave out {' and '.join(fixed)}, or {' and '.join(settings)}: they conflict.")
    given = parameters["experiment"]
    design = Experiment.from_dict(given) if given else _configured(name, **settings)
    printed = read_printed(
        *(parameters[key] for key in ("published", "published_prose") if key in parameters)
    )
    files = replicates or _simulate(design, outputs, f"{name}-0")
    run = Run(name, design, files, outputs, printed, simulated_here=not replicates)

    papers = run.paper_cells()
    if others := [cell.name for cell in design.cells if cell not in papers]:
        print(
            "The tables and figures include these conditions, which are not the paper's:", *others, sep="\n  "
        )
        print(f"The text, and every comparison with the paper, leaves them out. That leaves {len(papers)}.")
    return run


def tally(verdicts: pd.DataFrame, table: str) -> str:
    """A sentence on the verdicts that `Run.judge` gives to one of the paper's tables."""
    own = verdicts[verdicts["table"] == table]
    judged = own.dropna(subset="verdict")
    if judged.empty:
        return "This run has none of the conditions that the paper prints in this table."
    if len(judged) == len(own):
        return overview.tally(judged, table)
    return f"This run lacks {len(own) - len(judged)} of the paper's entries. {overview.tally(judged, table)}"


def _configured(
    name: str, seed: Any = None, replications: Any = None, conditions: Any = None, audited: str = "factorial"
) -> Experiment:
    """The experiment of config.yaml, with these settings in place of its own.

    The audit has no conditions of its own: given some, it refits them as those of the experiment `audited`.
    """
    from drmeta_paper.config import ConfigError, load  # slow to load, and the build does not come here

    if not Path("config.yaml").exists():
        raise ParameterError("There is no config.yaml here. Run the notebook in the project's folder.")
    raw = yaml.safe_load(Path("config.yaml").read_bytes())
    raw |= {
        key: value for key, value in {"seed": seed, "replications": replications}.items() if value is not None
    }
    try:
        if conditions is not None:
            grids = yaml.safe_load(conditions) if isinstance(conditions, str) else conditions  # text, from -p
            designs = raw["experiments"]
            designs[audited if name == AUDIT else name]["conditions"] = (
                [grids] if isinstance(grids, dict) else grids
            )
            designs[name]["reuses"] = [audited] if name == AUDIT else []
        return Experiment.from_dict(load(raw).experiment(name))
    except yaml.YAMLError as error:
        raise ParameterError(f"conditions must be YAML, as in config.yaml: {error}") from None
    except ConfigError as error:
        raise ParameterError(str(error)) from None


def _simulate(design: Experiment, outputs: Path, stem: str) -> list[Path]:
    from drmeta_paper.simulation import simulate

    path = outputs / f"replicates/{stem}.parquet"
    print(f"Simulating {design.name}: seed {design.seed}, {design.replications:,} replications a condition.")
    simulate(design, 0, 1, path)
    return [path]
