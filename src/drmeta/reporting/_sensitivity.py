"""How the pooled estimate and the gradient respond to single studies and to the analyst's choices."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drmeta.comparison import Comparison, deletions
from drmeta.diagnostics import bound_sensitivity
from drmeta.errors import InputError
from drmeta.model import Fit
from drmeta.reading import Studies
from drmeta.reporting._conclusion import Conclusion

_NUMBERS = ["estimate", "lower", "upper", "tau0_sq", "gamma", "ls_gamma"]


def to_studies(studies: Studies, fits: Comparison, interval: str, level: float, seed: int) -> pd.DataFrame:
    """DR, LS and RE without each study."""
    rows: list[list[float | str]] = []
    for main, free in zip(deletions(fits["DR"]), deletions(fits["LS"]), strict=True):
        if isinstance(main, InputError) or isinstance(free, InputError):
            rows.append([*[np.nan] * len(_NUMBERS), str(main), np.nan])
        else:
            note = "" if main.converged and free.converged else "The search did not converge."
            rows.append(
                [*_summary(main, free, interval, level, seed), note, main.refit(gamma_bounds=(0, 0)).coef[0]]
            )
    names = pd.DataFrame({"study": studies.labels, "row": studies.rows})
    return names.join(pd.DataFrame(rows, columns=[*_NUMBERS, "note", "re_estimate"]))


def to_rho(
    studies: Studies, conclusion: Conclusion, fit: Fit, interval: str, level: float, seed: int
) -> pd.DataFrame:
    """DR, LS, the verdict and RE under each correlation between a study's effects."""
    decision = ["verdict", "tested", "p_decreasing", "p_increasing"]
    rows = []
    for rho, result in conclusion.at_rho.items():
        again = replace(studies.at_rho(rho), moderators=fit.moderators)
        fits = again.compare(fit.method, fit.gamma_bounds[1])
        numbers = _summary(fits["DR"], fits["LS"], interval, level, seed)
        pooled = fits["RE"].coef[0], *fits["RE"].conf_int(level, interval, seed=seed)[0]
        rows.append([rho, *numbers, *(getattr(result, name) for name in decision), *pooled])
    return pd.DataFrame(rows, columns=["rho", *_NUMBERS, *decision, "re_estimate", "re_lower", "re_upper"])


def to_bound(fits: Comparison) -> pd.DataFrame:
    """DR and LS under their bound on gamma and a wider one."""
    parts = [bound_sensitivity(fits[name]).assign(fit=name) for name in ("DR", "LS")]
    return pd.concat(parts, ignore_index=True)


def _summary(main: Fit, free: Fit, interval: str, level: float, seed: int) -> list[float]:
    gammas = [fit.gamma if fit.identified else np.nan for fit in (main, free)]
    return [main.coef[0], *main.conf_int(level, interval, seed=seed)[0], main.tau0_sq, *gammas]
