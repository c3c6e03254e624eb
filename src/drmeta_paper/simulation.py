"""Run one shard of an experiment into a Parquet file, or regenerate one replicate."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from importlib import import_module
from itertools import islice, product
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from drmeta_paper.datasets import BLOCK, Datasets, generate
from drmeta_paper.designs import Cell, Experiment
from drmeta_paper.provenance.artifacts import atomic

ROW_GROUP = 50_000
PROGRESS_SECONDS = 5


def simulate(experiment: Experiment, shard: int, shards: int, output: str | Path) -> int:
    """Simulate and analyse one shard's blocks, holding no more than a row group in memory.

    Parameters
    ----------
    experiment : Experiment
    shard, shards : int
        The blocks of all conditions are dealt in turn to `shards` shards, which are counted from 0.
    output : path
        The Parquet file, which appears only once it is complete.

    Returns
    -------
    int
        The number of rows written.
    """
    if not 0 <= shard < shards:
        raise ValueError(f"shard must be from 0 to {shards - 1}, not {shard}")
    rows = 0
    with atomic(output) as scratch, ExitStack() as stack:
        writer = None
        for group in _row_groups(_analysed_blocks(experiment, shard, shards)):
            writer = writer or stack.enter_context(pq.ParquetWriter(scratch, group.schema))
            writer.write_table(group)
            rows += len(group)
        if writer is None:  # more shards than blocks
            pq.write_table(pa.table({"condition": pa.array([], pa.string())}), scratch)
    return rows


def simulate_all(experiment: Experiment, folder: Path, stem: str = "") -> list[Path]:
    """Simulate a whole experiment into one file under `folder`/replicates, and return a list of that file."""
    path = folder / f"replicates/{stem or f'{experiment.name}-0'}.parquet"
    print(f"Simulating {experiment.replications:,} datasets for each condition, with seed {experiment.seed}.")
    simulate(experiment, 0, 1, path)
    return [path]


def regenerate(experiment: Experiment, condition: str, index: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Regenerate one replicate.

    Parameters
    ----------
    experiment : Experiment
    condition : str
        A name from the ``condition`` column of the experiment's Parquet files.
    index : int
        A number from the ``replicate`` column.

    Returns
    -------
    studies : DataFrame
        The dataset, one row per effect, with each version of the score that the experiment uses, and any
        study numbers, moderator or cells of 2 x 2 tables.
    fits : DataFrame
        The replicate's rows, as the Parquet files hold them.
    """
    cell = experiment.cell(condition)
    if not 0 <= index < experiment.replications:
        raise ValueError(f"the index must be from 0 to {experiment.replications - 1}, not {index}")
    block, position = divmod(index, BLOCK)
    dataset = generate(experiment.seed, cell, block, position + 1)[position:]
    studies = {name: getattr(dataset, name)[0] for name in ("effect", "variance", "score")}
    if dataset.study is not None:
        studies = {"study": dataset.study[0], **studies}
    if dataset.moderator is not None:
        studies["moderator"] = dataset.moderator[0]
    if dataset.cells is not None:
        studies |= dict(zip("abcd", dataset.cells[0].T.astype(int), strict=True))
    for method in cell.methods:
        if method.score != "exact":
            studies[f"score_{method.score}"] = dataset.observed_score(method.score)[0]
    return pd.DataFrame(studies), _analyse(experiment, cell, dataset)


def _analyse(experiment: Experiment, cell: Cell, datasets: Datasets) -> pd.DataFrame:
    # Imported by name, so that one experiment's analysis is not a source of every other experiment.
    rows = import_module(experiment.analysis).analyse(datasets, cell.methods, **experiment.options)
    rows.insert(0, "condition", cell.name)
    return rows.sort_values("replicate", kind="stable", ignore_index=True)


def _analysed_blocks(experiment: Experiment, shard: int, shards: int) -> Iterator[pd.DataFrame]:
    starts = range(0, experiment.replications, BLOCK)
    total = len(range(shard, len(experiment.cells) * len(starts), shards))
    reported = time.monotonic()
    for done, (cell, start) in enumerate(islice(product(experiment.cells, starts), shard, None, shards), 1):
        size = min(BLOCK, experiment.replications - start)
        yield _analyse(experiment, cell, generate(experiment.seed, cell, start // BLOCK, size))
        if done == total or time.monotonic() - reported > PROGRESS_SECONDS:
            reported = time.monotonic()
            progress = f"{experiment.name}, shard {shard + 1} of {shards}: {done / total:.0%}"
            print(progress, file=sys.stderr, flush=True)


def _row_groups(blocks: Iterator[pd.DataFrame]) -> Iterator[pa.Table]:
    """Gather blocks into row groups, because a writer keeps a record of every group in memory."""
    held: list[pa.Table] = []
    for block in blocks:
        held.append(pa.Table.from_pandas(block, preserve_index=False).replace_schema_metadata())
        if sum(map(len, held)) >= ROW_GROUP:
            yield pa.concat_tables(held)
            held = []
    if held:
        yield pa.concat_tables(held)
