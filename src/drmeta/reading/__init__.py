"""Read a table of studies from a text file, a workbook or a DataFrame.

A source becomes a grid of cells (``_source``, ``_text``, ``_workbook``, ``_grid``). Its columns get roles
(``_table``, ``_headers``), its studies are told from its other rows (``_rows``), and their cells become
numbers (``_numbers``, ``_values``, ``_uncertainty``, ``_moderators``). ``_read`` checks the keywords
(``_options``) and runs these steps in order.
"""

from drmeta.reading._read import read_studies
from drmeta.reading._studies import Studies

__all__ = ["Studies", "read_studies"]
