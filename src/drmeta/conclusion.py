"""The verdict on a table of studies. The report and the command line both take theirs from here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from drmeta.reading import Studies
from drmeta.verdicts import Qualifier, Verdict, affordable_draws, qualify_verdict, verdict
from drmeta.verdicts._qualifiers import SPARSE_SHARE

__all__ = ["HEADLINES", "Conclusion", "conclude", "count_of"]

OTHER_RHOS = (0.2, 0.9)
HIGHEST_LEVEL = 0.999  # the smallest p-value from 999 shuffles is 0.001
# A log ratio from five events in each group has about this sampling variance.
_SPARSE_VARIANCE = 0.4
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
        "rho", "marked rows" and "dependence".
    at_rho : dict
        If a study's effects were combined: the verdict at the correlation assumed, and at 0.2 and 0.9.
    """

    result: Verdict
    qualifiers: list[Qualifier]
    at_rho: dict[float, Verdict]

    @property
    def headline(self) -> str:
        """The verdict in a line, which does not name a direction without saying if it is in doubt."""
        doubted = self.result.verdict != "cannot tell" and any(one.weakens for one in self.qualifiers)
        return HEADLINES[self.result.verdict] + ", with reservations" * doubted


def conclude(studies: Studies, *, level: float = 0.95, seed: int = 0) -> Conclusion:
    """Apply `drmeta.verdict` to a table, taking account of how it was read.

    Parameters
    ----------
    studies : Studies
        From `read_studies`.
    level, seed
        As in `drmeta.verdict`. Above a level of 0.999 the verdict is withheld.

    Returns
    -------
    Conclusion
    """
    if HIGHEST_LEVEL < level < 1:
        reason = f"No verdict is given above a level of {HIGHEST_LEVEL}, where its test can never reject."
        result = conclude(studies, level=HIGHEST_LEVEL, seed=seed).result
        return Conclusion(replace(result.withheld(reason), level=level), [], {})
    terms = 0 if studies.moderators is None else studies.moderators.shape[1]
    draws = affordable_draws(len(studies), terms, level)

    def judge(one: Studies) -> Verdict:
        return verdict(
            one.effect, one.variance, one.score, one.moderators, level=level, draws=draws, seed=seed
        )

    result = judge(studies)
    if studies.dependence:
        withheld = result.withheld(f"No verdict is given. {studies.dependence}")
        sentence = "Every fit counts each row as a study, so its intervals and p-values may be far too small."
        return Conclusion(withheld, [Qualifier("dependence", True, sentence)], {})

    qualifiers = qualify_verdict(result, labels=studies.labels, cells=studies.cells)
    qualifiers += _on_unseen_counts(studies)
    if count := len(studies.marked):
        rows = f"{count:,} row{'s' * (count > 1)}"
        sentence = f"The analysis includes {rows} that the table itself marks to be left out."
        qualifiers.append(Qualifier("marked rows", True, sentence))
    at_rho = {}
    if studies.combined and studies.n_effects > len(studies):
        assumed = studies.combined.rho
        for rho in sorted({assumed, *OTHER_RHOS}):
            at_rho[rho] = result if rho == assumed else judge(studies.at_rho(rho))
        qualifiers.append(_on_rho(assumed, at_rho))
    qualifiers.sort(key=lambda one: (not one.weakens, one.name == "two tests"))
    return Conclusion(result, qualifiers, at_rho)


def count_of(studies: Studies) -> str:
    """How many studies there are, in words that never pass rows or effects off as studies."""
    if studies.dependence:
        return f"{len(studies):,} rows"
    return f"{len(studies):,} studies" + f" ({studies.n_effects:,} effects)" * bool(studies.combined)


def _on_unseen_counts(studies: Studies) -> Iterator[Qualifier]:
    """Ready-made ratios come without their counts, but a large variance gives sparse ones away."""
    vague = np.flatnonzero(studies.variance >= _SPARSE_VARIANCE)
    if studies.ready_made_ratios and len(vague) / len(studies) >= SPARSE_SHARE:
        sentence = (
            f"If these ratios come from counts, the counts may be too sparse to trust the verdict: "
            f"{len(vague):,} of the {len(studies):,} studies are as imprecise as one with five or fewer "
            "events in each group. Sparse counts can create a gradient or hide one."
        )
        yield Qualifier("sparse counts", True, sentence, studies=tuple(vague.tolist()))


def _on_rho(assumed: float, at_rho: dict[float, Verdict]) -> Qualifier:
    others = {rho: one.verdict for rho, one in at_rho.items() if rho != assumed}
    changed = [f'"{word}" at {rho:g}' for rho, word in others.items() if word != at_rho[assumed].verdict]
    if changed:
        sentence = (
            f"The verdict depends on the correlation assumed between a study's effects ({assumed:g}): it is "
            f"{' and '.join(changed)}."
        )
    else:
        sentence = (
            f"The verdict is the same if a study's effects correlate at {' or '.join(map(str, others))} in "
            f"place of {assumed:g}."
        )
    return Qualifier("rho", bool(changed), sentence)
