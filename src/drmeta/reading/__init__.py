"""Read a table of studies: cells, then named columns, then a plan, then steps that guess nothing.

- Cells: ``_formats`` opens a source, with one function a format in ``_text``, ``_workbook`` and ``_cells``.
- Named columns: ``_table``, with what headers say in ``_headers`` and cells in ``_numbers`` and ``_shared``.
- The plan: ``_planning`` makes the ``_plan`` from the ``_options``, or gathers every open question in
  ``_messages``. Each module that it imports settles one matter: the rows, the effects, the score and so on.
  Any of them may refuse rows, which ``_unusable`` sets aside.
- The steps: ``_steps`` carries the plan out with `drmeta.prepare`.
"""

from drmeta.reading._read import read_studies
from drmeta.reading._studies import Studies

__all__ = ["Studies", "read_studies"]
