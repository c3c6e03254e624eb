"""What a reader should know before relying on a verdict, as data and as sentences."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from drmeta._core.frames import require_aligned
from drmeta._core.validate import check_result
from drmeta.errors import InputError
from drmeta.verdicts._permutation import NoSpreadError, PermutationTest, Table, UntestableError
from drmeta.verdicts._rule import Verdict, affordable_draws, stages
from drmeta.words import p_text

# One study is left out, and one more for each this many in the table, up to the most.
_STUDIES_PER_DELETION, _MOST_DELETIONS = 20, 3
# Only the studies that contribute most to the likelihood ratio are refitted to find the most influential.
_SHORTLIST = 8
# In a larger table the contributions alone decide, and only the last deletion is tested.
_LARGE = 2_000


@dataclass(frozen=True)
class Qualifier:
    """One thing to say beside a verdict.

    Attributes
    ----------
    name : {"influence", "precision", "small studies", "two tests"}
    weakens : bool
        Whether it is a reason to trust the verdict less.
    sentence : str
        Plain text, for a report or a manuscript.
    p_value : float or None
        For the direction named, when the test was repeated.
    studies : tuple of int
        The positions, from 0, of the studies left out.
    """

    name: str
    weakens: bool
    sentence: str
    p_value: float | None = None
    studies: tuple[int, ...] = ()


def qualify_verdict(
    result: Verdict, *, labels: Iterable[object] | None = None, influence: bool = True
) -> list[Qualifier]:
    """Check how far a verdict can be relied on.

    A named direction is tested again without the studies that most favour it, among studies of similar
    precision, and with a mean that depends on the standard error. These checks never change the verdict.

    Parameters
    ----------
    result : Verdict
        From `verdict`.
    labels : iterable, optional
        The studies' names, in the order given to `verdict`. A Series whose index says otherwise is refused.
    influence : bool
        Whether to look for influential studies, which takes most of the time.

    Returns
    -------
    list of Qualifier
        The checks that apply, each with a sentence and whether it weakens the verdict.

    Examples
    --------
    >>> import drmeta
    >>> score = np.repeat([0, 1], 10)
    >>> effect = np.tile(np.linspace(-1, 1, 10), 2) * np.where(score == 0, 1, 0.1)
    >>> [(q.name, q.weakens) for q in qualify_verdict(drmeta.verdict(effect, [0.01] * 20, score))]
    [('influence', False), ('precision', False), ('small studies', False), ('two tests', False)]
    """
    check_result(result, Verdict, "verdict")
    if not (result.tested and result._model):
        return []
    table = result._model.table
    require_aligned(result._indexes, labels=labels)
    names = [f"study {i + 1}" for i in range(len(table))] if labels is None else [str(x) for x in labels]
    if len(names) != len(table):
        raise InputError(f"There are {len(names)} labels for {len(table)} studies.")
    repeats = []
    if result.verdict != "cannot tell":
        affordable = affordable_draws(2 * len(table), table.design.shape[1] - 1, result.level)
        again = replace(result, draws=min(result.draws, affordable)) if len(table) > _LARGE else result
        repeats = [_influence(again, names)] if influence else []
        repeats += [_precision(again), _small_studies(again)]
    return [*repeats, _two_tests(result.alpha)]


def _named(result: Verdict) -> tuple[Table, str]:
    """The table of a verdict that names a direction, and that direction."""
    assert result._model
    return result._model.table, "decreasing" if result.verdict == "supported" else "increasing"


def _retest(result: Verdict, test: PermutationTest, direction: str) -> float:
    return test.p_value(direction, stages(test.table, result.draws, result.refine), result.seed).value


def _influence(result: Verdict, names: list[str]) -> Qualifier:
    """Leave out the study that most favours the verdict, then the next, and stop if the verdict goes."""
    table, direction = _named(result)
    test = PermutationTest(table, result.alpha)
    left_out: tuple[int, ...] = ()
    k = len(test.table)
    deletions, large = min(_MOST_DELETIONS, 1 + k // _STUDIES_PER_DELETION), k > _LARGE
    for _ in range(deletions):
        shortlist = np.argsort(-test.support(direction), kind="stable")[: 1 if large else _SHORTLIST]
        options = {int(test.table.rows[i]): _without(test.table, i, result.alpha) for i in shortlist}
        ratios = {row: rest.statistic[direction] if rest else 0.0 for row, rest in options.items()}
        left_out += (min(ratios, key=ratios.__getitem__),)
        if (rest := options[left_out[-1]]) is None:
            p_value = None
            break
        test = rest
        if large and len(left_out) < deletions:
            continue
        p_value = _retest(result, test, direction)
        if p_value > result.alpha:
            break
    survives = p_value is not None and p_value <= result.alpha
    which = "study" if len(left_out) == 1 else f"{len(left_out)} studies"
    outcome = "the rest then allow no test" if p_value is None else f"then {p_text(p_value)}"
    sentence = (
        f"The verdict {'survives' if survives else 'does not survive'} leaving out the {which} with most "
        f"influence on it ({'; '.join(names[row] for row in left_out)}): {outcome}."
    )
    return Qualifier("influence", not survives, sentence, p_value, left_out)


def _without(table: Table, position: int, alpha: float) -> PermutationTest | None:
    try:
        return PermutationTest(table.without(position), alpha)
    except UntestableError:
        return None


def _precision(result: Verdict) -> Qualifier:
    """Shuffle within about sqrt(k) groups of sampling variance, with equal variances in the same group."""
    table, direction = _named(result)
    groups = math.isqrt(len(table))
    starts = np.arange(groups) * len(table) // groups
    strata = tuple(np.unique(np.searchsorted(table.variance, table.variance[starts])).tolist())
    doubt = "so the gradient may reflect the size of the studies and not their design"
    try:
        p_value = _retest(result, PermutationTest(table, result.alpha, strata), direction)
    except UntestableError:
        sentence = f"The score varies too little among studies of similar precision to test, {doubt}."
        return Qualifier("precision", True, sentence)
    how = f"shuffling the scores only among studies of similar precision ({p_text(p_value)})"
    if p_value <= result.alpha:
        return Qualifier("precision", False, f"The verdict survives {how}.", p_value)
    return Qualifier("precision", True, f"The verdict does not survive {how}, {doubt}.", p_value)


def _small_studies(result: Verdict) -> Qualifier:
    """Add the standard error to the mean, as Egger's regression does."""
    table, direction = _named(result)
    error = np.sqrt(table.variance / table.variance.max()).round(9)  # rounding error is no moderator
    adjusted = replace(table, design=np.column_stack([table.design, error - error.min()]))
    how = "allowing for small-study effects, with a mean that depends on the standard error"
    try:
        p_value = _retest(result, PermutationTest(adjusted, result.alpha), direction)
    except UntestableError as fault:
        why = "That leaves no heterogeneity." if isinstance(fault, NoSpreadError) else fault
        return Qualifier("small studies", True, f"The verdict cannot be tested after {how}. {why}")
    survives = p_value <= result.alpha
    sentence = f"The verdict {'survives' if survives else 'does not survive'} {how} ({p_text(p_value)})."
    return Qualifier("small studies", not survives, sentence, p_value)


def _two_tests(alpha: float) -> Qualifier:
    sentence = (
        f"Two one-sided {100 * alpha:g}% tests make {200 * alpha:g}% together: one direction or the other "
        "may be named about that often when heterogeneity is constant."
    )
    return Qualifier("two tests", False, sentence)
