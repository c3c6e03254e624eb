"""Design-indexed heterogeneity in meta-analysis (Hait 2026). Start with `fit` or `read_studies`."""

import lazy_loader

# The public names are listed in __init__.pyi. Each loads on first use, so a fit never imports Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
