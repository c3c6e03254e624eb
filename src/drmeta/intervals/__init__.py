"""Confidence intervals for the location coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import special

from drmeta.errors import InputError

if TYPE_CHECKING:
    from drmeta.model import Fitted

INTERVAL_NAMES = {
    "plugin": "plug-in t",
    "mkh": "modified Knapp-Hartung",
}
RECOMMENDED = "mkh"


def conf_int(
    fitted: Fitted, level: float = 0.95, method: str = "plugin", *, seed: int = 0, draws: int = 999
) -> NDArray[np.float64]:
    """Confidence limits of shape (..., p, 2)."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level!r}.")
    if method not in INTERVAL_NAMES:
        raise InputError(f"The interval must be one of {', '.join(INTERVAL_NAMES)}, not {method!r}.")
    df = fitted.k - fitted.p
    half = special.stdtrit(df, (1 + level) / 2) * fitted.se
    if method == "mkh":
        q = np.sum(fitted.weights * fitted.residuals**2, axis=-1, keepdims=True) / df
        half = half * np.sqrt(np.maximum(1, q))
    return np.stack([fitted.coef - half, fitted.coef + half], axis=-1)
