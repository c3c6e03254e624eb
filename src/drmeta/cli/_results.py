"""Everything that ``drmeta fit`` prints, in the form that ``--json`` gives it."""

import json
import math
from importlib.metadata import version
from typing import Any

import numpy as np

from drmeta import intervals
from drmeta.advice import advise
from drmeta.gradient import gamma_test
from drmeta.model import Fit
from drmeta.prepare import Measure
from drmeta.reading import Studies
from drmeta.reporting import Conclusion, conclude
from drmeta.reporting._answer import Answer, answer_of
from drmeta.reporting._spread import why_wider

# Beyond this the bootstrap takes too long, and the large-sample reference takes over.
_MOST_STUDIES_TO_BOOTSTRAP = 2_000
_DECISION = ("verdict", "p_decreasing", "p_increasing", "tested")
_GROUP = ("name", "ratings", "scores", "k", "estimate", "lower", "upper")
_REMARK = ("name", "weakens", "sentence")


def results_of(studies: Studies, settings: dict[str, Any]) -> dict[str, Any]:
    """Fit the comparison set and reach the verdict."""
    comparison = studies.compare(settings["method"], settings["gamma_max"])
    reference = "bootstrap" if len(studies) <= _MOST_STUDIES_TO_BOOTSTRAP else "mixture"
    test = gamma_test(comparison["DR"], method=reference, seed=settings["seed"])
    combined, conclusion = studies.combined, conclude(studies, level=settings["level"], seed=settings["seed"])
    answer = answer_of(studies, comparison, conclusion, settings["interval"])
    fits = {name: _fit(one, settings, studies.measure) for name, one in comparison.items()}
    dr_width, re_width = (fits[name]["upper"][0] - fits[name]["lower"][0] for name in ("DR", "RE"))
    return {
        "version": version("drmeta"),
        "source": studies.source,
        "sha256": studies.sha256,
        "reading": studies.settings,
        "columns": studies.columns.set_axis(["role", "column", "reading"], axis=1).to_dict("records"),
        "score_direction": studies.score_direction,
        "record": list(studies.record),
        "settings": settings | {"interval_name": intervals.INTERVAL_NAMES[settings["interval"]]},
        "k": len(studies),
        "n_effects": studies.n_effects,
        "combined": _pick(combined, "rho", "omega_sq", "n_split") | {"sizes": combined.sizes.tolist()}
        if combined
        else None,
        "log": studies.log,
        "measure": _pick(studies.measure, "code", "name", "natural_name"),
        "fits": fits,
        "why_wider": _plain(why_wider(comparison["DR"], dr_width, re_width)),
        "heterogeneity": [
            one.test._asdict() | {"source": one.source, "sentence": _plain(str(one))}
            for one in answer.spreads
        ],
        "omitted": comparison.omitted,
        "verdict": _verdict(conclusion),
        "answer": _answer(answer),
        "gamma_test": _pick(test, "statistic", "p_value", "method", "draws"),
        "warnings": [str(one) for one in advise(comparison, interval=settings["interval"])],
        "labels": studies.labels,
        "rows": studies.rows,
    }


def as_json(results: dict[str, Any]) -> str:
    """The results as JSON, which has no NaN or infinity, so they become null."""
    return json.dumps(_strict(results), indent=2, allow_nan=False)


def _pick(source: object, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _verdict(conclusion: Conclusion) -> dict[str, Any]:
    return _pick(conclusion.result, *_DECISION, "alpha", "draws", "reason") | {
        "headline": conclusion.headline,
        "qualifiers": [_pick(one, *_REMARK, "p_value") for one in conclusion.qualifiers],
        "at_rho": [{"rho": rho} | _pick(one, *_DECISION) for rho, one in conclusion.at_rho.items()],
    }


def _answer(answer: Answer) -> dict[str, Any]:
    fit = answer.conclusion.fit
    return {
        "gamma": fit and fit.gamma,
        "variance_ratio": fit and float(fit.variance_ratio()),
        "average": answer.average._asdict() | {"model": "RE"},
        "groups": [_pick(group, *_GROUP) for group in answer.groups],
        "gamma_interval": answer.gradient and _pick(answer.gradient, "level", "pieces"),
        "remarks": [_pick(one, *_REMARK) for one in answer.remarks],
        "basis": answer.basis,
        "sentences": [_plain(text) for text in (answer.finding, answer.meaning, answer.on_mean) if text],
    }


def _plain(text: str) -> str:
    """A terminal may have nothing but ASCII."""
    return text.replace("−", "-").replace("γ", "gamma").replace("I²", "I^2")


def _fit(fit: Fit, settings: dict[str, Any], measure: Measure) -> dict[str, Any]:
    lower, upper = intervals.conf_int(fit, settings["level"], settings["interval"], seed=settings["seed"]).T
    p_value = intervals.p_values(fit, settings["interval"], seed=settings["seed"])
    numbers = {"coef": fit.coef, "se": fit.se, "lower": lower, "upper": upper, "p_value": p_value}
    intercept = np.arange(fit.p) == 0
    if measure.null is None:  # a logit of 0 is a proportion of one half, which nobody asked about
        numbers["p_value"] = np.where(intercept, np.nan, p_value)
    if measure.transformed:
        # A difference of logarithms is a ratio, but one of Fisher's z or of logits has no natural value.
        meaningful = intercept | measure.is_ratio
        for suffix, values in {"": fit.coef, "_lower": lower, "_upper": upper}.items():
            numbers[f"natural{suffix}"] = np.where(meaningful, measure.natural(values), np.nan)
    return (
        {"terms": list(fit.names)}
        | {name: values.tolist() for name, values in numbers.items()}
        | {name: float(getattr(fit, name)) for name in ("tau0_sq", "gamma", "loglik")}
        | {"variance_ratio": float(fit.variance_ratio()) if fit.identified else math.nan}
        | {name: bool(getattr(fit, name)) for name in ("converged", "identified", "at_bound")}
        | {"fallback": intervals.departs(fit, settings["level"], settings["interval"]).tolist()}
        | {"notes": fit.notes}
    )


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
