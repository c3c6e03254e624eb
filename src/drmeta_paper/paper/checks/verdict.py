"""What a check reports, the tolerances it is held to, and the record that stops a failing build."""

from dataclasses import asdict, dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

ROUNDING = 1e-11
"""Two routes to one number: machine precision, times tens of terms, times a condition number of 1,000."""

SEARCH = 1e-6
"""Two searches for one maximum. Function values fix its place to about sqrt(eps); this is 70 times that."""

STANDARD_ERRORS = 6
"""A normal error exceeds this many standard errors twice in a thousand million trials."""

FEWEST = 100
"""With fewer datasets, an average or a rare share is too far from normal for that allowance to hold."""


def capped(datasets: int, replications: int) -> int:
    """The size of a check's simulation in a build with this many replications."""
    return min(datasets, max(replications, FEWEST))


class CheckError(AssertionError):
    """A proposition and the estimator disagree."""


@dataclass(frozen=True)
class Check:
    """The case of one claim that came nearest to its tolerance, or went furthest beyond it."""

    claim: str
    cases: int
    worst_error: float
    tolerance: float
    basis: str

    @property
    def passed(self) -> bool:
        """Whether every case was within tolerance. No cases, or a number that is not finite, is a failure."""
        return self.cases > 0 and self.worst_error <= self.tolerance < np.inf


def within(claim: str, errors: ArrayLike, tolerance: ArrayLike, basis: str) -> Check:
    """Hold each error to a positive tolerance, which may differ from case to case."""
    size, limit = (np.ravel(array) for array in np.broadcast_arrays(np.abs(errors), tolerance))
    if size.size == 0:
        return Check(claim, 0, np.nan, np.nan, basis)
    usable = np.isfinite(size) & np.isfinite(limit)
    worst = np.argmax(size / limit) if usable.all() else np.argmin(usable)
    return Check(claim, size.size, float(size[worst]), float(limit[worst]), basis)


def always(claim: str, holds: ArrayLike) -> Check:
    """Require something of every case. The error is the number of cases that are anything but true."""
    return Check(claim, np.size(holds), int(np.count_nonzero(np.asarray(holds) != 1)), 0, "exact")


def centred(claim: str, errors: ArrayLike, remainder: float) -> Check:
    """Require each column of independent errors to have mean zero, give or take an asymptotic `remainder`."""
    sample = np.asarray(errors)
    mcse = sample.std(axis=0, ddof=1) / np.sqrt(len(sample))
    return within(claim, sample.mean(axis=0), STANDARD_ERRORS * mcse + remainder, "Monte Carlo")


@dataclass
class Record:
    """The checks of one build, in the order they ran."""

    rows: list[dict[str, object]] = field(default_factory=list)

    def require(self, statement: str, *checks: Check) -> None:
        """Keep the checks of a statement, and raise `CheckError` if any failed or there are none."""
        if not checks:
            raise CheckError(f"{statement} has no checks.")
        self.rows += [{"statement": statement, **asdict(check), "passed": check.passed} for check in checks]
        failures = [
            f"{c.claim} (error {c.worst_error:.3g}, tolerance {c.tolerance:.3g}, {c.cases} cases)"
            for c in checks
            if not c.passed
        ]
        if failures:
            raise CheckError(f"{statement} failed: " + "; ".join(failures))

    def table(self) -> pd.DataFrame:
        """One row for each check."""
        return pd.DataFrame(self.rows)
