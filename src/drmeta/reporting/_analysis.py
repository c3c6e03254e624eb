"""Every number in the report. Nothing here rounds, words or draws."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from drmeta._validate import check_choice, check_count, check_probability
from drmeta.advice import advise
from drmeta.answer import Answer, Curve, answer_of
from drmeta.comparison import Comparison
from drmeta.conclusion import HIGHEST_LEVEL, Conclusion, conclude
from drmeta.diagnostics import Heterogeneity, heterogeneity, residuals
from drmeta.errors import InputError
from drmeta.gradient import GammaInterval, gamma_interval, gamma_test
from drmeta.intervals import INTERVAL_NAMES, RECOMMENDED, prediction_interval
from drmeta.model import Fit
from drmeta.prediction import predictive_interval
from drmeta.reading import Studies
from drmeta.reporting import _sensitivity
from drmeta.shape import ShapeCheck, lack_of_fit, shape_check
from drmeta.verdicts import verdict_power

# Leaving out each study costs k fits of k studies, and the bootstrap interval multiplies that by its draws.
MAX_STUDIES = 2_000
MAX_STUDIES_BOOTSTRAP = 200
# A fit's cost grows as the studies times the square of the coefficients.
MAX_WORK = MAX_STUDIES * 6**2
DRAWS = 999
POWER_REPLICATIONS: int | None = None  # as many as `verdict_power` can afford
POWER_GAMMAS = (0.0, 1.0, 2.0, 4.0, 8.0)
_DERIVED: Any = None  # the default of a field that follows from the others


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyse`. Effects are on the scale of the fit: see ``studies.measure``.

    Every `estimate` of the mean holds any moderators at their averages; only `comparison` and `coefficients`
    leave them as given. Every confidence interval for a mean is by the method `interval`.

    Attributes
    ----------
    studies : Studies
        The data, and how they were read.
    comparison : Comparison
        The five fits.
    interval, level, seed
        As given to `analyse`.
    fits : DataFrame
        The summary of the five fits, with each one's variance ratio over the observed scores.
    coefficients : DataFrame
        Every term of every fit.
    tests : DataFrame
        The paper's bootstrap tests of gamma = 0 against each `alternative`, with the mean of each `fit`: DR,
        and JLS if it could be fitted. The verdict does not rest on them.
    gamma_interval : GammaInterval
        The profile interval of the gradient in LS, which has one mean for all scores.
    heterogeneity : Heterogeneity
        Q and I².
    shape : ShapeCheck
        Heterogeneity at each level of the score.
    forest : DataFrame
        Each study's normal interval, its shares of the RE and DR weights, its standardised DR residual, and
        its number of `effects`.
    predictions : DataFrame
        DR's `prediction_interval` at the lowest, median and highest scores, with the variance taken as known.
    leave_one_out : DataFrame
        DR without each study, the unrestricted gradient `ls_gamma`, and RE's estimate `re_estimate`. An
        unidentified gradient is NaN.
    bounds : DataFrame
        DR and LS under their bound on gamma and a wider one.
    intervals : DataFrame
        DR's interval by every method, for comparison.
    power : DataFrame
        The verdict's power at each gradient with these variances and scores; empty if the score is constant.
        The between-study variance averages `tau_sq_mean`: the RE estimate or, if that is 0, the median
        sampling variance. `test` names the reference distribution that was simulated.
    warnings : list of str
        Those from reading, then those about the fits.
    conclusion : Conclusion
        The verdict with its p-values, as ``conclusion.result``, and what qualifies it.
    predictive : DataFrame
        DR's `predictive_interval` at the scores of `predictions`.
    rhos : DataFrame
        DR, `ls_gamma` and the verdict at each `rho`, with RE as `re_estimate`, `re_lower` and `re_upper`;
        empty unless some study's effects were combined.
    joint_lack_of_fit : float
        ``shape.p_lack_of_fit`` again, with the mean of JLS if it could be fitted.
    """

    studies: Studies
    comparison: Comparison
    interval: str
    level: float
    seed: int
    fits: pd.DataFrame
    coefficients: pd.DataFrame
    tests: pd.DataFrame
    gamma_interval: GammaInterval
    heterogeneity: Heterogeneity
    shape: ShapeCheck
    forest: pd.DataFrame
    predictions: pd.DataFrame
    leave_one_out: pd.DataFrame
    bounds: pd.DataFrame
    intervals: pd.DataFrame
    power: pd.DataFrame
    warnings: list[str]
    conclusion: Conclusion = _DERIVED
    predictive: pd.DataFrame = _DERIVED
    rhos: pd.DataFrame = _DERIVED
    joint_lack_of_fit: float = _DERIVED

    def __post_init__(self) -> None:
        studies, level, seed = self.studies, self.level, self.seed
        centred = _centred(self.comparison)
        main = centred["DR"]
        derive = {
            "conclusion": lambda: conclude(studies, level=level, seed=seed),
            "predictive": lambda: predictive_interval(main, *_new_studies(main), level=level),
            "rhos": lambda: _sensitivity.to_rho(studies, self.conclusion, main, self.interval, level, seed),
            "joint_lack_of_fit": lambda: lack_of_fit(centred.get("JLS", main)),
        }
        for name, value in derive.items():
            if getattr(self, name) is _DERIVED:
                object.__setattr__(self, name, value())

    @cached_property
    def answer(self) -> Answer:
        """What the page says first."""
        return answer_of(self.studies, self.comparison, self.conclusion, self.interval)

    @cached_property
    def gradient(self) -> GammaInterval | None:
        """The profile interval of ``conclusion.fit.gamma`` at `level`. The page gives ``answer.gradient``."""
        return gamma_interval(self.conclusion.fit, self.level) if self.conclusion.fit else None

    @cached_property
    def gradient_shape(self) -> ShapeCheck | None:
        """The shape check of that fit."""
        return shape_check(self.conclusion.fit) if self.conclusion.fit else None

    @cached_property
    def new_studies(self) -> pd.DataFrame:
        """The page's prediction intervals: as `predictive`, but by the model of ``answer.ends``."""
        model, scores = self.answer.curve, self.predictive["score"]
        return predictive_interval(model.fit, scores, model.terms(scores), level=self.level)

    @property
    def alpha(self) -> float:
        """The level of each one-sided test: one minus the confidence level."""
        return self.conclusion.result.alpha

    @property
    def verdict(self) -> str:
        """Whether heterogeneity declines: "supported", "contradicted" or "cannot tell"."""
        return self.conclusion.result.verdict

    @property
    def joint_verdict(self) -> str | None:
        """`verdict`, which lets the mean depend on the score, or None if JLS could not be fitted."""
        return self.verdict if "JLS" in self.comparison else None

    def p_values(self, fit: str = "DR") -> dict[str, float]:
        """Look up the paper's bootstrap p-values.

        Parameters
        ----------
        fit : {"DR", "JLS"}
            The model whose mean the tests take.

        Returns
        -------
        dict
            A p-value for "decreasing" and one for "increasing".
        """
        return self.tests[self.tests["fit"] == fit].set_index("alternative")["p_value"].to_dict()

    def __repr__(self) -> str:
        return f"Analysis({len(self.studies)} studies, declining heterogeneity: {self.verdict})"


