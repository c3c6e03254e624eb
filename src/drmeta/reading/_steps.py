"""From a source to studies: select rows, find effect sizes, make a score, combine each study's effects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.prepare import DEFAULT_RHO, MEASURES, Effects
from drmeta.reading import _dependence, _marks, _moderators, _raw, _rows, _score
from drmeta.reading._flags import arguments
from drmeta.reading._grid import Grid, quoted
from drmeta.reading._headers import announces_result
from drmeta.reading._numbers import Numbers, parse_columns
from drmeta.reading._pairs import assign_pair
from drmeta.reading._source import load
from drmeta.reading._studies import Studies
from drmeta.reading._table import Table
from drmeta.reading._uncertainty import effects_and_variances
from drmeta.reading._values import keep_complete, lacking, warn_of_codes

_RESULT_ROLES = ("effect", "se", "variance", "lower", "upper")
_ROLE_NAMES = {"se": "standard error", "lower": "interval"}


def read(source: object, options: dict[str, Any]) -> Studies:
    """Run the steps, with options that have been checked."""
    reading = _Reading(source, options)
    reading.select_rows()
    reading.assign_results()
    effects = reading.effect_sizes()
    return reading.studies(effects)


class _Reading:
    """One table on its way through the steps, with the record of how each column was read."""

    def __init__(self, source: object, options: dict[str, Any]) -> None:
        self.source, self.options = source, options
        self.kind = next((kind for kind in _raw.RAW if kind in options), "")
        self.borrows = bool(options.keys() & {"scores_from", "scores_sheet"})
        self.named = {role: options[role] for role in _RESULT_ROLES if role in options}
        self.named |= dict(zip(("lower", "upper"), options.get("ci", ()), strict=False))
        self.result_names = [*self.named.values(), *options.get(self.kind, ())]
        roles = ("label", "study") if self.borrows else ("label", "study", "score")
        names = [
            *self.result_names,
            *options.get("moderators", ()),
            *(options[r] for r in roles if r in options),
        ]
        skip = None if "scores_from" in options else options.get("scores_sheet")
        self.grid, self.origin, self.digest = load(
            source, names, options.get("sheet"), options.get("encoding"), skip=skip
        )
        self.table = Table(self.grid, names)
        self.settings = self.grid.settings | ({"header_row": row} if (row := self.table.header_row) else {})
        self.record: list[tuple[str, str, str]] = []

    def select_rows(self) -> None:
        """Find the columns that describe a study, and keep the rows that are wanted."""
        table, options = self.table, self.options
        results = {position for name in self.result_names for position in table.matching(name)}
        self.moderators = [table.find(name, "moderator") for name in options.get("moderators", ())]
        for role in ("label", "study"):
            if role in options:
                table.claim(role, options[role])
        if not self.borrows:
            taken = {*results, *table.roles.values()}
            _score.assign_score(table, options.get("score"), taken, self.moderators, "score_range" in options)
        if not self.kind:
            announced = {p for p, name in enumerate(table.header) if announces_result(name)}
            results |= announced - {*self.moderators, *table.roles.values()}
        if "label" not in options:
            table.guess_label(results, self.moderators)
        table.fill_merged(self.grid.merged, results)
        under = _rows.keep_studies(table, results)
        table.check_alignment()
        self.conditions = _rows.select(table, options.get("where", ()))
        outcomes = _rows.choose_outcome(table, options.get("outcome"), under)
        self.known = {*outcomes, *self.moderators, *(position for position, _ in self.conditions)}

    def assign_results(self) -> None:
        """Find the columns of results. Which are in use can depend on the rows that were kept."""
        table, options = self.table, self.options
        no_score = "" if self.borrows or "score" in table.roles else f" {_score.lack_of_score(table)}"
        try:
            if self.kind:
                self.results = _raw.find_columns(table, self.kind, options[self.kind])
            else:
                assign_pair(table, self.named, [*table.roles.values(), *self.moderators], "log" in options)
                self.results = [table.roles[role] for role in _RESULT_ROLES if role in table.roles]
        except InputError as error:
            offer = f" {table.offer()}" if str(error).startswith("Found no") else ""
            raise InputError(f"{error}{no_score}{offer}") from None
        if no_score:
            raise InputError(f"{no_score.strip()} {table.offer()}")
        for role in table.roles.keys() & {"score", "label", "study"}:
            if table.roles[role] in self.results or (
                role != "score" and table.roles[role] == table.roles.get("score")
            ):
                raise InputError(
                    f"Column {table.name(role)} is given twice: for --{role}, and for another role."
                )
        if len(set(self.moderators)) < len(self.moderators) or table.roles.get("effect") in self.moderators:
            raise InputError("Give each --moderator once, and do not give the effect as one.")

    def effect_sizes(self) -> Effects:
        """Read the numbers, keep the rows that have all that is needed, and return their effects."""
        table, options = self.table, self.options
        numeric = [
            p
            for p in self.moderators
            if p not in self.grid.categorical and not _moderators.is_text(table.column(p))
        ]
        own_score = [] if self.borrows or "score_map" in options else [table.roles["score"]]
        self.parsed = _parse(table, [*self.results, *numeric, *own_score], options.get("decimal"), self.grid)
        self.numeric = numeric
        needed, basis = self.results, ""
        if self.kind:
            _, faults = self._from_raw_data()
        else:
            basis = self._basis()
            needed = [table.roles[role] for role in ("effect", basis, *["upper"] * (basis == "lower"))]
            faults = self._not_estimable()
        numbers = {p: self.parsed[p] for p in (*needed, *numeric)}
        self._keep(lacking(table, numbers, [*needed, *self.moderators]) | faults)
        self.scores = self._scores()
        self.score = self.scores.values[self._keep(self.scores.faults)]
        warn_of_codes(table, {p: self.parsed[p] for p in numbers})
        if not self.kind:
            return self._ready_made(basis)
        effects, _ = self._from_raw_data()
        _raw.warn_of_fractions(table, self.kind, self.results, [self.parsed[p] for p in self.results])
        headers = ", ".join(table.header[position] for position in self.results)
        self.record.append(
            ("effect", headers, f"{effects.measure.name} and its variance, computed from {self.kind}")
        )
        return effects

    def _keep(self, faults: Mapping[int, str]) -> NDArray[np.bool_]:
        keep = keep_complete(self.table, faults, "drop_incomplete" in self.options)
        self.parsed = {position: column[keep] for position, column in self.parsed.items()}
        return keep

    def _from_raw_data(self) -> tuple[Effects, dict[int, str]]:
        columns = [self.parsed[position] for position in self.results]
        return _raw.effect_sizes(self.table, self.kind, self.results, columns, self.options.get("measure"))

    def _basis(self) -> str:
        """Return the role that supplies the variances: "lower" for the interval."""
        roles = self.table.roles
        basis = next(
            role for found in (self.named, roles) for role in ("variance", "se", "lower") if role in found
        )
        if basis == "variance" and basis not in self.named and "se" in roles:
            return _more_exact(self.parsed[roles["se"]], self.parsed[roles["variance"]])
        return basis

    def _not_estimable(self) -> dict[int, str]:
        """RevMan writes a result that it cannot estimate as zeros throughout."""
        if "lower" not in self.table.roles:
            return {}
        zeros = np.all([self.parsed[position].values == 0 for position in self.results], axis=0)
        rows = np.array(list(self.table.rows))[zeros].tolist()
        return dict.fromkeys(rows, "the effect is not estimable: it and its limits are all 0")

    def _ready_made(self, basis: str) -> Effects:
        table, log, logarithms = self.table, "log" in self.options, "show_ratios" in self.options
        numbers = {role: self.parsed[table.roles[role]] for role in _RESULT_ROLES if role in table.roles}
        effect, variance, how = effects_and_variances(
            table, numbers, basis, basis in self.named, log, logarithms, self.options.get("ci_level")
        )
        for role in (role for role in _RESULT_ROLES if role in numbers and role != "upper"):
            columns = (role, "upper") if role == "lower" else (role,)
            headers = ", ".join(dict.fromkeys(table.header[table.roles[column]] for column in columns))
            self.record.append(
                (_ROLE_NAMES.get(role, role), headers, _with_percent(how[role], numbers[role]))
            )
        return Effects(effect, variance, MEASURES["RATIO" if log or logarithms else "GEN"])

    def _scores(self) -> _score.Scores:
        table, options, grid = self.table, self.options, self.grid
        if self.borrows:
            other, grid, where = self._second_table()
            _score.borrow_scores(table, other, where)
        position = table.roles["score"]
        if "score_map" in options:
            numbers = Numbers(np.empty(0), np.empty(0))
        elif self.borrows:
            numbers = _parse(table, [position], options.get("decimal"), grid)[position]
        else:
            numbers = self.parsed[position]
        scores = _score.read_scores(table, numbers, options.get("score_map"), options.get("score_range"))
        return scores._replace(how=f"{scores.how}; from {where}, matched by name") if self.borrows else scores

    def _second_table(self) -> tuple[Table, Grid, str]:
        """Return the table that holds the scores, its cells, and its name for messages."""
        options = self.options
        names = [options[role] for role in ("score", "study", "label") if role in options]
        source, sheet = options.get("scores_from", self.source), options.get("scores_sheet")
        try:
            grid, origin, digest = load(source, names, sheet, None, flag="--scores-sheet")
            if "encoding" in options and "encoding" in grid.settings and grid.warnings:  # it was not detected
                grid, origin, digest = load(source, names, sheet, options["encoding"])
            other = Table(grid, names)
            _score.assign_score(other, options.get("score"), (), (), "score_range" in options)
            if "score" not in other.roles:
                raise InputError(f"{_score.lack_of_score(other, elsewhere=False)} {other.offer()}")
            other.guess_label((), ())
            other.fill_merged(grid.merged, ())
            other.check_alignment()
        except InputError as error:
            raise InputError(f"In the table of scores: {error}") from None
        self.table.warnings += [f"In the table of scores: {warning}" for warning in other.warnings]
        if "scores_from" in options:
            options["scores_from"], self.settings["scores_sha256"] = origin, digest
        return (
            other,
            grid,
            quoted(origin) if "scores_from" in options else f"sheet {quoted(grid.settings['sheet'])}",
        )

    def _moderators(self) -> pd.DataFrame | None:
        table = self.table
        columns: list[tuple[str, NDArray[np.float64]]] = []
        for position in self.moderators:
            name = table.header[position]
            if position in self.numeric:
                coded, how = (
                    {name: self.parsed[position].values},
                    _with_percent("numbers", self.parsed[position]),
                )
            else:
                coded, how = _moderators.indicators(name, table.column(position), table.warnings)
            columns += coded.items()
            self.record.append(("moderator", name, how))
        return _moderators.assemble(columns)

    def studies(self, effects: Effects) -> Studies:
        """Point to what is suspect, and put the results together."""
        table, options = self.table, self.options
        _marks.warn_of_suspects(table, self.grid, effects.effect, effects.variance)
        _marks.warn_of_marks(table, self.known)
        dependence = None if options.keys() & {"study", "independent"} else _dependence.unresolved(table)
        table.warnings += [dependence] if dependence else []
        self.record.append(("score", table.header[table.roles["score"]], self.scores.how))
        moderators = self._moderators()
        for position, condition in self.conditions:
            kept = f"kept where it is {'' if condition.equal else 'not '}{quoted(condition.value)}"
            self.record.append(("rows", table.header[position], kept))
        if "study" in options:
            naming = (
                "study",
                table.header[table.roles["study"]],
                "rows with the same name were combined",
            )
        elif "label" in table.roles:
            naming = ("label", table.header[table.roles["label"]] or "(unnamed)", "as typed")
        else:
            naming = ("label", "(none)", "row numbers")
        studies = Studies(
            labels=[str(table.cell(number, "label")) or f"Row {number}" for number in table.rows],
            effect=effects.effect,
            variance=effects.variance,
            score=self.score,
            moderators=moderators,
            log=effects.measure.is_ratio,
            rows=list(table.rows),
            columns=pd.DataFrame([naming, *self.record], columns=["role", "column", "how it was read"]),
            warnings=table.warnings,
            source=self.origin,
            sha256=self.digest,
            settings=options | self.settings,
            measure=effects.measure,
            dependence=dependence,
            score_direction=self.scores.direction,
            cells=effects.cells,
            flags=arguments(options),
        )
        return _combined(table, studies, options.get("rho", DEFAULT_RHO)) if "study" in options else studies


def _combined(table: Table, rows: Studies, rho: float) -> Studies:
    moderators = {} if rows.moderators is None else {str(n): x.to_numpy() for n, x in rows.moderators.items()}
    averaged = {"The score": rows.score} | {f"Moderator {quoted(name)}": x for name, x in moderators.items()}
    combined = _dependence.combine(table, rows.effect, rows.variance, rho, averaged)
    return replace(
        rows,
        labels=combined.study.tolist(),
        effect=combined.effect,
        variance=combined.variance,
        score=np.round(combined.average(rows.score), 12),  # equal averages stay tied
        moderators=_moderators.assemble([(name, combined.average(x)) for name, x in moderators.items()]),
        rows=[rows.rows[first] for first in combined.first],
        combined=combined,
    )


def _parse(table: Table, positions: Sequence[int], decimal: str | None, grid: Grid) -> dict[int, Numbers]:
    rows = list(table.rows)

    def where(position: int, index: int) -> str:
        return f"{table.places([rows[index]])}, column {quoted(table.header[position])},"

    usual = "point" if grid.settings.get("separator") == "comma" else None
    return parse_columns({p: table.column(p) for p in positions}, decimal, usual, where, table.warnings)


def _more_exact(se: Numbers, variance: Numbers) -> str:
    """Of two columns that should say the same, choose the fuller, and then the one with more digits."""

    def loss(column: Numbers, power: int) -> tuple[int, float]:
        finest = np.fmin.reduce(column.rounding, initial=np.inf)  # spreadsheets trim 0.10 to 0.1
        return int(np.isnan(column.values).sum()), power * float(np.nansum(finest / column.values))

    return "variance" if loss(variance, 1) < loss(se, 2) else "se"


def _with_percent(how: str, column: Numbers) -> str:
    return f"{how}; percentages, with 100% as 1" if column.percent else how
