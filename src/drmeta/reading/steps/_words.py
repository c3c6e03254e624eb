"""A plan in words: how each column was read, and the sentences for a manuscript's Methods."""

from collections.abc import Iterator

from drmeta.prepare import MEASURES
from drmeta.prepare.selection import Condition
from drmeta.reading._messages import quoted
from drmeta.reading.cells._table import Numbers
from drmeta.reading.plan._plan import Computed, Given, Plan
from drmeta.reading.plan._raw import RAW, effect_sizes

Line = tuple[str, str, str]  # a role, its columns, and how they were read


def columns_of(plan: Plan) -> Iterator[Line]:
    """Say how each column is read."""
    if plan.study:
        yield "study", plan.study.header, "rows that share a name were combined"
    elif plan.label:
        yield "label", plan.label.header or "(unnamed)", "as typed"
    else:
        yield "label", "(none)", "row numbers; --label COL gives names"
    if raw := plan.computed:
        how = f"{MEASURES[raw.measure].name} and its variance, computed from {raw.kind}"
        yield "effect", ", ".join(column.header for column in raw.columns), how
    if given := plan.given:
        effect, column = given.columns["effect"], given.columns[given.basis]
        how = "ratios, of which the natural logarithm was taken" if "effect" in given.logged else "as given"
        how += ", where a row has no raw data" if raw else ""
        yield "effect", effect.header, _with_percent(how, effect)
        headers = [column.header, *([given.columns["upper"].header] if given.basis == "lower" else [])]
        role = {"se": "standard error", "lower": "interval"}.get(given.basis, given.basis)
        yield role, ", ".join(dict.fromkeys(headers)), _with_percent(_uncertainty(given), column)
    for condition, rows in plan.flips:
        yield "flip", condition.column, f"sign reversed where it {_was(condition)}: {_rows(rows.sum())}"
    yield "score", plan.scoring.column.header, plan.scoring.how
    for moderator in plan.moderators:
        if isinstance(moderator, Numbers):
            yield "moderator", moderator.header, _with_percent("numbers", moderator)
        else:
            levels = moderator.spellings()
            first = quoted(levels[min(levels)])
            yield "moderator", moderator.header, f"{len(levels)} categories, each compared with {first}"
    for condition in plan.conditions:
        yield "rows", condition.column, f"kept where it {_was(condition)}"


def methods_of(plan: Plan) -> Iterator[str]:
    """Say all that is done to the rows before any are combined, without the name of a flag."""
    kept = [f"{quoted(condition.column)} {_was(condition)}" for condition in plan.conditions]
    kept += [] if plan.outcome is None else [f"the outcome was {quoted(plan.outcome)}"]
    if kept:
        yield f"Of the table's {_rows(plan.n_rows)}, we kept those in which {' and '.join(kept)}."
    if reasons := [f"{_rows(len(rows))} {reason}" for reason, rows in plan.left_out.items()]:
        yield f"We left out {', and '.join(reasons)}."
    if plan.computed:
        yield from _computing(plan.computed)
    if given := plan.given:
        which = "Where a row had no raw data, its effect was" if plan.computed else "Each effect was"
        logs = "the logarithm of the ratio in" if "effect" in given.logged else "taken from"
        name = given.columns["effect"].name
        yield f"{which} {logs} {name}, and its sampling variance came from {_uncertainty(given)}."
    if flips := [f"{quoted(flip.column)} {_was(flip)}" for flip, rows in plan.flips if rows.any()]:
        count = sum(map(any, zip(*(rows for _, rows in plan.flips), strict=True)))
        yield f"We reversed the direction of the effect in the {_rows(count)} in which {' or '.join(flips)}."


def _computing(raw: Computed) -> Iterator[str]:
    effects, slots = effect_sizes(raw), RAW[raw.kind].slots
    measure, half = effects.measure, len(slots) // 2
    what = f"Effects ({measure.name}) and their variances were computed from"
    names = [column.name for column in raw.columns]
    if half == 1:
        yield f"{what} {' and '.join(slots)} ({', '.join(names)})."
    else:
        first, second = (", ".join(dict.fromkeys(group)) for group in (names[:half], names[half:]))
        sides = ("the left-hand columns", "the right-hand ones") if first == second else (first, second)
        yield (
            f"{what} each group's {', '.join(slots[: half - 1])} and {slots[half - 1]}, as the first group "
            f"({sides[0]}) {'over' if measure.is_ratio else 'minus'} the second ({sides[1]})."
        )
    zeros = False if effects.cells is None else (effects.cells == 0).any(axis=1)
    if count := (zeros & (effects.variance > 0)).sum():
        yield f"In the {_rows(count)} with a count of zero, 0.5 was added to all events and non-events."


def _uncertainty(given: Given) -> str:
    if given.basis == "lower":
        return f"{100 * given.level:g}% normal confidence limits{', logged' if given.logged else ''}"
    scale = " of the logarithms" if "effect" in given.logged else ""
    scale = " of the ratios, put on the log scale by the delta method" if given.of_ratios else scale
    return ("standard errors" if given.basis == "se" else "variances") + scale


def _was(condition: Condition) -> str:
    value = quoted(condition.value) if condition.value.strip() else "empty"
    return f"was {value}" if condition.equal else f"was not {value}"


def _rows(count: int) -> str:
    return "one row" if count == 1 else f"{count:,} rows"


def _with_percent(how: str, column: Numbers) -> str:
    return f"{how}; percentages, with 100% as 1" if column.percent else how
