"""The book's own Sphinx extension. It marks in the HTML what the PDF and its check need to know."""

from __future__ import annotations

from docutils import nodes
from docutils.parsers.rst import roles
from myst_nb.ext.glue.utils import PendingGlueReference
from pybtex.backends import plaintext
from pybtex.plugin import register_plugin
from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, bool]:
    """Add the roles `this-run` and `digest`, for facts that differ between two runs with equal results."""
    for name, node in {"this-run": nodes.inline, "digest": nodes.literal}.items():
        app.add_role(name, roles.CustomRole(name, roles.GenericRole(name, node), {"class": ["this-run"]}))
    app.connect("doctree-read", _mark_quotes)
    # Otherwise every citation searches all the installed packages for it.
    register_plugin("pybtex.backends", "plaintext", plaintext.Backend, force=True)
    return {"parallel_read_safe": True}


def _mark_quotes(app: Sphinx, doctree: nodes.document) -> None:
    """Give a value quoted from another chapter the class `from-CHAPTER`."""
    for quote in list(doctree.findall(PendingGlueReference)):
        if quote.inline:
            mark = nodes.inline(classes=[f"from-{quote.refdoc}"])
            quote.parent.replace(quote, mark)
            mark.append(quote)
