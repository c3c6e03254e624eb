"""The verdict's model as an ordinary fit, for its gradient's interval and for pictures."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from drmeta._core.validate import LARGEST_GAMMA, check_result
from drmeta.model import Fit, fit
from drmeta.verdicts._mean import mean_terms
from drmeta.verdicts._permutation import BOUND
from drmeta.verdicts._rule import Verdict


def fit_of(result: Verdict, *, labels: Iterable[object] | None = None) -> Fit | None:
    """Fit the model on which a verdict rests, by REML and with a gradient of either sign.

    Parameters
    ----------
    result : Verdict
        From `drmeta.verdict`.
    labels : iterable, optional
        The studies' names, in the order given to `drmeta.verdict`.

    Returns
    -------
    Fit or None
        None if the table allows no such model. Its terms are the moderators that the test kept, a slope if
        there are runs, and each later mean's difference from the first. If no heterogeneity was left to test,
        its gradient is held at 0.
    """
    check_result(result, Verdict, "verdict")
    if (model := result._model) is None:
        return None
    table, listed = model.table, model.table.rows.argsort()
    effect, variance, score = table.effect[listed], table.variance[listed], table.score[listed]
    terms = [*((table.names[j], table.design[listed, j]) for j in model.kept), *mean_terms(score).items()]
    columns = pd.concat([pd.Series(values, name=name) for name, values in terms], axis=1)
    # The test stretches the scores to a range of 1.
    bound = min(BOUND / float(np.ptp(score)), LARGEST_GAMMA) if result.tested else 0.0
    names = None if labels is None else list(labels)
    return fit(effect, variance, score, columns, gamma_bounds=(-bound, bound), labels=names)
