"""The ``drmeta`` command. Its exit status is 0 on success and 2 for bad input."""

import os
import sys
from collections.abc import Sequence

from drmeta.cli._arguments import parse
from drmeta.cli._terminal import printable, write
from drmeta.errors import InputError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default those of the process, and return its exit status."""
    try:
        arguments = parse(argv)
        from drmeta.cli import _commands  # only now, so that --help does not wait for the numerical libraries

        output = getattr(_commands, arguments.command)(arguments)
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except InputError as error:
        return _fail(str(error))
    except KeyboardInterrupt:
        return 130

    try:
        write(output, sys.stdout)
    except OSError as error:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # the reader has seen enough, as with `| head`
            return 0
        return _fail(f"Cannot write the results: {error.strerror}.")
    return 0


def _fail(message: str) -> int:
    write(f"drmeta: error: {printable(message)}", sys.stderr)
    return 2
