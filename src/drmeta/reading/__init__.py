"""Read a table of studies from a text file, a workbook or a DataFrame.

A source becomes a grid of cells (``_source``, ``_text``, ``_workbook``, ``_grid``) and then a table with a
header (``_table``, ``_headers``). ``_steps`` runs the rest, with the arithmetic in `drmeta.prepare`:

- which rows are studies (``_rows``), and which the table marks as different (``_marks``);
- an effect and its uncertainty (``_pairs``, ``_intervals``, ``_uncertainty``, ``_scale``), or
  raw data (``_raw``);
- the score (``_score``, ``_ratings``) and the moderators (``_moderators``);
- several rows from one study (``_dependence``).

Cells become numbers in ``_numbers`` and ``_values``. ``_options`` checks the keywords, and ``_flags`` writes
them as flags.
"""

from drmeta.reading._read import read_studies
from drmeta.reading._studies import Studies

__all__ = ["Studies", "read_studies"]
