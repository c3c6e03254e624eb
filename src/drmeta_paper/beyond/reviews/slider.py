"""The tables behind the slider on the model's page: reviews refitted with the gradient held at each stop."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from drmeta.model import Fit

GRADIENTS = np.linspace(0, 8, 17)


def slider_tables(reviews: Mapping[str, Fit]) -> dict[str, pd.DataFrame]:
    """The tables "fits", "weights" and "curves", from each review's DR-Meta fit.

    A fit's `height` is its log likelihood less the maximum. The 95% profile interval ends at `cut`.
    """
    fits, weights, curves = [], [], []
    for review, best in reviews.items():
        scores = np.linspace(best.score.min(), best.score.max(), 21)
        for gamma in GRADIENTS:
            held = best.refit(gamma_bounds=(gamma, gamma))
            keys = {"review": review, "gamma": gamma}
            lower, upper = held.conf_int(method="plugin")[0]
            fits.append(
                keys
                | {
                    "k": held.k,
                    "tau0_sq": held.tau0_sq,
                    "estimate": held.coef[0],
                    "lower": lower,
                    "upper": upper,
                }
                | {"height": held.loglik - best.loglik, "cut": -special.chdtri(1, 0.05) / 2}
            )
            studies = {"study": held.labels, "score": held.score, "share": held.weight_shares}
            weights.append(pd.DataFrame(keys | studies))
            curves.append(pd.DataFrame(keys | {"score": scores, "tau_sq": held.tau_sq(scores)}))
    return {"fits": pd.DataFrame(fits), "weights": pd.concat(weights), "curves": pd.concat(curves)}
