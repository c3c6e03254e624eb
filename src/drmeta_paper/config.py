"""Check config.yaml before any work starts, and hand each experiment its own settings."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from difflib import get_close_matches
from itertools import product
from pkgutil import iter_modules
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    field_validator,
    model_validator,
)

from drmeta_paper import analyses
from drmeta_paper.designs import (
    Condition,
    Distribution,
    Effects,
    Method,
    Model,
    Pattern,
    Reporting,
    Score,
    Shift,
    Spread,
    Tie,
)


class ConfigError(ValueError):
    """A setting is unknown, missing or invalid. The message names its key."""


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not yes or no")
    return value


def _distinct(values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError("the list is empty")
    for value, count in Counter(values).items():
        if count > 1:
            raise ValueError(f"{value} is listed twice")
    return values


def _unknown(what: str, name: str, known: Iterable[str]) -> str:
    choices = list(known)
    close = get_close_matches(name, choices, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(choices)}."
    return f"unknown {what} {name!r}. {hint}"


# Numbers may arrive as text, because Snakemake does not convert the values inside a nested --config.
T = TypeVar("T")
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Real = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Real, Field(gt=0)]
Count = Annotated[Whole, Field(ge=2)]
Name = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*$")]
Levels = Annotated[
    list[T], BeforeValidator(lambda one: one if isinstance(one, list) else [one]), AfterValidator(_distinct)
]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, raw: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in raw if isinstance(raw, Mapping) else ():
            if key not in known:
                raise ValueError(_unknown("setting", str(key), known))
        return raw


class Grid(_Section):
    """Levels of the fields of `Condition`, to be crossed."""

    k: Levels[Annotated[Whole, Field(ge=4)]]  # the fewest studies that a fit with a moderator accepts
    tau0_sq: Levels[Annotated[Real, Field(ge=0)]] | None = None
    gamma: Levels[Annotated[Real, Field(ge=-50, le=50)]] | None = None
    pattern: Levels[Pattern] | None = None
    delta: Levels[Real] | None = None
    effects_df: Levels[Annotated[Real, Field(gt=2)]] | None = None
    variances: Levels[Spread] | None = None
    variance_min: Levels[Positive] | None = None
    variance_max: Levels[Positive] | None = None
    score_distribution: Levels[Distribution] | None = None
    effects: Levels[Effects] | None = None
    shift: Levels[Shift] | None = None
    step_at: Levels[Annotated[Real, Field(gt=0, le=1)]] | None = None
    precision_link: Levels[Annotated[Real, Field(ge=-1, le=1)]] | None = None
    rows: Levels[Annotated[Whole, Field(ge=1)]] | None = None
    reporting: Levels[Reporting] | None = None
    rho: Levels[Annotated[Real, Field(ge=0, lt=1)]] | None = None
    omega_sq: Levels[Annotated[Real, Field(ge=0)]] | None = None
    risk: Levels[Annotated[Real, Field(gt=0, lt=1)]] | None = None
    arm_min: Levels[Count] | None = None
    arm_max: Levels[Count] | None = None
    review: Levels[str] | None = None
    omega_gamma: Levels[Annotated[Real, Field(ge=-50, le=50)]] | None = None
    small_study: Levels[Real] | None = None
    selection: Levels[Annotated[Real, Field(ge=0, le=1)]] | None = None
    large_trials: Levels[Annotated[Whole, Field(ge=0)]] | None = None
    large_ratio: Levels[Annotated[Real, Field(ge=1)]] | None = None
    slope: Levels[Real] | None = None
    moderator: Levels[Tie] | None = None

    def cross(self) -> list[Condition]:
        """Every combination of the levels."""
        levels = self.model_dump(exclude_none=True)
        return [Condition(**dict(zip(levels, values, strict=True))) for values in product(*levels.values())]

    @model_validator(mode="after")
    def _check_conditions(self) -> Self:
        self.cross()
        return self


class Options(_Section):
    """Keyword arguments for an analysis that resamples."""

    draws: Count | None = None
    resampled: Count | None = None
    resampled_k: Count | None = None
    checks: bool | None = None


class Design(_Section):
    """One entry under ``experiments``."""

    conditions: list[Grid] = []
    reuses: list[str] = []
    fits: Levels[Model] = ["RE", "DR", "LS"]
    gamma_max: Levels[Annotated[Positive, Field(le=50)]] = [8.0]
    scores: Levels[Score] = ["exact"]
    replications: Count | None = None
    analysis: str = "comparison_set"
    options: Options = Options()

    @field_validator("analysis")
    @classmethod
    def _check_analysis(cls, name: str) -> str:
        known = [module.name for module in iter_modules(analyses.__path__)]
        if name not in known:
            raise ValueError(_unknown("analysis", name, known))
        return name

    @field_validator("conditions")
    @classmethod
    def _check_no_repeats(cls, grids: list[Grid]) -> list[Grid]:
        if grids:
            _distinct([condition.name for grid in grids for condition in grid.cross()])
        return grids


class Config(_Section):
    """The whole of config.yaml."""

    seed: Annotated[Whole, Field(ge=0)]
    replications: Count
    shards: Annotated[Whole, Field(ge=1)]
    designs: dict[Name, Design] = Field(alias="experiments")

    @model_validator(mode="after")
    def _check_datasets(self) -> Self:
        sources = [name for name, design in self.designs.items() if design.conditions]
        for name, design in self.designs.items():
            if not design.conditions and not design.reuses:
                close = get_close_matches(name, set(self.designs) - {name}, n=1)
                hint = f" Did you mean {close[0]!r}?" if close else ""
                raise ValueError(f"experiments.{name}: has neither conditions nor reuses.{hint}")
            others = [source for source in sources if source != name]
            for source in design.reuses:
                if source not in others:
                    raise ValueError(f"experiments.{name}.reuses: {_unknown('experiment', source, others)}")
        return self

    @property
    def experiments(self) -> list[str]:
        """The experiments' names."""
        return list(self.designs)

    def experiment(self, name: str) -> dict[str, Any]:
        """Return all that decides one experiment's results, and nothing else, ready for JSON.

        ``["design"]["analysis"]`` is the full name of the module that analyses its datasets.
        `Experiment.from_dict` reads the whole.
        """
        if name not in self.designs:
            raise ConfigError(f"experiments: {_unknown('experiment', name, self.designs)}")
        design = self.designs[name]
        sources = dict.fromkeys([*design.reuses, *([name] if design.conditions else [])])
        return {
            "name": name,
            "seed": self.seed,
            "replications": min(self.replications, design.replications or self.replications),
            "design": {
                "analysis": f"{analyses.__name__}.{design.analysis}",
                "options": design.options.model_dump(exclude_none=True),
                "parts": [self._part(design, source) for source in sources],
            },
        }

    def _part(self, design: Design, source: str) -> dict[str, Any]:
        """The conditions of `source`, with its methods unless `design` names others."""
        owner = self.designs[source]
        keys = ("fits", "gamma_max", "scores")
        levels = [getattr(design if key in design.model_fields_set else owner, key) for key in keys]
        methods = [Method(fit, bound, score) for score, bound, fit in product(*reversed(levels))]
        return {
            "source": source,
            "conditions": [condition.settings for grid in owner.conditions for condition in grid.cross()],
            "methods": [asdict(method) for method in methods],
        }


def load(raw: Mapping[str, Any]) -> Config:
    """Check the contents of config.yaml.

    Raises
    ------
    ConfigError
        With one line for each fault, which names the key.
    """
    try:
        return Config.model_validate(raw)
    except ValidationError as error:
        faults = "\n  ".join(_describe(fault) for fault in error.errors())
        raise ConfigError(f"Invalid configuration:\n  {faults}") from None


def _describe(fault: Mapping[str, Any]) -> str:
    key = ".".join(str(step) for step in fault["loc"])
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] not in {"value_error", "missing"}:
        message += f" (got {fault['input']!r})"
    return f"{key}: {message}" if key else message
