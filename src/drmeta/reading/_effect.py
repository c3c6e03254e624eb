"""Choose one ready-made effect and the columns of its uncertainty, or ask."""

import re
from collections.abc import Iterable, Mapping

from drmeta.errors import InputError
from drmeta.reading import _shared
from drmeta.reading._headers import key, unlike
from drmeta.reading._messages import Notes, choices, flag, listed, quoted
from drmeta.reading._options import Options
from drmeta.reading._pairs import BYSTANDER, Pairs, named_by, survey
from drmeta.reading._roles import Roles
from drmeta.reading._table import Column, Table

OPTION = {"effect": "effect", "se": "se", "variance": "variance", "lower": "ci", "upper": "ci"}

_ADJUSTED = re.compile("robust|adj|cluster|correct")
_BY_NAME = ("--effect COL --se COL", "ready-made effects; or with --variance COL or --ci LOW HIGH")
_FORMS = [
    _BY_NAME,
    ("--counts E1 N1 E2 N2", "two groups' events and totals; for 4/40, give its column twice"),
    ("--cells A B C D", "their events and non-events"),
    ("--means M1 SD1 N1 M2 SD2 N2", "two groups of different people; for 31.4 (6), its column twice"),
    ("--correlations R N", "if the correlations are themselves the effects"),
    ("--proportions E N", "one group, compared with no other"),
    ("none of these", 'compute yi and vi first, as the manual shows under "Your own files"'),
]


def find_effect(table: Table, options: Options, roles: Roles, notes: Notes) -> dict[str, Column]:
    """Return the effect and each column of its uncertainty by role, with shared cells taken apart."""
    chosen = None if options.effect is None else table.find(options.effect, "effect")
    given = {r: table.find_all(name, OPTION[r]) for r, name in options.named.items() if r != "effect"}
    if chosen is not None and [chosen] in (given.get("se"), given.get("variance")):
        raise InputError(f"Column {table[chosen].name} is given twice, for --effect and its uncertainty.")
    pairs = survey(table, chosen, given, roles.taken, roles.moderators, options.log)
    effect = _choose(pairs, given, notes) if chosen is None else chosen
    if effect in roles.moderators:
        raise InputError(f"Column {table[effect].name} is the effect, so it cannot be a --moderator.")
    found = _uncertainty(pairs, effect, given, notes)
    # Two columns of uncertainty are a check on each other, and a pair that the user named needs none.
    if len(found.keys() - {"upper"}) == 1 and not (given and chosen is not None):
        _doubt_distant(pairs, effect, min(found.values()), roles, notes)
    columns = {role: table[position] for role, position in found.items()}
    if "lower" in found and found["lower"] == found["upper"]:
        columns["lower"], columns["upper"] = _shared.limits(columns["lower"])
    return {"effect": _shared.estimates(table[effect])} | columns


def _choose(pairs: Pairs, given: Mapping[str, list[int]], notes: Notes) -> int:
    table, surest = pairs.table, min(pairs.ranks.values(), default=BYSTANDER)
    if surest == BYSTANDER:
        headers = listed((quoted(header) for header in table.header if header), 8)
        where = f" in row {table.header_row}" if table.header_row else ""
        raise InputError(choices(f"Found no column of effects{where}: {headers}. Name the data:", _FORMS))
    if given:
        # A column that the user names may well be a second uncertainty of an effect that has one.
        asked = {u for found in given.values() for u in found}
        sure = asked <= pairs.owners.keys() - pairs.by_elimination
        best = {pairs.owners[u] for u in asked} if sure else set(pairs.ranks)
    else:
        best = {e for e, rank in pairs.ranks.items() if rank == surest}
        # A header such as "yi" says that this is the effect to pool. "SMD" beside "MD" does not.
        if surest > 0 or not any(map(pairs.owned, best)):
            best |= {e for e in pairs.ranks if pairs.owned(e)}
    if len({table[e].header for e in best}) == 1 < len(best):
        raise InputError(f"{len(best)} columns of effects are headed {table[min(best)].name}. Rename them.")
    if len(best) > 1:
        question = f"Columns {table.names(sorted(best))} compete for the role of the effect. Choose one:"
        raise InputError(choices(question, _offers(pairs, sorted(best))))
    (effect,) = best
    by_name = any(named_by(table, found[0], [effect]) for found in given.values())
    if not by_name and (others := [e for e in (*pairs.ranks, *pairs.twins) if e != effect]):
        notes.warn(f"Took {table[effect].name} for the effect, not {table.names(others)}. See --effect.")
    return effect


