"""The book's closed forms, written once: SymPy derives them, and the checks evaluate them on real fits."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from drmeta_paper.paper.checks.verdict import Check, always

v, v_other, tau0_sq, eta = sp.symbols("v v_other tau0_sq eta", positive=True)
d, d_other, gamma, a, mu = sp.symbols("d d_other gamma a mu", real=True)
b = sp.Symbol("b", nonzero=True)

TAU_SQ = tau0_sq * sp.exp(-gamma * d)
WEIGHT = 1 / (v + TAU_SQ)
RIDGE = eta * sp.exp(gamma * d)
TIED_WEIGHT = 1 / (v + tau0_sq)
SLOPE = gamma * TAU_SQ * WEIGHT**2
MARGIN = tau0_sq * (sp.exp(-gamma * d_other) - sp.exp(-gamma * d)) - (v - v_other)
CEILING = 1 / v
SHORTFALL = TAU_SQ * WEIGHT / v
RATIO = sp.exp(-gamma * (d - d_other))
MAPPED_TAU0_SQ = tau0_sq * sp.exp(gamma * a / b)
MAPPED_GAMMA = gamma / b


def evaluate(formula: sp.Expr, **values: ArrayLike) -> NDArray[np.float64]:
    """Evaluate a formula on arrays named after its symbols. The result has their broadcast shape."""
    symbols = list(formula.free_symbols)
    result = sp.lambdify(symbols, formula, "numpy")(*(values[symbol.name] for symbol in symbols))
    return np.broadcast_to(result, np.broadcast_shapes(*map(np.shape, values.values()))).astype(float)


@dataclass(frozen=True)
class Identity:
    """A step of a proof: what SymPy derives from the model, and what the book states."""

    claim: str
    derived: sp.Expr
    stated: sp.Expr


def check_identity(identity: Identity) -> Check:
    """Check that the two sides differ by nothing, whatever the values of the symbols."""
    return always(f"SymPy: {identity.claim}", [sp.simplify(identity.derived - identity.stated) == 0])


def _identities() -> dict[int, list[Identity]]:
    other = {v: v_other, d: d_other}
    mapped = {tau0_sq: MAPPED_TAU0_SQ, gamma: MAPPED_GAMMA, d: a + b * d, d_other: a + b * d_other}
    y, e_w, e_wy, e_wyy = sp.symbols("y e_w e_wy e_wyy", real=True)
    loss = (sp.log(v + TAU_SQ) + WEIGHT * (y - mu) ** 2) / 2
    excess = WEIGHT**2 * (v + TAU_SQ - (y - mu) ** 2) / 2
    weighted_square = e_wyy - 2 * mu * e_wy + mu**2 * e_w

    # Expected Hessians at gamma = 0. They are linear in (y - mu)^2, whose mean is v + tau0_sq.
    hessian = sp.hessian(loss, (tau0_sq, gamma)).subs(gamma, 0).subs((y - mu) ** 2, v + tau0_sq)
    # Their expectation over two kinds of study, whose Schur complement is the information on gamma.
    mixed = (hessian + hessian.subs(other)) / 2
    w_sq, w_sq_other = TIED_WEIGHT**2, TIED_WEIGHT.subs(other) ** 2
    centre = (w_sq * d + w_sq_other * d_other) / (w_sq + w_sq_other)
    information = tau0_sq**2 * (w_sq * (d - centre) ** 2 + w_sq_other * (d_other - centre) ** 2) / 4

    return {
        1: [
            Identity("weight at γ = 0", WEIGHT.subs(gamma, 0), TIED_WEIGHT),
            Identity("weight at τ₀² = 0", WEIGHT.subs(tau0_sq, 0), CEILING),
            Identity("weight on the ridge", WEIGHT.subs(tau0_sq, RIDGE), 1 / (v + eta)),
        ],
        2: [
            Identity("slope of the weight", WEIGHT.diff(d), SLOPE),
            Identity("difference of two weights", 1 / WEIGHT.subs(other) - 1 / WEIGHT, MARGIN),
        ],
        3: [Identity("distance to the ceiling", CEILING - WEIGHT, SHORTFALL)],
        4: [
            Identity(
                "completed square",
                weighted_square - weighted_square.subs(mu, e_wy / e_w),
                e_w * (mu - e_wy / e_w) ** 2,
            ),
            Identity("equation for τ₀²", tau0_sq * loss.diff(tau0_sq), excess * TAU_SQ),
            Identity("equation for γ", loss.diff(gamma), -excess * TAU_SQ * d),
        ],
        5: [
            Identity("variance ratio", TAU_SQ / TAU_SQ.subs(other), RATIO),
            Identity("mapped variance function", TAU_SQ.subs(mapped, simultaneous=True), TAU_SQ),
            Identity("mapped ratio", RATIO.subs(mapped, simultaneous=True), RATIO),
        ],
        6: [
            Identity(
                "information on γ, two kinds of study",
                sp.factor(mixed[1, 1] - mixed[0, 1] ** 2 / mixed[0, 0]),
                sp.factor(information),
            )
        ],
    }


IDENTITIES = _identities()
"""The algebra in the proof of each proposition, by its number."""


def algebra(proposition: int) -> list[Check]:
    """Check every identity in the proof of a proposition."""
    return [check_identity(identity) for identity in IDENTITIES[proposition]]
