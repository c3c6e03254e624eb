"""What the commands do. Each returns the text for standard output."""

import inspect
import sys
from argparse import Namespace
from typing import Any

from drmeta._core.validate import LARGEST_GAMMA
from drmeta.cli._columns import list_columns
from drmeta.cli._layout import lay_out
from drmeta.cli._results import as_json, results_of
from drmeta.cli._terminal import fitted_to, printable, warning_lines, write
from drmeta.errors import InputError
from drmeta.intervals import RECOMMENDED
from drmeta.reading import Studies, read_studies
from drmeta.reporting import count_of


def columns(arguments: Namespace) -> str:
    """List the file's sheets and columns."""
    options = {name: getattr(arguments, name) for name in ("sheet", "header_row", "encoding", "decimal")}
    return "\n".join(map(printable, list_columns(arguments.file, options)))


def fit(arguments: Namespace) -> str:
    """Fit the comparison set and give the verdict."""
    settings, studies = _settings(arguments), _read(arguments)
    results = results_of(studies, settings)
    return as_json(results) if arguments.json else lay_out(results, count_of(studies))


def report(arguments: Namespace) -> str:
    """Write the report."""
    from drmeta.reporting import write_report  # brings in matplotlib, which `fit` does without

    settings = _settings(arguments)
    analysis = write_report(_read(arguments), arguments.output, **settings)
    write(fitted_to(sys.stderr, warning_lines(analysis.warnings)), sys.stderr)
    return printable(f"Wrote {arguments.output}")


def _settings(arguments: Namespace) -> dict[str, Any]:
    if not 0 < arguments.gamma_max <= LARGEST_GAMMA:
        raise InputError(
            f"--gamma-max must be above 0 and at most {LARGEST_GAMMA:g}, not {arguments.gamma_max:g}."
        )
    settings = {name: getattr(arguments, name) for name in ("method", "gamma_max", "level", "seed")}
    return settings | {"interval": arguments.interval or RECOMMENDED}


def _read(arguments: Namespace) -> Studies:
    keywords = inspect.signature(read_studies).parameters
    return read_studies(
        arguments.file, **{name: x for name, x in vars(arguments).items() if name in keywords}
    )
