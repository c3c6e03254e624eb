"""What the report and the command line both say first: the gradient, the mean, and what they show.

It draws nothing, so that ``drmeta fit`` need not wait for a plotting library.
"""

from drmeta.answer._answer import Answer, Mean, answer_of
from drmeta.answer._curve import Curve

__all__ = ["Answer", "Curve", "Mean", "answer_of"]
