"""The book's own Sphinx extension.

It sets minus signs, places the interactive figures, feeds the search box, and marks the facts of one run.
"""

import re
from pathlib import Path

from docutils import nodes
from docutils.parsers.rst import roles
from pybtex.backends import plaintext
from pybtex.plugin import register_plugin
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from drmeta.words import true_minus
from drmeta_paper.book.interactive import FIGURES
from drmeta_paper.book.lookup import Lookup

# What a reader may copy into a program keeps its hyphens, and that includes the docstrings.
_CODE = (nodes.literal, nodes.FixedTextElement, nodes.math, addnodes.desc)
_HTML = re.compile(r"<(style|script|pre|code)\b.*?</\1>|<[^>]*>|(?P<words>[^<]+)", re.DOTALL)


class Interactive(SphinxDirective):
    """The figure of `FIGURES` with this name. The content is its caption."""

    required_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        markup = FIGURES[self.arguments[0]](Path(self.env.srcdir, "tables"))
        caption = nodes.legend()
        self.state.nested_parse(self.content, self.content_offset, caption)
        return [nodes.figure("", nodes.raw("", markup, format="html"), caption, classes=["interactive"])]


def setup(app: Sphinx) -> dict[str, bool]:
    """Add the roles `this-run` and `digest`, for facts that differ between two runs with equal results."""
    for name, node in {"this-run": nodes.inline, "digest": nodes.literal}.items():
        app.add_role(name, roles.CustomRole(name, roles.GenericRole(name, node), {"class": ["this-run"]}))
    app.add_directive("interactive", Interactive)
    app.connect("doctree-resolved", _set_minus_signs)
    lookup = Lookup()
    app.connect("doctree-resolved", lookup.gather)
    app.connect("html-page-context", lookup.attach)
    # Otherwise every citation searches all the installed packages for it.
    register_plugin("pybtex.backends", "plaintext", plaintext.Backend, force=True)
    return {"parallel_read_safe": True, "parallel_write_safe": False}


def _set_minus_signs(app: Sphinx, node: nodes.Element, page: str) -> None:
    """Give true minus signs to the prose, to the values that it quotes and to the notebooks' tables."""
    for child in list(node.children):
        if isinstance(child, nodes.Text):
            if (text := true_minus(child)) != child:
                node.replace(child, nodes.Text(text))
        elif isinstance(child, nodes.raw):
            markup = _HTML.sub(lambda part: true_minus(part[0]) if part["words"] else part[0], child.astext())
            child[:] = [nodes.Text(markup)]
        elif not isinstance(child, _CODE):
            _set_minus_signs(app, child, page)
