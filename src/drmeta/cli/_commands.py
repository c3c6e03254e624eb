"""What ``drmeta fit`` and ``drmeta report`` do. Each returns the text for standard output."""

import inspect
import json
import math
import sys
from argparse import Namespace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from drmeta import intervals
from drmeta._validate import LARGEST_GAMMA
from drmeta.advice import advise
from drmeta.cli._layout import lay_out
from drmeta.cli._terminal import printable, warning_lines, write
from drmeta.errors import InputError
from drmeta.gradient import gamma_test
from drmeta.model import Fit
from drmeta.reading import Studies, read_studies

# Beyond this the bootstrap takes too long, and the large-sample reference takes over.
_MOST_STUDIES_TO_BOOTSTRAP = 2_000


def fit(arguments: Namespace) -> str:
    """Fit the comparison set."""
    settings = _settings(arguments)
    results = _results(_read(arguments), settings)
    return json.dumps(_strict(results), indent=2, allow_nan=False) if arguments.json else lay_out(results)


def report(arguments: Namespace) -> str:
    """Write the report."""
    from drmeta.reporting import write_report  # brings in matplotlib, which `fit` does without

    settings, output = _settings(arguments), arguments.output
    studies = _read(arguments)
    try:
        _check_output(output, arguments.file)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}.") from None
    analysis = write_report(studies, output, **settings)
    write(warning_lines(analysis.warnings), sys.stderr)
    return printable(f"Wrote {output}")


def _check_output(output: Path, source: Path) -> None:
    """Catch slips in -o before the analysis, and not after it."""
    if output.exists() and output.samefile(source):
        raise InputError(f"The report would overwrite its own input, {source}. Give -o another name.")
    if output.is_dir():
        raise InputError(f"Cannot write {output}: it is a folder. Give -o the name of a file.")
    if output.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"):
        raise InputError(
            f"The report is a web page, but {output} names a table. Give -o a name ending in .html."
        )
    if output.suffix.lower() in (".pdf", ".doc", ".docx"):
        raise InputError(
            "The report is a web page. Give -o a name ending in .html; a browser can print it to PDF."
        )
    if not output.parent.is_dir():
        raise InputError(f"Cannot write {output}: there is no folder {output.parent}.")


def _settings(arguments: Namespace) -> dict[str, Any]:
    if not 0 < arguments.gamma_max <= LARGEST_GAMMA:
        raise InputError(
            f"--gamma-max must be above 0 and at most {LARGEST_GAMMA:g}, not {arguments.gamma_max:g}."
        )
    settings = {name: getattr(arguments, name) for name in ("method", "gamma_max", "level", "seed")}
    return settings | {"interval": arguments.interval or intervals.RECOMMENDED}


def _read(arguments: Namespace) -> Studies:
    keywords = inspect.signature(read_studies).parameters
    return read_studies(
        arguments.file, **{name: x for name, x in vars(arguments).items() if name in keywords}
    )


def _results(studies: Studies, settings: dict[str, Any]) -> dict[str, Any]:
    """Everything that is printed, in either form."""
    comparison = studies.compare(settings["method"], settings["gamma_max"])
    reference = "bootstrap" if len(studies) <= _MOST_STUDIES_TO_BOOTSTRAP else "mixture"
    test = gamma_test(comparison["DR"], method=reference, seed=settings["seed"])
    return {
        "version": version("drmeta"),
        "source": studies.source,
        "sha256": studies.sha256,
        "reading": studies.settings,
        "columns": studies.columns.set_axis(["role", "column", "reading"], axis=1).to_dict("records"),
        "settings": settings | {"interval_name": intervals.INTERVAL_NAMES[settings["interval"]]},
        "k": len(studies),
        "log": studies.log,
        "fits": {name: _describe(one, settings, studies.log) for name, one in comparison.items()},
        "omitted": comparison.omitted,
        "gamma_test": {name: getattr(test, name) for name in ("statistic", "p_value", "method", "draws")},
        "warnings": [*studies.warnings, *map(str, advise(comparison))],
        "labels": studies.labels,
        "rows": studies.rows,
    }


def _describe(fit: Fit, settings: dict[str, Any], log: bool) -> dict[str, Any]:
    limits = intervals.conf_int(fit, settings["level"], settings["interval"], seed=settings["seed"])
    numbers = {"coef": fit.coef, "se": fit.se, "lower": limits[:, 0], "upper": limits[:, 1]}
    numbers["p_value"] = intervals.p_values(fit, settings["interval"], seed=settings["seed"])
    if log:
        with np.errstate(over="ignore"):
            numbers |= {"ratio": np.exp(fit.coef), "ratio_lower": np.exp(limits[:, 0])}
            numbers["ratio_upper"] = np.exp(limits[:, 1])
    return (
        {"terms": list(fit.names)}
        | {name: values.tolist() for name, values in numbers.items()}
        | {name: float(getattr(fit, name)) for name in ("tau0_sq", "gamma", "loglik")}
        | {"variance_ratio": float(fit.variance_ratio())}
        | {name: bool(getattr(fit, name)) for name in ("converged", "identified", "at_bound")}
        | {"notes": fit.notes}
    )


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
