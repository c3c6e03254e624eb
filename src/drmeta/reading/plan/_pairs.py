"""Which uncertainty belongs to which effect, so that one effect never gets another's standard error.

A column of uncertainty belongs to the effect that its header names ("SE_SMD", "vi_followup"). Failing that,
it belongs to the only effect that has no such column, or to the effect that it directly follows. Anything
else is left without an owner, for the user to name.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from drmeta.reading.cells import _shared
from drmeta.reading.cells._headers import announces_result, key, role_of, unlike
from drmeta.reading.cells._numbers import rough_values
from drmeta.reading.cells._table import Table
from drmeta.reading.plan._roles import Roles

Positions = Mapping[str, list[int]]  # by role

# Ranks below those of the headers that plainly name an effect: one that only mentions a measure, as "d1" and
# "precalc_g" do, and such a one that nothing is named after, but that stands where it may own an "SE".
_MENTIONED, BYSTANDER = 3, 4


@dataclass(frozen=True)
class Pairs:
    """The columns that may hold effects, and the owner of each column of uncertainty, all by position."""

    table: Table
    ranks: Mapping[int, int]  # of the effects: -1 is the user's choice, and 0 the surest header
    twins: Collection[int]  # ratios, or their logarithms, that repeat one of the effects
    kinds: Mapping[int, str]  # of uncertainty: se, variance, lower, upper, or "interval" for both limits
    owners: Mapping[int, int]
    by_elimination: Collection[int]  # owned only because no other effect could own them

    def owned(self, effect: int) -> dict[str, list[int]]:
        """Return the columns of an effect's uncertainty, by role. A limit counts only with the other."""
        owned = {}
        for role in ("se", "variance", "lower", "upper"):
            found = [
                u for u, e in sorted(self.owners.items()) if e == effect and role in _roles(self.kinds[u])
            ]
            if found:
                usable = [u for u in found if not _of_a_ratio(self.table, u, self.kinds[u])]
                owned[role] = self.table.distinct(usable or found)
        whole = owned.keys() >= {"lower", "upper"}
        return {role: found for role, found in owned.items() if whole or role in ("se", "variance")}


def survey(table: Table, chosen: int | None, given: Positions, roles: Roles, log: bool) -> Pairs:
    """Pair the columns. The user has `chosen` the effect and `given` its uncertainty, or neither."""
    ranks, kinds = _by_header(table, roles)
    if chosen is not None:
        ranks[chosen] = -1
        kinds.pop(chosen, None)
    for role, found in given.items():
        shared = role in ("lower", "upper") and given["lower"] == given["upper"]
        for position in found:
            kinds[position] = "interval" if shared else role
            if not shared:
                ranks.pop(position, None)
            # Whatever "delta" is, --se delta_se shows that it is an effect.
            if (heading := table[position].heading).role == role and heading.subject:
                ranks = dict.fromkeys(table.keyed(heading.subject), _MENTIONED) | ranks
    kinds |= {p: "interval" for p in ranks if _shared.layout(table[p].cells) == "both"}
    partnered = {effect for position in kinds for effect in named_by(table, position, ranks)}
    for position in [p for p in ranks if ranks[p] == _MENTIONED and p not in partnered]:
        del ranks[position]
        if position + 1 in kinds and table[position].has_decimals:
            ranks[position] = BYSTANDER
    order = table.distinct(sorted(ranks, key=ranks.__getitem__))
    twins = _twins(table, order, chosen, log)
    ranks = {p: ranks[p] for p in sorted(order) if p not in twins}
    asked = {position for found in given.values() for position in found}
    return Pairs(table, ranks, twins, kinds, *_owners(table, ranks, twins, kinds, asked))


