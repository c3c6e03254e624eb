"""The REML likelihood of several effects a study, and the search for the variance within studies.

Within a study the covariance is ``S = D + rho s s'``, where ``s`` holds the standard errors and ``D`` is
diagonal with ``(1 - rho) v + omega^2``. That is the covariance of a fit on ``s`` with weights ``1 / D``
and a random slope of variance rho. So everything follows from weighted sums, and no matrix is formed.

The three-level model adds ``tau^2`` to every entry of ``S``. Its deviance is that within studies, plus that
of a random-effects fit to their generalized least-squares means. The solver finds that fit's best tau^2 at
each omega^2, which leaves a search in one dimension.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmeta._core.solver import solve
from drmeta._core.validate import Array

_GRID_STEP = 1.5  # the ratio of neighbouring values of omega^2 in the search for every peak
_BLOCK = 100_000  # how many numbers one vectorised step may hold
_MOST_STEPS, _MOST_HALVINGS, _LEAST_GAIN = 100, 20, 1e-6


class Evaluation(NamedTuple):
    """A row for each omega^2 that was tried, and a column for each study.

    The deviance is minus twice the REML log-likelihood. Its slope in omega^2 is ``expected - observed``.
    `residual` and `loading` have a column for each row: REML's projection of its effect, and its weight in
    the study's mean.
    """

    deviance: Array
    expected: Array
    observed: Array
    mean: Array
    variance: Array
    residual: Array
    loading: Array


class Profile(NamedTuple):
    """At each omega^2: the whole table's deviance, its slope, and the best tau^2."""

    deviance: Array
    slope: Array
    tau_sq: Array


