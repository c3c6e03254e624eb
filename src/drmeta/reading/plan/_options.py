"""The keywords of read_studies as one checked value, and as the flags that mean the same."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from drmeta.errors import InputError
from drmeta.prepare.combining import check_rho
from drmeta.reading._messages import DOUBTS, argument, quoted
from drmeta.reading.cells._numbers import DECIMAL_MARKS
from drmeta.reading.plan._raw import RAW

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Names = tuple[str, ...]

_REPEATED = ("moderators", "where", "flip", "study", "score_map", "as_given")
_EXCLUSIVE = (("se", "variance", "ci"), tuple(RAW), ("log", "show_ratios"), ("study", "independent"))
_WIDTHS = {"ci": "LOW HIGH", "scores_key": "COL COL"} | {kind: raw.usage for kind, raw in RAW.items()}


@dataclass(frozen=True, eq=False)
class Options:
    """What the user asked for. `read_studies` describes each field."""

    effect: str | None = None
    se: str | None = None
    variance: str | None = None
    ci: Names | None = None
    score: str | None = None
    score_range: tuple[float, float] | None = None
    label: str | None = None
    moderators: Names = ()
    log: bool = False
    drop_incomplete: bool = False
    sheet: str | None = None
    outcome: str | None = None
    ci_level: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    where: Names = ()
    counts: Names | None = None
    cells: Names | None = None
    means: Names | None = None
    correlations: Names | None = None
    proportions: Names | None = None
    measure: str | None = None
    show_ratios: bool = False
    score_map: Mapping[str, float] = field(default_factory=dict)
    scores_from: Source | None = None
    scores_sheet: str | None = None
    study: Names = ()
    rho: float | None = None
    independent: bool = False
    flip: Names = ()
    scores_key: Names | None = None
    same_measure: bool = False
    header_row: int | None = None
    as_given: Names = ()

    def __post_init__(self) -> None:
        given = self.settings()
        for names in _EXCLUSIVE:
            if len(given.keys() & names) > 1:
                raise InputError(f"Give only one of {_flags(names)}.")
        for name, usage in _WIDTHS.items():
            if name in given and len(given[name]) != len(usage.split()):
                raise InputError(f"{_flags([name])} takes {len(usage.split())} columns: {usage}.")
        of_effect = [n for n in ("se", "variance", "ci", "ci_level", "log", "show_ratios") if n in given]
        if self.kind and of_effect and self.effect is None:
            raise InputError(
                f"--{self.kind} computes the effects and their variances, so leave out {_flags(of_effect)}, "
                "or add --effect COL for the rows that have no raw data."
            )
        if self.measure is not None and not self.kind:
            raise InputError("--measure says what to compute from --counts, --cells or --means. Give one.")
        if self.measure is not None and self.measure not in RAW[self.kind].measures:
            raise InputError(f"With --{self.kind}, --measure must be {' or '.join(RAW[self.kind].measures)}.")
        if self.rho is not None and not self.study:
            raise InputError("--rho is the correlation within a study, so it needs --study.")
        if self.scores_key and not self.borrows:
            raise InputError("--scores-key matches two tables, so it needs --scores-from or --scores-sheet.")
        if unknown := [word for word in self.as_given if word not in DOUBTS]:
            raise InputError(f"--as-given takes the word that a question shows, not {quoted(unknown[0])}.")
        if {"log-se", "ratio-se"} <= set(self.as_given):
            raise InputError("Give only one of --as-given log-se and --as-given ratio-se.")

    @property
    def kind(self) -> str:
        """The kind of raw data, or nothing."""
        return next((kind for kind in RAW if getattr(self, kind) is not None), "")

    @property
    def raw_names(self) -> Names:
        """The columns of raw data."""
        return getattr(self, self.kind) if self.kind else ()

    @property
    def ready_made(self) -> bool:
        """Whether the table's own effects are to be read."""
        return not self.kind or self.effect is not None

    @property
    def named(self) -> dict[str, str]:
        """The columns of a ready-made effect and of its uncertainty, by role."""
        lower, upper = self.ci or (None, None)
        names = {"effect": self.effect, "se": self.se, "variance": self.variance}
        return {role: x for role, x in (names | {"lower": lower, "upper": upper}).items() if x is not None}

    @property
    def borrows(self) -> bool:
        """Whether the scores are in a second table."""
        return self.scores_from is not None or self.scores_sheet is not None

    def settings(self) -> dict[str, Any]:
        """Return the options that were given, as JSON holds them."""
        given = {}
        for name, value in vars(self).items():
            unset = value is None or value is False or (name in _REPEATED and not value)
            if not unset:
                given[name] = list(value) if isinstance(value, tuple) else value
        return given | ({"study": self.study[0]} if len(self.study) == 1 else {})

    def flags(self) -> Names:
        """Return the command-line arguments that mean the same."""
        words: list[str] = []
        for keyword, value in self.settings().items():
            name, items = _flags([keyword]), _items(value)
            if keyword == "score_map":
                items = [f"{label}={argument(number)}" for label, number in value.items()]
            if keyword in _REPEATED:
                words += [word for item in items for word in (name, argument(item))]
            elif keyword == "scores_from":
                words += [name, f"./{value}" if value.startswith(("-", "~")) else value]
            else:
                words += [name] if value is True else [name, *map(argument, items)]
        return tuple(words)


def checked(keywords: Mapping[str, object]) -> Options:
    """Give each keyword the type of its field, or refuse it."""
    kinds = {one.name: one.type for one in fields(Options)}
    given = {name: value for name, value in keywords.items() if value is not None and value is not False}
    return Options(**{name: _typed(name, value, kinds[name]) for name, value in given.items()})


def _typed(name: str, value: Any, kind: object) -> Any:
    if name in ("where", "flip") and isinstance(value, Mapping):
        return tuple(f"{column}={cell}" for column, cell in value.items())
    if kind in (Names, Names | None):
        return tuple(map(str, _items(value)))
    if kind is bool:
        if not isinstance(value, int | np.bool_):  # the text "False" would count as true
            raise InputError(f"{name} must be True or False, not {value!r}.")
        return bool(value)
    if name == "decimal" and str(value) not in DECIMAL_MARKS:
        raise InputError("--decimal must be point or comma.")
    if kind == str | None:
        if not isinstance(value, str | int):
            raise InputError(f"{_flags([name])} takes a name, not a {type(value).__name__}.")
        return str(value).strip().upper() if name == "measure" else str(value)
    if name == "ci_level" and not (isinstance(value, float) and 0.5 <= value < 1):
        raise InputError(f"--ci-level must lie between 0.5 and 1, such as 0.9, but is {value}.")
    if name == "header_row":
        if not isinstance(value, Integral) or int(value) < 1:
            raise InputError(f"--header-row takes the number of a row, from 1, not {value!r}.")
        return int(value)
    if name == "rho":
        check_rho(value, "--rho")
        return float(value)
    return _score_map(value) if name == "score_map" else _ends(value) if name == "score_range" else value


def _ends(value: object) -> tuple[float, float]:
    ends = [float(end) if isinstance(end, Real) else math.nan for end in _items(value)]
    if len(ends) != 2 or not 0 < abs(ends[1] - ends[0]) < math.inf:
        raise InputError(
            "--score-range takes two finite numbers that differ: the weakest score, then the strongest."
        )
    return ends[0], ends[1]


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
    *others, last = ["--moderator" if n == "moderators" else f"--{n.replace('_', '-')}" for n in names]
    return f"{', '.join(others)} and {last}" if others else last


def _items(value: object) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
