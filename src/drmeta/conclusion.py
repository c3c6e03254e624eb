"""The verdict on a table of studies. The report and the command line both take theirs from here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from drmeta import model
from drmeta._validate import LARGEST_GAMMA, Array, check_probability
from drmeta._words import p_text, series
from drmeta.comparison import SCORE_MODERATOR
from drmeta.errors import InputError
from drmeta.reading import Studies
from drmeta.verdicts import Qualifier, Verdict, affordable_draws, qualify_verdict, verdict
from drmeta.verdicts._permutation import NO_SPREAD, apart_from, curve_settings
from drmeta.verdicts._qualifiers import SPARSE_SHARE

__all__ = ["HEADLINES", "Conclusion", "conclude", "count_of"]

OTHER_RHOS = (0.2, 0.9)
HIGHEST_LEVEL = 0.999  # the smallest p-value from 999 shuffles is 0.001
# A log ratio from five events in each group has about this sampling variance.
_SPARSE_VARIANCE = 0.4
# Cautions that rest on a guess about a header. They are put to the user, and kept out of a manuscript.
QUESTIONS = ("marked rows",)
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
        From `drmeta.verdict`, or withheld if the rows may not be independent studies.
    qualifiers : list of Qualifier
        What to say beside it, with whatever weakens it first. To those of `drmeta.qualify_verdict` it adds
        "rho", "within-study variance", "marked rows", "mixed outcomes", "scale" and "dependence".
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
        if self.result.is_withheld:
            return "The verdict on declining heterogeneity is withheld"
        doubts = [one for one in self.qualifiers if one.weakens and one.name not in QUESTIONS]
        doubted = self.result.verdict != "cannot tell" and doubts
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
        As in `drmeta.verdict`. Above a level of 0.999 the verdict is withheld.

    Returns
    -------
    Conclusion
        The verdict, what qualifies it, and the fit on which it rests.

    See Also
    --------
    drmeta.verdict : The test alone, on arrays. Use `conclude` for anything that `read_studies` has read.
    """
    check_probability(level, "level")
    terms = 0 if studies.moderators is None else studies.moderators.shape[1]
    draws = affordable_draws(len(studies), terms, level)

    result, tested, omega_sq, on_omega = _judge(studies, min(level, HIGHEST_LEVEL), draws, seed)
    too_high = f"Its test can never reject above a level of {HIGHEST_LEVEL}." if level > HIGHEST_LEVEL else ""
    if reason := " ".join(filter(None, [studies.dependence, too_high])):
        return Conclusion(replace(result.withheld(reason), level=level), list(_on_table(studies)), {})

    qualifiers = qualify_verdict(result, labels=studies.labels, cells=studies.cells)
    qualifiers += [*on_omega, *_on_unseen_counts(studies), *_on_table(studies)]
    at_rho = {}
    if studies.combined and studies.n_effects > len(studies):
        assumed = studies.combined.rho
        for rho in sorted({assumed, *OTHER_RHOS}):
            at_rho[rho] = result if rho == assumed else _judge(studies.at_rho(rho), level, draws, seed).result
        qualifiers.append(_on_rho(assumed, at_rho))
    qualifiers.sort(key=lambda one: (not one.weakens, one.name == "two tests"))
    fit = curve_fit(tested, result) if result.tested else None
    homogeneous = curve_fit(tested, result) if result.reason.startswith(tuple(NO_SPREAD)) else None
    return Conclusion(result, qualifiers, at_rho, fit, omega_sq, homogeneous)


def count_of(studies: Studies) -> str:
    """Say how many studies there are, in words that never pass rows or effects off as studies.

    Parameters
    ----------
    studies : Studies
        From `read_studies`.

    Returns
    -------
    str
        Such as "14 studies (108 effects)" or "108 rows".
    """
    if studies.dependence:
        return f"{len(studies):,} rows"
    return f"{len(studies):,} studies" + (f" ({studies.n_effects:,} effects)" if studies.combined else "")


class _Judged(NamedTuple):
    """A verdict, and the version of the studies on which it rests."""

    result: Verdict
    studies: Studies
    omega_sq: Array | None = None
    qualifiers: tuple[Qualifier, ...] = ()