def analyse(
    studies: Studies,
    *,
    method: str = "reml",
    gamma_max: float = 8,
    interval: str = RECOMMENDED,
    level: float = 0.95,
    seed: int = 0,
) -> Analysis:
    """Fit the comparison set, reach the verdict, and run the sensitivity analyses.

    Parameters
    ----------
    studies : Studies
        From `read_studies`. At most 2,000; fewer with over five moderator terms, and 200 with the bootstrap
        interval.
    method, gamma_max
        As in `compare`. The verdict depends on neither.
    interval : {"plugin", "mkh", "kr", "profile", "bootstrap", "guarded"}
        The method of every interval for a mean.
    level : float
        The confidence level. Each one-sided test is at ``1 - level``.
    seed : int
        Seeds the verdict, the bootstraps and the power calculation.

    Returns
    -------
    Analysis
        Every number in the report.

    Raises
    ------
    InputError
        If a setting is invalid or the table is too large.

    Examples
    --------
    >>> from drmeta.reading import read_studies
    >>> table = pd.DataFrame({"yi": [-1.0, 1.2, 0.12, 0.08], "sei": 0.1, "score": [0, 0, 1, 1]})
    >>> analyse(read_studies(table))
    Analysis(4 studies, declining heterogeneity: cannot tell)
    """
    _check(studies, interval, level, seed)
    comparison = studies.compare(method, gamma_max)
    centred = _centred(comparison)
    main = centred["DR"]

    def summaries(fits: Comparison) -> pd.DataFrame:
        parts = {name: fit.summary(level, interval, seed=seed) for name, fit in fits.items()}
        return pd.concat(parts, names=["fit"]).reset_index("fit").reset_index(drop=True)

    ratios = [fit.variance_ratio() for fit in centred.values()]
    return Analysis(
        studies=studies,
        comparison=comparison,
        interval=interval,
        level=level,
        seed=seed,
        fits=centred.summary(level, interval, seed=seed).assign(variance_ratio=ratios),
        coefficients=summaries(comparison),
        tests=_tests(comparison, seed),
        gamma_interval=gamma_interval(comparison["LS"], level),
        heterogeneity=heterogeneity(main),
        shape=shape_check(main),
        forest=_forest(studies, comparison, level),
        predictions=prediction_interval(main, *_new_studies(main), level=level, method=interval, seed=seed),
        leave_one_out=_sensitivity.to_studies(studies, centred, interval, level, seed),
        bounds=_sensitivity.to_bound(centred),
        intervals=_sensitivity.to_interval(main, level, seed),
        power=_power(comparison, level, seed),
        warnings=[*studies.warnings, *map(str, advise(comparison, interval=interval, refitted=True))],
    )


