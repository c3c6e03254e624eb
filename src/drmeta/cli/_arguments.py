"""The command's flags. Nothing here imports a numerical library."""

import argparse
import math
import os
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
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path would drop the "./" that protects a tilde)
    return path.absolute() if str(path).startswith("~") else path


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments, raising InputError if they are wrong."""
    parser = _Parser(
        prog="drmeta",
        description="Meta-analysis in which heterogeneity may fall as study designs grow stronger.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"drmeta {version('drmeta')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, *groups: Callable[[argparse.ArgumentParser], None]) -> _Parser:
        sub = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", allow_abbrev=False
        )
        sub.add_argument("file", metavar="FILE", type=_path, help="a table: CSV, TSV, xlsx, xls, ods or dta")
        for add_group in groups:
            add_group(sub)
        return sub

    command("columns", "list a file's sheets and columns", _add_file)
    groups = (_add_reading, _add_file, _add_analysis)
    fit = command("fit", "print the five fits and the verdict", *groups)
    fit.add_argument("--json", action="store_true", help="print the results as JSON")
    report = command("report", "write the whole analysis as one HTML file", *groups)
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
    add(
        "--ci",
        metavar=("LOW", "HIGH"),
        nargs=2,
        help="or their confidence limits; one column twice if they share a cell",
    )
    add("--label", metavar="COL", help="the names of the studies")
    add(
        "--moderator",
        metavar="COL",
        dest="moderators",
        action="append",
        default=[],
        help="a predictor of the mean, numeric or text; may be repeated",
    )

    add = parser.add_argument_group(
        "effects from raw data (group 1 against group 2)",
        "Give a column twice if two numbers share its cells, as in 4/40 or 31.4 (6). With --effect, a row "
        "without raw data uses that.",
    ).add_argument
    for name, columns, meaning in (
        ("--counts", "E1 N1 E2 N2", "each group's events and total"),
        ("--cells", "A B C D", "each group's events and non-events"),
        ("--means", "M1 SD1 N1 M2 SD2 N2", "each group's mean, standard deviation and size"),
        ("--correlations", "R N", "correlations and sample sizes, pooled as Fisher's z"),
        ("--proportions", "E N", "events and totals, pooled as logits"),
    ):
        add(name, metavar=tuple(columns.split()), nargs=len(columns.split()), help=meaning)
    add(
        "--measure",
        metavar="NAME",
        help="what to compute, such as RR or MD (default: OR from counts, SMD from means)",
    )

    add = parser.add_argument_group("design score").add_argument
    add("--score", metavar="COL", help="the design scores: numbers, fractions such as 7/9, or words")
    add(
        "--score-range",
        metavar=("WEAKEST", "STRONGEST"),
        nargs=2,
        type=float,
        help="the possible ends of the scale, if not 0 and 1; 3 1 reverses a scale",
    )
    add("--score-map", metavar="LABEL=NUMBER", action="append", help="the score of a word; repeat for each")
    add(
        "--scores-from",
        metavar="FILE",
        type=_path,
        help="another table with the score, matched by study name",
    )
    add("--scores-sheet", metavar="NAME", help="or another sheet; with --scores-from, a sheet of that file")
    add("--scores-key", metavar="COL", nargs=2, help="match on these columns: this table's, then the scores'")

    add = parser.add_argument_group("rows").add_argument
    add(
        "--where",
        metavar="COL=VALUE",
        action="append",
        help="keep these rows; also COL!=VALUE; may be repeated",
    )
    add("--outcome", metavar="NAME", help="the outcome, if the table has several")
    add(
        "--drop-incomplete",
        action="store_true",
        help="leave out, and list, rows that are unusable or in doubt",
    )
    add(
        "--study",
        metavar="COL",
        action="append",
        help="combine rows with the same name; repeat for its parts",
    )
    add("--rho", metavar="R", type=float, help="correlation of sampling errors within a study (default: 0.6)")
    add("--independent", action="store_true", help="rows that share a name are separate samples")

    add = parser.add_argument_group("scale of the effects").add_argument
    add("--log", action="store_true", help="effects and limits are ratios, to be pooled as logs")
    add("--show-ratios", action="store_true", help="effects are already log ratios; show them as ratios too")
    add(
        "--ci-level",
        metavar="P",
        type=float,
        help="level of the table's intervals (default: as headed, or 0.95)",
    )
    add("--flip", metavar="COL=VALUE", action="append", help="reverse these rows' signs; may be repeated")
    add("--same-measure", action="store_true", help="they are on one scale, whatever a column says")

    add = parser.add_argument_group("doubts").add_argument
    add(
        "--as-given",
        metavar="DOUBT",
        action="append",
        help="the table is right on this point; may be repeated",
    )


def _add_file(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the file").add_argument
    add("--sheet", metavar="NAME", help="the sheet, if a workbook has several")
    add("--header-row", metavar="N", type=int, help="the row of the header, if it is not found")
    add("--encoding", metavar="NAME", help="encoding of a text file, such as cp1250")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if numbers like 1,234 leave a doubt")


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("analysis").add_argument
    add("--method", choices=("reml", "ml"), type=str.lower, default="reml", help="(default: reml)")
    add("--gamma-max", metavar="X", type=float, default=8.0, help="bound on the size of gamma (default: 8)")
    add(
        "--interval",
        choices=("guarded", "plugin", "mkh", "kr", "profile", "bootstrap"),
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
        help="seed of the shuffles and bootstraps (default: 0)",
    )
