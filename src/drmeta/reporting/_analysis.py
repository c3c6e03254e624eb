"""Every number in the report. Nothing here rounds, words or draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from drmeta._core.validate import check_choice, check_count, check_probability, check_result
from drmeta.advice import ExtrapolationWarning, advise
from drmeta.comparison import Comparison
from drmeta.diagnostics import residuals
from drmeta.errors import InputError
from drmeta.gradient import gamma_test, power
from drmeta.intervals import INTERVAL_NAMES, RECOMMENDED
from drmeta.model import Fit
from drmeta.prediction import prediction_interval
from drmeta.reading import Studies
from drmeta.reporting import _sensitivity
from drmeta.reporting._answer import Answer, answer_of, centred
from drmeta.reporting._conclusion import HIGHEST_LEVEL, Conclusion, conclude
from drmeta.shape import ShapeCheck, shape_check

# Leaving out each study costs k fits of k studies, and the bootstrap interval multiplies that by its draws.
MAX_STUDIES = 2_000
MAX_STUDIES_BOOTSTRAP = 200
# A fit's cost grows as the studies times the square of the coefficients.
MAX_WORK = MAX_STUDIES * 6**2
DRAWS = 999
POWER_REPLICATIONS: int | None = None  # as many as `power` can afford
POWER_GAMMAS = (0.0, 1.0, 2.0, 4.0, 8.0)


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
    conclusion : Conclusion
        The verdict with its p-values, as ``conclusion.result``, and what qualifies it.
    answer : Answer
        What the page says first: the pooled `average`, the two `groups`, and the `gradient`'s interval.
    fits : DataFrame
        The summary of the five fits, with each one's variance ratio over the observed scores if its gamma
        is identified. The `estimate` of MR and JLS is their line at a score of 1.
    coefficients : DataFrame
        Every term of every fit.
    tests : DataFrame
        The paper's bootstrap tests of gamma = 0 against each `alternative`, with the mean of each `fit`: DR,
        and JLS if it could be fitted. The verdict does not rest on them.
    gradient_shape : ShapeCheck or None
        Heterogeneity at each level of the score, in the model that the verdict tested.
    forest : DataFrame
        Each study's normal interval, its shares of the RE and DR weights, its standardised DR residual, and
        its number of `effects`.
    new_studies : DataFrame
        By name, the prediction interval of each group with at least three studies, or of "all" if they have
        one score.
    leave_one_out : DataFrame
        DR without each study, the unrestricted gradient `ls_gamma`, and RE's estimate `re_estimate`. An
        unidentified gradient is NaN. If effects were combined, omega^2 keeps its value from all studies.
    bounds : DataFrame
        DR and LS under their bound on gamma and a wider one.
    rhos : DataFrame
        DR, `ls_gamma` and the verdict at each `rho`, with RE as `re_estimate`, `re_lower` and `re_upper`;
        empty unless some study's effects were combined.
    power : DataFrame
        The verdict's power at each gradient with these variances and scores; empty if the score is constant.
        The between-study variance averages `tau_sq_mean`: the estimate about the tested model's mean or, if
        there is none above 0, the median sampling variance, which is marked as `supposed`.
    warnings : list of str
        Those about the fits, except about intercepts that the page does not show.
    """

    studies: Studies
    comparison: Comparison
    interval: str
    level: float
    seed: int
    conclusion: Conclusion
    answer: Answer
    fits: pd.DataFrame
    coefficients: pd.DataFrame
    tests: pd.DataFrame
    gradient_shape: ShapeCheck | None
    forest: pd.DataFrame
    new_studies: pd.DataFrame
    leave_one_out: pd.DataFrame
    bounds: pd.DataFrame
    rhos: pd.DataFrame
    power: pd.DataFrame
    warnings: list[str]

    @property
    def verdict(self) -> str:
        """Whether heterogeneity declines: "supported", "contradicted" or "cannot tell"."""
        return self.conclusion.result.verdict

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
    fits, conclusion = centred(comparison), conclude(studies, level=level, seed=seed)
    answer = answer_of(studies, comparison, conclusion, interval)
    terms = {name: fit.summary(level, interval, seed=seed) for name, fit in comparison.items()}
    advice = advise(comparison, interval=interval, refitted=True)
    ratios = [fit.variance_ratio() if fit.identified else np.nan for fit in fits.values()]
    return Analysis(
        studies=studies,
        comparison=comparison,
        interval=interval,
        level=level,
        seed=seed,
        conclusion=conclusion,
        answer=answer,
        fits=fits.summary(level, interval, seed=seed).assign(variance_ratio=ratios),
        coefficients=pd.concat(terms, names=["fit"]).reset_index("fit").reset_index(drop=True),
        tests=_tests(comparison, seed),
        gradient_shape=shape_check(conclusion.fit) if conclusion.fit else None,
        forest=_forest(studies, comparison, level),
        new_studies=_new_studies(answer, fits["RE"], level),
        leave_one_out=_sensitivity.to_studies(studies, fits, interval, level, seed),
        bounds=_sensitivity.to_bound(fits),
        rhos=_sensitivity.to_rho(studies, conclusion, fits["DR"], interval, level, seed),
        power=_power(studies, conclusion),
        warnings=[str(one) for one in advice if not isinstance(one, ExtrapolationWarning)],
    )


def _new_studies(answer: Answer, pooled: Fit, level: float) -> pd.DataFrame:
    """Each of these fits has one variance for all scores, and any moderators centred."""
    fits = {group.name: group.fit for group in answer.groups} or {"all": pooled}
    columns = ["estimate", "lower", "upper"]
    rows = {
        name: prediction_interval(fit, 0, np.zeros(fit.p - 1) if fit.p > 1 else None, level=level).iloc[0]
        for name, fit in fits.items()
        if fit
    }
    return pd.DataFrame([*rows.values()], index=[*rows], columns=columns)


def _check(studies: Studies, interval: str, level: float, seed: int) -> None:
    check_result(studies, Studies, "read_studies")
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
            test = gamma_test(
                comparison[name], method="bootstrap", alternative=alternative, draws=DRAWS, seed=seed
            )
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


def _power(studies: Studies, conclusion: Conclusion) -> pd.DataFrame:
    score, fit, result = studies.score, conclusion.fit, conclusion.result
    if np.ptp(score) == 0:
        return pd.DataFrame()
    # Random effects would count a trend in the mean as heterogeneity, which the test never gets to see.
    estimate = fit.refit(gamma_bounds=(0, 0)).tau0_sq if fit else 0
    variance = fit.variance if fit else studies.variance
    # Holding the average fixed keeps a steeper gradient from also meaning less heterogeneity to see it in.
    mean, gammas = estimate or float(np.median(variance)), np.array(POWER_GAMMAS)
    table = power(
        variance,
        score,
        mean / np.exp(-np.outer(gammas, score)).mean(axis=1),
        gammas,
        moderators=studies.moderators,
        alpha=result.alpha,
        replications=POWER_REPLICATIONS,
        seed=result.seed,
    )
    ratios = np.exp(-gammas * np.ptp(score))
    return table.assign(variance_ratio=ratios, tau_sq_mean=mean, supposed=not estimate)
