"""Refuse a misspelt parameter. papermill only warns, and runs with the default of the one that was meant."""

from collections.abc import Collection, Iterable

from drmeta_paper.provenance.artifacts import RefusalError


def refuse_unknown(given: Iterable[str], declared: Collection[str]) -> None:
    """Raise if a notebook is given a parameter that it does not declare."""
    if unknown := [name for name in given if name not in declared]:
        raise RefusalError(
            f"This notebook has no parameter {', '.join(unknown)}. It has {', '.join(declared) or 'none'}."
        )
