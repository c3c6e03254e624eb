"""How much the effects spread, and where the fits put that spread."""

from collections.abc import Iterator
from typing import NamedTuple

from drmeta import model
from drmeta.diagnostics import Heterogeneity, heterogeneity
from drmeta.reading import Studies
from drmeta.reporting._conclusion import Conclusion
from drmeta.reporting._numbers import fixed, percent, significant
from drmeta.verdicts import Qualifier
from drmeta.words import p_text

_ENOUGH_SPLIT = 5  # a rule of thumb, which decides only whether a caution is shown


class Spread(NamedTuple):
    """Q and I² about one mean for all scores, and what they were computed from."""

    source: str
    test: Heterogeneity

    def __str__(self) -> str:
        q = self.test
        i_squared = f"= {percent(q.i_squared)}".replace("= >", "> ").replace("= <", "< ")
        return (
            f"Among the {self.source}, Q = {fixed(q.q, 1)} on {q.df:,} degrees of freedom "
            f"({p_text(q.p_value)}) and, from Q, I² {i_squared}."
        )


def _after_moderators(studies: Studies) -> str:
    return "" if studies.moderators is None else ", after the moderators"


def spreads_of(studies: Studies, fit: model.Fit) -> tuple[Spread, ...]:
    """That of the studies in `fit` and, if effects were combined, that of the table's own rows."""
    adjusted = _after_moderators(studies)
    if not (studies.combined and studies.combined.n_split):
        return (Spread(f"{fit.k:,} studies{adjusted}", heterogeneity(fit)),)
    own = studies.combined
    data = own.row_effect, own.row_variance, fit.score[own.index]
    rows = model.fit(*data, fit.design[own.index, 1:] if fit.p > 1 else None, gamma_bounds=(0, 0))
    return (
        Spread(
            f"{fit.k:,} combined effects, whose variances include that within studies{adjusted}",
            heterogeneity(fit),
        ),
        Spread(f"{rows.k:,} original effects, taken as independent{adjusted}", heterogeneity(rows)),
    )


def where_it_went(studies: Studies, conclusion: Conclusion, spread: Spread) -> str:
    """If the verdict's model leaves no heterogeneity, what it has put in its place."""
    fit, places = conclusion.homogeneous_fit, []
    if fit is None:
        return ""
    if model.fit(fit.effect, fit.variance, fit.score, studies.moderators, gamma_bounds=(0, 0)).tau0_sq > 0:
        places.append("a mean that depends on the score")
    if conclusion.omega_sq is not None and conclusion.omega_sq.any():
        places.append("a variance within studies that depends on the score")
    elif conclusion.omega_sq is None and studies.combined and studies.combined.omega_sq > 0:
        places.append("the variance within studies")
    if not places:
        return f"Nor is any found about one mean for all scores{_after_moderators(studies)}."
    size = f" (I² from Q of {percent(spread.test.i_squared)})" if spread.test.i_squared else ""
    which = "original effects" if studies.n_effects > len(studies) else "effects"
    return f"That fit puts the spread of the {which}{size} down to {' and '.join(places)}."


def on_within(studies: Studies) -> Iterator[Qualifier]:
    """The variance within studies, which only those with several effects can tell from that between them."""
    if studies.combined and (count := studies.combined.n_split):
        few = count < _ENOUGH_SPLIT
        which = f"{count:,} studies" if count > 1 else "one study"
        variance = significant(studies.combined.omega_sq)
        sentence = f"The variance within studies, {variance}, rests on the {which} with several effects."
        caution = " That is too few to tell it well from the variance between studies." if few else ""
        yield Qualifier("within studies", few, sentence + caution)


def why_wider(dr: model.Fit, dr_width: float, re_width: float) -> str:
    """Explain two intervals of visibly different width about the same estimate."""
    if dr.gamma == 0 and dr_width > 1.001 * re_width:
        return (
            "DR-Meta's interval is wider than that of random effects only because it allows for estimating γ."
        )
    return ""
