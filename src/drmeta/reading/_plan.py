"""The plan: which rows stay, which column is what, and how the rows become studies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from drmeta.prepare import MEASURES, Measure
from drmeta.prepare.selection import Condition
from drmeta.reading._messages import quoted
from drmeta.reading._table import Column, Mask, Numbers, Table

Line = tuple[str, str, str]  # a role, its columns, and how they were read


@dataclass(frozen=True)
class Computed:
    """Effects to be computed from raw data, in the order of the flag `kind`."""

    kind: str
    measure: str
    columns: tuple[Numbers, ...]

    def describe(self) -> Iterator[Line]:
        """Say this in words."""
        how = f"{MEASURES[self.measure].name} and its variance, computed from {self.kind}"
        yield "effect", ", ".join(column.header for column in self.columns), how


@dataclass(frozen=True)
class Given:
    """The table's own effects. The roles are effect, se, variance, lower and upper."""

    columns: Mapping[str, Numbers]
    basis: str  # the role that supplies the variances, "lower" for the interval; the others were checks
    logged: tuple[str, ...]  # the roles whose logarithms are taken
    level: float
    measure: Measure
    doubt: str | None = None  # of the scale

    def describe(self) -> Iterator[Line]:
        """Say this in words."""
        log = "effect" in self.logged
        scale, logged = ", taken to be on the log scale" if log else "", ", logged" if self.logged else ""
        words = {
            "effect": ("effect", "ratios, of which the natural logarithm was taken" if log else "as given"),
            "se": ("standard error", f"standard errors{scale}, then squared"),
            "variance": ("variance", f"variances{scale}"),
            "lower": ("interval", f"{100 * self.level:g}% normal limits{logged}, converted to a variance"),
        }
        for role, (name, how) in words.items():
            if column := self.columns.get(role):
                headers = [column.header, *([self.columns["upper"].header] if role == "lower" else [])]
                how = how if role in ("effect", self.basis) else "only as a check"
                yield name, ", ".join(dict.fromkeys(headers)), _with_percent(how, column)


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
    label: Column | None
    computed: Computed | None
    given: Given | None  # with `computed`, for the rows that lack raw data
    flips: tuple[tuple[Condition, Mask], ...]
    scoring: Scoring
    moderators: tuple[Column, ...]  # Numbers get a slope, and any other column holds categories
    study: Column | None  # rows with the same name in it are combined
    rho: float
    dependence: str | None
    marked: tuple[int, ...]
    mixed: tuple[str, ...]

    def describe(self) -> Iterator[Line]:
        """Say how each column is read."""
        if self.study:
            yield "study", self.study.header, "rows that share a name were combined"
        elif self.label:
            yield "label", self.label.header or "(unnamed)", "as typed"
        else:
            yield "label", "(none)", "row numbers"
        yield from self.computed.describe() if self.computed else ()
        for role, headers, how in self.given.describe() if self.given else ():
            in_part = self.computed and role == "effect"
            yield role, headers, f"{how}, where a row has no raw data" if in_part else how
        for condition, rows in self.flips:
            count = f"{rows.sum():,} of {len(rows):,} rows"
            yield "flip", condition.column, f"sign reversed {_where(condition)}: {count}"
        yield "score", self.scoring.column.header, self.scoring.how
        for column in self.moderators:
            if isinstance(column, Numbers):
                yield "moderator", column.header, _with_percent("numbers", column)
            else:
                levels = column.spellings()
                first = quoted(levels[min(levels)])
                yield "moderator", column.header, f"{len(levels)} categories, each compared with {first}"
        for condition in self.conditions:
            yield "rows", condition.column, f"kept {_where(condition)}"


def _where(condition: Condition) -> str:
    return f"where it is {'' if condition.equal else 'not '}{quoted(condition.value)}"


def _with_percent(how: str, column: Numbers) -> str:
    return f"{how}; percentages, with 100% as 1" if column.percent else how
