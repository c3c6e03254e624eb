"""Each review read, fitted and judged, through the calls that a user would make."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import drmeta
from drmeta.verdicts import fit_of
from drmeta_paper.beyond.reviews.synthesis import BOUND, GRID, Array

COPIES = 400
"""The simulated copies of a review behind its power, unless a small build allows fewer."""


@dataclass(frozen=True)
class Review:
    """An entry of `codings.yaml`: `read` holds keywords of `read_studies`, and a variant replaces some."""

    file: Path
    title: str
    topic: str
    scale: str
    rating: str
    read: dict[str, Any]
    variants: dict[str, dict[str, Any]]

    def studies(self, variant: str | None = None) -> drmeta.Studies:
        """The review's studies under its coding, or under one of its variants."""
        return drmeta.read_studies(self.file, **self.read | (self.variants[variant] if variant else {}))


@dataclass(frozen=True)
class Finding:
    """What one review, or a variant of it, says about the gradient."""

    review: Review
    variant: str | None
    studies: drmeta.Studies
    random: drmeta.Fit
    joint: drmeta.Fit
    interval: drmeta.GammaInterval
    verdict: drmeta.Verdict
    qualifiers: list[drmeta.Qualifier]

    @property
    def name(self) -> str:
        return f"{self.review.title}, {self.variant}" if self.variant else self.review.title


def load_reviews(folder: str | Path) -> list[Review]:
    """The reviews that the folder's `codings.yaml` describes."""
    codings = yaml.safe_load(Path(folder, "codings.yaml").read_text(encoding="utf-8"))
    return [
        Review(Path(folder, f"{name}.csv"), **{"variants": {}} | entry) for name, entry in codings.items()
    ]


def examine(review: Review, variant: str | None = None) -> Finding:
    """Run the whole workflow. The verdict keeps its default seed, so that `drmeta report` gives the same."""
    studies = review.studies(variant)
    joint = free_fit(studies)
    conclusion, random = drmeta.conclude(studies), studies.compare()["RE"]
    interval = drmeta.gamma_interval(joint)
    return Finding(
        review, variant, studies, random, joint, interval, conclusion.result, conclusion.qualifiers
    )


def power_at(finding: Finding, gamma: float, seed: int, most: int = COPIES) -> tuple[float, float]:
    """How often copies of the review would be "supported" at this gradient, with the Monte Carlo error."""
    model = fit_of(finding.verdict)
    if model is None or (truth := model.refit(gamma_bounds=(gamma, gamma))).homogeneous:
        return np.nan, np.nan
    design = truth.variance, truth.score, truth.tau0_sq, gamma
    row = drmeta.power(*design, replications=min(COPIES, most), seed=seed).iloc[0]
    return row["power"], row["power_mcse"]


def free_fit(studies: drmeta.Studies, *, constant_mean: bool = False, stretched: bool = False) -> drmeta.Fit:
    """A fit whose gradient may have either sign. A stretched score runs from 0 to 1 in these studies."""
    score = (studies.score - studies.score.min()) / np.ptp(studies.score) if stretched else studies.score
    moderators = None if constant_mean else 1 - score
    return drmeta.fit(studies.effect, studies.variance, score, moderators, gamma_bounds=(-BOUND, BOUND))


def profiles_of(findings: list[Finding], **options: bool) -> Array:
    """Each review's profile log likelihood on `GRID`; the options are those of `free_fit`."""
    return np.array([profile_of(free_fit(finding.studies, **options)) for finding in findings])


def profile_of(fit: drmeta.Fit) -> Array:
    """One fit's profile log likelihood on `GRID`."""
    return drmeta.gamma_profile(fit, GRID)["loglik"].to_numpy()
