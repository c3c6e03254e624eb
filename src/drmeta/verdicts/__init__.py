"""The one rule that says whether heterogeneity declines with the score, and what qualifies it."""

from drmeta.verdicts._fit import fit_of
from drmeta.verdicts._mean import mean_terms
from drmeta.verdicts._qualifiers import Qualifier, qualify_verdict
from drmeta.verdicts._rule import Verdict, affordable_draws, verdict, verdict_many

__all__ = [
    "Qualifier",
    "Verdict",
    "affordable_draws",
    "fit_of",
    "mean_terms",
    "qualify_verdict",
    "verdict",
    "verdict_many",
]
