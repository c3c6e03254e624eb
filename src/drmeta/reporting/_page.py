"""Lay out an analysis as one HTML file that needs no script and no network."""

from __future__ import annotations

import base64
import functools
import html
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
from scipy import special

from drmeta import plots
from drmeta.comparison import MODEL_NAMES
from drmeta.errors import InputError
from drmeta.intervals import INTERVAL_NAMES, RECOMMENDED
from drmeta.reporting._analysis import DRAWS, Analysis, analyse
from drmeta.reporting._axis import Axis
from drmeta.reporting._command import command_for, needs_python
from drmeta.reporting._conclusion import count_of
from drmeta.reporting._files import replacing
from drmeta.reporting._gradient import ratio_limits
from drmeta.reporting._methods import note_on_width, ratings_of
from drmeta.reporting._numbers import fixed, percent, short, significant
from drmeta.reporting._wording import RETESTS, SHAPE_ALPHA, caveats_of, describe
from drmeta.style import MODEL_COLOURS, house_style
from drmeta.verdicts import mean_terms
from drmeta.words import p_number, p_text, true_minus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from drmeta.reading import Studies

# How every report begins, in any release.
_OPENING = re.compile(rb"\s*<!DOCTYPE html>.*?<title>DR-Meta report: ", re.DOTALL)
_CROWD = 10  # more studies than this at one score would hide each other in the first picture


