"""The verdict by permutation and by the paper's bootstrap, and the pooled intervals, on the same studies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from drmeta import prepare
from drmeta.gradient import gamma_test
from drmeta.verdicts import qualify_verdict, verdict, verdict_many
from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method

ALPHA = 0.05
DRAWS = 99
CHECKS = {"precision": "precision", "small_studies": "small studies"}  # column: qualifier
WITHIN = ("common", "by_score")
_UNNAMED = "cannot tell"


def analyse(
    datasets: Datasets,
    methods: Sequence[Method],
    *,
    draws: int = DRAWS,
    resampled: int = 1000,
    checks: bool = False,
) -> pd.DataFrame:
    """Return one row for each dataset, and a second if its studies' effects can be combined.

    The bootstrap, and the verdict on effects that should have been combined, take only the first `resampled`
    replicates. Each of `methods` adds the limits of its Kenward-Roger interval. The columns of `WITHIN` hold
    the verdict under each model of the within-study variance alone. With `checks`, those of `CHECKS` hold a
    direction only if it survives that qualifier. A verdict that was not sought is empty.
    """
    if any(method != Method(method.fit) for method in methods):
        raise ValueError("the verdict takes neither gamma_max nor another version of the score")
    versions: list[tuple[Datasets, Datasets | None]] = [(part, None) for part in _informative(datasets)]
    if datasets.study is not None:
        versions = [(datasets[datasets.replicate < resampled], None), _combined(datasets, datasets.study)]
    frames = []
    for data, by_score in versions:
        if not len(data.replicate):
            continue
        early = data.replicate < resampled
        bootstrap = np.full(len(early), "", dtype=object)
        if early.any():
            bootstrap[early] = bootstrap_verdicts(data[early], draws)
        words = _words(data, draws)
        more: dict[str, object] = dict.fromkeys([*WITHIN, *CHECKS], "")
        if by_score is not None:
            other = _words(by_score, draws)
            more |= dict(zip(WITHIN, (words, other), strict=True))
            words = np.where(words == other, words, _UNNAMED)
        elif checks and data.study is None:
            more |= _surviving(data, words, draws)
        columns = {
            "replicate": data.replicate,
            "combined": by_score is not None,
            "permutation": words,
            "bootstrap": bootstrap,
            **more,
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
        gamma_test(fits, alternative=way, method="bootstrap", draws=draws, seed=datasets.seed).p_value
        <= ALPHA
        for way in ("decreasing", "increasing")
    )
    return np.select([falls == rises, falls], ["cannot tell", "supported"], "contradicted")


def _words(data: Datasets, draws: int) -> np.ndarray:
    return verdict_many(data.effect, data.variance, data.score, draws=draws, seed=data.seed, refine=False)


def _surviving(data: Datasets, words: np.ndarray, draws: int) -> dict[str, np.ndarray]:
    left = {name: words.copy() for name in CHECKS}
    for row in np.flatnonzero(words != _UNNAMED):
        table = data.effect[row], data.variance[row], data.score[row]
        result = verdict(*table, draws=draws, seed=int(data.seed[row]), refine=False)
        weakened = {one.name for one in qualify_verdict(result, influence=False) if one.weakens}
        for name, qualifier in CHECKS.items():
            if qualifier in weakened:
                left[name][row] = _UNNAMED
    return left


def _combined(datasets: Datasets, study: np.ndarray) -> tuple[Datasets, Datasets]:
    """One effect for each study as `--study` combines them, in the two ways that the verdict tests."""
    tables = []
    for effect, variance, score, names in zip(
        datasets.effect, datasets.variance, datasets.score, study, strict=True
    ):
        one = prepare.combine_effects(effect, variance, names)
        average = one.average(score)
        tables.append((one.effect, one.variance, average, *one.by_score(average)[:2]))
    effect, variance, score, *other = np.stack(tables, axis=1)
    common = Datasets(datasets.replicate, effect, variance, score, np.zeros_like(score), datasets.seed)
    return common, replace(common, effect=other[0], variance=other[1])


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
