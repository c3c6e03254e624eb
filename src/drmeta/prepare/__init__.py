"""The steps between a reviewer's table and a fit, each a plain function of arrays or a DataFrame.

In order: select rows, compute effect sizes, make a score, code moderators, and combine each study's effects.
`drmeta.read_studies` runs the same functions on the cells of a file.
"""

from drmeta.prepare._checks import RowError
from drmeta.prepare.categories import indicators
from drmeta.prepare.combining import DEFAULT_RHO, ByScore, Combined, combine_effects
from drmeta.prepare.effects import (
    Effects,
    from_cells,
    from_correlations,
    from_counts,
    from_means,
    from_proportions,
)
from drmeta.prepare.measures import MEASURES, Measure
from drmeta.prepare.scoring import fraction_scores, map_scores, match_studies, rescale_scores
from drmeta.prepare.selection import select_rows

__all__ = [
    "DEFAULT_RHO",
    "MEASURES",
    "ByScore",
    "Combined",
    "Effects",
    "Measure",
    "RowError",
    "combine_effects",
    "fraction_scores",
    "from_cells",
    "from_correlations",
    "from_counts",
    "from_means",
    "from_proportions",
    "indicators",
    "map_scores",
    "match_studies",
    "rescale_scores",
    "select_rows",
]
