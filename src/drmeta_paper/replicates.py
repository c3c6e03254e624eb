"""Read an experiment's Parquet files back, one condition at a time."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def read_condition(
    paths: Sequence[str | Path], condition: str, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """Read one condition's rows, in an order that does not depend on how they were split into shards."""
    wanted = None if columns is None else list(dict.fromkeys(["replicate", *columns]))
    parts = [
        pq.read_table(path, columns=wanted, filters=[("condition", "=", condition)], partitioning=None)
        for path in paths
        if pq.read_metadata(path).num_rows
    ]
    if not sum(map(len, parts)):
        raise ValueError(f"the replicate files hold no rows for the condition {condition}")
    return pa.concat_tables(parts).to_pandas().sort_values("replicate", kind="stable", ignore_index=True)
