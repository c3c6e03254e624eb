"""Choose an effect and its uncertainty together, so that one effect never gets another's standard error.

A column of uncertainty belongs to the effect that its header names ("SE_SMD", "vi_followup"). Failing that,
it belongs to the only effect that has no such column, or to the effect that it directly follows. Anything
else is left without an owner, for the user to name.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from drmeta.errors import InputError
from drmeta.reading import _intervals, _raw
from drmeta.reading._flags import either, flag
from drmeta.reading._grid import quoted
from drmeta.reading._headers import announces_result, describe, key, role_of, unlike
from drmeta.reading._numbers import rough_values
from drmeta.reading._table import FLAGS, Table

_UNCERTAINTY = ("se", "variance", "lower", "upper")
# Ranks below those of the headers that plainly name an effect: one that only mentions a measure, as "d1" and
# "precalc_g" do, and such a one that nothing is named after, but that stands where it may own an "SE".
_MENTIONED, _BYSTANDER = 3, 4
_ADJUSTED = re.compile("robust|adj|cluster|correct")


def assign_pair(table: Table, named: Mapping[str, str], moderators: Iterable[int], log: bool) -> None:
    """Give roles to the effect and to every column of its uncertainty; `named` are the user's choices."""
    given = {role: table.find_all(name, role) for role, name in named.items()}
    chosen = table.find(named["effect"], "effect") if "effect" in named else None
    given.pop("effect", None)
    if any(found == [chosen] and role in ("se", "variance") for role, found in given.items()):
        raise InputError(
            f"Column {quoted(named['effect'])} is given twice, for --effect and its uncertainty."
        )
    pairs = _Pairs(table, chosen, given, set(moderators), log)
    effect = pairs.choose() if chosen is None else chosen
    table.roles["effect"] = effect
    table.roles |= pairs.uncertainty(effect)
    _intervals.unpack(table)


