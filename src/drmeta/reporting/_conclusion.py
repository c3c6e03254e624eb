"""The verdict on a table of studies. The report and the command line both take theirs from here."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from drmeta import model
from drmeta._core.validate import Array, check_probability, check_result
from drmeta.reading import Studies
from drmeta.verdicts import Qualifier, Verdict, affordable_draws, fit_of, qualify_verdict, verdict
from drmeta.verdicts._rule import untested
from drmeta.words import p_text, series

OTHER_RHOS = (0.2, 0.9)
HIGHEST_LEVEL = 0.999  # the smallest p-value from 999 shuffles is 0.001
HEADLINES = {
    "supported": "Declining heterogeneity is supported",
    "contradicted": "Declining heterogeneity is contradicted",
    "cannot tell": "The data cannot tell whether heterogeneity declines",
}


@dataclass(frozen=True)
class Conclusion:
    """The result of `conclude`.

    Attributes
    ----------
    result : Verdict
        From `drmeta.verdict`.
    qualifiers : list of Qualifier
        What to say beside it, with whatever weakens it first. To those of `drmeta.qualify_verdict` it adds
        "rho" and "within-study variance".
    at_rho : dict
        If a study's effects were combined: the verdict at the correlation assumed, and at 0.2 and 0.9.
    fit : Fit or None
        The model on which the verdict rests, if there was a test: the effects, variances and mean of that
        test, by REML, with a gradient of either sign.
    omega_sq : ndarray or None
        Each study's within-study variance in that model, if it depends on the score there.
    homogeneous_fit : Fit or None
        The model instead, if there was no test because it leaves no heterogeneity.
    """

    result: Verdict
    qualifiers: list[Qualifier]
    at_rho: dict[float, Verdict]
    fit: model.Fit | None = field(default=None, repr=False, compare=False)
    omega_sq: Array | None = field(default=None, repr=False, compare=False)
    homogeneous_fit: model.Fit | None = field(default=None, repr=False, compare=False)

    @property
    def headline(self) -> str:
        """The verdict in a line, which does not name a direction without saying if it is in doubt."""
        doubted = self.result.verdict != "cannot tell" and any(one.weakens for one in self.qualifiers)
        return HEADLINES[self.result.verdict] + (", with reservations" if doubted else "")


def conclude(studies: Studies, *, level: float = 0.95, seed: int = 0) -> Conclusion:
    """Apply `drmeta.verdict` to a table, taking account of how it was read.

    If a study's effects were combined, the test is run twice: with one variance among a study's own true
    effects, and with one that depends on the score. A direction is named only if both name it.

    Parameters
    ----------
    studies : Studies
        From `read_studies`.
    level, seed
        As in `drmeta.verdict`. Above a level of 0.999 there is no test.

    Returns
    -------
    Conclusion
        The verdict, what qualifies it, and the fit on which it rests.

    See Also
    --------
    drmeta.verdict : The test alone, on arrays. Use `conclude` for anything that `read_studies` has read.
    """
    check_result(studies, Studies, "read_studies")
    check_probability(level, "level")
    if level > HIGHEST_LEVEL:
        why = f"The test can never reject above a level of {HIGHEST_LEVEL}."
        return Conclusion(untested(why, level, 0, seed), [], {})
    result, omega_sq, on_omega = judge(studies, level, seed)
    qualifiers = [*qualify_verdict(result, labels=studies.labels), *on_omega]
    at_rho = {}
    if studies.combined and studies.n_effects > len(studies):
        assumed = studies.combined.rho
        for rho in sorted({assumed, *OTHER_RHOS}):
            at_rho[rho] = result if rho == assumed else judge(studies.at_rho(rho), level, seed).result
        qualifiers.append(_on_rho(assumed, at_rho))
    qualifiers.sort(key=lambda one: (not one.weakens, one.name == "two tests"))
    fit = fit_of(result, labels=studies.labels)
    tested, homogeneous = (fit, None) if result.tested else (None, fit)
    return Conclusion(result, qualifiers, at_rho, tested, omega_sq, homogeneous)


def count_of(studies: Studies) -> str:
    """Say how many studies there are, in words that never pass effects off as studies.

    Parameters
    ----------
    studies : Studies
        From `read_studies`.

    Returns
    -------
    str
        Such as "14 studies (108 effects)".
    """
    return f"{len(studies):,} studies" + (f" ({studies.n_effects:,} effects)" if studies.combined else "")


class Judged(NamedTuple):
    """A verdict, with the within-study variances on which it rests if they depend on the score."""

    result: Verdict
    omega_sq: Array | None = None
    qualifiers: tuple[Qualifier, ...] = ()


def judge(studies: Studies, level: float = 0.95, seed: int = 0) -> Judged:
    """The less decisive of the verdicts under each model of the within-study variance.

    Neither is safe alone. One variance for all turns a trend within studies into a gradient between them,
    and one that follows the score turns its own noise into a gradient if few studies have several effects.

    Parameters
    ----------
    studies, level, seed
        As in `conclude`, which adds the slower checks.

    Returns
    -------
    Judged
        The verdict, and a qualifier that gives both if there were two.
    """
    terms = 0 if studies.moderators is None else studies.moderators.shape[1]
    draws = affordable_draws(len(studies), terms, level)

    def on(effect: Array, variance: Array, omega_sq: Array | None = None) -> Judged:
        data = effect, variance, studies.score, studies.moderators
        return Judged(verdict(*data, level=level, draws=draws, seed=seed), omega_sq)

    common = on(studies.effect, studies.variance)
    if not studies.combined:
        return common
    effect, variance, omega_sq = studies.combined.by_score(studies.score)
    if np.all(omega_sq == studies.combined.omega_sq):
        return common
    varying = on(effect, variance, omega_sq)
    if not (common.result.tested or varying.result.tested):
        return common
    weaker = max(common, varying, key=lambda one: (one.result.verdict == "cannot tell", _least_p(one.result)))
    sentence = (
        f"With one variance among a study's own effects the verdict is {_outcome(common.result)}, and with "
        f"one that depends on the score {_outcome(varying.result)}. A direction must hold under both."
    )
    result = weaker.result
    if {common.result.verdict, varying.result.verdict} == {"supported", "contradicted"}:
        result = untested(
            "The direction depends on how each study's effects are combined.", level, draws, seed
        )
    return weaker._replace(result=result, qualifiers=(Qualifier("within-study variance", False, sentence),))


def _least_p(result: Verdict) -> float:
    return min(result.p_decreasing, result.p_increasing)


def _outcome(result: Verdict) -> str:
    return f'"{result.verdict}" ({p_text(_least_p(result)) if result.tested else "no test is possible"})'


def _on_rho(assumed: float, at_rho: dict[float, Verdict]) -> Qualifier:
    others = {rho: one.verdict for rho, one in at_rho.items() if rho != assumed}
    changed = [f'"{word}" at {rho:g}' for rho, word in others.items() if word != at_rho[assumed].verdict]
    if changed:
        sentence = (
            f"The verdict depends on the correlation assumed between a study's effects ({assumed:g}): it is "
            f"{series(changed)}."
        )
    else:
        sentence = (
            f"The verdict is the same if a study's effects correlate at {' or '.join(map(str, others))} in "
            f"place of {assumed:g}."
        )
    return Qualifier("rho", bool(changed), sentence)
