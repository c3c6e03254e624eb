"""Design-indexed heterogeneity in meta-analysis."""

from drmeta.comparison import Comparison, compare, leave_one_out
from drmeta.errors import DRMetaWarning, InputError
from drmeta.model import Fit, Fits, fit, fit_many

__all__ = [
    "Comparison",
    "DRMetaWarning",
    "Fit",
    "Fits",
    "InputError",
    "compare",
    "fit",
    "fit_many",
    "leave_one_out",
]
