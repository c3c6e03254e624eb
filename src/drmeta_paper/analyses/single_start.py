"""The paper's kind of optimizer, one L-BFGS-B run from gamma = 1, beside our solver on the same datasets.

The paper gives the parameters (Section 5.1) and the start of gamma (Section 6.6). The algorithm, SciPy's
default stopping rule and the start of tau0^2 are our assumptions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Array, Datasets
from drmeta_paper.designs import Method

START_GAMMA = 1.0
TAU_SQ_FLOOR = 1e-8


def objective(scale: Array, effect: Array, variance: Array, score: Array) -> tuple[float, Array]:
    """Minus the REML log likelihood of a common mean, and its gradient, at (log tau0^2, gamma)."""
    tau_sq = np.exp(scale[0] - scale[1] * score)
    weight = 1 / (variance + tau_sq)
    total = weight.sum()
    residual = effect - weight @ effect / total
    misfit = weight * residual**2
    twice = misfit.sum() - np.log(weight).sum() + np.log(total) + (len(effect) - 1) * np.log(2 * np.pi)
    slope = tau_sq * weight * (1 - weight / total - misfit) / 2
    return twice / 2, np.array([slope.sum(), -slope @ score])


def single_start(
    effect: Array, variance: Array, score: Array, tau_sq: float, gamma_max: float
) -> dict[str, float]:
    """Run the optimizer once, from gamma = 1 and the random-effects estimate `tau_sq`."""
    start = [np.log(max(tau_sq, TAU_SQ_FLOOR)), START_GAMMA]
    bounds = [(None, None), (0, gamma_max)]
    # A line search may try a variance that overflows; its outcome shows in `converged`.
    with np.errstate(all="ignore"):
        result = minimize(objective, start, (effect, variance, score), "L-BFGS-B", jac=True, bounds=bounds)
    tau0_sq, gamma = np.exp(result.x[0]), result.x[1]
    return {
        "estimate": np.average(effect, weights=1 / (variance + tau0_sq * np.exp(-gamma * score))),
        "tau0_sq_hat": tau0_sq,
        "gamma_hat": gamma,
        "loglik": -result.fun,
        "converged": result.success,
    }


def analyse(datasets: Datasets, methods: Sequence[Method]) -> pd.DataFrame:
    """Return two rows for each dataset and constrained fit, one for each optimizer."""
    frames = []
    for method in (method for method in methods if method.fit == "DR"):
        ours = fit_method(datasets, method)
        start = fit_method(datasets, replace(method, fit="RE")).tau0_sq
        studies = zip(ours.effect, ours.variance, ours.score, start, strict=True)
        results = {
            "global": pd.DataFrame(
                {
                    "estimate": ours.coef[:, 0],
                    "tau0_sq_hat": ours.tau0_sq,
                    "gamma_hat": ours.gamma,
                    "loglik": ours.loglik,
                    "converged": ours.converged,
                }
            ),
            "single_start": pd.DataFrame([single_start(*row, method.gamma_max) for row in studies]),
        }
        for optimizer, result in results.items():
            keys = pd.DataFrame({"replicate": datasets.replicate, **asdict(method), "optimizer": optimizer})
            frames.append(keys.join(result).assign(floored=start <= TAU_SQ_FLOOR))
    return pd.concat(frames, ignore_index=True)
