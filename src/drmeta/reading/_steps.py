"""From a source to studies: select rows, find effect sizes, make a score, combine each study's effects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmeta.errors import InputError
from drmeta.prepare import DEFAULT_RHO, MEASURES, Effects
from drmeta.reading import _dependence, _marks, _moderators, _raw, _rows, _score
from drmeta.reading._flags import arguments
from drmeta.reading._grid import quoted
from drmeta.reading._headers import announces_result
from drmeta.reading._numbers import Numbers
from drmeta.reading._pairs import assign_pair
from drmeta.reading._ratings import borrow_scores
from drmeta.reading._source import load
from drmeta.reading._studies import Studies
from drmeta.reading._table import Table
from drmeta.reading._uncertainty import choose_basis, effects_and_variances, not_estimable
from drmeta.reading._values import keep_complete, lacking, warn_of_codes

_RESULT_ROLES = ("effect", "se", "variance", "lower", "upper")
_ROLE_NAMES = {"se": "standard error", "lower": "interval"}


def read(source: object, options: dict[str, Any]) -> Studies:
    """Run the steps, with options that have been checked."""
    reading = _Reading(source, options)
    reading.select_rows()
    reading.assign_results()
    reading.read_numbers()
    return reading.studies(reading.computed_effects() if reading.kind else reading.given_effects())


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
                assign_pair(table, self.named, self.moderators, "log" in options)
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

    def read_numbers(self) -> None:
        """Read the results and the score, and keep the rows that have all that is needed."""
        table, options = self.table, self.options
        text = {
            p for p in self.moderators if p in self.grid.categorical or _moderators.is_text(table.column(p))
        }
        self.numeric = [position for position in self.moderators if position not in text]
        own_score = [] if self.borrows or "score_map" in options else [table.roles["score"]]
        self.parsed = table.numbers([*self.results, *self.numeric, *own_score], options.get("decimal"))
        if self.kind:
            needed, faults = self.results, self._from_raw_data()[1]
        else:
            self.basis = choose_basis(self._by_role(), self.named)
            roles = ("effect", "lower", "upper") if self.basis == "lower" else ("effect", self.basis)
            needed, faults = [table.roles[role] for role in roles], not_estimable(table, self._by_role())
        numbers = {p: self.parsed[p] for p in (*needed, *self.numeric)}
        self._keep(lacking(table, numbers, [*needed, *self.moderators]) | faults)
        self._read_scores()
        warn_of_codes(table, {p: self.parsed[p] for p in numbers})

    def _read_scores(self) -> None:
        table, options, origin = self.table, self.options, ""
        if self.borrows:  # only now, so that a row that is left out needs no rating
            where, settings = borrow_scores(table, self.source, options)
            self.settings |= settings
            origin = f"; from {where}, matched by name"
            if "score_map" not in options:
                self.parsed |= table.numbers([table.roles["score"]], options.get("decimal"))
        scores = _score.read_scores(
            table, options.get("score_map") or self.parsed[table.roles["score"]], options.get("score_range")
        )
        self.scores = scores._replace(
            values=scores.values[self._keep(scores.faults)], how=scores.how + origin
        )

    def _keep(self, faults: Mapping[int, str]) -> NDArray[np.bool_]:
        keep = keep_complete(self.table, faults, "drop_incomplete" in self.options)
        self.parsed = {position: column[keep] for position, column in self.parsed.items()}
        return keep

    def _from_raw_data(self) -> tuple[Effects, dict[int, str]]:
        columns = [self.parsed[position] for position in self.results]
        return _raw.effect_sizes(self.table, self.kind, self.results, columns, self.options.get("measure"))

    def _by_role(self) -> dict[str, Numbers]:
        return {
            role: self.parsed[self.table.roles[role]] for role in _RESULT_ROLES if role in self.table.roles
        }

    def computed_effects(self) -> Effects:
        """Return the effect sizes of the raw data."""
        if self.kind == "correlations":  # the one kind of raw data that is itself an effect
            _marks.stated_measures(self.table)
        effects, _ = self._from_raw_data()
        _raw.warn_of_fractions(self.table, self.kind, self.results, [self.parsed[p] for p in self.results])
        how = f"{effects.measure.name} and its variance, computed from {self.kind}"
        self.record.append(("effect", ", ".join(self.table.header[p] for p in self.results), how))
        return effects

    def given_effects(self) -> Effects:
        """Return the table's own effects, on the scale that is pooled."""
        table, log, logarithms = self.table, "log" in self.options, "show_ratios" in self.options
        numbers, basis = self._by_role(), self.basis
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

    def _moderators(self) -> pd.DataFrame | None:
        table = self.table
        columns: list[tuple[str, NDArray[np.float64]]] = []
        for position in self.moderators:
            name = table.header[position]
            if position in self.numeric:
                numbers = self.parsed[position]
                coded, how = {name: numbers.values}, _with_percent("numbers", numbers)
            else:
                coded, how = _moderators.indicators(name, table.column(position), table.warnings)
            columns += coded.items()
            self.record.append(("moderator", name, how))
        return _moderators.assemble(columns)

    def studies(self, effects: Effects) -> Studies:
        """Point to what is suspect, and put the results together."""
        table, options = self.table, self.options
        _marks.warn_of_suspects(table, self.grid, effects.effect, effects.variance)
        marked = _marks.warn_of_marks(table, self.known)
        dependence = None if options.keys() & {"study", "independent"} else _dependence.unresolved(table)
        table.warnings += [dependence] if dependence else []
        self.record.append(("score", table.header[table.roles["score"]], self.scores.how))
        moderators = self._moderators()
        for position, condition in self.conditions:
            kept = f"kept where it is {'' if condition.equal else 'not '}{quoted(condition.value)}"
            self.record.append(("rows", table.header[position], kept))
        if "study" in options:
            naming = ("study", table.header[table.roles["study"]], "rows that share a name were combined")
        elif "label" in table.roles:
            naming = ("label", table.header[table.roles["label"]] or "(unnamed)", "as typed")
        else:
            naming = ("label", "(none)", "row numbers")
        studies = Studies(
            labels=[str(table.cell(number, "label")) or f"Row {number}" for number in table.rows],
            effect=effects.effect,
            variance=effects.variance,
            score=self.scores.values,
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
            score_direction=f"{self.scores.ends} {self.scores.reversal}",
            score_ends=self.scores.ends,
            cells=effects.cells,
            marked=marked,
            flags=arguments(
                options | {name: self.settings[name] for name in options.keys() & {"scores_from"}}
            ),
        )
        return (
            _dependence.combine(table, studies, options.get("rho", DEFAULT_RHO))
            if "study" in options
            else studies
        )


def _with_percent(how: str, column: Numbers) -> str:
    return f"{how}; percentages, with 100% as 1" if column.percent else how
