"""Named columns: a grid with its header found. Nothing here changes once it is made."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from itertools import compress, islice, zip_longest
from typing import Self

import numpy as np
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.prepare._checks import plain
from drmeta.reading._messages import Fault, Faults, Notes, flag, listed, quoted
from drmeta.reading.cells._grid import Grid, Labelled
from drmeta.reading.cells._headers import HEADER_SEARCH, Heading, describe, key, recognised, role_of, stem
from drmeta.reading.cells._numbers import NO, NUMBER_LIKE, YES, is_missing, is_number, parse, rough_values

Mask = NDArray[np.bool_]

_ZERO = re.compile(r"0(?:[.,]0*)?")


@dataclass(frozen=True, eq=False)
class Column:
    """A header and its cells. `remarks` are the words just above or below it, as "90% CI" over "Lower"."""

    header: str
    cells: tuple[str, ...]
    remarks: tuple[str, ...] = ()
    position: int = -1  # in the table that it came from

    @property
    def name(self) -> str:
        return quoted(self.header)

    @property
    def heading(self) -> Heading:
        return describe(self.header)

    @property
    def has_decimals(self) -> bool:
        """Whether the column looks measured, and not counted or worded."""
        return bool((rough_values(self.cells[:200]) % 1 > 0).any())

    @property
    def is_yes_or_no(self) -> bool:
        """Whether the column answers a question, with at most one other word such as "unclear"."""
        values = {plain(cell) for cell in set(self.cells) if not is_missing(cell)}
        others = values - YES - NO
        return bool(values & YES and values & NO) and len(others) < 2 and not any(map(is_number, others))

    @property
    def has_distinct_words(self) -> bool:
        """Whether most rows have words of their own, as in a column of names."""
        return 2 * len({c for c in self.cells[:200] if c and not is_number(c)}) > len(self.cells[:200])

    def follows(self, other: "Column") -> bool:
        """Whether these numbers only rise, or only fall, with another column's, as if made from them."""
        pairs = np.array([rough_values(pair) for pair in set(zip(other.cells, self.cells, strict=True))])
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        if not 1 < len(pairs) == len(np.unique(pairs[:, 0])):
            return False
        steps = np.diff(pairs[np.argsort(pairs[:, 0]), 1])
        return bool((steps >= 0).all() or (steps <= 0).all())

    def spellings(self) -> dict[str, str]:
        """Return each value as it is first spelled, under its form without case or stray spaces."""
        first: dict[str, str] = {}
        for cell in dict.fromkeys(self.cells):
            first.setdefault(plain(cell), cell)
        return first

    def take(self, keep: Mask) -> Self:
        return replace(self, cells=tuple(compress(self.cells, keep.tolist())))


@dataclass(frozen=True, eq=False, kw_only=True)
class Numbers(Column):
    """A column with its values (NaN where a cell holds none), and how far rounding may have moved each."""

    values: NDArray[np.float64]
    rounding: NDArray[np.float64]
    percent: bool

    def take(self, keep: Mask) -> Self:
        return replace(super().take(keep), values=self.values[keep], rounding=self.rounding[keep])

    def log(self) -> Self:
        """Return the logarithms, NaN where there is none."""
        values = np.where(self.values > 0, self.values, np.nan)
        rounding = -np.log1p(-np.minimum(self.rounding / values, 0.5))
        return replace(self, values=np.log(values), rounding=rounding)