def _centred(comparison: Comparison) -> Comparison:
    """Centring makes the intercept a summary of the studies, not perhaps their mean in the year 0."""
    fits = {name: Curve(fit, fit.p - comparison["RE"].p).centred() for name, fit in comparison.items()}
    return Comparison(fits, comparison.omitted)


def _new_studies(main: Fit) -> tuple[np.ndarray, np.ndarray | None]:
    """The lowest, median and highest scores, and the average of the centred moderators."""
    return np.unique(np.quantile(main.score, [0, 0.5, 1])), np.zeros(main.p - 1) if main.p > 1 else None


def _check(studies: Studies, interval: str, level: float, seed: int) -> None:
    if not isinstance(studies, Studies):
        raise InputError(f"A report takes the result of read_studies, not a {type(studies).__name__}.")
    check_choice(interval, "The interval method", tuple(INTERVAL_NAMES))
    check_probability(level, "level")
    # Below this range it is a significance level, and above it no test can reject.
    if not 0.5 <= level <= HIGHEST_LEVEL:
        raise InputError(
            f"A report's confidence level must be from 0.5 to 0.999, such as 0.95, not {level:g}."
        )
    check_count(seed, "seed", least=0)
    terms = 0 if studies.moderators is None else studies.moderators.shape[1]
    limits = {"": MAX_STUDIES, f" with {terms} moderator terms": MAX_WORK // (terms + 1) ** 2}
    if interval == "bootstrap":
        limits[" with the bootstrap interval"] = MAX_STUDIES_BOOTSTRAP
    for condition, limit in limits.items():
        if len(studies) > limit:
            raise InputError(
                f"A report{condition} takes at most {limit:,} studies, and this table has {len(studies):,}. "
                "Use drmeta fit, which takes far more."
            )


def _tests(comparison: Comparison, seed: int) -> pd.DataFrame:
    rows = []
    for name in ("DR", "JLS") if "JLS" in comparison else ("DR",):
        for alternative in ("decreasing", "increasing"):
            test = gamma_test(comparison[name], alternative=alternative, draws=DRAWS, seed=seed)
            rows.append((name, alternative, test.gamma, test.statistic, test.p_value))
    return pd.DataFrame(rows, columns=["fit", "alternative", "gamma", "statistic", "p_value"])


def _forest(studies: Studies, comparison: Comparison, level: float) -> pd.DataFrame:
    half = special.ndtri((1 + level) / 2) * np.sqrt(studies.variance)
    return pd.DataFrame(
        {
            "study": studies.labels,
            "row": studies.rows,
            "score": studies.score,
            "estimate": studies.effect,
            "lower": studies.effect - half,
            "upper": studies.effect + half,
            "re_weight": comparison["RE"].weight_shares,
            "dr_weight": comparison["DR"].weight_shares,
            "residual": residuals(comparison["DR"])["standardised"],
            "effects": studies.combined.sizes if studies.combined else 1,
        }
    )


def _power(comparison: Comparison, level: float, seed: int) -> pd.DataFrame:
    fit = comparison["DR"]
    if np.ptp(fit.score) == 0:
        return pd.DataFrame()
    # Holding the average fixed keeps a steeper gradient from also meaning less heterogeneity to see it in.
    mean = comparison["RE"].tau0_sq or float(np.median(fit.variance))
    gammas = np.array(POWER_GAMMAS)
    table = verdict_power(
        fit.variance,
        fit.score,
        mean / np.exp(-np.outer(gammas, fit.score)).mean(axis=1),
        gammas,
        moderators=fit.moderators,
        level=level,
        replications=POWER_REPLICATIONS,
        seed=seed,
    )
    ratios = np.exp(-gammas * np.ptp(fit.score))
    return table.assign(variance_ratio=ratios, tau_sq_mean=mean, test="permutation")
