"""Choose one ready-made effect and the columns of its uncertainty, or ask."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from drmeta.errors import InputError
from drmeta.reading._messages import Notes, choices, flag, listed, quoted
from drmeta.reading.cells import _shared
from drmeta.reading.cells._headers import stem, unlike
from drmeta.reading.cells._numbers import rough_values
from drmeta.reading.cells._table import Column, Table
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._pairs import BYSTANDER, Pairs, named_by, survey
from drmeta.reading.plan._roles import Roles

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
    pairs = survey(table, chosen, given, roles, options.log)
    effect = _choose(pairs, given) if chosen is None else chosen
    if effect in roles.moderators:
        raise InputError(f"Column {table[effect].name} is the effect, so it cannot be a --moderator.")
    found = _uncertainty(pairs, effect, given, notes)
    # An interval shows whether it is the effect's, and a pair that the user named is beyond doubt.
    if "lower" not in found and not (given and chosen is not None):
        _doubt_pair(pairs, effect, found, options, roles)
    columns = {role: table[position] for role, position in found.items()}
    if "lower" in found and found["lower"] == found["upper"]:
        columns["lower"], columns["upper"] = _shared.limits(columns["lower"])
    return {"effect": _shared.estimates(table[effect])} | columns


def naming(effect: Column | None, columns: Mapping[str, Column], role: str) -> str:
    """Return the flags that name an uncertainty, and any effect; "lower" stands for the interval."""
    headers = [columns[role].header, *([columns["upper"].header] if role == "lower" else [])]
    uncertainty = flag(OPTION[role], *headers)
    return f"{flag('effect', effect.header or 'COL')} {uncertainty}" if effect else uncertainty


def _choose(pairs: Pairs, given: Mapping[str, list[int]]) -> int:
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
        best = {e for e, rank in pairs.ranks.items() if rank == surest or pairs.owned(e)}
    if len({table[e].header for e in best}) == 1 < len(best):
        raise InputError(f"{len(best)} columns of effects are headed {table[min(best)].name}. Rename them.")
    if len(best) > 1:
        question = f"Columns {table.names(sorted(best))} compete for the role of the effect. Choose one:"
        raise InputError(choices(question, _offers(pairs, sorted(best))))
    return best.pop()


def _offers(pairs: Pairs, effects: Iterable[int]) -> list[tuple[str, str]]:
    """Offer the pairs that are certain, and leave the others to the user."""
    table, certain, unpaired = pairs.table, [], []
    for effect in effects:
        partners = sorted({found[0] for found in pairs.owned(effect).values() if len(found) == 1})
        if partners and table.header.count(table[effect].header) == 1:
            certain.append((flag("effect", table[effect].header), f"paired with {table.names(partners)}"))
        else:
            unpaired.append(effect)
    return [*certain, _BY_NAME] if unpaired else certain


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
    unowned = pairs.kinds.keys() - pairs.owners.keys()
    adjusted = [u for u in sorted(unowned) if _ADJUSTED.search(table[u].heading.context)]
    if adjusted and not given:
        columns = {role: table[position] for role, position in found.items()}
        offers = [(naming(None, columns, min(found, key=list(OPTION).index)), "the plain one")]
        offers.append(("--se COL or --variance COL or --ci LOW HIGH", "an adjusted one"))
        notes.ask(choices(f"Is the uncertainty of {name} that in {table.names(adjusted)}? Name it:", offers))
    return found


def _obey(pairs: Pairs, effect: int, role: str, positions: list[int], notes: Notes) -> int:
    """Return the column that the user named. Doubt it if it seems to be another effect's."""
    position, *rivals = [u for u in positions if pairs.owners.get(u) == effect] or positions
    table, owner = pairs.table, pairs.owners.get(position, effect)
    name, wanted = table[position].name, table[effect].name
    if rivals:
        raise InputError(f"{len(rivals) + 1} different columns are headed {name}. Rename all but one.")
    anothers = owner != effect and named_by(table, position, [owner])
    measures = table[position].heading.measure, table[effect].heading.measure
    if role != "upper" and (anothers or unlike(*measures)):
        whose = table[owner].name if anothers else "another measure"
        notes.doubt("header", f"Column {name} is headed as the uncertainty of {whose}, not of {wanted}.")
    return position


def _doubt_pair(pairs: Pairs, effect: int, found: Mapping[str, int], options: Options, roles: Roles) -> None:
    """Ask if the places or the values of an effect and its uncertainty speak against their headers."""
    table, role = pairs.table, min(found, key=lambda role: (role not in options.named, found[role]))
    first, column = min(found.values()), table[effect]
    if any(named_by(table, position, [effect]) for position in found.values()):
        return
    used = {effect, *pairs.kinds, *pairs.owners.values(), *roles.taken, *roles.moderators}
    used |= {p for p in pairs.twins if not table[p].heading.is_ratio}
    measured = [c for c in table.columns if c.position not in used and c.has_decimals]
    measured = [c for c in measured if not re.search("weight|^p(?:val|$)", stem(c.header))]
    measured.sort(key=lambda c: (c.position > first, abs(c.position - first)))
    # An effect usually stands just before its uncertainty, perhaps under a header that says nothing.
    rivals = [c for c in measured if c.position == first - 1 or c.position < first < effect]
    whole = options.effect is None and not column.has_decimals
    displaced = effect != first - 1 or any(c.position == effect - 1 for c in measured)
    if whole and (column.is_yes_or_no or (measured and (displaced or _is_code(column)))):
        doubt = f"Column {column.name} is headed as an effect, but holds only whole numbers."
        rivals = measured
    elif rivals:
        doubt = f"Column {table[first].name} follows {rivals[0].name}, and may not belong to {column.name}."
    elif len(found) == 1 and role not in options.named and column.has_decimals and _is_code(table[first]):
        question = f"Column {table[first].name} is headed as an uncertainty, but only counts upwards. Choose:"
        offer = (naming(column, {role: table[first]}, role), "uses it")
        raise InputError(choices(question, [offer, _BY_NAME]))
    else:
        return
    columns = {role: table[found[role]]}
    shown = sorted([*rivals[:3], column], key=lambda one: one.position)
    offers = [(naming(one, columns, role), _span(one)) for one in shown]
    raise InputError(choices(f"{doubt} Which column is the effect?", [*offers, _BY_NAME]))


def _is_code(column: Column) -> bool:
    """Whether a column holds a run of whole numbers from 0 or 1, or years."""
    values = np.unique(rough_values(column.cells[:200]))
    values = values[np.isfinite(values)]
    if len(values) < 2 or column.has_decimals:
        return False
    counting = values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(counting or 1900 < values[0] < values[-1] < 2100)


def _span(column: Column) -> str:
    values = rough_values(column.cells)
    known = values[np.isfinite(values)]
    return f"it runs from {known.min():g} to {known.max():g}" if known.size else "words"
