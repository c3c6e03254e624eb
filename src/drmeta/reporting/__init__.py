"""The workflow of Hait (2026), Sections 5.4 and 10, for one table of studies.

`analyse` computes, `describe` puts the result in words, and `write_report` lays out both as a page.
"""

from drmeta.reporting._analysis import MAX_STUDIES, Analysis, analyse
from drmeta.reporting._page import write_report
from drmeta.reporting._wording import Wording, describe

__all__ = ["MAX_STUDIES", "Analysis", "Wording", "analyse", "describe", "write_report"]
