"""A grid with its header found: columns by name or by role, and rows that a message can point to."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, zip_longest

from drmeta.errors import InputError
from drmeta.reading._grid import Grid, listed, quoted
from drmeta.reading._headers import HEADER_SEARCH, key, recognised, role_of
from drmeta.reading._numbers import is_missing, is_number

FLAGS = {"lower": "--ci", "upper": "--ci"} | {
    role: f"--{role}" for role in ("effect", "se", "variance", "score", "label", "moderator")
}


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

    def fill_merged(self, merged: Mapping[int, Mapping[int, int]]) -> None:
        """Give a merged cell to each row that it spans, unless that would count a result twice."""
        results = {p for role, p in self.roles.items() if role not in ("label", "score")}
        for position in (merged.keys() & range(len(self.header))) - results:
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
        labels = ((number, self.cell(number, "label")) for number in numbers)
        return listed((f"row {n} ({quoted(label)})" if label else f"row {n}" for n, label in labels), most)

    def remove(self, numbers: Sequence[int], reason: str | None) -> None:
        """Take rows out, with a warning unless the user chose them."""
        if numbers and reason:
            self.warnings.append(f"Left out {reason}: {self.places(numbers, 20)}.")
        for number in numbers:
            del self.rows[number]

    def keyed(self, *keys: str) -> list[int]:
        """Return the positions of the headers that reduce to any of `keys`."""
        return [position for position, name in enumerate(self.header) if key(name) in keys]

    def find(self, name: str, role: str) -> int:
        """Return the position of a column that the user named."""
        exact = [position for position, header in enumerate(self.header) if header == name.strip()]
        stems = [key(re.split(r"[(\[]", header)[0]) for header in self.header]
        loose = self.keyed(key(name)) or [p for p, stem in enumerate(stems) if stem == key(name)]
        found = self._distinct(exact or (loose if key(name) else []))
        if not found:
            raise InputError(f"{FLAGS[role]} {quoted(name)} is not a column. {self.offer()}")
        if len(found) > 1:
            raise InputError(f"{len(found)} different columns are headed {quoted(name)}. Rename all but one.")
        return found[0]

    def offer(self) -> str:
        """Say which columns there are."""
        where = f"The header, in row {self.header_row}, has" if self.header_row else "The columns are"
        return f"{where} {listed((quoted(name) for name in self.header if name), 30)}."

    def assign(self, named: Mapping[str, str], moderators: Sequence[int], rescaled: bool) -> None:
        """Give each role its column: the one that the user named, or else the one whose header says so."""
        for role, name in named.items():
            position = self.find(name, role)
            if rival := next((r for r, taken in self.roles.items() if taken == position), None):
                raise InputError(
                    f"Column {quoted(name)} is given twice, for {FLAGS[rival]} and {FLAGS[role]}."
                )
            self.roles[role] = position

        ranked: dict[str, dict[int, int]] = {}
        for position, header in enumerate(self.header):
            if (
                (found := role_of(header))
                and position not in self.roles.values()
                and any(self.column(position))
            ):
                ranked.setdefault(found[0], {})[position] = found[1]
        if "effect" not in ranked and self.keyed("cistart") and (means := self.keyed("mean")):
            ranked["effect"] = dict.fromkeys(means, 0)  # RevMan Web, for results not entered as GIV
        if self.keyed("oe"):
            ranked.pop("variance", None)  # RevMan's variance of O - E, not that of the effect
        if rescaled and "score" in ranked:  # the range may well be meant for "quality" and not for "dr"
            ranked["score"] = dict.fromkeys(ranked["score"], 0)
        chosen_uncertainty = named.keys() & {"se", "variance", "lower"}
        for role, ranks in ranked.items():
            if role in self.roles:
                continue
            ranks = {p: rank for p, rank in ranks.items() if p not in moderators} or ranks
            best = self._distinct([p for p, rank in ranks.items() if rank == min(ranks.values())])
            if len(best) == 1 or role == "label":
                self.roles[role] = best[0]
                if role in ("effect", "score") and (others := self._distinct([*best, *ranks])[1:]):
                    self.warnings.append(
                        f"Took {self.name(role)} for the {role}, not {self._names(others)}. "
                        f"Choose another column with {FLAGS[role]}."
                    )
            elif role in ("effect", "score") or not chosen_uncertainty:
                same = len({self.header[position] for position in best}) == 1
                raise InputError(
                    f"Columns {self._names(best)} compete for the same role. "
                    + ("Rename all but one." if same else f"Choose with {FLAGS[role]}.")
                )
        if not self.roles.keys() >= {"lower", "upper"}:
            self.roles = {role: p for role, p in self.roles.items() if role not in ("lower", "upper")}
        self._require_roles()
        if "label" not in self.roles:
            self._guess_label(moderators)

    def _require_roles(self) -> None:
        needs = {
            "the effect (name it with --effect)": {"effect"},
            "the uncertainty (name a standard error with --se, a variance with --variance, or an interval's "
            "two columns with --ci)": {"se", "variance", "lower"},
            "the design score (name it with --score)": {"score"},
        }
        if lacking := [need for need, roles in needs.items() if not roles & self.roles.keys()]:
            raise InputError(f"Found no column with values for {' or '.join(lacking)}. {self.offer()}")

    def _guess_label(self, moderators: Sequence[int]) -> None:
        """metafor has no fixed header for labels: take the first spare column of mostly distinct words."""
        spare = [p for p in range(len(self.header)) if p not in (*self.roles.values(), *moderators)]
        for position in spare:
            words = {cell for cell in self.column(position)[:200] if cell and not is_number(cell)}
            if len(words) > min(len(self.rows), 200) / 2:
                self.roles["label"] = position
                return
        if 0 in spare and not self.header[0] and any(self.column(0)):
            self.roles["label"] = 0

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

    def _distinct(self, positions: list[int]) -> list[int]:
        """Columns with the same contents do not compete."""
        first: dict[tuple[str, ...], int] = {}
        for position in positions:
            first.setdefault(tuple(self.column(position)), position)
        return list(first.values())

    def _names(self, positions: Iterable[int]) -> str:
        return listed(quoted(self.header[position]) for position in positions)
