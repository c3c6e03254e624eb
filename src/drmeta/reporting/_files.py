"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path`, whoever made that, if the block finishes.

    Parameters
    ----------
    path : path
        The file to write. Its folder is made if need be.

    Yields
    ------
    Path
        A hidden file beside it, which does not outlast the block.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name[:50]}.{os.getpid()}.partial")  # a name may be at its limit already
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
