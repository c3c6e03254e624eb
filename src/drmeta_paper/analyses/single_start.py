"""The paper's kind of optimizer, one L-BFGS-B run from gamma = 1, beside our solver on the same datasets.

The paper gives the parameters (Section 5.1) and the start of gamma (Section 6.6). The algorithm, SciPy's
default settings and the start of tau0^2 are our assumptions.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from drmeta_paper.analyses.comparison_set import fit_method
from drmeta_paper.datasets import Datasets
from drmeta_paper.designs import Method
from drmeta_paper.mechanisms import Array

START_GAMMA = 1.0
TAU_SQ_FLOOR = 1e-8
STEP = 1e-8
_OFFSETS = np.array([[0, 0], [1, 0], [0, 1]])


def objective(scale: Array, effect: Array, variance: Array, score: Array) -> Array:
    """Minus the REML log likelihood of a common mean, at each (log tau0^2, gamma) in `scale`."""
    weight = 1 / (variance + np.exp(scale[..., :1] - scale[..., 1:] * score))
    total = weight.sum(-1)
    residual = effect - ((weight * effect).sum(-1) / total)[..., np.newaxis]
    misfit = (weight * residual**2 - np.log(weight)).sum(-1)
    return (misfit + np.log(total) + (len(effect) - 1) * np.log(2 * np.pi)) / 2


def _with_gradient(scale: Array, gamma_max: float, *studies: Array) -> tuple[float, Array]:
    """The objective and the forward differences that SciPy takes by default, in a third of its time."""
    step = np.array([STEP, STEP if scale[1] + STEP <= gamma_max else -STEP])
    values = objective(scale + _OFFSETS * step, *studies)
    return values[0], (values[1:] - values[0]) / ((scale + step) - scale)


def single_start(
    effect: Array, variance: Array, score: Array, tau_sq: float, gamma_max: float
) -> dict[str, float]:
    """Run the optimizer once, from gamma = 1 and the random-effects estimate `tau_sq`."""
    start = [np.log(max(tau_sq, TAU_SQ_FLOOR)), START_GAMMA]
    arguments = (gamma_max, effect, variance, score)
    bounds = [(None, None), (0, gamma_max)]
    # A line search may try a variance that overflows; its outcome shows in `converged`.
    with np.errstate(all="ignore"):
        result = minimize(_with_gradient, start, arguments, "L-BFGS-B", jac=True, bounds=bounds)
    tau0_sq, gamma = np.exp(result.x[0]), result.x[1]
    return {
        "estimate": np.average(effect, weights=1 / (variance + tau0_sq * np.exp(-gamma * score))),
        "tau0_sq_hat": tau0_sq,
        "gamma_hat": gamma,
        "loglik": -result.fun,
        "converged": result.success,
    }


def analyse(datasets: Datasets, methods: Sequence[Method]) -> pd.DataFrame:
    """Return two rows for each dataset, bound and score: the constrained fit by each optimizer."""
    frames = []
    for method in dict.fromkeys(replace(method, fit="DR") for method in methods):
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
