"""The command's flags. Nothing here imports a numerical library."""

import argparse
import math
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from drmeta.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _number(kind: type, low: float, high: float, wanted: str) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if low < (value := kind(text)) < high:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return convert


def _path(text: str) -> Path:
    try:
        return Path(text).expanduser()
    except RuntimeError as error:
        raise argparse.ArgumentTypeError(f"{text} is in no known home folder") from error


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments, raising InputError if they are wrong."""
    parser = _Parser(
        prog="drmeta",
        description="Meta-analysis in which heterogeneity may fall as study designs grow stronger.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"drmeta {version('drmeta')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", allow_abbrev=False
        )
        sub.add_argument(
            "file", metavar="FILE", type=_path, help="a CSV, TSV or xlsx table with one row per study"
        )
        _add_reading(sub)
        _add_analysis(sub)
        return sub

    fit = command("fit", "print the five fits of the comparison set")
    fit.add_argument("--json", action="store_true", help="print the results as JSON")
    report = command("report", "write the whole analysis as one HTML file")
    report.add_argument(
        "-o", "--output", metavar="OUT.html", type=_path, required=True, help="the file to write"
    )
    return parser.parse_args(argv)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    """Each flag is stored under the name of a keyword of read_studies."""
    add = parser.add_argument_group("columns (found by their headers unless named)").add_argument
    add("--effect", metavar="COL", help="the effect estimates")
    add("--se", metavar="COL", help="their standard errors")
    add("--variance", metavar="COL", help="or their sampling variances")
    add("--ci", metavar=("LOW", "HIGH"), nargs=2, help="or the limits of their confidence intervals")
    add("--score", metavar="COL", help="the design scores; higher is stronger")
    add("--label", metavar="COL", help="the names of the studies")
    add(
        "--moderator",
        metavar="COL",
        dest="moderators",
        action="append",
        default=[],
        help="a predictor of the mean, numeric or text; may be repeated",
    )

    add = parser.add_argument_group("reading").add_argument
    add(
        "--score-range",
        metavar=("LOW", "HIGH"),
        nargs=2,
        type=float,
        help="the lowest and highest possible scores, if not 0 and 1",
    )
    add("--log", action="store_true", help="effects and limits are ratios; standard errors are of their logs")
    add("--drop-incomplete", action="store_true", help="leave out studies that lack a value")
    add("--sheet", metavar="NAME", help="the sheet, if a workbook has several")
    add("--outcome", metavar="NAME", help="the outcome, if the table has several")
    add("--ci-level", metavar="P", type=float, help="level of the table's intervals (default: 0.95)")
    add("--encoding", metavar="NAME", help="encoding of a text file, such as cp1250")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if numbers like 1,234 leave a doubt")


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("analysis").add_argument
    add("--method", choices=("reml", "ml"), type=str.lower, default="reml", help="(default: reml)")
    add("--gamma-max", metavar="X", type=float, default=8.0, help="bound on the size of gamma (default: 8)")
    add(
        "--interval",
        choices=("plugin", "mkh", "kr", "profile", "bootstrap"),
        type=str.lower,
        help="method for intervals and p-values (default: the recommended one, named in the output)",
    )
    add(
        "--level",
        metavar="P",
        type=_number(float, math.nextafter(0.5, 0), 1, "a confidence level between 0.5 and 1, such as 0.95"),
        default=0.95,
        help="level of the intervals reported (default: 0.95)",
    )
    add(
        "--seed",
        metavar="N",
        type=_number(int, -1, 2**32, f"a whole number from 0 to {2**32 - 1}"),
        default=0,
        help="seed of the bootstraps (default: 0)",
    )
