"""A table of studies, ready to fit, with the record of how it was read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmeta.comparison import Comparison, compare


@dataclass(frozen=True, eq=False, repr=False)
class Studies:
    """The result of :func:`read_studies`.

    Attributes
    ----------
    labels : list of str
        As typed, without surrounding spaces. They need not be distinct.
    effect, variance : ndarray
        Effects and their sampling variances; on the log scale if `log` is true.
    score : ndarray
        Design scores in [0, 1].
    moderators : DataFrame or None
        Numeric columns, with text moderators coded as indicators.
    log : bool
        Whether the source held ratios, of which `effect` is the logarithm.
    rows : list of int
        Each study's row as a spreadsheet numbers it; for a DataFrame, its position counted from 1.
    columns : DataFrame
        The ``role`` and ``column`` of everything that was used, and ``how it was read``.
    warnings : list of str
        What was assumed, left out or found suspect.
    source : str
        The file's name without its folder, or ``"DataFrame"``.
    sha256 : str
        Hash of the file's bytes, or of a DataFrame's cells.
    settings : dict
        The options that were given, and the encoding, separator, sheet and header row that were used.
    """

    labels: list[str]
    effect: NDArray[np.float64]
    variance: NDArray[np.float64]
    score: NDArray[np.float64]
    moderators: pd.DataFrame | None
    log: bool
    rows: list[int]
    columns: pd.DataFrame
    warnings: list[str]
    source: str
    sha256: str
    settings: dict[str, Any]

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        lines = [f"{len(self)} studies from {self.source}"]
        lines += [f"  {role}: {column} ({how})" for role, column, how in self.columns.itertuples(index=False)]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def to_frame(self) -> pd.DataFrame:
        """Return one row per study: ``study``, ``effect``, ``variance``, ``score``, then any moderators."""
        frame = pd.DataFrame(
            {"study": self.labels, "effect": self.effect, "variance": self.variance, "score": self.score}
        )
        return pd.concat([frame, self.moderators], axis=1)

    def compare(self, method: str = "reml", gamma_max: float = 8) -> Comparison:
        """Fit the comparison set to these studies; see :func:`drmeta.compare`."""
        return compare(
            self.effect, self.variance, self.score, self.moderators, method, gamma_max, labels=self.labels
        )
