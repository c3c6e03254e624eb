"""Check the keywords of read_studies before anything is read."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from drmeta.errors import InputError
from drmeta.reading._numbers import DECIMAL_MARKS


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Validate the options, and keep those that were given."""
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    for name in ("log", "drop_incomplete"):
        if not isinstance(given.get(name, True), int | np.bool_):  # the text "False" would count as true
            raise InputError(f"{name} must be True or False, not {given[name]!r}.")
    if names := list(map(str, _items(given.pop("moderators", ())))):
        given["moderators"] = names
    for name in given.keys() & {"effect", "se", "variance", "score", "label", "sheet", "outcome", "encoding"}:
        if not isinstance(given[name], str | int):
            raise InputError(f"--{name} takes a name, not a {type(given[name]).__name__}.")
        given[name] = str(given[name])
    if len(given.keys() & {"se", "variance", "ci"}) > 1:
        raise InputError("Give only one of --se, --variance and --ci.")
    if "ci" in given:
        given["ci"] = list(map(str, _items(given["ci"])))
        if len(given["ci"]) != 2:
            raise InputError("--ci takes two columns: the lower limit and the upper.")
    if "score_range" in given:
        ends = [float(end) if isinstance(end, Real) else np.nan for end in _items(given["score_range"])]
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < np.inf:
            raise InputError(
                "--score-range takes two finite numbers: the lowest possible score, then the highest."
            )
        given["score_range"] = ends
    if not (isinstance(level := given.get("ci_level", 0.95), float) and 0.5 <= level < 1):
        raise InputError(f"--ci-level must lie between 0.5 and 1, such as 0.9, but is {level}.")
    if str(given.get("decimal", "point")) not in DECIMAL_MARKS:
        raise InputError("--decimal must be point or comma.")
    return given


def _items(value: object) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