class _Pairs:
    """The columns that may hold effects, and the owner of each column of uncertainty."""

    def __init__(
        self,
        table: Table,
        chosen: int | None,
        given: Mapping[str, list[int]],
        moderators: set[int],
        log: bool,
    ) -> None:
        self.table, self.given = table, given
        self.headings = [describe(header) for header in table.header]
        # The role of each column of uncertainty, or "interval" if it holds both limits.
        self.kinds: dict[int, str] = {}
        ranks = self._survey(moderators) | ({} if chosen is None else {chosen: -1})
        self.kinds.pop(-1 if chosen is None else chosen, None)
        for role, found in given.items():
            shared = role in ("lower", "upper") and given["lower"] == given["upper"]
            for position in found:
                self.kinds[position] = "interval" if shared else role
                if not shared:
                    ranks.pop(position, None)
                # Whatever "delta" is, --se delta_se shows that it is an effect.
                subject = self.headings[position].subject if self.headings[position].role == role else ""
                ranks = {p: _MENTIONED for p in table.keyed(subject) if subject} | ranks
        self.kinds |= {p: "interval" for p in ranks if _intervals.layout(table.column(p)) == "both"}
        partnered = {e for u in self.kinds for e in self._named_by(u, ranks)}
        for position in [p for p in ranks if ranks[p] == _MENTIONED and p not in partnered]:
            del ranks[position]
            if position + 1 in self.kinds and self._has_decimals(position):
                ranks[position] = _BYSTANDER
        order = table.distinct(sorted(ranks, key=ranks.__getitem__))
        self.twins = self._twins(order, chosen, log)
        self.ranks = {p: ranks[p] for p in sorted(order) if p not in self.twins}
        self.by_elimination: set[int] = set()
        self.owners = self._owners()

    def _survey(self, moderators: set[int]) -> dict[int, int]:
        """Note the columns of uncertainty, and rank the effects by how surely their headers announce one."""
        table, ranks = self.table, {}
        for position, heading in enumerate(self.headings):
            if not heading.role or not table.has_numbers(position) or position in table.roles.values():
                continue
            layout = _intervals.layout(table.column(position)) if heading.role == "interval" else None
            if heading.role == "effect" and position in moderators:
                continue
            if heading.role == "effect" or layout == "both":
                ranks[position] = (
                    found[1] if (found := role_of(table.header[position])) else 2 if layout else _MENTIONED
                )
            elif heading.role != "interval" or layout:
                self.kinds[position] = heading.role
        if table.keyed("oe"):  # RevMan's variance is that of O - E, not of the effect
            self.kinds = {p: kind for p, kind in self.kinds.items() if kind != "variance"}
        if table.keyed("cistart") and min(ranks.values(), default=_MENTIONED) == _MENTIONED:
            # RevMan Web, where GIV is unused.
            ranks |= {p: 0 for p in table.keyed("mean") if table.has_numbers(p)}
        return ranks

    def _has_decimals(self, position: int) -> bool:
        return bool((rough_values(self.table.column(position)[:200]) % 1 > 0).any())

    def _twins(self, effects: list[int], chosen: int | None, log: bool) -> list[int]:
        """A ratio and its logarithm are one effect. Return the form that is not wanted."""
        twins = []
        values = {p: rough_values(self.table.column(p)[:200]) for p in effects} if effects[1:] else {}
        for ratio in (p for p in values if self.headings[p].is_ratio):
            for logged in values.keys() - {ratio}:
                gap = np.abs(np.exp(values[logged]) - values[ratio]) / (0.006 + 0.006 * np.abs(values[ratio]))
                if np.isfinite(gap).sum() > 2 and not (gap > 1).any():
                    twins.append(logged if chosen == ratio or (log and chosen != logged) else ratio)
        return twins

    def _named_by(self, position: int, effects: Iterable[int]) -> list[int]:
        """Return the effects that the header of a column of uncertainty points to."""
        if position in (effects := list(effects)):
            return [position]
        own = self.headings[position]
        alike = [e for e in effects if self.headings[e].context == own.context]
        return (
            [e for e in effects if own.subject and key(self.table.header[e]) == own.subject]
            or [e for e in alike if own.measure and self.headings[e].measure == own.measure]
            or [e for e in alike if own.context and not unlike(own.measure, self.headings[e].measure)]
        )

    def _is_bare(self, position: int) -> bool:
        """Whether a header that names no effect could belong to any: "SE" could, but not "SE_age"."""
        header = re.sub(r"\.\d+$", "", self.table.header[position])  # pandas numbers repeated headers
        named = any(position in found for found in self.given.values())
        return named or announces_result(header)

    def _owners(self) -> dict[int, int]:
        named = {u: self._named_by(u, self.ranks) for u in self.kinds}
        owners = {u: effects[0] for u, effects in named.items() if len(effects) == 1}
        served = {
            (e, role) for u, e in owners.items() if not self._is_ratios_own(u) for role in self._roles(u)
        }
        loose = [u for u in self.kinds if u not in owners and (named[u] or self._is_bare(u))]
        for u in loose:
            pool = named[u] or [
                e
                for e in self.ranks
                if (e, self._roles(u)[0]) not in served
                and not unlike(self.headings[u].measure, self.headings[e].measure)
            ]
            left = u - 1
            while left not in self.ranks and (left in self.kinds or left in self.twins):
                left -= 1
            # Position says nothing in "d, g, SE, SE", nor in "SE, d, SE, g".
            leading = min(loose) < min(pool, default=0)
            in_blocks = not leading and all(e + 1 in self.kinds for e in pool if e < left)
            if left in pool and (in_blocks or len(pool) == 1):
                owners[u] = left
            elif len(pool) == 1 and self.headings[u].role:
                owners[u] = pool[0]
                self.by_elimination.add(u)
        return owners

    def _is_ratios_own(self, position: int) -> bool:
        """Whether this is "SE(OR)", which must not displace "SE(log OR)"."""
        return self.kinds[position] in ("se", "variance") and self.headings[position].is_ratio

    def _roles(self, position: int) -> tuple[str, ...]:
        return ("lower", "upper") if self.kinds[position] == "interval" else (self.kinds[position],)

    def _owned(self, effect: int) -> dict[str, list[int]]:
        """Return the columns of an effect's uncertainty, by role. A limit counts only with the other."""
        owned = {}
        for role in _UNCERTAINTY:
            found = [u for u, e in sorted(self.owners.items()) if e == effect and role in self._roles(u)]
            if found:
                owned[role] = self.table.distinct([u for u in found if not self._is_ratios_own(u)] or found)
        whole = owned.keys() >= {"lower", "upper"}
        return {role: found for role, found in owned.items() if whole or role in ("se", "variance")}

    def choose(self) -> int:
        """Return the effect, where the user did not name it."""
        table = self.table
        if min(self.ranks.values(), default=_BYSTANDER) == _BYSTANDER:
            raise InputError(
                f"Found no column with values for the effect. Add {_raw.suggestion(table)} to compute it "
                "from raw data. If the table has effects, name them with --effect COL and their uncertainty "
                "with --se COL or --variance COL or --ci LOW HIGH instead."
            )
        if self.given:
            # A column that the user names may well be a second uncertainty of an effect that has one.
            given = {u for found in self.given.values() for u in found}
            sure = given <= self.owners.keys() - self.by_elimination
            best = {self.owners[u] for u in given} if sure else set(self.ranks)
        else:
            best = {e for e, rank in self.ranks.items() if rank == min(self.ranks.values())}
            # A header such as "yi" says that this is the effect to pool. "SMD" beside "MD" does not.
            if min(self.ranks.values()) > 0 or not any(map(self._owned, best)):
                best |= {e for e in self.ranks if self._owned(e)}
        if len(best) > 1:
            raise table.contest(sorted(best), "the role of the effect", self._offer(sorted(best)))
        (effect,) = best
        by_name = any(self._named_by(found[0], [effect]) for found in self.given.values())
        if not by_name and (others := [e for e in (*self.ranks, *self.twins) if e != effect]):
            table.warnings.append(
                f"Took {table.names([effect])} for the effect, not {table.names(others)}. "
                "Choose another column with --effect."
            )
        return effect

    def _offer(self, effects: Iterable[int]) -> str:
        """List the pairs that are certain as flags, and leave the others to the user."""
        header, pairs, unpaired = self.table.header, [], []
        for effect in effects:
            single = {role: found[0] for role, found in self._owned(effect).items() if len(found) == 1}
            if not single or header.count(header[effect]) > 1:
                unpaired.append(effect)
                continue
            # Naming the uncertainty would turn its disagreement with another column into a mere warning.
            partner = self.table.names(sorted(set(single.values())))
            pairs.append(f"{flag('effect', header[effect])} (paired with {partner})")
        advice = [f"Add {either(pairs)} to choose."] if pairs else []
        if unpaired:
            advice.append(
                f"The headers do not show the uncertainty of {self.table.names(unpaired)}: to use one, give "
                "--effect COL together with its own --se COL or --variance COL or --ci LOW HIGH as well."
            )
        return " ".join(advice)

    def uncertainty(self, effect: int) -> dict[str, int]:
        """Return the columns of an effect's uncertainty: the user's, and any others as checks on them."""
        table, owned = self.table, self._owned(effect)
        roles = {role: self._obey(effect, role, found, owned) for role, found in self.given.items()}
        for role, found in owned.items():
            if len(found) == 1:
                roles.setdefault(role, found[0])
            elif not self.given:
                advice = f"Name that of {table.names([effect])} with {FLAGS[role]}."
                raise table.contest(found, "the same role", advice)
        if not roles.keys() >= {"lower", "upper"}:
            roles = {role: p for role, p in roles.items() if role in ("se", "variance")}
        if not roles:
            others = [e for e in self.ranks if e != effect and self._owned(e)]
            raise InputError(
                f"Found no column that surely holds the uncertainty of {table.names([effect])}. Name its "
                "standard error with --se COL or its variance with --variance COL or its interval with "
                f"--ci LOW HIGH if the table has one. For raw data, give {_raw.suggestion(table)} instead."
                + (f" The table has other effects too. {self._offer(others)}" if others else "")
            )
        adjusted = [
            u for u in self.kinds if u not in self.owners and _ADJUSTED.search(self.headings[u].context)
        ]
        if adjusted and not self.given:
            table.warnings.append(
                f"Did not use {table.names(adjusted)}. If that is the uncertainty of {table.names([effect])} "
                "that you want, name it with --se, --variance or --ci."
            )
        # Two columns of uncertainty are a check on each other, and a pair that the user named needs none.
        if len(roles.keys() - {"upper"}) == 1 and not (self.given and self.ranks[effect] < 0):
            self._doubt_distant(effect, min(roles.values()))
        return roles

    def _obey(self, effect: int, role: str, found: list[int], owned: Mapping[str, list[int]]) -> int:
        """Return the column that the user named, unless it is plainly another effect's."""
        table = self.table
        found = [u for u in found if self.owners.get(u) == effect] or found
        if len(found) > 1:
            raise InputError(
                f"{len(found)} different columns are headed {table.names(found[:1])}. Rename all but one."
            )
        owner = self.owners.get(found[0], effect)
        mismatch = unlike(self.headings[found[0]].measure, self.headings[effect].measure)
        if mismatch or (owner != effect and role in owned and found[0] not in self.by_elimination):
            whose = "another measure" if owner == effect else table.names([owner])
            raise InputError(
                f"Going by the headers, column {table.names(found)} holds the uncertainty of {whose}, not of "
                f"{table.names([effect])}. If they mislead, rename it. Otherwise leave out {FLAGS[role]} and "
                f"choose the pair by its effect. {self._offer(self.ranks)}"
            )
        if owner != effect and role != "upper":
            table.warnings.append(
                f"Column {table.names(found)} was used with {table.names([effect])}, as asked, but seems to "
                f"belong to {table.names([owner])}."
            )
        return found[0]

    def _doubt_distant(self, effect: int, first: int) -> None:
        """The column just before "SE" may be another effect, under a header that says nothing."""
        before, table = first - 1, self.table
        logarithms = (p for p in self.twins if not self.headings[p].is_ratio)
        if before in (-1, effect, *logarithms, *self.kinds, *table.roles.values()) or self._named_by(
            first, [effect]
        ):
            return
        if self._has_decimals(before) and not re.search("weight|^p(?:val|$)", key(table.header[before])):
            table.warnings.append(
                f"Took {table.names([first])} for the uncertainty of {table.names([effect])}, although "
                f"it follows {table.names([before])}. If it belongs to that column, name the right one."
            )
