"""Read a table of studies: `cells` opens it, `plan` decides what is what, and `steps` carries the plan out.

What the reader notices is a doubt, which is asked before any number is given, or a record. See `_messages`.
"""

from drmeta.reading.steps._read import read_studies
from drmeta.reading.steps._studies import Studies

__all__ = ["Studies", "read_studies"]
