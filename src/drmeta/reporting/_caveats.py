"""What else in an analysis bears on the verdict, beyond the checks that the verdict makes of itself."""

from __future__ import annotations

from collections.abc import Iterator

from drmeta.reporting._analysis import Analysis
from drmeta.reporting._numbers import fixed, p_value, percent

SHAPE_ALPHA = 0.05
PATTERNS = {
    "flat": "no change",
    "decreasing": "a fall",
    "increasing": "a rise",
    "peak": "a peak at an intermediate score",
    "trough": "a trough at an intermediate score",
    "irregular": "an irregular pattern",
}
_SIGNS = {"supported": 1, "contradicted": -1, "cannot tell": 0}


def caveats_of(analysis: Analysis) -> list[str]:
    """Every sentence that qualifies the verdict, those that weaken it first."""
    qualifiers = analysis.conclusion.qualifiers
    if analysis.studies.dependence:  # no other test on the page can be trusted either
        return [one.sentence for one in qualifiers]
    return [
        *(one.sentence for one in qualifiers if one.weakens),
        *_shape(analysis),
        *_other_evidence(analysis),
        *_power(analysis),
        *(one.sentence for one in qualifiers if not one.weakens),
    ]


def shape_misfits(analysis: Analysis) -> bool:
    """Whether the levels depart from the best exponential, and a trend in the mean does not explain that."""
    return max(analysis.shape.p_lack_of_fit, analysis.joint_lack_of_fit) <= SHAPE_ALPHA


def _shape(analysis: Analysis) -> Iterator[str]:
    shape = analysis.shape
    if shape_misfits(analysis):
        pattern = PATTERNS[shape.pattern] + " of another shape" * (
            shape.pattern in ("decreasing", "increasing")
        )
        yield (
            f"An exponential fits poorly (lack-of-fit p {p_value(shape.p_lack_of_fit)}): a separate variance "
            f"for each level of the score suggests {pattern}, so γ is only a rough summary."
        )


def _other_evidence(analysis: Analysis) -> Iterator[str]:
    """Explain any number on the page from which a reader might draw another conclusion."""
    sign, free = _SIGNS[analysis.verdict], analysis.comparison["LS"]
    if sign and sign * free.gamma <= 0:
        yield (
            f"With one mean for all scores, the unrestricted γ is {fixed(free.gamma)}, which does not point "
            "the same way: the verdict concerns the scatter about a mean that moves with the score."
        )
    elif count := int((sign * analysis.leave_one_out["ls_gamma"] < 0).sum()):
        yield f"The gradient changes sign in {count} of the {len(analysis.studies)} leave-one-out fits."

    bootstrap = analysis.p_values()
    for direction, alternative in (1, "decreasing"), (-1, "increasing"):
        if direction != sign and bootstrap[alternative] <= analysis.alpha:
            yield (
                f"A parametric bootstrap test gave p {p_value(bootstrap[alternative])} for "
                f"{PATTERNS[alternative]}, but it assumes normal effects and one mean for all scores, and "
                "rejects too often when either fails. The verdict does not rest on it."
            )


def _power(analysis: Analysis) -> Iterator[str]:
    if analysis.verdict != "cannot tell" or not analysis.conclusion.result.tested:
        return
    yield "This does not show that heterogeneity is constant." + _chance_of_detection(analysis)


def _chance_of_detection(analysis: Analysis) -> str:
    if analysis.comparison["RE"].homogeneous:  # the table of power then rests on a supposed variance
        return ""
    row = analysis.power.set_index("gamma").loc[1]
    return (
        f" These studies had an estimated power of {percent(row.power)} (simulation SE "
        f"{percent(row.power_mcse)}) to detect a moderate gradient (γ = 1: a fall of "
        f"{percent(1 - row.variance_ratio)} over the observed scores)."
    )
