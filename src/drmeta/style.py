"""The one figure style: a model has the same colour and marker everywhere."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style

# From the palette of Okabe and Ito, which stays distinct under the common kinds of colour blindness.
MODEL_COLOURS = {"RE": "#4d4d4d", "DR": "#0072b2", "LS": "#d55e00", "MR": "#009e73", "JLS": "#cc79a7"}
MODEL_MARKERS = {"RE": "s", "DR": "o", "LS": "^", "MR": "D", "JLS": "v"}

STYLE: dict[Any, Any] = {
    "axes.labelsize": 10,
    "axes.linewidth": 0.7,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "errorbar.capsize": 2,
    "figure.constrained_layout.use": True,
    "figure.figsize": (5.5, 3.4),
    "font.family": "DejaVu Sans",
    "font.size": 9.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "pdf.fonttype": 42,
}


@contextmanager
def house_style(extra: dict[str, Any] | None = None) -> Iterator[None]:
    """Draw with `STYLE` on top of Matplotlib's defaults, so that a user's matplotlibrc changes nothing."""
    with matplotlib.style.context(["default", STYLE, extra or {}]):
        yield
