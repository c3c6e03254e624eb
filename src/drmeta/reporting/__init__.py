"""The workflow of Hait (2026), Sections 5.4 and 10, for one table of studies.

`analyse` computes, `describe` puts the result in words, and `write_report` lays out both as a page.
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each loads on first use, so only a page imports Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