def _judge(studies: Studies, level: float, draws: int, seed: int) -> _Judged:
    """The less decisive of the verdicts under each model of the within-study variance.

    Neither is safe alone. One variance for all turns a trend within studies into a gradient between them,
    and one that follows the score turns its own noise into a gradient if few studies have several effects.
    """

    def on(one: Studies, omega_sq: Array | None = None) -> _Judged:
        data = one.effect, one.variance, one.score, one.moderators
        return _Judged(verdict(*data, level=level, draws=draws, seed=seed), one, omega_sq)

    common = on(studies)
    if not studies.combined:
        return common
    effect, variance, omega_sq = studies.combined.by_score(studies.score)
    if np.all(omega_sq == studies.combined.omega_sq):
        return common
    varying = on(replace(studies, effect=effect, variance=variance), omega_sq)
    if not (common.result.tested or varying.result.tested):
        return common
    weaker = max(common, varying, key=lambda one: (one.result.verdict == "cannot tell", _least_p(one.result)))
    sentence = (
        f"With one variance among a study's own effects the verdict is {_outcome(common.result)}, and with "
        f"one that depends on the score {_outcome(varying.result)}. A direction must hold under both."
    )
    result = weaker.result
    if {common.result.verdict, varying.result.verdict} == {"supported", "contradicted"}:
        result = result.withheld("The direction depends on how each study's effects are combined.")
    return weaker._replace(result=result, qualifiers=(Qualifier("within-study variance", False, sentence),))


def _least_p(result: Verdict) -> float:
    return min(result.p_decreasing, result.p_increasing)


def _outcome(result: Verdict) -> str:
    return f'"{result.verdict}" ({p_text(_least_p(result)) if result.tested else "no test is possible"})'


def curve_fit(studies: Studies, result: Verdict) -> model.Fit | None:
    """The verdict's model. The test stretches the scores to a range of 1, so its bounds change here."""
    degree, bounds = curve_settings(result.tested, result.curved)
    data = studies.effect, studies.variance, studies.score
    base = model.fit(*data, studies.moderators, gamma_bounds=(0, 0))
    kept, weakness = apart_from(base.score, base.design)[1:], 1 - base.score
    terms = [(base.names[j], base.design[:, j]) for j in kept] + [(SCORE_MODERATOR, weakness)]
    if degree == 2:
        terms.append((f"({SCORE_MODERATOR})^2", weakness**2))
    columns = pd.concat([pd.Series(values, name=name) for name, values in terms], axis=1)
    bound = min(bounds[1] / float(np.ptp(base.score)), LARGEST_GAMMA)
    try:
        return model.fit(*data, columns, gamma_bounds=(-bound, bound), labels=studies.labels)
    except InputError:  # the scores are too close together to be a moderator unless they are stretched
        return None


def _on_table(studies: Studies) -> Iterator[Qualifier]:
    """The doubts about the rows themselves, which hold with or without a verdict."""
    if studies.scale_doubt:
        yield Qualifier("scale", True, studies.scale_doubt)
    if studies.dependence:
        sentence = "Every fit counts each row as a study, so its intervals and p-values may be far too small."
        yield Qualifier("dependence", True, sentence)
    if count := len(studies.marked):
        rows = f"{count:,} {'rows' if count > 1 else 'row'}"
        sentence = (
            f"Did you mean to include the {rows} that a column seems to mark for exclusion? See the warnings."
        )
        yield Qualifier("marked rows", True, sentence)
    if studies.mixed:
        sentence = "Different outcomes were pooled, so the studies may differ in what they measured."
        yield Qualifier("mixed outcomes", True, sentence)


def _on_unseen_counts(studies: Studies) -> Iterator[Qualifier]:
    """Ready-made ratios come without their counts, but a large variance gives sparse ones away."""
    variance = studies.combined.row_variance if studies.combined else studies.variance
    vague = np.flatnonzero(variance >= _SPARSE_VARIANCE)
    if studies.ready_made_ratios and len(vague) / len(variance) >= SPARSE_SHARE:
        sentence = (
            f"If these ratios come from counts, the counts may be too sparse to trust the verdict: by the "
            f"table's own variances, {len(vague):,} of the {len(variance):,} effects are as imprecise as one "
            "with five or fewer events in each group. Sparse counts can create a gradient or hide one."
        )
        yield Qualifier("sparse counts", True, sentence, studies=tuple(vague.tolist()))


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
