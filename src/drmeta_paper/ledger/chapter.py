"""Set one experiment beside the paper, in its own notebook, whichever conditions the run has."""

import pandas as pd

from drmeta_paper.designs import Cell, Experiment
from drmeta_paper.ledger import entries
from drmeta_paper.notebook import AUDIT, Run, configured
from drmeta_paper.paper.published import in_paper, paper_rows, read_printed

PUBLISHED = "data/published.csv"


class Paper:
    """What the paper prints for the experiment of a notebook's run."""

    def __init__(self, run: Run) -> None:
        self.run, self.design = run, Experiment.from_dict(run.experiment)
        self.printed = read_printed(PUBLISHED, *([] if run.name == AUDIT else ["data/published_prose.csv"]))
        # A condition is compared with the chapter's experiment, unless it reuses another's datasets.
        own = {self.design.name: run.name}
        self.sources = {cell.name: own.get(cell.source, cell.source) for cell in self.design.cells}

    def cells(self) -> list[Cell]:
        """The conditions of this run that are the paper's."""
        names = {name: set(paper_rows(self.printed, name)["condition"]) for name in {*self.sources.values()}}
        return [cell for cell in self.design.cells if cell.condition.name in names[self.sources[cell.name]]]

    def rows(self, summary: pd.DataFrame) -> pd.DataFrame:
        """The rows in the paper's own conditions, bounds and scores. The text speaks of these alone."""
        by_source = summary.groupby(summary["condition"].map(self.sources))
        papers = pd.concat(in_paper(rows, source, self.printed) for source, rows in by_source)
        if others := [name for name in self.sources if name not in {*papers["condition"]}]:
            print(
                "The tables and figures include these conditions, which are not the paper's:",
                *others,
                sep="\n  ",
            )
            print("The text, and every comparison with the paper, leaves them out.")
        return papers

    def judge(self, summary: pd.DataFrame, *, audited: bool = False) -> pd.DataFrame:
        """The ledger's verdicts. With `audited`, a single start of the optimizer may explain an entry."""
        return entries.judge_experiment(
            summary, self.run.name, self.printed, self._audit() if audited else None
        )

    def _audit(self) -> pd.DataFrame | None:
        run, design = self.run, self.design
        if run.replicates and (run.outputs / f"tables/{AUDIT}.csv").exists():
            return entries.read_experiment(run.outputs / "tables", AUDIT)
        from drmeta_paper.paper.optimizer import (
            summarise_audit,  # slow to load, and the build does not come here
        )
        from drmeta_paper.simulation import simulate_all

        if not (conditions := [cell.condition.settings for cell in self.cells()]):
            return None
        audit = Experiment.from_dict(
            configured(AUDIT, design.seed, design.replications, conditions, run.name)
        )
        return summarise_audit(audit, simulate_all(audit, run.outputs, f"{run.name}-audit"))
