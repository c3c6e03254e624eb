"""What to type to get the same report again."""

import inspect
import shlex
from typing import Any

from drmeta.reading import read_studies
from drmeta.reporting._analysis import Analysis

_OUTPUT = "report.html"


def needs_python(analysis: Analysis) -> bool:
    """Whether a table came from a DataFrame, which no command can name."""
    return "DataFrame" in (analysis.studies.source, analysis.studies.settings.get("scores_from"))


def command_for(analysis: Analysis) -> str:
    """The command for a POSIX shell or, if `needs_python`, the call. Files are named without their folder."""
    return _call(analysis) if needs_python(analysis) else _command(analysis)


def _settings(analysis: Analysis) -> dict[str, Any]:
    """Defaults too, so that the record outlasts any change in them."""
    fit = analysis.comparison["DR"]
    return {
        "method": fit.method,
        "gamma_max": float(fit.gamma_bounds[1]),
        "interval": analysis.interval,
        "level": float(analysis.level),
        "seed": int(analysis.seed),
    }


def _command(analysis: Analysis) -> str:
    words = ["drmeta", "report", _as_path(analysis.studies.source), *analysis.studies.flags]
    for name, value in _settings(analysis).items():
        words += [_flag(name), str(value).removesuffix(".0")]
    return shlex.join([*words, "-o", _OUTPUT])


def _call(analysis: Analysis) -> str:
    studies, keywords = analysis.studies, inspect.signature(read_studies).parameters
    # The settings also record what was detected, such as the encoding, which the call need not repeat.
    detected = {name for name in ("encoding", "sheet", "header_row") if _flag(name) not in studies.flags}
    reading = {name: repr(x) for name, x in studies.settings.items() if name in keywords.keys() - detected}

    def named(origin: str, variable: str) -> str:
        return variable if origin == "DataFrame" else repr(_as_path(origin))

    if "scores_from" in reading:
        reading["scores_from"] = named(studies.settings["scores_from"], "scores")
    source = named(studies.source, "table")
    arguments = [source, *(f"{name}={value}" for name, value in reading.items())]
    settings = [f"{name}={value!r}" for name, value in _settings(analysis).items()]
    return (
        f"studies = drmeta.read_studies({', '.join(arguments)})\n"
        f"drmeta.write_report(studies, {_OUTPUT!r}, {', '.join(settings)})"
    )


def _flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def _as_path(name: str) -> str:
    """Quoting does not stop a name from being taken for a flag or a home folder."""
    return f"./{name}" if name.startswith(("-", "~")) else name
