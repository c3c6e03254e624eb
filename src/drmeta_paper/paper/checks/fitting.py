"""The estimator as the checks call it."""

from typing import Any

import numpy as np

from drmeta import model
from drmeta_paper.paper.checks.verdict import CheckError


def fit_many(*arguments: Any, **options: Any) -> model.Fits:
    """`drmeta.fit_many`, refusing a missing result, which a check that selects or counts fits would skip."""
    fits = model.fit_many(*arguments, **options)
    if not all(np.isfinite(values).all() for values in (fits.coef, fits.tau0_sq, fits.gamma, fits.loglik)):
        raise CheckError("The estimator returned a value that is not finite.")
    return fits