@dataclass(frozen=True, eq=False)
class Table:
    """The columns below the header, known by their positions, and the number and label of each row."""

    grid: Grid = field(repr=False)
    header_row: int  # 0 where the source has its headers apart from its rows
    columns: tuple[Column, ...]
    rows: tuple[int, ...]
    labels: tuple[str, ...]

    def __getitem__(self, position: int) -> Column:
        return self.columns[position]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def header(self) -> list[str]:
        return [column.header for column in self.columns]

    def cells(self, position: int | None) -> tuple[str, ...]:
        """Return a column's cells, or empty ones if there is no such column."""
        return ("",) * len(self) if position is None else self[position].cells

    def take(self, keep: Mask) -> "Table":
        if keep.all():
            return self
        rows, labels = (tuple(compress(self.rows, keep)), tuple(compress(self.labels, keep)))
        return replace(self, columns=tuple(c.take(keep) for c in self.columns), rows=rows, labels=labels)

    def without(self, indices: Iterable[int]) -> Mask:
        """Return a mask of all rows but those at these positions."""
        return ~np.isin(np.arange(len(self)), list(indices))

    def places(self, mask: Iterable[object], most: int = 4) -> str:
        """Point, by number and label, to the rows for which `mask` is true."""
        return self.place(*compress(range(len(self)), mask), most=most)

    def place(self, *indices: int, most: int = 4) -> str:
        """Point to rows that are given by their positions."""
        rows = ((self.rows[index], self.labels[index]) for index in indices)
        return listed((f"row {n} ({quoted(label)})" if label else f"row {n}" for n, label in rows), most)

    def explain(self, faults: Faults, most: int = 4) -> str:
        """Say what is wrong with the first few rows, and point to the rest."""
        order, alike = sorted(faults), defaultdict(list)
        for index in order[:most]:
            alike[faults[index]].append(index)
        said = [f"In {self.place(*indices, most=most)}, {fault}." for fault, indices in alike.items()]
        return " ".join(said) + (f" See also {self.place(*order[most:], most=most)}." if order[most:] else "")

    def names(self, positions: Iterable[int]) -> str:
        return listed(self[position].name for position in positions)

    def keyed(self, *keys: str) -> list[int]:
        """Return the positions of the headers that reduce to any of `keys`, if need be without a remark."""
        whole = [key(name) for name in self.header]
        lacking = set(keys) - {*whole, ""}
        return [p for p, name in enumerate(self.header) if whole[p] in keys or stem(name) in lacking]

    def distinct(self, positions: Iterable[int]) -> list[int]:
        """Columns with the same contents do not compete."""
        first: dict[tuple[str, ...], int] = {}
        for position in positions:
            first.setdefault(self[position].cells, position)
        return list(first.values())

    def matching(self, name: str) -> list[int]:
        """Return the columns that a name may mean: by the exact header, else by its letters and digits."""
        exact = [p for p, header in enumerate(self.header) if header and header.split() == name.split()]
        return self.distinct(exact or (self.keyed(key(name)) if key(name) else []))

    def find_all(self, name: str, option: str) -> list[int]:
        """Return the different columns that have the name that the user gave to a flag."""
        if found := self.matching(name):
            return found
        headers = [header for header in dict.fromkeys(self.header) if header]
        headers.sort(key=lambda header: -SequenceMatcher(None, key(name)[:50], key(header)[:50]).ratio())
        nearest = listed(map(quoted, headers[:3])) or "none"
        raise InputError(f"--{option} {quoted(name)} is not a column. The nearest headers are {nearest}.")

    def find(self, name: str, option: str) -> int:
        """Return the position of the one column that the user named."""
        if len(found := self.find_all(name, option)) > 1:
            raise InputError(f"{len(found)} different columns are headed {quoted(name)}. Rename all but one.")
        return found[0]

    def has_numbers(self, position: int) -> bool:
        """Whether a column is in use for numbers. RevMan fills its unused columns with zeros."""
        numbers = filter(NUMBER_LIKE.match, self[position].cells)
        from_revman = bool(self.keyed("cistart"))
        return any(not (from_revman and _ZERO.fullmatch(cell)) for cell in numbers)

    def numbers(self, columns: Iterable[Column], decimal: str | None, notes: Notes) -> dict[Column, Numbers]:
        """Read some columns as numbers; `decimal` is the user's choice of mark."""
        unique = list(dict.fromkeys(columns))

        def where(at: int, index: int) -> str:
            return f"{quoted(unique[at].cells[index])} in {self.place(index)}, column {unique[at].name},"

        usual = "point" if self.grid.dialect.get("separator") == "comma" else None
        parsed = parse([column.cells for column in unique], decimal, usual, where)
        numbers = {}
        for column, cells in zip(unique, parsed, strict=True):
            values, rounding = np.array([cell[:2] if cell else (np.nan, np.nan) for cell in cells]).T
            percent = any(cell.percent for cell in cells if cell)
            numbers[column] = Numbers(**vars(column), values=values, rounding=rounding, percent=percent)
            if any(isinstance(cell, Labelled) for cell in column.cells):
                notes.record.append(f"Column {column.name} is partly labelled, and was read as its numbers.")
        return numbers

    def unmerged(self, results: Collection[int]) -> "Table":
        """Give a merged cell to each row that it spans, unless that would count one of `results` twice."""
        cells = {p: list(self[p].cells) for p in range(len(self.columns)) if p not in results}
        for position, first, last in self.grid.merged:
            start, stop = bisect_left(self.rows, first), bisect_right(self.rows, last)
            if position in cells and self.rows[start : start + 1] == (first,):
                cells[position][start:stop] = [cells[position][start]] * (stop - start)
        columns = (replace(c, cells=tuple(cells.get(c.position, c.cells))) for c in self.columns)
        return replace(self, columns=tuple(columns))

    def misaligned(self, notes: Notes) -> Faults:
        """Return the rows of a text file whose cells may have slid under the wrong headers."""
        if "separator" not in self.grid.dialect:
            return {}
        rows, width = [self.grid.rows[number] for number in self.rows], len(self.columns)
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        # Where the last column may be empty, a row can slide into it and spill nothing but an empty cell.
        can_hide = not all(self.columns[-1].cells)
        long = (any(row[width:]) or (can_hide and len(row) > max(usual, width)) for row in rows)
        short = [len(row) < min(usual, width) for row in rows]
        gap = f"there are fewer cells than the header's {width}, so those after the gap may have slid"
        spill = (
            f"there are more cells than the header's {width} (put quotes around any label or number that "
            "contains the separator, and give every column a header)"
        )
        spilt = dict.fromkeys(compress(range(len(self)), long), Fault(spill, "with too many cells"))
        return notes.doubt_rows("cells", short, gap, "with too few cells") | spilt


