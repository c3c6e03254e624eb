"""An analysis in plain text: the verdict, what qualifies it, and two paragraphs for a manuscript."""

from collections.abc import Iterator
from dataclasses import dataclass

from drmeta._core.validate import check_result
from drmeta.reporting._analysis import Analysis
from drmeta.reporting._conclusion import count_of
from drmeta.reporting._methods import methods_of
from drmeta.reporting._numbers import percent, significant
from drmeta.verdicts import Qualifier
from drmeta.words import p_text, series

SHAPE_ALPHA = 0.05
_PATTERNS = {"peak": "a peak at an intermediate score", "trough": "a trough at an intermediate score"}
# The paragraph's words for each qualifier. They hold no study's label, so its length has a limit.
RETESTS = {
    "influence": "leaving out influential studies",
    "precision": "comparing only studies of similar precision",
    "small studies": "allowing for small-study effects",
}
_DOUBTS = {
    "rho": "The verdict depended on the correlation assumed within studies.",
    "convergence": "Some fits did not converge.",
    "shape": "An exponential gradient fitted poorly.",
    "within studies": "Few studies inform the variance within studies.",
}


@dataclass(frozen=True)
class Wording:
    """The result of `describe`, all plain text.

    Attributes
    ----------
    headline, reason : str
        The verdict on declining heterogeneity, and the tests on which it rests.
    caveats : list of str
        Whatever qualifies it, with what weakens it first.
    paragraph : str
        The results for a manuscript: the verdict, whatever weakens it, and the means. It has about 140 words.
    methods : str
        A second paragraph: the methods, and the other fits that Section 10.4 of the paper asks for.
    """

    headline: str
    reason: str
    caveats: list[str]
    paragraph: str
    methods: str


def describe(analysis: Analysis) -> Wording:
    """Put an analysis in words.

    Parameters
    ----------
    analysis : Analysis
        From `analyse` or `write_report`.

    Returns
    -------
    Wording
        The verdict, its caveats and two paragraphs for a manuscript.
    """
    check_result(analysis, Analysis, "analyse")
    conclusion, caveats = analysis.conclusion, caveats_of(analysis)
    paragraph = " ".join(filter(None, _paragraph(analysis, caveats)))
    sentences = [one.sentence for one in caveats]
    return Wording(conclusion.headline, conclusion.result.reason, sentences, paragraph, methods_of(analysis))


def caveats_of(analysis: Analysis) -> list[Qualifier]:
    """The verdict's qualifiers, the answer's remarks and the report's own checks, with the doubts first."""
    caveats = [*analysis.conclusion.qualifiers, *analysis.answer.remarks, *_checks(analysis)]
    return sorted(caveats, key=lambda one: not one.weakens)


def _checks(analysis: Analysis) -> Iterator[Qualifier]:
    if failed := [name for name, fit in analysis.comparison.items() if not fit.converged]:
        yield Qualifier("convergence", True, f"The search did not converge for {series(failed)}.")
    if not (shape := analysis.gradient_shape):
        return
    if shape.p_lack_of_fit <= SHAPE_ALPHA:
        sentence = (
            f"An exponential fits poorly (lack-of-fit {p_text(shape.p_lack_of_fit)}): a separate variance "
            f"for each level of the score suggests {_PATTERNS.get(shape.pattern, 'another shape')}, so the "
            "gradient is only a rough summary."
        )
        yield Qualifier("shape", True, sentence)
    moderate = analysis.power.set_index("gamma").loc[1]
    if analysis.verdict == "cannot tell" and not moderate.supposed:
        share = f"about {percent(moderate.power)}" if moderate.power >= 0.01 else "almost no"
        sentence = (
            f"These studies had {share} power to detect a moderate gradient (a variance ratio of "
            f"{significant(moderate.variance_ratio, 2)})."
        )
        yield Qualifier("power", False, sentence)


def _paragraph(analysis: Analysis, caveats: list[Qualifier]) -> Iterator[str]:
    answer, studies = analysis.answer, analysis.studies
    headline = analysis.conclusion.headline
    yield f"{headline}, in {count_of(studies)}."
    yield answer.finding.removesuffix(f" So {headline.lower()}.")
    yield answer.meaning
    yield from (one.sentence for one in caveats if one.name in ("interval", "power"))
    retests = [one for one in caveats if one.name in RETESTS]
    for failed, verb, last in (
        (True, "The verdict did not survive", "or"),
        (False, "The verdict survived", "and"),
    ):
        if ways := [_retest(one) for one in retests if one.weakens == failed]:
            yield f"{verb} {series(ways, last)}."
    doubts = [one for one in caveats if one.weakens and one.name not in RETESTS]
    yield from (_DOUBTS.get(one.name, one.sentence) for one in doubts)
    yield answer.on_mean


def _retest(one: Qualifier) -> str:
    return f"{RETESTS[one.name]} ({'untestable' if one.p_value is None else p_text(one.p_value)})"