class Rows:
    """Rows sorted by study.

    The studies' means are random around `design`, which has a row for each and full column rank.
    Without it they are fixed, which serves `evaluate` and `estimate_along`.
    """

    def __init__(
        self, y: Array, v: Array, sizes: NDArray[np.intp], rho: float, design: Array | None = None
    ) -> None:
        self.y, self.v, self.s, self.sizes, self.rho = y, v, np.sqrt(v), sizes, rho
        self.starts = np.cumsum(sizes) - sizes
        self.design = design

    def _sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def _spread(self, values: Array) -> Array:
        return values.repeat(self.sizes, axis=-1)

    def evaluate(self, omega_sq: Array) -> Evaluation:
        """Each row of `omega_sq` is one value for all studies, or a value for each."""
        within = omega_sq[:, None] if omega_sq.ndim == 1 else self._spread(omega_sq)
        w = 1 / ((1 - self.rho) * self.v + within)
        total = self._sum(w)
        share = w / self._spread(total)
        y_mean, s_mean = self._sum(share * self.y), self._sum(share * self.s)
        y, s = self.y - self._spread(y_mean), self.s - self._spread(s_mean)
        ws = w * s
        inflation = 1 + self.rho * self._sum(ws * s)
        shrinkage = self.rho / inflation
        tilt = shrinkage * self._sum(ws * y)
        py = w * y - ws * self._spread(tilt)  # REML's projection of y
        return Evaluation(
            deviance=np.log(total * inflation) + self._sum(py * y - np.log(w)),
            expected=self._sum(w * (1 - share)) - shrinkage * self._sum(ws**2),
            observed=self._sum(py**2),
            mean=y_mean - tilt * s_mean,
            variance=1 / total + shrinkage * s_mean**2,
            residual=py,
            loading=share - ws * self._spread(shrinkage * s_mean),
        )

    def profile(self, omega_sq: Array) -> Profile:
        """At the best tau^2 its own change does not move the deviance, so the slope holds it fixed."""
        at, x = self.evaluate(omega_sq), self.design
        deviance = at.deviance.sum(axis=1)
        if x is None or len(x) == x.shape[1]:  # the means have a parameter each
            return Profile(deviance, (at.expected - at.observed).sum(axis=1), np.zeros(len(omega_sq)))
        fit = solve(at.mean, at.variance, np.zeros((1, len(x))), x[None], True, (0, 0), threads=1)
        w = fit.weights
        # The whole projection is that within studies, plus that of the means shared out by `loading`.
        diagonal = w * (1 - w * ((x @ fit.cov) * x).sum(axis=-1))
        py = at.residual + at.loading * self._spread(w * (at.mean - fit.coef @ x.T))
        expected = at.expected + diagonal * self._sum(at.loading**2)
        return Profile(deviance - 2 * fit.loglik, expected.sum(axis=1) - (py**2).sum(axis=1), fit.tau0_sq)

    def estimate(self) -> float:
        """Return the omega^2 of the highest peak: rows of very different precision can make several."""
        df = len(self.y) - len(self.sizes)
        if not (df and (scatter := float(((self.y - self.y.mean()) ** 2).sum()) / df)):
            return 0.0
        # The slope is at least df / (omega^2 + sum(v) / df) - df scatter / omega^4, so positive at `high`.
        high = 2 * (scatter + np.sqrt(scatter * self.v.sum() / df))
        low = min(high, (1 - self.rho) * self.v.min()) / 20
        steps = np.arange(np.ceil((np.log(high) - np.log(low)) / np.log(_GRID_STEP)), -1, -1)
        grid = np.append(0, high * _GRID_STEP**-steps)
        block = max(1, _BLOCK // len(self.y))
        slope = np.concatenate([self.profile(grid[i : i + block]).slope for i in range(0, len(grid), block)])
        peaks = ([0.0] if slope[0] >= 0 else []) + [
            self._root(grid[i], grid[i + 1], slope[i], slope[i + 1])
            for i in np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0))
        ]
        return (
            peaks[0] if len(peaks) == 1 else min(peaks, key=lambda x: self.profile(np.array([x])).deviance[0])
        )

    def estimate_along(self, score: Array, common: float) -> Array:
        """Return each study's omega^2 on a broken line, or `common` if the scores give no line.

        It climbs by Fisher scoring from `common`, with the studies' means fixed.
        """
        from scipy.optimize import nnls  # slow to import, and most tables do without it

        several = self.sizes > 1
        levels = np.unique(score[several])
        omega_sq = np.full(len(score), common)
        if len(levels) < 2:
            return omega_sq
        knots = np.unique(levels[[0, (len(levels) - 1) // 2, -1]])
        basis = np.column_stack([np.interp(score, knots, one) for one in np.eye(len(knots))])
        at = self.evaluate(omega_sq[None])
        for _ in range(_MOST_STEPS):
            # expected^2 / df stands in for the information; it is exact if a study's variances are equal.
            expected, observed = at.expected[0, several], at.observed[0, several]
            root_df = np.sqrt(self.sizes[several] - 1)
            weight = expected / root_df
            target = weight * omega_sq[several] + root_df * (observed / expected - 1)
            columns = weight[:, None] * basis[several]
            lengths = np.linalg.norm(columns, axis=0)
            step = basis @ (nnls(columns / lengths, target)[0] / lengths) - omega_sq
            for _ in range(_MOST_HALVINGS):
                tried = self.evaluate((omega_sq + step)[None])
                if (gain := at.deviance.sum() - tried.deviance.sum()) >= 0:
                    omega_sq, at = omega_sq + step, tried
                    break
                step /= 2
            if not gain > _LEAST_GAIN:
                break
        return omega_sq

    def _root(self, a: float, b: float, slope_a: float, slope_b: float) -> float:
        """Anderson and Bjorck's false position, which keeps the root between `a` and `b`."""
        for _ in range(100):
            c = b - slope_b / (slope_b - slope_a) * (b - a)
            if abs(c - b) <= 1e-10 * c:
                break
            slope_c = self.profile(np.array([c])).slope[0]
            if (slope_c < 0) != (slope_b < 0):
                a, slope_a = b, slope_b
            else:
                slope_a *= factor if (factor := 1 - slope_c / slope_b) > 0 else 0.5
            b, slope_b = c, slope_c
        return float(c)