def _offers(pairs: Pairs, effects: Iterable[int]) -> list[tuple[str, str]]:
    """Offer the pairs that are certain, and leave the others to the user."""
    table, certain, unpaired = pairs.table, [], []
    for effect in effects:
        partners = sorted({found[0] for found in pairs.owned(effect).values() if len(found) == 1})
        if partners and table.header.count(table[effect].header) == 1:
            # Naming the uncertainty would turn its disagreement with another column into a mere warning.
            certain.append((flag("effect", table[effect].header), f"paired with {table.names(partners)}"))
        else:
            unpaired.append(effect)
    return certain + [_BY_NAME] * bool(unpaired)


def _uncertainty(pairs: Pairs, effect: int, given: Mapping[str, list[int]], notes: Notes) -> dict[str, int]:
    """Return the columns of an effect's uncertainty: the user's, and any others as checks on them."""
    table, name = pairs.table, pairs.table[effect].name
    found = {role: _obey(pairs, effect, role, positions, notes) for role, positions in given.items()}
    for role, positions in pairs.owned(effect).items():
        if len(positions) == 1:
            found.setdefault(role, positions[0])
        elif not given:
            raise InputError(
                f"Columns {table.names(positions)} compete as the uncertainty of {name}. Name its own with "
                f"--{OPTION[role]} and a header that no other column has."
            )
    if not found.keys() >= {"lower", "upper"}:
        found = {role: position for role, position in found.items() if role in ("se", "variance")}
    if not found:
        others = _offers(pairs, [e for e in pairs.ranks if e != effect and pairs.owned(e)])
        question = f"Found no column that surely holds the uncertainty of {name}. Name the data:"
        raise InputError(choices(question, dict.fromkeys([*others[:3], *_FORMS]), 10))
    adjusted = [
        u for u in pairs.kinds if u not in pairs.owners and _ADJUSTED.search(table[u].heading.context)
    ]
    if adjusted and not given:
        notes.warn(f"Did not use {table.names(adjusted)} for {name}. To do so, name it with --se or --ci.")
    return found


def _obey(pairs: Pairs, effect: int, role: str, positions: list[int], notes: Notes) -> int:
    """Return the column that the user named, unless it is plainly another effect's."""
    position, *rivals = [u for u in positions if pairs.owners.get(u) == effect] or positions
    table, owner = pairs.table, pairs.owners.get(position, effect)
    name, wanted = table[position].name, table[effect].name
    if rivals:
        raise InputError(f"{len(rivals) + 1} different columns are headed {name}. Rename all but one.")
    mismatch = unlike(table[position].heading.measure, table[effect].heading.measure)
    if mismatch or (owner != effect and role in pairs.owned(effect) and position not in pairs.by_elimination):
        whose = "another measure" if owner == effect else table[owner].name
        question = (
            f"Going by the headers, column {name} holds the uncertainty of {whose}, not of {wanted}. "
            f"If they mislead, rename it. Otherwise, in place of --{OPTION[role]} choose a pair:"
        )
        raise InputError(choices(question, _offers(pairs, pairs.ranks)))
    if owner != effect and role != "upper":
        notes.warn(f"Column {name} was used with {wanted}, but seems to belong to {table[owner].name}.")
    return position


def _doubt_distant(pairs: Pairs, effect: int, first: int, roles: Roles, notes: Notes) -> None:
    """The column just before "SE" may be another effect, under a header that says nothing."""
    table, before = pairs.table, first - 1
    logarithms = (p for p in pairs.twins if not table[p].heading.is_ratio)
    if before in (-1, effect, *logarithms, *pairs.kinds, *roles.taken) or named_by(table, first, [effect]):
        return
    if table[before].has_decimals and not re.search("weight|^p(?:val|$)", key(table[before].header)):
        notes.warn(
            f"Took {table[first].name} for the uncertainty of {table[effect].name}, although it follows "
            f"{table[before].name}. If it belongs to that column, name the right one."
        )
