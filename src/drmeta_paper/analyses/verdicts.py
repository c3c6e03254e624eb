"""The verdict by permutation and by the paper's bootstrap, and the pooled intervals, on the same studies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from drmeta import prepare
from drmeta.gradient import gamma_test
from drmeta.verdicts import too_sparse, verdict_many
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method

ALPHA = 0.05
DRAWS = 99


def analyse(
    datasets: Datasets, methods: Sequence[Method], *, draws: int = DRAWS, resampled: int = 1000
) -> pd.DataFrame:
    """Return one row for each dataset, and a second if its studies' effects can be combined.

    The bootstrap is applied to the first `resampled` replicates only; its verdict is empty for the rest.
    Each of `methods` adds the limits of its Kenward-Roger interval.
    """
    if any(method != Method(method.fit) for method in methods):
        raise ValueError("the verdict takes neither gamma_max nor another version of the score")
    versions = [(False, part) for part in _informative(datasets)]
    if datasets.study is not None:
        versions.append((True, _combined(datasets, datasets.study)))
    frames = []
    for combined, data in versions:
        early = data.replicate < resampled
        bootstrap = np.full(len(early), "", dtype=object)
        if early.any():
            bootstrap[early] = bootstrap_verdicts(data[early], draws)
        columns = {
            "replicate": data.replicate,
            "combined": combined,
            "permutation": verdict_many(data.effect, data.variance, data.score, draws=draws, seed=data.seed),
            "bootstrap": bootstrap,
            "warned": False if data.cells is None else too_sparse(data.cells),
        }
        converged = np.full(len(early), True)
        for method in methods:
            fits = fit_method(data, method)
            lower, upper = fits.conf_int(method="kr")[:, 0].T
            columns |= {f"lower_{method.fit}": lower, f"upper_{method.fit}": upper}
            converged &= fits.converged
        frames.append(pd.DataFrame(columns | {"converged": converged}))
    return pd.concat(frames, ignore_index=True)


def bootstrap_verdicts(datasets: Datasets, draws: int) -> np.ndarray:
    """Name a direction if the paper's test, with a constant mean, rejects for it alone."""
    fits = fit_method(datasets, Method("DR"))
    falls, rises = (
        gamma_test(fits, alternative=direction, draws=draws, seed=datasets.seed).p_value <= ALPHA
        for direction in ("decreasing", "increasing")
    )
    return np.select([falls == rises, falls], ["cannot tell", "supported"], "contradicted")


def _combined(datasets: Datasets, study: np.ndarray) -> Datasets:
    """One effect for each study, as ``--study`` makes it, under the default correlation."""
    tables = []
    for effect, variance, score, names in zip(
        datasets.effect, datasets.variance, datasets.score, study, strict=True
    ):
        one = prepare.combine_effects(effect, variance, names)
        tables.append((one.effect, one.variance, one.average(score)))
    effect, variance, score = np.stack(tables, axis=1)
    return Datasets(datasets.replicate, effect, variance, score, np.zeros_like(score), datasets.seed)


def _informative(datasets: Datasets) -> Iterator[Datasets]:
    """Drop the tables that say nothing of an odds ratio, as the reader does, and group datasets by size."""
    if datasets.cells is None:
        yield datasets
        return
    kept = np.isfinite(prepare.from_cells(*datasets.cells.reshape(-1, 4).T).effect).reshape(
        datasets.effect.shape
    )
    sizes = kept.sum(axis=1)
    for size in np.unique(sizes):
        rows = sizes == size
        part = datasets[rows]
        arrays = (part.effect, part.variance, part.score, part.score_error)
        effect, variance, score, error = (values[kept[rows]].reshape(-1, size) for values in arrays)
        cells = datasets.cells[rows][kept[rows]].reshape(-1, size, 4)
        yield Datasets(part.replicate, effect, variance, score, error, part.seed, cells=cells)
