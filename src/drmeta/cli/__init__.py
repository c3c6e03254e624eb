"""The ``drmeta`` command. Its exit status is 0 on success and 2 for bad input."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from drmeta.cli._arguments import parse
from drmeta.cli._terminal import printable, write
from drmeta.errors import InputError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default those of the process, and return its exit status."""
    try:
        write(_run(argv), sys.stdout)
    except InputError as error:
        with suppress(InputError):
            write(f"drmeta: error: {printable(str(error))}\n", sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _run(argv: Sequence[str] | None) -> str:
    try:
        arguments = parse(argv)
    except SystemExit:  # argparse has answered --help or --version
        return ""
    from drmeta.cli import _commands  # only now, so that --help does not wait for the numerical libraries

    return {"fit": _commands.fit, "report": _commands.report}[arguments.command](arguments) + "\n"
