"""The one rule that says whether heterogeneity declines with the score, what qualifies it, and its power."""

from drmeta.verdicts._power import verdict_power
from drmeta.verdicts._qualifiers import Qualifier, qualify_verdict, too_sparse
from drmeta.verdicts._rule import Verdict, affordable_draws, verdict, verdict_many

__all__ = [
    "Qualifier",
    "Verdict",
    "affordable_draws",
    "qualify_verdict",
    "too_sparse",
    "verdict",
    "verdict_many",
    "verdict_power",
]
