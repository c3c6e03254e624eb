"""Where a plot is drawn: on a figure of our own, or on the caller's axes."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drmeta.errors import InputError
from drmeta.style import STYLE, house_style


class Picture(Figure):
    """A figure that a notebook can show. A plain one needs pyplot to have drawn something first."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with house_style():
            self.savefig(buffer, format="png")
        return buffer.getvalue()


@contextmanager
def panel(ax: Axes | None, xlabel: str, ylabel: str, legend: bool = False) -> Iterator[tuple[Figure, Axes]]:
    """Yield a figure and its labelled axes. The caller's keep their style, and the rest of their figure."""
    if not (ax is None or isinstance(ax, Axes)):
        raise InputError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}.")
    with house_style() if ax is None else nullcontext():
        axes = Picture().add_subplot() if ax is None else ax
        axes.set(xlabel=xlabel, ylabel=ylabel)
        figure = axes.figure.figure  # the axes may be in a subfigure
        yield figure, axes
        if legend and ax is None:
            figure.legend(loc="outside upper center", ncols=5, columnspacing=1.2, handletextpad=0.5)
        elif legend:
            axes.legend()


def users_text(ax: Axes | None = None) -> dict[str, Any]:
    """The settings for a label that the user wrote. Call this before the house style hides their fonts."""
    settings: Any = rcParams
    named = [name for family in settings["font.family"] for name in settings.get(f"font.{family}", [family])]
    installed = {name.lower() for name in font_manager.get_font_names()}
    theirs, ours = [name for name in named if name.lower() in installed], [STYLE["font.family"]]
    return {"parse_math": False, "fontfamily": ours + theirs if ax is None else theirs + ours}
