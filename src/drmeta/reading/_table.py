"""A grid with its header found: columns by name or by role, and rows that a message can point to."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import SequenceMatcher
from itertools import chain, compress, islice, zip_longest

from drmeta.errors import InputError
from drmeta.prepare import RowError
from drmeta.reading._grid import Grid, listed, quoted
from drmeta.reading._headers import HEADER_SEARCH, key, recognised, role_of
from drmeta.reading._numbers import Numbers, is_missing, is_number, parse_columns

FLAGS = {"lower": "--ci", "upper": "--ci", "se": "--se", "variance": "--variance"}
NUMBER_LIKE = re.compile(r"[(\[]?[-+−–<>~=]? ?[.,]?\d")
_ZERO = re.compile(r"0(?:[.,]0*)?")


def varies_within(names: Sequence[str], values: Sequence[str]) -> bool:
    """Whether any name comes with more than one value."""
    return len(set(zip(names, values, strict=True))) > len(set(names))


class Table:
    """The rows below the header, and the record of what was done to them.

    Attributes
    ----------
    header : list of str
    remarks : dict
        By column position, the words just above or below its header, such as "90% CI" over "Lower".
    rows : dict
        Cells by row number. Rows are removed as they are found not to be studies.
    roles : dict
        Column position by role, for the roles that have a column.
    warnings : list of str
    """

    def __init__(self, grid: Grid, names: Sequence[str]) -> None:
        if not grid.rows:
            raise InputError("The table is empty.")
        top = list(islice(grid.rows, HEADER_SEARCH))

        def merit(number: int) -> tuple[int, int]:
            row = grid.rows[number]
            return recognised(row, names), sum(bool(cell) and not is_number(cell) for cell in row)

        headings = [n for n in top if not any(map(is_number, grid.rows[n])) or merit(n)[0] >= 2]
        self.header_row = 0 if 0 in grid.rows else max(headings or top[:1], key=merit)
        self.header = [
            "" if name.startswith("Unnamed: ") else name  # what pandas calls a column without a header
            for name in grid.rows[self.header_row]
        ]
        self.rows = {number: row for number, row in grid.rows.items() if number > self.header_row}
        self.roles: dict[str, int] = {}
        self.warnings = list(grid.warnings)
        self.delimited = "separator" in grid.settings
        self.usual_decimal = "point" if grid.settings.get("separator") == "comma" else None
        if above := [n for n in top if n < self.header_row and sum(map(is_number, grid.rows[n])) >= 3]:
            self.warnings.append(
                f"Left out numbers above the header in row {self.header_row}: {self.places(above)}."
            )
        self.remarks: dict[int, list[str]] = {}
        if self.header_row:
            self._join_header_rows(grid.rows.get(self.header_row - 1, []))
        if not self.rows:
            raise InputError("The table has a header but no studies.")
        if self.delimited:
            self._allow_for_row_names()
        self.from_revman = bool(self.keyed("cistart"))

    def _join_header_rows(self, above: list[str]) -> None:
        """A header may take two rows, as when "95% CI" is merged over "Lower" and "Upper"."""
        below = self.rows.get(self.header_row + 1, [])
        if any(cell and (is_number(cell) or is_missing(cell)) for cell in below):
            below = []
        stacks = list(zip_longest(above, self.header, below, fillvalue=""))
        self.remarks = {p: [cell for cell in stack if cell] for p, stack in enumerate(stacks)}
        if recognised(below, ()) >= 2 and any(role_of(under) and not name for _, name, under in stacks):
            self.header = [under if role_of(under) else name or under for _, name, under in stacks]
            self.remove([self.header_row + 1], None)
        elif recognised(above, ()) >= 2 and any(role_of(over) and not name for over, name, _ in stacks):
            self.header = [name or over for over, name, _ in stacks]

    def fill_merged(self, merged: Mapping[int, Mapping[int, int]], results: Collection[int]) -> None:
        """Give a merged cell to each row that it spans, unless that would count a result twice."""
        for position in (merged.keys() & range(len(self.header))) - set(results):
            value, last = "", 0
            for number, row in self.rows.items():
                if number in merged[position]:
                    value, last = row[position] if position < len(row) else "", merged[position][number]
                elif number <= last:
                    row += [""] * (position + 1 - len(row))
                    row[position] = value

    def _allow_for_row_names(self) -> None:
        """R's write.table gives row names no header, which leaves every other header one place early."""
        rows = self.rows.values()
        if (
            all(len(row) == len(self.header) + 1 for row in rows)
            and sum(bool(row[-1]) for row in rows) == len(rows)
            and len({row[0] for row in rows}) == len(rows)
        ):
            self.header.insert(0, "")
            self.remarks = {}
            self.warnings.append(
                "Every row has one cell more than the header, so the first was taken for a row name, as R "
                "writes it. If it is not, give every column a header."
            )

    def column(self, position: int) -> list[str]:
        """Return a column's cells."""
        return [row[position] if position < len(row) else "" for row in self.rows.values()]

    def rows_where(self, mask: Iterable[object]) -> list[int]:
        """Return the numbers of the rows for which `mask` is true."""
        return list(compress(self.rows, mask))

    def has_numbers(self, position: int) -> bool:
        """Whether a column is in use for numbers. RevMan fills its unused columns with zeros."""
        numbers = filter(NUMBER_LIKE.match, self.column(position))
        return any(not (_ZERO.fullmatch(cell) and self.from_revman) for cell in numbers)

    def numbers(self, positions: Sequence[int], decimal: str | None) -> dict[int, Numbers]:
        """Read some columns as numbers; `decimal` is the user's choice of mark."""
        rows = list(self.rows)

        def where(position: int, index: int) -> str:
            return f"{self.places([rows[index]])}, column {self.names([position])},"

        columns = {position: self.column(position) for position in positions}
        return parse_columns(columns, decimal, self.usual_decimal, where, self.warnings)

    def add_column(self, like: int | str, cells: Sequence[str]) -> int:
        """Append a column, under a header or under that of another column, and return its position."""
        position = len(self.header)
        self.header.append(like if isinstance(like, str) else self.header[like])
        self.remarks[position] = [] if isinstance(like, str) else self.remarks.get(like, [])
        for row, cell in zip(self.rows.values(), cells, strict=True):
            row[position:] = [""] * (position - len(row)) + [cell]
        return position

    def cell(self, number: int, role: str) -> str:
        """Return a row's cell in the column that has a role; empty if there is none."""
        row, position = self.rows.get(number, ()), self.roles.get(role)
        return row[position] if position is not None and position < len(row) else ""

    def name(self, role: str) -> str:
        """Return the quoted header of the column that has a role."""
        return quoted(self.header[self.roles[role]])

    def wording(self, role: str) -> list[str]:
        """Return the header of the column that has a role, then the remarks on it."""
        return [self.header[self.roles[role]], *self.remarks.get(self.roles[role], ())]

    def places(self, numbers: Iterable[int], most: int = 4) -> str:
        """Point to rows by number and label."""
        labels = ((number, self.cell(number, "label") or self.cell(number, "study")) for number in numbers)
        return listed((f"row {n} ({quoted(label)})" if label else f"row {n}" for n, label in labels), most)

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Let a step that knows rows by position refuse them by number and label."""
        try:
            yield
        except RowError as error:
            first, *others = map(list(self.rows).__getitem__, error.positions)
            more = f" See also {self.places(others)}." if others else ""
            raise InputError(f"In {self.places([first])}, {error.fault}.{more}") from None

    def remove(self, numbers: Sequence[int], reason: str | None) -> None:
        """Take rows out, with a warning unless the user chose them."""
        if numbers and reason:
            self.warnings.append(f"Left out {reason}: {self.places(numbers, 20)}.")
        for number in numbers:
            del self.rows[number]

    def keyed(self, *keys: str) -> list[int]:
        """Return the positions of the headers that reduce to any of `keys`."""
        return [position for position, name in enumerate(self.header) if key(name) in keys]

    def matching(self, name: str) -> list[int]:
        """Return the columns that a name may mean: by the exact header, else by its letters and digits."""
        exact = [p for p, header in enumerate(self.header) if header and header.split() == name.split()]
        stems = [key(re.split(r"[(\[]", header)[0]) for header in self.header]
        loose = self.keyed(key(name)) or [p for p, stem in enumerate(stems) if stem == key(name)]
        return self.distinct(exact or (loose if key(name) else []))

    def find_all(self, name: str, role: str) -> list[int]:
        """Return the different columns that have the name that the user gave."""
        if not (found := self.matching(name)):
            raise InputError(
                f"{FLAGS.get(role, f'--{role}')} {quoted(name)} is not a column. {self.offer(name)}"
            )
        return found

    def find(self, name: str, role: str) -> int:
        """Return the position of the one column that the user named."""
        if len(found := self.find_all(name, role)) > 1:
            raise InputError(f"{len(found)} different columns are headed {quoted(name)}. Rename all but one.")
        return found[0]

    def claim(self, role: str, name: str) -> None:
        """Give a role to the column that the user named."""
        self.roles[role] = self.find(name, role)

    def ranked(self, role: str, taken: Collection[int]) -> dict[int, int]:
        """Return the spare columns whose headers announce a role, each with its rank (0 is the surest)."""
        announced = ((p, role_of(header)) for p, header in enumerate(self.header) if p not in taken)
        return {p: found[1] for p, found in announced if found and found[0] == role and any(self.column(p))}

    def offer(self, near: str = "") -> str:
        """Say which columns there are; in a wide table, those most like a name come first."""
        names = [name for name in self.header if name]
        if near and len(names) > 30:
            names.sort(key=lambda name: -SequenceMatcher(None, key(near)[:50], key(name)[:50]).ratio())
        where = f"The header, in row {self.header_row}, has" if self.header_row else "The columns are"
        return f"{where} {listed(map(quoted, names), 30)}."

    def guess_label(self, results: Collection[int], moderators: Collection[int]) -> None:
        """Take the column headed as a label. metafor has none: then take one of mostly distinct words."""
        taken = {*results, *(position for role, position in self.roles.items() if role != "study")}
        spare = [p for p in range(len(self.header)) if p not in taken and p not in moderators]
        ranks = self.ranked("label", taken)
        ranks = {p: rank for p, rank in ranks.items() if p not in moderators} or ranks
        worded = (
            p
            for p in spare
            if len({cell for cell in self.column(p)[:200] if cell and not is_number(cell)})
            > min(len(self.rows), 200) / 2
        )
        unnamed = [0] if 0 in spare and not self.header[0] and any(self.column(0)) else []
        if (position := next(chain(sorted(ranks, key=ranks.__getitem__), worded, unnamed), None)) is not None:
            self.roles["label"] = position

    def check_alignment(self) -> None:
        """Refuse rows of a text file whose cells may have slid under the wrong headers."""
        if not self.delimited:
            return
        width = len(self.header)
        usual = Counter(map(len, self.rows.values())).most_common(1)[0][0]
        # Where the last column may be empty, a row can slide into it and spill nothing but an empty cell.
        can_hide = not all(self.column(width - 1))
        long = [
            n
            for n, row in self.rows.items()
            if any(row[width:]) or (can_hide and len(row) > max(usual, width))
        ]
        if long:
            raise InputError(
                f"There are more cells than the header's {width} in {self.places(long)}. Put quotes "
                "around any label or number that contains the separator, and give every column a header."
            )
        if short := [n for n, row in self.rows.items() if len(row) < min(usual, width)]:
            self.warnings.append(
                f"There are fewer cells than the header's {width} in {self.places(short)}. "
                "Check that each value is under its own header."
            )

    def distinct(self, positions: list[int]) -> list[int]:
        """Columns with the same contents do not compete."""
        if len(positions) < 2:
            return positions
        first: dict[tuple[str, ...], int] = {}
        for position in positions:
            first.setdefault(tuple(self.column(position)), position)
        return list(first.values())

    def contest(self, positions: Sequence[int], role: str, advice: str) -> InputError:
        """Return the refusal of rival columns. No flag can choose among those with one header."""
        same = len({self.header[position] for position in positions}) == 1
        advice = "Rename all but one." if same else advice
        return InputError(f"Columns {self.names(positions)} compete for {role}. {advice}")

    def names(self, positions: Iterable[int]) -> str:
        """Return the quoted headers of some columns."""
        return listed(quoted(self.header[position]) for position in positions)
