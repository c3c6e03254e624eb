"""The intervals in the first sentences of a result, from the calls that the command line makes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

import drmeta
from drmeta.answer import Answer, answer_of
from drmeta.conclusion import _fit
from drmeta.intervals import RECOMMENDED
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method

DRAWS = 99


def analyse(datasets: Datasets, methods: Sequence[Method], *, draws: int = DRAWS) -> pd.DataFrame:
    """Return one row for each dataset. The software chooses its own fits, so `methods` plays no part.

    ``<interval>_lower`` and ``<interval>_upper`` are limits, and ``<interval>_truth`` what they should hold.
    The truth of the prediction is only the mean of a new effect; ``tau`` is its standard deviation.
    """
    if datasets.study is not None or datasets.cells is not None:
        raise ValueError("headline takes one effect a study, with a known variance")
    assert datasets.mean is not None and datasets.heterogeneity is not None
    rows = []
    for i, answer in enumerate(_answers(datasets, draws)):
        score, mean, tau_sq = datasets.score[i], datasets.mean[i], datasets.heterogeneity[i]
        low, high = score.argmin(), score.argmax()
        curve, (lowest, highest) = answer.curve, answer.ends
        prediction = drmeta.predictive_interval(curve.fit, score[high], curve.terms(score[high])).iloc[0]
        intervals = {
            "average": (answer.average, mean.mean()),
            "weighted": (answer.average, np.average(mean, weights=1 / (tau_sq + datasets.variance[i]))),
            "lowest": (lowest, mean[low]),
            "highest": (highest, mean[high]),
            "pretested": (answer.means[-1], mean[high]),
            "prediction": (prediction, mean[high]),
        }
        row = {
            "replicate": datasets.replicate[i],
            "verdict": answer.conclusion.result.verdict,
            "tested": answer.conclusion.fit is not None,
            "trend": answer.pooled_by is None,
            "tau": np.sqrt(tau_sq[high]),
        }
        for name, (one, truth) in intervals.items():
            row |= {f"{name}_lower": one.lower, f"{name}_upper": one.upper, f"{name}_truth": truth}
        gamma = np.log(tau_sq[low] / tau_sq[high]) / np.ptp(score) if tau_sq[high] else 0.0
        rows.append(row | _gradient(answer.conclusion.fit, gamma))
    return pd.DataFrame(rows)


def _answers(datasets: Datasets, draws: int) -> Iterator[Answer]:
    """As `drmeta.conclude` would lead to, but with fewer shuffles and without the verdict's qualifiers."""
    columns = {name: getattr(datasets, name)[0] for name in ("effect", "variance", "score")}
    first = drmeta.read_studies(pd.DataFrame(columns))
    for *data, seed in zip(datasets.effect, datasets.variance, datasets.score, datasets.seed, strict=True):
        studies = replace(first, **dict(zip(columns, data, strict=True)))
        result = drmeta.verdict(*data, draws=draws, seed=int(seed), refine=False)
        conclusion = drmeta.Conclusion(result, [], {}, _fit(studies, result))
        yield answer_of(studies, studies.compare(), conclusion, RECOMMENDED)


def _gradient(fit: drmeta.Fit | None, gamma: float) -> dict[str, float]:
    """The level at which the profile interval would just reach 0, and the true gamma.

    The interval holds a value if its own level is at least that. Finding its limits would take far longer.
    """

    def level(value: float) -> float:
        if fit is None:
            return np.nan
        drop = fit.loglik - fit.refit(gamma_bounds=(value, value)).loglik
        return float(special.chdtr(1, 2 * max(drop, 0)))

    return {"level_at_zero": level(0.0), "level_at_truth": level(gamma)}