def _by_header(table: Table, roles: Roles) -> tuple[dict[int, int], dict[int, str]]:
    """Rank the effects by how surely their headers announce one, and note each kind of uncertainty."""
    ranks, kinds = {}, {}
    for position, column in enumerate(table.columns):
        role = column.heading.role
        if not role or position in roles.taken or not table.has_numbers(position):
            continue
        layout = _shared.layout(column.cells) if role == "interval" else None
        if (role == "effect" and position not in roles.moderators) or layout == "both":
            ranks[position] = found[1] if (found := role_of(column.header)) else 2 if layout else _MENTIONED
        elif role not in ("effect", "interval") or layout:
            kinds[position] = role
    if table.keyed("oe"):  # RevMan's variance is that of O - E, not of the effect
        kinds = {p: kind for p, kind in kinds.items() if kind != "variance"}
    if table.keyed("cistart") and min(ranks.values(), default=_MENTIONED) == _MENTIONED:
        ranks |= {p: 0 for p in table.keyed("mean") if table.has_numbers(p)}  # RevMan Web, without GIV
    return ranks, kinds


def _twins(table: Table, effects: list[int], chosen: int | None, log: bool) -> list[int]:
    """A ratio and its logarithm are one effect. Return the form that is not wanted."""
    twins = []
    values = {p: rough_values(table[p].cells[:200]) for p in effects} if effects[1:] else {}
    for ratio in (p for p in values if table[p].heading.is_ratio):
        for logged in values.keys() - {ratio}:
            gap = np.abs(np.exp(values[logged]) - values[ratio]) / (0.006 + 0.006 * np.abs(values[ratio]))
            if np.isfinite(gap).sum() > 2 and not (gap > 1).any():
                twins.append(logged if chosen == ratio or (log and chosen != logged) else ratio)
    return twins


def named_by(table: Table, position: int, effects: Iterable[int]) -> list[int]:
    """Return the effects that the header of a column of uncertainty points to."""
    if position in (effects := list(effects)):
        return [position]
    own = table[position].heading
    alike = [e for e in effects if table[e].heading.context == own.context]
    return (
        [e for e in effects if own.subject and key(table[e].header) == own.subject]
        or [e for e in alike if own.measure and table[e].heading.measure == own.measure]
        or [e for e in alike if own.context and not unlike(own.measure, table[e].heading.measure)]
    )


def _owners(
    table: Table, effects: Collection[int], twins: list[int], kinds: Mapping[int, str], asked: set[int]
) -> tuple[dict[int, int], set[int]]:
    named = {u: named_by(table, u, effects) for u in kinds}
    owners, by_elimination = {u: found[0] for u, found in named.items() if len(found) == 1}, set()
    served = {
        (e, role)
        for u, e in owners.items()
        if not _of_a_ratio(table, u, kinds[u])
        for role in _roles(kinds[u])
    }
    # "SE" could belong to any effect, and so could pandas's "SE.1", but not "SE_age".
    bare = asked | {u for u in kinds if announces_result(re.sub(r"\.\d+$", "", table[u].header))}
    loose = [u for u in kinds if u not in owners and (named[u] or u in bare)]
    for u in loose:
        pool = named[u] or [
            e
            for e in effects
            if (e, _roles(kinds[u])[0]) not in served
            and not unlike(table[u].heading.measure, table[e].heading.measure)
        ]
        left = u - 1
        while left not in effects and (left in kinds or left in twins):
            left -= 1
        # Position says nothing in "d, g, SE, SE", nor in "SE, d, SE, g".
        in_blocks = min(loose) >= min(pool, default=0) and all(e + 1 in kinds for e in pool if e < left)
        if left in pool and (in_blocks or len(pool) == 1):
            owners[u] = left
        elif len(pool) == 1 and table[u].heading.role:
            owners[u] = pool[0]
            by_elimination.add(u)
    return owners, by_elimination


def _of_a_ratio(table: Table, position: int, kind: str) -> bool:
    """Whether this is "SE(OR)", which must not displace "SE(log OR)"."""
    return kind in ("se", "variance") and table[position].heading.is_ratio


def _roles(kind: str) -> tuple[str, ...]:
    return ("lower", "upper") if kind == "interval" else (kind,)