def joined(columns: Sequence[Column]) -> Column:
    """Make one column of names from several, such as author and year."""
    cells = tuple(map(" ".join, zip(*(column.cells for column in columns), strict=True)))
    return Column(", ".join(column.header for column in columns), cells)


def name_columns(grid: Grid, names: Sequence[str], header_row: int | None, notes: Notes) -> Table:
    """Find the header, unless the user gave its row; `names` are the columns that they asked for."""
    if not grid.rows:
        raise InputError("The table is empty.")
    if header_row is None:
        header_row = _header_row(grid.rows, names, notes)
    elif header_row not in grid.rows:
        raise InputError(f"Row {header_row}, which --header-row names, is empty.")
    header, remarks, last = _header(grid.rows, header_row)
    rows = {number: row for number, row in grid.rows.items() if number > last}
    if not rows:
        raise InputError("The table has a header but no studies.")
    # R's write.table gives row names no header, which leaves every other header one place early.
    one_more = "separator" in grid.dialect and all(len(row) == len(header) + 1 for row in rows.values())
    if one_more and len({row[0] for row in rows.values()}) == len(rows):
        if any(row[-1] for row in rows.values()):
            header, remarks = ["", *header], []
            notes.record.append("Each row has a cell more than the header: its name comes first, as in R.")
        elif all(row[0].isdigit() for row in rows.values()):
            sign = "Each row has a cell more than the header, and starts with a number like R's row names."
            notes.doubt("cells", f"{sign} If it is one, the header needs a first name for it.")
    cells = [tuple(row[p] if p < len(row) else "" for row in rows.values()) for p in range(len(header))]
    columns = tuple(Column(name, cells[p], remarks[p] if remarks else (), p) for p, name in enumerate(header))
    return Table(grid, header_row, columns, tuple(rows), ("",) * len(rows))


def _header_row(rows: Mapping[int, Sequence[str]], names: Sequence[str], notes: Notes) -> int:
    if 0 in rows:
        return 0

    def merit(number: int) -> tuple[int, int]:
        return recognised(rows[number], names), sum(bool(c) and not is_number(c) for c in rows[number])

    def heads_numbers(index: int) -> bool:
        """A study's own "RR" or "Low" reads like a header too, but has words beneath it."""
        stacks = zip_longest(*(rows[number] for number in top[index : index + 4]), fillvalue="")
        return any(recognised([cell], names) and any(map(is_number, below)) for cell, *below in stacks)

    top = list(islice(rows, HEADER_SEARCH))
    numbers = {n: sum(map(is_number, rows[n])) for n in top}
    headings = [n for i, n in enumerate(top) if not numbers[n] or (merit(n)[0] >= 2 and heads_numbers(i))]
    best = max(headings or top[:1], key=merit)
    if above := listed((f"row {n}" for n in top if n < best and numbers[n] >= 3), 4):
        evidence = f"The header seems to be in row {best}, but there are numbers above it, in {above}."
        notes.doubt("above", evidence, [(f"{flag('header-row')} N", "if it is in another row")])
    return best


def _header(rows: Mapping[int, Sequence[str]], number: int) -> tuple[list[str], list[tuple[str, ...]], int]:
    """Return the headers, the remarks on them, and their last row: "95% CI" may be merged over "Lower"."""
    header = ["" if name.startswith("Unnamed: ") else name for name in rows[number]]  # as pandas has it
    if not number:
        return header, [], number
    above, below = rows.get(number - 1, []), rows.get(number + 1, [])
    if any(cell and (is_number(cell) or is_missing(cell)) for cell in below):
        below = []
    stacks = list(zip_longest(above, header, below, fillvalue=""))
    if recognised(below, ()) >= 2 and any(role_of(under) and not name for _, name, under in stacks):
        header, number = [under if role_of(under) else name or under for _, name, under in stacks], number + 1
    elif recognised(above, ()) >= 2 and any(role_of(over) and not name for over, name, _ in stacks):
        header = [name or over for over, name, _ in stacks]
    return header, [tuple(filter(None, stack)) for stack in stacks], number
