"""The plan: which rows stay, which column is what, and how the rows become studies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from drmeta.prepare import Measure
from drmeta.prepare.selection import Condition
from drmeta.reading.cells._table import Column, Mask, Numbers, Table

ByRole = Mapping[str, Numbers]  # the roles are effect, se, variance, lower and upper


@dataclass(frozen=True)
class Computed:
    """Effects to be computed from raw data, in the order of the flag `kind`."""

    kind: str
    measure: str
    columns: tuple[Numbers, ...]


@dataclass(frozen=True)
class Given:
    """The table's own effects."""

    columns: ByRole
    basis: str  # the role that supplies the variances, "lower" for the interval; the others were checks
    logged: tuple[str, ...]  # the roles whose logarithms are taken
    level: float
    measure: Measure
    of_ratios: bool  # whether a standard error or a variance is that of the ratio, and not of its logarithm


@dataclass(frozen=True)
class Scoring:
    """The design scores on their own scale, and that scale's ends."""

    column: Numbers
    weakest: float
    strongest: float
    how: str
    ends: str  # a sentence that says which design is the strongest


@dataclass(frozen=True)
class Plan:
    """Everything that was decided. Each column and mask has one entry for each row of `table`."""

    table: Table
    conditions: tuple[Condition, ...]  # by which the rows were kept
    label: Column | None  # None unless a flag or a header says which column names the rows
    computed: Computed | None
    given: Given | None  # with `computed`, for the rows that lack raw data
    flips: tuple[tuple[Condition, Mask], ...]
    scoring: Scoring
    moderators: tuple[Column, ...]  # Numbers get a slope, and any other column holds categories
    study: Column | None  # rows with the same name in it are combined
    rho: float
    outcome: str | None
    n_rows: int  # that hold a result, before any was selected or left out
    left_out: Mapping[str, Sequence[int]]  # the numbers of the rows, under the reason
