"""A fit seen as a function of the score alone, with any moderators at their averages."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from drmeta._validate import Array
from drmeta.model import Fit


@dataclass(frozen=True)
class Curve:
    """A fit whose last `degree` terms are the powers of ``1 - score``."""

    fit: Fit
    degree: int = 0

    @property
    def adjusted(self) -> bool:
        """Whether the mean has moderators other than the score."""
        return self.fit.p > 1 + self.degree

    def terms(self, scores: ArrayLike) -> Array:
        """The terms after the intercept, in a row for each score."""
        powers = (1 - np.reshape(scores, (-1, 1))) ** np.arange(1, self.degree + 1)
        averages = self.fit.design[:, 1 : self.fit.p - self.degree].mean(axis=0)
        return np.column_stack([np.tile(averages, (len(powers), 1)), powers])

    def mean(self, scores: ArrayLike) -> Array:
        """The fitted mean at each score."""
        return self.fit.coef[0] + self.terms(scores) @ self.fit.coef[1:]

    def centred(self, score: float = 1) -> Fit:
        """The same fit, with the mean at this score as its intercept. That takes no new search."""
        fit, origin = self.fit, np.r_[0, self.terms(score)[0]]
        if not origin.any():
            return fit
        design = fit.design - origin
        # The normal equations would square the condition number, which one very precise study makes huge.
        root = np.linalg.inv(np.linalg.qr(np.sqrt(fit.weights)[:, None] * design, mode="r"))
        cov = root @ root.T
        return replace(fit, design=design, coef=np.r_[self.mean(score), fit.coef[1:]], cov=cov)
