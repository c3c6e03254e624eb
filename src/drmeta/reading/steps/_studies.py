"""A table of studies, ready to fit, with the record of how it was read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmeta.comparison import Comparison, compare
from drmeta.errors import InputError
from drmeta.prepare import Combined, Measure
from drmeta.reading._messages import argument


@dataclass(frozen=True, eq=False, repr=False)
class Studies:
    """The result of :func:`read_studies`.

    Attributes
    ----------
    labels : list of str
        As typed, or "Row 2" and so on if no flag or header says which column names the studies.
    effect, variance : ndarray
        Effects and their sampling variances; on the log scale if `log` is true.
    score : ndarray
        Design scores in [0, 1].
    moderators : DataFrame or None
        Numeric columns, with text moderators coded as indicators.
    log : bool
        Whether `effect` is the logarithm of a ratio.
    rows : list of int
        Each study's row as a spreadsheet numbers it; for a DataFrame, its position counted from 1.
        For a study with several rows, the first.
    columns : DataFrame
        The ``role`` and ``column`` of everything that was used, and ``how it was read``.
    source : str
        The file's name without its folder, or ``"DataFrame"``.
    sha256 : str
        Hash of the file's bytes, or of a DataFrame's cells.
    settings : dict
        The options that were given, and the encoding, separator, sheet and header row that were used.
    measure : Measure
        What the effects are, and how to show them on their natural scale.
    combined : Combined or None
        If a study's effects were combined: ``rho``, the three-level model's ``omega_sq`` and ``tau_sq``,
        and the ``sizes`` of the studies.
    score_direction : str
        Which end of the score was taken as the strongest design, and how to reverse it.
    score_ends : str
        The first sentence of `score_direction`, which names no flag.
    flags : tuple of str
        The command-line arguments, after the file's name, that repeat this reading.
    ratings : dict
        Each different cell of the score's column, as typed, with its score in [0, 1].
    record : tuple of str
        Sentences on how the table was read: what the user decided, or what no number depends on.
    methods : tuple of str
        Sentences for a manuscript, which say all that was done to the data and name no flag.
    """

    labels: list[str]
    effect: NDArray[np.float64]
    variance: NDArray[np.float64]
    score: NDArray[np.float64]
    moderators: pd.DataFrame | None
    log: bool
    rows: list[int]
    columns: pd.DataFrame
    source: str
    sha256: str
    settings: dict[str, Any]
    measure: Measure
    score_direction: str
    score_ends: str
    flags: tuple[str, ...]
    ratings: dict[str, float]
    record: tuple[str, ...]
    methods: tuple[str, ...]
    combined: Combined | None = None

    @property
    def n_effects(self) -> int:
        """The number of rows that were used; ``len`` counts studies."""
        return len(self.combined.index) if self.combined else len(self)

    def at_rho(self, rho: float) -> "Studies":
        """Return the same studies, with their effects combined under another correlation.

        Parameters
        ----------
        rho : float
            The correlation between the sampling errors of a study's effects: at least 0, and below 1.

        Returns
        -------
        Studies
            With new effects and variances, and `flags` that repeat them.
        """
        if not self.combined:
            raise InputError("No effects were combined, so rho plays no part. Name the studies with study=.")
        combined = self.combined.at_rho(rho)
        at = self.flags.index("--rho") if "--rho" in self.flags else len(self.flags)
        return replace(
            self,
            effect=combined.effect,
            variance=combined.variance,
            combined=combined,
            settings=self.settings | {"rho": combined.rho},
            flags=(*self.flags[:at], "--rho", argument(combined.rho), *self.flags[at + 2 :]),
        )

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        effects = f" ({self.n_effects} effects)" if self.combined else ""
        lines = [f"{len(self)} studies{effects} from {self.source}"]
        lines += [f"  {role}: {column} ({how})" for role, column, how in self.columns.itertuples(index=False)]
        return "\n".join([*lines, self.score_direction, *self.record])

    def to_frame(self) -> pd.DataFrame:
        """Return the studies as a table, which `read_studies` can read again.

        Returns
        -------
        DataFrame
            One row a study: ``study``, ``effect``, ``variance``, ``score``, then any moderators.
        """
        frame = pd.DataFrame(
            {"study": self.labels, "effect": self.effect, "variance": self.variance, "score": self.score}
        )
        return pd.concat([frame, self.moderators], axis=1)

    def compare(self, method: str = "reml", gamma_max: float = 8) -> Comparison:
        """Fit the comparison set to these studies; see :func:`drmeta.compare`.

        Parameters
        ----------
        method : {"reml", "ml"}
            How the variances are estimated.
        gamma_max : float
            The bound on the size of gamma.

        Returns
        -------
        Comparison
            The fits, by the name of each model.
        """
        return compare(
            self.effect, self.variance, self.score, self.moderators, method, gamma_max, labels=self.labels
        )
