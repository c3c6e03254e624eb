"""What an experiment is, as plain data. The Snakefile reads this module, so it imports nothing heavy."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

Pattern = Literal["exponential", "increasing", "u_shaped", "step", "u_shaped_found", "step_found"]
Spread = Literal["uniform", "log_uniform"]
Model = Literal["RE", "DR", "LS", "MR", "JLS"]
Score = Literal["exact", "noisy", "three_levels"]
Distribution = Literal[
    "beta",
    "uniform",
    "skewed",
    "two_levels",
    "three_levels",
    "two_unbalanced",
    "five_levels",
    "eleven_levels",
    "three_unbalanced",
    "three_rare_top",
]
Effects = Literal["normal", "skewed", "contaminated", "two_point"]
Shift = Literal["linear", "step"]
Tie = Literal["score", "precision"]
Reporting = Literal["equal", "by_score", "few", "one_imprecise", "two_imprecise"]

TRUE_MEAN = 0.30
"""The estimand of every experiment: the mean effect of studies with a score of 1."""

REAL_DESIGNS = Path("data/reviews/designs.csv")

# A setting needs any one of the others, or excludes all of them.
_NEEDS = {
    "shift": ["delta"],
    "step_at": ["shift"],
    "reporting": ["rows"],
    **{key: ["rows", "review"] for key in ("rho", "omega_sq")},
    "omega_gamma": ["omega_sq"],
    "large_ratio": ["large_trials"],
    "moderator": ["slope"],
    **{key: ["risk"] for key in ("arm_min", "arm_max")},
}
_VARIANCES = ["variances", "variance_min", "variance_max"]
_EXCLUDES = {
    "effects_df": ["effects"],
    "large_trials": ["rows", "risk", "review"],
    "risk": ["rows", *_VARIANCES, "small_study"],
    "review": ["rows", *_VARIANCES, "risk", "score_distribution", "precision_link"],
    "slope": ["risk", "selection"],
    "moderator": ["rows"],
    "selection": ["rows", "risk", "effects", "effects_df", "small_study"],
}


class RealDesign(NamedTuple):
    """The rows of a real review, without their effects. Studies are numbered from 0."""

    study: tuple[int, ...]
    score: tuple[float, ...]
    variance: tuple[float, ...]
    omega_sq: tuple[float, ...]

    @property
    def k(self) -> int:
        return max(self.study) + 1


@cache
def real_design(name: str) -> RealDesign:
    """One of the designs in `REAL_DESIGNS`."""
    with (Path(__file__).parents[2] / REAL_DESIGNS).open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    if not (own := [row for row in rows if row["review"] == name]):
        known = ", ".join(dict.fromkeys(row["review"] for row in rows))
        raise ValueError(f"unknown review {name!r}. Choose from {known}.")
    numbers = (tuple(float(row[key]) for row in own) for key in RealDesign._fields[1:])
    return RealDesign(tuple(int(row["study"]) for row in own), *numbers)


@dataclass(frozen=True)
class Condition:
    """One data-generating mechanism. The defaults are those of the paper's Section 6.1.

    Attributes
    ----------
    k : int
        Number of studies.
    tau0_sq, gamma : float or None
        Parameters of the exponential variance function; None for any other `pattern`.
    pattern : str
        The true variance function: exponential, one of the three of Section 6.4, or one found by a search.
    delta : float
        How far the mean at a score of 0 lies above the mean at a score of 1.
    effects_df : float or None
        Degrees of freedom of t-distributed random effects, scaled to keep their variance. None is normal.
    variances : str
        Whether the sampling variances, or their logarithms, are uniform.
    variance_min, variance_max : float
        Range of the sampling variances.
    score_distribution : str
        How the true scores are distributed; see `drmeta_paper.mechanisms.draw_scores`.
    effects : str
        The shape of the random effects, unless `effects_df` gives it. Each keeps their variance.
    shift : str
        Whether the mean moves in a line with the score, or all at once below `step_at`.
    step_at : float
        The lowest score that a step leaves alone.
    precision_link : float
        The correlation, on the normal scale, between a study's rank in score and its rank in precision.
    rows : int
        The number of effects that a study reports, on average.
    reporting : str
        Whether all studies report that many; or the weakest third one and the strongest ``2 * rows - 1``;
        or only one study in ten that many, and the rest one; or only one or two imprecise studies.
    rho, omega_sq : float
        The correlation between a study's sampling errors, and the variance between its true effects.
    risk : float or None
        The risk in the control arms, if the effects are log odds ratios from 2 x 2 tables.
    arm_min, arm_max : int
        Range of the arms' sizes, whose logarithms are uniform.
    review : str or None
        A real review, which supplies the scores and the sampling variances. If its studies have several
        effects it supplies their within-study variances too, unless `omega_sq` is above 0.
    omega_gamma : float
        The gradient of the within-study variance, which is ``omega_sq`` at a score of 0.
    small_study : float
        How many of its own standard errors are added to each effect.
    selection : float
        The chance that a study scoring below 0.5 goes unpublished, unless it is significantly positive.
    large_trials : int
        How many of the most precise studies are made large.
    large_ratio : float
        How many times as precise that makes them.
    slope : float
        How far the mean moves for each standard deviation of a moderator.
    moderator : str
        Whether that moderator tends to be high in studies with a low score, or with a low precision.
    """

    k: int
    tau0_sq: float | None = None
    gamma: float | None = None
    pattern: Pattern = "exponential"
    delta: float = 0.0
    effects_df: float | None = None
    variances: Spread = "uniform"
    variance_min: float = 0.005
    variance_max: float = 0.030
    score_distribution: Distribution = "beta"
    effects: Effects = "normal"
    shift: Shift = "linear"
    step_at: float = 0.5
    precision_link: float = 0.0
    rows: int = 1
    reporting: Reporting = "equal"
    rho: float = 0.0
    omega_sq: float = 0.0
    risk: float | None = None
    arm_min: int = 10
    arm_max: int = 100
    review: str | None = None
    omega_gamma: float = 0.0
    small_study: float = 0.0
    selection: float = 0.0
    large_trials: int = 0
    large_ratio: float = 100.0
    slope: float = 0.0
    moderator: Tie = "score"

    def __post_init__(self) -> None:
        given = [self.tau0_sq is not None, self.gamma is not None]
        if self.pattern == "exponential" and not all(given):
            raise ValueError("the exponential pattern needs both tau0_sq and gamma")
        if self.pattern != "exponential" and any(given):
            raise ValueError(f"the pattern {self.pattern} takes neither tau0_sq nor gamma")
        if self.variance_min > self.variance_max:
            raise ValueError("variance_min is above variance_max")
        if self.arm_min > self.arm_max:
            raise ValueError("arm_min is above arm_max")
        settings = self.settings
        for key, others in _NEEDS.items():
            if key in settings and settings.keys().isdisjoint(others):
                raise ValueError(f"{key} has no effect without {' or '.join(others)}")
        for key, others in _EXCLUDES.items():
            if key in settings and (clash := [other for other in others if other in settings]):
                raise ValueError(f"{clash[0]} cannot be combined with {key}")
        if self.review is not None:
            if self.k != (k := real_design(self.review).k):
                raise ValueError(f"{self.review} has {k} studies, so k must be {k}")
            if self.dependent and self.selection:
                raise ValueError(f"selection needs one effect a study, and {self.review} has several")
            if self.dependent and self.moderator == "precision":
                raise ValueError(f"that moderator needs one precision a study, and {self.review} has several")
            if not self.dependent and (self.rho or self.omega_sq):
                raise ValueError(f"rho and omega_sq have no effect: {self.review} has one effect a study")

    @property
    def dependent(self) -> bool:
        """Whether some studies report several effects."""
        return self.rows > 1 if self.review is None else len(real_design(self.review).study) > self.k

    @property
    def settings(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}

    @property
    def name(self) -> str:
        """A name such as ``k=20,tau0_sq=0.1,gamma=4``.

        It seeds the condition's random numbers. Defaults are left out, so a new field changes no stream.
        """
        return ",".join(
            f"{key}={value}" if isinstance(value, str) else f"{key}={value + 0:.15g}"
            for key, value in self.settings.items()
        )


@dataclass(frozen=True)
class Method:
    """One way to analyse a dataset: a model, its bound on gamma, and the version of the score it sees."""

    fit: Model
    gamma_max: float = 8.0
    score: Score = "exact"


@dataclass(frozen=True)
class Cell:
    """A condition within an experiment.

    Attributes
    ----------
    name : str
        The condition's name, after ``source/`` if the datasets are another experiment's.
    source : str
        The experiment that the datasets belong to.
    condition : Condition
    methods : tuple of Method
        What is applied to each dataset.
    """

    name: str
    source: str
    condition: Condition
    methods: tuple[Method, ...]


@dataclass(frozen=True)
class Experiment:
    """All that decides an experiment's results.

    Attributes
    ----------
    name : str
    seed, replications : int
    cells : tuple of Cell
    analysis : str
        Full name of the module whose ``analyse(datasets, methods, **options)`` makes the rows.
    options : mapping
        Keyword arguments of that function.
    """

    name: str
    seed: int
    replications: int
    cells: tuple[Cell, ...]
    analysis: str
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_dict(cls, experiment: Mapping[str, Any]) -> Experiment:
        """Build an experiment from what `Config.experiment` returns."""
        name, design = experiment["name"], experiment["design"]
        cells = []
        for part in design["parts"]:
            source = part["source"]
            prefix = "" if source == name else f"{source}/"
            methods = tuple(Method(**method) for method in part["methods"])
            for settings in part["conditions"]:
                condition = Condition(**settings)
                cells.append(Cell(prefix + condition.name, source, condition, methods))
        size = experiment["replications"]
        return cls(name, experiment["seed"], size, tuple(cells), design["analysis"], design["options"])

    def cell(self, name: str) -> Cell:
        """Find a cell by its name, whatever the order of the settings in it."""
        for cell in self.cells:
            if _words(cell.name) == _words(name):
                return cell
        names = "\n  ".join(cell.name for cell in self.cells)
        raise ValueError(f"{self.name} has no condition {name!r}. Its conditions are:\n  {names}")


def _words(name: str) -> set[str]:
    return set(name.replace("/", " ").replace(",", " ").split())
