"""The likelihood, a brute-force search and Kenward-Roger, in plain NumPy and sharing no code with drmeta."""

from fractions import Fraction

import numpy as np
from scipy import stats
from scipy.optimize import minimize


def loglik(effect, variance, score, tau0_sq, gamma, design=None, method="reml"):
    """The profiled log likelihood; `tau0_sq` and `gamma` may be arrays that broadcast together."""
    y, v, d = (np.asarray(x, dtype=float) for x in (effect, variance, score))
    x = np.ones((len(y), 1)) if design is None else np.asarray(design, dtype=float)
    total = v + np.asarray(tau0_sq)[..., None] * np.exp(-np.asarray(gamma)[..., None] * d)
    w = 1 / total
    information = np.tensordot(w, x[:, :, None] * x[:, None, :], 1)
    coef = np.linalg.solve(information, ((w * y) @ x)[..., None])[..., 0]
    deviance = np.log(2 * np.pi * total).sum(-1) + (w * (y - coef @ x.T) ** 2).sum(-1)
    if method == "reml":
        deviance = deviance + np.linalg.slogdet(information)[1] - x.shape[1] * np.log(2 * np.pi)
    return -deviance / 2


def brute_force(effect, variance, score, gamma_bounds=(0, 8), design=None, method="reml"):
    """Return (loglik, tau0_sq, gamma): the best of a dense grid, after polishing its highest peaks."""
    middle = (np.min(score) + np.max(score)) / 2

    def height(log_tau_sq, gamma):
        return loglik(effect, variance, score, np.exp(log_tau_sq + gamma * middle), gamma, design, method)

    reach = np.max(np.abs(gamma_bounds)) * np.ptp(score) / 2
    limits = np.log(np.min(variance)) - reach - 7, np.log(np.ptp(effect) ** 2 + np.max(variance)) + reach + 1
    log_tau_sq = np.arange(*limits, 0.25)
    gamma = np.unique(np.linspace(*gamma_bounds, 49))
    grid = height(log_tau_sq[:, None], gamma)

    padded = np.pad(grid, 1, constant_values=-np.inf)
    neighbourhood = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).max(axis=(-2, -1))
    peaks = sorted(np.argwhere(grid == neighbourhood), key=lambda at: -grid[tuple(at)])

    def objective(point, step=1e-5):
        values = -height(
            point[0] + step * np.array([0, 1, -1, 0, 0]), point[1] + step * np.array([0, 0, 0, 1, -1])
        )
        return values[0], np.array([values[1] - values[2], values[3] - values[4]]) / (2 * step)

    found = [(float(height(-np.inf, 0.0)), 0.0, 0.0)]
    for i, j in peaks[:4]:
        bounds, options = [limits, gamma_bounds], {"ftol": 1e-14, "gtol": 1e-8}
        result = minimize(objective, [log_tau_sq[i], gamma[j]], jac=True, bounds=bounds, options=options)
        found.append((-result.fun, np.exp(result.x[0] + result.x[1] * middle), result.x[1]))
    return max(found)


def exact_inverse(matrix):
    table = np.hstack([matrix, np.identity(len(matrix), dtype=object)])
    for i in range(len(matrix)):
        table[i] = table[i] / table[i, i]
        for j in set(range(len(matrix))) - {i}:
            table[j] = table[j] - table[j, i] * table[i]
    return table[:, len(matrix) :]


def dense_kenward_roger(fit, components, level=0.95, number=Fraction):
    """Kenward and Roger (1997, Sections 2 and 3) with k x k matrices, by default in exact arithmetic."""
    exact = np.vectorize(number, otypes=[object if number is Fraction else float])
    x, w = exact(fit.design), np.diag(exact(fit.weights))
    decay = exact(np.exp(-fit.gamma * fit.score))
    g = [np.diag(decay), np.diag(decay * exact(fit.score))][:components]
    phi = exact_inverse(x.T @ w @ x)
    projected = [(w - w @ x @ phi @ x.T @ w) @ gi for gi in g]
    weight = exact_inverse(np.array([[np.sum(a * b.T) / 2 for a in projected] for b in projected]))
    p = [-x.T @ w @ gi @ w @ x for gi in g]
    pairs = list(np.ndindex(weight.shape))
    bias = sum(weight[i, j] * (x.T @ w @ g[i] @ w @ g[j] @ w @ x - p[i] @ phi @ p[j]) for i, j in pairs)
    adjusted = np.diag(phi + 2 * phi @ bias @ phi).astype(float)
    a = sum(weight[i, j] * np.diag(phi @ p[i] @ phi) * np.diag(phi @ p[j] @ phi) for i, j in pairs)
    df = (2 * np.diag(phi) ** 2 / a).astype(float)
    half = stats.t.ppf((1 + level) / 2, np.maximum(df, 1)) * np.sqrt(adjusted)
    return fit.coef[:, None] + np.outer(half, [-1, 1])


def hard_dataset(seed, k=None):
    """Effects, variances and scores: 5 to 40 studies, four decades of variance, heavy tails, odd scores."""
    rng = np.random.default_rng([2718, seed])
    k = k or rng.integers(5, 41)
    variance = 10 ** rng.uniform(-4, 0, k)
    score = [
        rng.uniform(0, 1, k),
        rng.integers(0, 2, k).astype(float),
        rng.integers(0, 3, k) / 2,
        rng.integers(4, 7, k) / 7,
        rng.uniform(0.45, 0.55, k),
        rng.beta(0.5, 3, k),
    ][seed % 6]
    tau_sq = rng.choice([0, 1e-3, 1e-2, 1e-1, 1]) * np.exp(-rng.uniform(-4, 8) * score)
    effect = 0.3 + np.sqrt(variance + tau_sq) * rng.standard_t(rng.choice([2, 3, 30]), k)
    return effect, variance, score