def write_report(
    studies: Studies,
    path: str | os.PathLike[str],
    *,
    method: str = "reml",
    gamma_max: float = 8,
    interval: str = RECOMMENDED,
    level: float = 0.95,
    seed: int = 0,
) -> Analysis:
    """Analyse the studies and write the report, whole or not at all. The same seed gives the same bytes.

    Parameters
    ----------
    studies : Studies
        From `read_studies`.
    path : path
        The HTML file to write. Its folder must exist, and it may replace only an earlier report.
    method, gamma_max, interval, level, seed
        As in `analyse`, which also states the limits on size.

    Returns
    -------
    Analysis
        The numbers on the page.

    Raises
    ------
    InputError
        If `analyse` refuses, or if the file cannot be written or holds something else.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The report needs a path to write to, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    with _writing(file):
        _check_target(file)  # before the analysis, and not after it
    analysis = analyse(studies, method=method, gamma_max=gamma_max, interval=interval, level=level, seed=seed)
    page = render(analysis).encode(errors="replace")
    with _writing(file), replacing(file.resolve()) as scratch:  # through a link, not over it
        scratch.write_bytes(page)
    return analysis


@contextmanager
def _writing(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.") from None


def _check_target(file: Path) -> None:
    if not file.parent.is_dir():
        raise InputError(f"Cannot write {file}: there is no folder {file.parent}.")
    start = b""
    if file.exists():
        if not file.is_file():
            raise InputError(f"Cannot write {file}: it is not an ordinary file. Give the name of a file.")
        with file.open("rb") as old:
            start = old.read(1000)
    if start and not _OPENING.match(start):
        raise InputError(f"{file} is not an earlier report, so it was left as it is. Choose another name.")
    if not start and file.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(
            f"The report is a web page, so give {file} a name ending in .html. A browser can print it to PDF."
        )


def unbroken(text: str) -> str:
    """Escape text, and keep a line from ending inside a flag's name or an equation."""
    return re.sub(r"--[\w-]+|\b[pγ] = [^\s;)&]+", r'<span class="unbroken">\g<0></span>', html.escape(text))


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("drmeta.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for style in fixed, significant, short, percent, p_number, p_text, true_minus, unbroken:
        environment.filters[style.__name__] = style
    environment.globals.update(
        colours=MODEL_COLOURS,
        model_names=MODEL_NAMES,
        interval_names=INTERVAL_NAMES,
        draws=DRAWS,
        shape_alpha=SHAPE_ALPHA,
        ratio_limits=ratio_limits,
        retests=RETESTS,
    )
    return environment.get_template("report.html")


def render(analysis: Analysis) -> str:
    """The page as text."""
    pooled = analysis.fits[analysis.fits["fit"].isin(["RE", "DR"])]
    diamonds = [
        (f"{one.name.capitalize()} studies", one, "RE") for one in analysis.answer.groups if one.k > 1
    ]
    measure = analysis.studies.measure
    return _template().render(
        analysis=analysis,
        studies=analysis.studies,
        comparison=analysis.comparison,
        wording=describe(analysis),
        caveats=caveats_of(analysis),
        picture=_picture(analysis),
        count=count_of(analysis.studies),
        n_split=analysis.studies.combined.n_split if analysis.studies.combined else 0,
        ratings=ratings_of(analysis),
        note_on_width=note_on_width(analysis),
        command=command_for(analysis),
        needs_python=needs_python(analysis),
        scores=np.unique(analysis.studies.score),
        diamonds=[*diamonds[::-1], *((f"All, by {row.fit}", row, row.fit) for row in pooled.itertuples())],
        forest_axis=Axis.covering(analysis.forest, pooled, measure=measure),
        deletion_axis=Axis.covering(analysis.leave_one_out, pooled[pooled["fit"] == "DR"], measure=measure),
        images=_images(analysis),
        version=version("drmeta"),
    )


def _picture(analysis: Analysis) -> dict[str, Any]:
    """The studies against their scores, with the mean and spread of the fit that the verdict tested."""
    conclusion, pooled = analysis.conclusion, analysis.comparison["RE"]
    fit = conclusion.fit or conclusion.homogeneous_fit or pooled
    grid, first, level, counts = np.unique(
        fit.score.round(12), return_index=True, return_inverse=True, return_counts=True
    )
    # The moderators follow the intercept. After them come the terms of a mean that follows the score.
    terms = slice(1, fit.p - (0 if fit is pooled else len(mean_terms(fit.score))))
    adjustment = (fit.design - fit.design.mean(axis=0))[:, terms] @ fit.coef[terms]
    effect = fit.effect - adjustment
    mean = (fit.fitted - adjustment)[first]
    if len(grid) == 1:
        grid, mean = np.clip(grid + np.array([-0.05, 0.05]), 0, 1), mean.repeat(2)
    half = special.ndtri((1 + analysis.level) / 2) * np.sqrt(fit.tau_sq(grid))
    x = Axis.spanning(grid if len(counts) > 1 else [0, 1])
    y = Axis.spanning(effect, mean - half, mean + half, measure=analysis.studies.measure)
    radius = (
        np.clip(30 / fit.k**0.5, 2, 6) * np.clip(np.median(fit.variance) / fit.variance, 0.06, 16) ** 0.25
    )
    nudge = (counts[level] > _CROWD) * 6 * (np.arange(fit.k) * 0.618 % 1 - 0.5)  # per cent of the width
    studies = list(zip(analysis.studies.labels, fit.score, nudge, effect, radius.round(1), strict=True))
    band = [*zip(grid, mean + half, strict=True), *zip(grid[::-1], (mean - half)[::-1], strict=True)]
    line = zip(grid, mean, strict=True)
    return {"x": x, "y": y, "studies": studies, "mean": line, "band": band, "spread": half.any()}


def _images(analysis: Analysis) -> dict[str, str]:
    figures = {"score": plots.score_plot(analysis.comparison["DR"])}
    if np.ptp(analysis.studies.score) > 0:
        figures["variance"] = plots.variance_plot(analysis.comparison)
        figures["power"] = plots.power_plot(analysis.power)
    if analysis.conclusion.fit and (interval := analysis.answer.gradient):
        figures["profile"] = plots.profile_plot(analysis.conclusion.fit, level=interval.level)
    return {name: _data_uri(figure) for name, figure in figures.items()}


def _data_uri(figure: Figure) -> str:
    """These figures hold none of the user's text, so their letters can be drawn as outlines."""
    figure.set_size_inches(4.4, 3.1)  # legible when shrunk to half a page or the width of a phone
    buffer = io.BytesIO()
    # Without a salt and with a date, every SVG would differ.
    with house_style({"svg.hashsalt": "drmeta", "svg.fonttype": "path"}):
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
