"""From a table to one of three words."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from drmeta._core.batch import seeds_for
from drmeta._core.frames import indexes_of
from drmeta._core.validate import check_count, check_data, check_level, check_probability, takes_columns
from drmeta.errors import InputError, UnfittableError
from drmeta.verdicts._permutation import (
    BOUNDS,
    Model,
    NoSpreadError,
    PermutationTest,
    Table,
    UntestableError,
    may_reject,
)
from drmeta.words import p_text

Word = Literal["supported", "contradicted", "cannot tell"]

DRAWS = 999
# Studies times draws that take a few seconds when there are no moderators.
_AFFORDABLE = 2e7
_CANNOT_TELL = "the data cannot tell whether heterogeneity declines"


@dataclass(frozen=True)
class Verdict:
    """Whether heterogeneity declines as the score rises.

    Attributes
    ----------
    verdict : {"supported", "contradicted", "cannot tell"}
        A direction is named only if its test, and not the other, rejects.
    p_decreasing, p_increasing : float
        One-sided p-values against constant heterogeneity. Each is 1 if no gradient in its direction fits
        better than none, and both are 1 if there was no test.
    reason : str
        The test and its conclusion in plain sentences, or why there was no test.
    tested : bool
        Whether there was a test.
    level, draws, seed, refine
        As given to `verdict`.
    shuffles : int
        The number of shuffles that were drawn: `draws`, or more if a p-value was near the level.
    statistic, gamma : dict
        For "decreasing" and "increasing": twice the gain in log likelihood from the best gradient in that
        direction, and that gradient for each unit of the score. They are 0 if there was no test.
    """

    verdict: Word
    p_decreasing: float
    p_increasing: float
    reason: str
    tested: bool
    level: float
    draws: int
    seed: int
    refine: bool = True
    shuffles: int = 0
    statistic: dict[str, float] = field(default_factory=lambda: dict.fromkeys(BOUNDS, 0.0))
    gamma: dict[str, float] = field(default_factory=lambda: dict.fromkeys(BOUNDS, 0.0))
    _model: Model | None = field(default=None, repr=False, compare=False, kw_only=True)
    _indexes: dict[str, pd.Index] | None = field(default=None, repr=False, compare=False, kw_only=True)

    @property
    def alpha(self) -> float:
        """The level of each one-sided test: one minus the confidence level."""
        return one_sided_level(self.level)

    @property
    def mean_model(self) -> str:
        """How the mean could follow the score, such as "a mean for each of the 5 ratings", or nothing."""
        return str(self._model or "")


def untested(why: str, level: float, draws: int, seed: int, refine: bool = True) -> Verdict:
    """The verdict when there is no test, for the reason in this sentence."""
    return Verdict("cannot tell", 1.0, 1.0, f"{why} So {_CANNOT_TELL}.", False, level, draws, seed, refine)


@takes_columns
def verdict(
    effect: ArrayLike,
    variance: ArrayLike,
    score: ArrayLike,
    moderators: ArrayLike | None = None,
    *,
    level: float = 0.95,
    draws: int = DRAWS,
    seed: int = 0,
    refine: bool = True,
) -> Verdict:
    """Say whether heterogeneity declines with the score, without assuming normal effects or a constant mean.

    The likelihood ratio for a gradient is compared with its values when the scores are shuffled among the
    studies, and with its large-sample distribution. Both tests must reject. The studies must be independent:
    for a table with several effects a study, use `drmeta.conclude`.

    Parameters
    ----------
    effect, variance, score, moderators
        As in `drmeta.fit`. The mean always depends on the score, so the score need not be a moderator.
    level : float
        The confidence level, at least 0.5. Each direction is tested at ``1 - level``.
    draws : int
        The number of shuffles, unless `refine` adds more.
    seed : int
        Seeds the shuffles. The result does not depend on the order of the studies.
    refine : bool
        Whether to draw up to 100 times as many shuffles while another seed might change the word.

    Returns
    -------
    Verdict
        "cannot tell", with the reason, if the table is valid but allows no test.

    Raises
    ------
    InputError
        If a value or a setting is invalid.

    See Also
    --------
    drmeta.conclude : The same test on what `read_studies` has read, allowing for several effects a study and
        adding the qualifiers. Use that for a table, and this for arrays.

    Examples
    --------
    >>> score = np.repeat([0, 1], 10)
    >>> effect = np.tile(np.linspace(-1, 1, 10), 2) * np.where(score == 0, 1, 0.1)
    >>> verdict(effect, [0.01] * 20, score).verdict
    'supported'
    >>> verdict(effect, [0.01] * 20, [1] * 20).reason
    'Every study has the same score. So the data cannot tell whether heterogeneity declines.'
    """
    alpha = check_test(level, draws)
    (seed,) = seeds_for(seed, 1)
    settings = level, draws, seed, refine
    try:
        table = Table.of(check_data(effect, variance, score, moderators, None, many=False))
        test = PermutationTest(table, alpha)
    except NoSpreadError as error:
        return replace(untested(str(error), *settings), _model=Model(table))
    except (UnfittableError, UntestableError) as error:
        return untested(str(error), *settings)
    (falls, down), (rises, up) = (test.p_value(way, stages(table, draws, refine), seed) for way in BOUNDS)
    shuffles = max(draws, down, up)
    word = _decide(falls, rises, alpha)
    conclusion = {
        "supported": "This supports a decline in heterogeneity as the score rises.",
        "contradicted": "Heterogeneity rises with the score, which contradicts the hypothesis of a decline.",
        "cannot tell": f"{'Both are' if falls <= alpha else 'Neither is'} significant, so {_CANNOT_TELL}.",
    }
    sides = {"fall": falls, "rise": rises}
    found = [f"{p_text(p)} for a {side}" for side, p in sides.items() if p < 1]
    found += [f"no sign of a {side}" for side, p in sides.items() if p == 1]
    reason = (
        f"Permutation tests of constant heterogeneity ({shuffles:,} shuffles of the scores, each test "
        f"one-sided at the {100 * alpha:g}% level, with {test.model}) gave {' and '.join(found)}. "
        f"Each test takes the larger of the permutation and the large-sample p-value. {conclusion[word]}"
    )
    indexes = indexes_of(effect=effect, variance=variance, score=score, moderators=moderators)
    details = shuffles, test.statistic, test.gamma
    return Verdict(word, falls, rises, reason, True, *settings, *details, _model=test.model, _indexes=indexes)


def verdict_many(
    effects: ArrayLike,
    variances: ArrayLike,
    scores: ArrayLike,
    moderators: ArrayLike | None = None,
    *,
    level: float = 0.95,
    draws: int = DRAWS,
    seed: ArrayLike = 0,
    refine: bool = True,
) -> NDArray[np.str_]:
    """The word that `verdict` gives for each of n datasets, for simulations.

    Shuffling stops as soon as a test can no longer reject. That changes no word, but leaves no p-values.

    Parameters
    ----------
    effects, variances, scores, moderators
        As in `drmeta.fit_many`, which also says what is refused.
    level, draws, refine
        As in `verdict`. Without `refine` it is much quicker, and each test keeps its level.
    seed : int or array of n ints
        Given one integer, dataset i uses ``seed + i``.

    Returns
    -------
    ndarray of str, shape (n,)
        "supported", "contradicted" or "cannot tell".
    """
    alpha = check_test(level, draws)
    data = check_data(effects, variances, scores, moderators, None, many=True)
    words = np.full(len(data.effect), "cannot tell", dtype="U12")
    seeds = seeds_for(seed, len(words))
    for row in np.flatnonzero(may_reject(data, alpha)).tolist():
        try:
            test = PermutationTest(Table.of(data, row), alpha)
        except UntestableError:
            continue
        counts = stages(test.table, draws, refine)
        falls, rises = (test.p_value(way, counts, seeds[row], hurry=True).value for way in BOUNDS)
        words[row] = _decide(falls, rises, alpha)
    return words


def affordable_draws(k: int, terms: int = 0, level: float = 0.95) -> int:
    """The number of shuffles that takes a few seconds.

    Parameters
    ----------
    k : int
        The number of studies.
    terms : int
        The number of moderator terms.
    level : float
        As in `verdict`.

    Returns
    -------
    int
        999 up to 20,000 studies without moderators, and at the usual level never fewer than 199.

    Examples
    --------
    >>> affordable_draws(50), affordable_draws(100_000)
    (999, 199)
    """
    hundreds = int(_AFFORDABLE / (k * (1 + terms)) / 100)
    # With fewer than these, even a count of 0 is too near the level, and is followed by ten times as many.
    return min(DRAWS, max(100 * hundreds - 1, 2 * fewest_draws(level) + 1))


def stages(table: Table, draws: int, refine: bool) -> list[int]:
    """The numbers of shuffles after which a test may stop: ten times more, and 100 if that takes seconds."""
    most = 100 if 100 * (draws + 1) * table.design.size <= _AFFORDABLE else 10
    return [times * (draws + 1) - 1 for times in (1, 10, 100) if times <= (most if refine else 1)]


def fewest_draws(level: float) -> int:
    """Enough draws for five possible p-values to reject, within 99 and the default."""
    check_probability(level, "level")
    return min(DRAWS, max(100, math.ceil(round(5 / (1 - level), 6))) - 1)


def one_sided_level(level: float) -> float:
    return round(1 - level, 12)  # 1 - 0.9 falls just short of a p-value of 0.1


def check_test(level: float, draws: int) -> float:
    """Return the level of each one-sided test."""
    check_level(level)
    check_count(draws, "draws")
    alpha = one_sided_level(level)
    if 1 / (draws + 1) > alpha:
        raise InputError(f"With {draws:,} draws no p-value can be as small as {1 - level:.3g}; ask for more.")
    return alpha


def _decide(falls: float, rises: float, alpha: float) -> Word:
    """Name a direction only if its test alone rejects. With two likelihood peaks, both can."""
    if (falls <= alpha) == (rises <= alpha):
        return "cannot tell"
    return "supported" if falls <= alpha else "contradicted"
