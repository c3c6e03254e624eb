"""Turn what a caller passed into arrays that the solver can trust, or say what is wrong with it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from drmeta._core.frames import named_columns, require_aligned
from drmeta.errors import InputError, UnfittableError

Array = NDArray[np.float64]
_P = ParamSpec("_P")
_R = TypeVar("_R")

# Limits that keep the solver's squares and exponentials within double precision.
LARGEST_GAMMA = 100.0
LARGEST_MAGNITUDE = 1e100
LARGEST_VARIANCE_RATIO = 1e24
# A moderator is redundant if the columns before it leave less than this share of its length.
_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Data:
    """Checked copies of n datasets. All but `effect` may have a leading size of 1, shared by all."""

    effect: Array
    variance: Array
    score: Array
    design: Array
    names: tuple[str, ...]
    labels: tuple[str, ...] | None


@dataclass(frozen=True)
class _Places:
    """Names the study at an index, counting from 1."""

    labels: tuple[str, ...] | None

    def study(self, index: Sequence[int]) -> str:
        label = f" ({self.labels[index[-1]]!r})" if self.labels and index[-1] < len(self.labels) else ""
        return f"study {index[-1] + 1}{label}" + (f" of dataset {index[0] + 1}" if len(index) > 1 else "")

    def require(self, valid: NDArray[np.bool_], values: Array, name: str, rule: str) -> None:
        if not valid.all():
            index = tuple(np.argwhere(~valid)[0])
            value = "missing" if np.isnan(values[index]) else f"{values[index]:.12g}"
            more = f" ({count - 1} more like it)" if (count := (~valid).sum()) > 1 else ""
            raise InputError(f"The {name} of {self.study(index)} is {value}{more}; {rule}.")

    def require_within(self, values: Array, low: float, high: float, name: str, rule: str) -> None:
        if values.size and not (values.min() >= low and values.max() <= high):
            self.require((values >= low) & (values <= high), values, name, rule)

    def numbers(self, values: Any, name: str) -> Array:
        """A copy as floats, so that a fit does not change when the caller's array does."""
        if np.ma.isMaskedArray(values):
            values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
        try:
            raw = np.asarray(values)
        except ValueError:
            raise InputError(f"The rows of the {name} values differ in length.") from None
        if raw.dtype.kind in "biuf":
            return raw.astype(np.float64, order="C")
        if raw.ndim == 0 or raw.dtype.kind not in "OUST":
            raise InputError(f"The {name} values must be an array of real numbers, one for each study.")
        numbers = np.empty(raw.shape)
        for index, value in np.ndenumerate(raw.astype(object)):
            try:
                numbers[index] = np.nan if value is None or value is pd.NA else float(value)
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"The {name} of {self.study(index)} is {value!r}, not a number.") from None
        return numbers


def check_probability(value: float, name: str) -> None:
    if not (isinstance(value, Real) and 0 < value < 1):
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")


def check_level(level: float) -> None:
    """Refuse the significance level that statsmodels takes in this place."""
    check_probability(level, "level")
    if level < 0.5:
        raise InputError(
            f"level is a confidence level of at least 0.5, not {level:g}. "
            f"For a {100 * (1 - level):g}% interval, write level={1 - level:g}."
        )


