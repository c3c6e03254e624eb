"""Check the keywords of read_studies before anything is read."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare.combining import check_rho
from drmeta.reading._numbers import DECIMAL_MARKS
from drmeta.reading._raw import RAW

_SWITCHES = ("log", "drop_incomplete", "independent", "show_ratios")
_NAMES = (
    *("effect", "se", "variance", "score", "label", "study"),
    *("sheet", "scores_sheet", "outcome", "encoding", "measure"),
)
_READY_MADE = ("effect", "se", "variance", "ci", "ci_level", "log", "show_ratios")
_EXCLUSIVE = (("se", "variance", "ci"), tuple(RAW), ("log", "show_ratios"), ("study", "independent"))


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Validate the options, and keep those that were given."""
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    for name in given.keys() & _SWITCHES:
        if not isinstance(given[name], int | np.bool_):  # the text "False" would count as true
            raise InputError(f"{name} must be True or False, not {given[name]!r}.")
        given[name] = bool(given[name])
    for name in given.keys() & _NAMES:
        if not isinstance(given[name], str | int):
            raise InputError(f"{_flags([name])} takes a name, not a {type(given[name]).__name__}.")
        given[name] = str(given[name])
    if isinstance(given.get("where"), Mapping):
        given["where"] = [f"{column}={value}" for column, value in given["where"].items()]
    for name in given.keys() & {"moderators", "where", "ci", *RAW}:
        given[name] = list(map(str, _items(given[name])))
    if "score_map" in given:
        given["score_map"] = _score_map(given["score_map"])
    for name in given.keys() & {*_SWITCHES, "moderators", "where", "score_map"}:
        if not given[name]:
            del given[name]
    for names in _EXCLUSIVE:
        if len(given.keys() & names) > 1:
            raise InputError(f"Give only one of {_flags(names)}.")
    _check_raw(given)
    if len(given.get("ci", "..")) != 2:
        raise InputError("--ci takes two columns: the lower limit and the upper.")
    if "score_range" in given:
        ends = [float(end) if isinstance(end, Real) else np.nan for end in _items(given["score_range"])]
        if len(ends) != 2 or not 0 < abs(ends[1] - ends[0]) < np.inf:
            raise InputError(
                "--score-range takes two finite numbers that differ: the weakest possible score, then the "
                "strongest."
            )
        given["score_range"] = ends
    if "rho" in given:
        check_rho(given["rho"], "--rho")
        if "study" not in given:
            raise InputError("--rho is the correlation within a study, so it needs --study.")
        given["rho"] = float(given["rho"])
    if not (isinstance(level := given.get("ci_level", 0.95), float) and 0.5 <= level < 1):
        raise InputError(f"--ci-level must lie between 0.5 and 1, such as 0.9, but is {level}.")
    if str(given.get("decimal", "point")) not in DECIMAL_MARKS:
        raise InputError("--decimal must be point or comma.")
    return given


def _check_raw(given: dict[str, Any]) -> None:
    kind = next((kind for kind in RAW if kind in given), None)
    if kind and len(given[kind]) != len(RAW[kind].slots):
        raise InputError(f"--{kind} takes {len(RAW[kind].slots)} columns: {RAW[kind].usage}.")
    if kind and (clash := [name for name in _READY_MADE if name in given]):
        raise InputError(f"--{kind} computes the effects and their variances, so leave out {_flags(clash)}.")
    if "measure" in given:
        if not kind:
            raise InputError("--measure says what to compute from --counts, --cells or --means. Give one.")
        given["measure"] = given["measure"].strip().upper()
        if given["measure"] not in RAW[kind].measures:
            raise InputError(f"With --{kind}, --measure must be {' or '.join(RAW[kind].measures)}.")


def _score_map(value: object) -> dict[str, float]:
    """Accept a mapping, or the command line's LABEL=NUMBER."""
    pairs = (
        value.items() if isinstance(value, Mapping) else [str(x).rpartition("=")[::2] for x in _items(value)]
    )
    scores: dict[str, float] = {}
    for label, typed in pairs:
        try:
            number = float(typed.replace(",", ".") if isinstance(typed, str) else typed)
        except (TypeError, ValueError):
            number = math.nan
        if not str(label).strip() or not math.isfinite(number):
            raise InputError(
                f"--score-map takes a label and a number of your choice, as LABEL=NUMBER, but got "
                f"{label!r} and {typed!r}."
            )
        if scores.setdefault(str(label).strip(), number) != number:
            raise InputError(f"--score-map gives {label!r} two different scores.")
    return scores


def _flags(names: Iterable[str]) -> str:
    *others, last = [f"--{name.replace('_', '-')}" for name in names]
    return f"{', '.join(others)} and {last}" if others else last


def _items(value: object) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
