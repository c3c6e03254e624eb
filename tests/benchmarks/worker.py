"""python worker.py SOLVER DATA RESULT: fit each dataset with one Python solver. Called by solver.py."""

import sys
import time

import numpy as np
import pandas as pd

BOUNDS = (-8, 8)


def with_drmeta(effects, variances, scores):
    import drmeta

    fits = drmeta.fit_many(effects, variances, scores, gamma_bounds=BOUNDS, threads=1)
    return fits.tau0_sq, fits.gamma


def one_by_one(fit_one):
    def fit_all(*data):
        estimates = []
        for dataset in zip(*data, strict=True):
            try:
                estimates.append(fit_one(*dataset))
            except (ValueError, ArithmeticError, RuntimeError):
                estimates.append((np.nan, np.nan))
        return np.transpose(estimates)

    return fit_all


@one_by_one
def with_pimeta(effect, variance, score):
    from pimeta import rma_ls

    intercept, slope = rma_ls(effect, variance, scale=score).alpha
    return np.exp(intercept), -slope


@one_by_one
def with_scipy(effect, variance, score):
    from scipy.optimize import minimize

    def deviance(point):
        weights = 1 / (variance + np.exp(point[0] - point[1] * score))
        residuals = effect - weights @ effect / weights.sum()
        return np.log(weights.sum()) - np.log(weights).sum() + weights @ residuals**2

    start = np.log(max(effect.var(ddof=1) - variance.mean(), variance.min())), 0
    found = minimize(deviance, start, method="L-BFGS-B", bounds=[(None, None), BOUNDS])
    return np.exp(found.x[0]), found.x[1]


def main(solver, source, result):
    fit_all = {"drmeta": with_drmeta, "pimeta": with_pimeta, "SciPy": with_scipy}[solver]
    studies = pd.read_csv(source)
    data = [studies[name].to_numpy().reshape(studies.dataset.nunique(), -1) for name in ("yi", "vi", "dr")]
    fit_all(*(column[:1, :20] for column in data))  # imports and compiled code load outside the timing
    passes, start = 0, time.process_time()
    while not passes or time.process_time() - start < 1:
        tau0_sq, gamma = fit_all(*data)
        passes += 1
    seconds = (time.process_time() - start) / passes / len(gamma)
    pd.DataFrame({"tau0_sq": tau0_sq, "gamma": gamma, "seconds": seconds}).to_csv(result, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