def check_count(value: int, name: str, least: int = 1) -> None:
    if not (isinstance(value, Integral) and value >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_choice(value: str, name: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_result(value: object, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"This takes the result of {maker}, not a {type(value).__name__}.")


def unit_interval(score: ArrayLike) -> Array:
    try:
        values = np.asarray(score, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.all((values >= 0) & (values <= 1)):
        raise InputError(f"Scores must be numbers between 0 and 1; got {score!r}.")
    return values


def check_settings(method: str, gamma_bounds: Any) -> tuple[str, tuple[float, float]]:
    """Return the method in lower case and the bounds as floats."""
    if not isinstance(method, str) or method.lower() not in ("reml", "ml"):
        raise InputError(f"method must be 'reml' or 'ml', not {method!r}.")
    try:
        lower, upper = np.asarray(gamma_bounds, dtype=float).tolist()
        ordered = -LARGEST_GAMMA <= lower <= upper <= LARGEST_GAMMA
    except (TypeError, ValueError):
        ordered = False
    if not ordered:
        raise InputError(
            f"gamma_bounds must be two numbers, lower then upper, between {-LARGEST_GAMMA:g} and "
            f"{LARGEST_GAMMA:g}; got {gamma_bounds!r}."
        )
    return method.lower(), (lower + 0.0, upper + 0.0)  # adding 0.0 turns -0.0 into 0.0


def takes_columns(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Tell a caller who passes a whole table, in place of the effects, what to type."""

    @wraps(function)
    def checked(*arguments: _P.args, **options: _P.kwargs) -> _R:
        if len(arguments) == 1 and "variance" not in options:
            name = function.__name__
            raise InputError(
                f"{name} takes a column each of effects, variances and scores: write "
                f"{name}(studies.effect, studies.variance, studies.score, studies.moderators). "
                "For the result of read_studies there are also studies.compare() and conclude(studies)."
            )
        return function(*arguments, **options)

    return checked


def check_data(
    effect: ArrayLike,
    variance: ArrayLike,
    score: ArrayLike,
    moderators: ArrayLike | None,
    labels: Iterable[object] | None,
    *,
    many: bool,
) -> Data:
    """Check one dataset, or with `many` one in each row."""
    given = {
        "effect": effect,
        "variance": variance,
        "score": score,
        "moderators": moderators,
        "labels": labels,
    }
    # With many datasets, a DataFrame's rows may be those and not the studies.
    require_aligned(**{name: x for name, x in given.items() if not (many and isinstance(x, pd.DataFrame))})
    places = _Places(None if labels is None else tuple(str(label) for label in labels))
    y = places.numbers(effect, "effect")
    if y.ndim != 1 + many:
        wanted = "(datasets, studies); use fit for one" if many else "(studies,); use fit_many for several"
        raise InputError(f"The effects have shape {y.shape} but need shape {wanted}.")
    k = y.shape[-1]
    v, d = places.numbers(variance, "variance"), places.numbers(score, "score")
    for name, values in (("variances", v), ("scores", d)):
        if values.shape not in (y.shape, (k,)):
            raise InputError(f"The {name} have shape {values.shape} but the effects have shape {y.shape}.")
    if places.labels is not None and len(places.labels) != k:
        raise InputError(f"There are {len(places.labels)} labels for {k} studies.")

    columns = _moderator_columns(moderators, y.shape, places)
    p = 1 + len(columns)
    if k < p + 2:
        model = "The model" if p == 1 else f"A model with {p} location coefficients"
        raise UnfittableError(f"{model} needs at least {p + 2} studies; there are {k}.")

    limit = LARGEST_MAGNITUDE
    finite = f"it must be a finite number below {limit:g} in size"
    places.require_within(y, -limit, limit, "effect", finite)
    places.require_within(
        v, 1 / limit, limit, "variance", f"it must be positive ({1 / limit:g} to {limit:g})"
    )
    places.require_within(d, 0, 1, "score", "scores must lie between 0 and 1")
    for name, values in columns:
        places.require_within(values, -limit, limit, f"moderator {name!r}", finite)
    # The first test is a cheap one over all datasets; it rarely leaves the second anything to do.
    if y.size and max(v.max(), (y.max() - y.min()) ** 2) > LARGEST_VARIANCE_RATIO * v.min():
        largest = np.maximum(v.max(-1, keepdims=True), np.ptp(y, axis=-1, keepdims=True) ** 2)
        rule = "that is too small beside the other variances, or the spread of the effects, to compute with"
        places.require(v * LARGEST_VARIANCE_RATIO >= largest, np.broadcast_to(v, y.shape), "variance", rule)

    design = np.stack(np.broadcast_arrays(np.ones((1, k)), *(values for _, values in columns)), axis=-1)
    names = ("intercept", *(name for name, _ in columns))
    if columns:
        _require_full_rank(design, names)
    return Data(y.reshape(-1, k), v.reshape(-1, k), d.reshape(-1, k), design, names, places.labels)


def _moderator_columns(moderators: Any, shape: tuple[int, ...], places: _Places) -> list[tuple[str, Array]]:
    """Each moderator with its name, in shape (k,) or, if it differs between datasets, (n, k)."""
    if moderators is None:
        return []
    k = shape[-1]
    if isinstance(moderators, pd.Series):
        moderators = moderators.to_frame("moderator 1" if moderators.name is None else moderators.name)
    if (named := named_columns(moderators)) and len(moderators) == k and moderators.shape != shape:
        return [(name, places.numbers(x, f"moderator {name!r}")) for name, x in named]
    try:
        values = np.asanyarray(moderators)
    except ValueError:
        raise InputError("The rows of the moderators differ in length.") from None
    if values.shape in (shape, (k,)):
        values = values[..., None]
    if values.shape[:-1] not in (shape, (k,)):
        raise InputError(f"The moderators have shape {values.shape} but need a row for each of {k} studies.")
    names = [f"moderator {j + 1}" for j in range(values.shape[-1])]
    return [(name, places.numbers(values[..., j], f"value of {name}")) for j, name in enumerate(names)]


def _require_full_rank(design: Array, names: tuple[str, ...]) -> None:
    remaining = np.abs(np.diagonal(np.linalg.qr(design, mode="r"), axis1=1, axis2=2))
    redundant = remaining <= _RANK_TOLERANCE * np.linalg.norm(design, axis=1)
    if redundant.any():
        row, j = np.argwhere(redundant)[0]
        where = f" in dataset {row + 1}" if len(design) > 1 else ""
        earlier = ", ".join(["the intercept", *map(repr, names[1:j])])
        cause = "it is constant" if j == 1 or np.ptp(design[row, :, j]) == 0 else f"it follows from {earlier}"
        raise UnfittableError(f"The moderator {names[j]!r} is redundant{where}: {cause}.")
