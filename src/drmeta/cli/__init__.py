"""The ``drmeta`` command. Its exit status is 0 on success and 2 for bad input."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from drmeta.cli._arguments import parse
from drmeta.cli._terminal import fitted_to, printable, write
from drmeta.errors import InputError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default those of the process, and return its exit status."""
    try:
        write(_run(argv), sys.stdout)
    except InputError as error:
        with suppress(InputError):
            write(_refusal(error), sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _refusal(error: InputError) -> str:
    """Only the reader's questions take several lines. A line of flags stays whole, to be pasted."""
    text = f"drmeta: error: {error}"
    lines = [printable(line) for line in (text.split("\n") if hasattr(error, "questions") else [text])]
    return "".join(f"{line if line.startswith(' ') else fitted_to(sys.stderr, line)}\n" for line in lines)


def _run(argv: Sequence[str] | None) -> str:
    try:
        arguments = parse(argv)
    except SystemExit:  # argparse has answered --help or --version
        return ""
    if argv is None:  # we are the whole process, and not a call within someone else's
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small to use its threads
        # Loading the libraries makes many objects and no garbage, so look for it seldom, and not at exit.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
    from drmeta.cli import _commands  # only now, so that --help does not wait for the numerical libraries

    return getattr(_commands, arguments.command)(arguments) + "\n"
