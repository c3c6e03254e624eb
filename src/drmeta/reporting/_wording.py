"""An analysis in plain text: the verdict, its qualifications, and a paragraph for a manuscript."""

from __future__ import annotations

from dataclasses import dataclass

from drmeta.reporting._analysis import Analysis
from drmeta.reporting._caveats import caveats_of
from drmeta.reporting._paragraph import paragraph_of


@dataclass(frozen=True)
class Wording:
    """The result of `describe`, all plain text.

    Attributes
    ----------
    headline, reason : str
        The verdict on declining heterogeneity, and the tests on which it rests.
    caveats : list of str
        Whatever qualifies it, with what weakens it first.
    paragraph : str
        Methods and results for a manuscript, with the contents that Section 10.4 of the paper asks for.
        It includes the reason and every caveat.
    """

    headline: str
    reason: str
    caveats: list[str]
    paragraph: str


def describe(analysis: Analysis) -> Wording:
    """Put an analysis in words.

    Parameters
    ----------
    analysis : Analysis
        From `analyse` or `write_report`.

    Returns
    -------
    Wording
    """
    reason, caveats = analysis.conclusion.result.reason, caveats_of(analysis)
    return Wording(analysis.conclusion.headline, reason, caveats, paragraph_of(analysis, [reason, *caveats]))
