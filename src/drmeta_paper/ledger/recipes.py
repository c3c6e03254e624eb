"""Write the few lines of Python that recompute one of the ledger's numbers.

For a simulation they use pandas on the replicates and none of our code, so they check our summaries. Writing
them needs only the standard library.
"""

from typing import NamedTuple

from drmeta_paper.designs import TRUE_MEAN
from drmeta_paper.paper.index import BOUND_CONDITIONS, STUDIES, Entry, condition_of, experiment_of, method_of


class Recipe(NamedTuple):
    """How a number is made: from which rows, by which functions, and by which lines instead."""

    rows: str
    steps: dict[str, str]
    code: str


def _covers(suffix: str) -> str:
    return f'((fits["lower{suffix}"] <= truth) & (fits["upper{suffix}"] >= truth)).mean()'


# Of one fit's rows: our function in `measures`, and the same in pandas.
_SINGLE = {
    "bias": ("mean", '(fits["estimate"] - truth).mean()'),
    "rmse": ("root_mean_square", '((fits["estimate"] - truth) ** 2).mean() ** 0.5'),
    "coverage": ("share", _covers("")),
    "coverage_mkh": ("share", _covers("_mkh")),
    "gamma_mean": ("mean", 'fits["gamma_hat"].mean()'),
    "gamma_median": ("median", 'fits["gamma_hat"].median()'),
    "at_zero": ("share", '(fits["gamma_hat"].abs() < 0.001).mean()'),
    "at_bound": ("share", '(fits["gamma_hat"].abs() >= fits["gamma_max"]).mean()'),
    "unmoved": ("share", '(fits["gamma_hat"] == 1).mean()'),
}
# Of the ratio of a fit's RMSE to that of RE.
_FROM_RATIO = {"rmse_ratio": "ratio", "rmse_reduction": "(1 - ratio)", "rmse_increase": "(ratio - 1)"}
_GRADIENT = {
    "retention": "math.exp(-4)",
    "attenuation_percent": "100 * (1 - math.exp(-4))",
    "implied_gamma": "math.log(0.712 / 0.243)",
    "implied_gamma_rounded": "math.log(0.712 / 0.243)",
}
_OF_A_FIT = {
    "estimate": "fit.coef[0]",
    "se": "fit.se[0]",
    "tau0_sq_hat": "fit.tau0_sq",
    "gamma_hat": "fit.gamma",
    "ls_gamma_hat": "fit.gamma",
    "variance_ratio": "fit.tau_sq(fit.score.max()) / fit.tau_sq(fit.score.min())",
    "tau_sq_at_lowest_score": "fit.tau_sq(fit.score.min())",
    "tau_sq_at_highest_score": "fit.tau_sq(fit.score.max())",
}
_OF_DELETIONS = {"deletions_at_zero": "dr == 0", "deletions_negative": "(dr == 0) & (ls < 0)"}


def simulation_of(entry: Entry) -> str:
    """The experiment whose replicates give our value, or nothing."""
    return "optimizer_audit" if entry["measure"] == "unmoved_percent" else experiment_of(entry)


def recipe(entry: Entry, files: list[str]) -> Recipe:
    """`files` are the replicates of `simulation_of` the entry."""
    if experiment_of(entry):
        return _simulated(entry, files)
    if entry["measure"] in _GRADIENT:
        steps = {"computed": "drmeta_paper.paper.variance_family.gradient_calibration"}
        return Recipe("", steps, f"import math\n\nprint({_GRADIENT[entry['measure']]})")
    return _illustration(entry)


def _simulated(entry: Entry, files: list[str]) -> Recipe:
    measure, fit = entry["measure"].removesuffix("_percent"), entry["fit"]
    condition, analysis = condition_of(entry), "comparison_set"
    keys = {"condition": condition.name if condition else BOUND_CONDITIONS, **method_of(entry)}
    if measure == "unmoved":
        keys |= {"condition": f"{experiment_of(entry)}/{keys['condition']}", "optimizer": "single_start"}
        analysis = "single_start"

    if measure in _SINGLE:
        function, value = _SINGLE[measure]
        summary, lines = f"drmeta_paper.measures.{function}", []
    elif measure in _FROM_RATIO:
        keys["fit"] = [fit, "RE"]
        summary, value = "drmeta_paper.measures.rmse_ratio", _FROM_RATIO[measure]
        lines = [
            'paired = fits.pivot(index="replicate", columns="fit", values="estimate").dropna()',
            "rmse = ((paired - truth) ** 2).mean() ** 0.5",
            f'ratio = rmse["{fit}"] / rmse["RE"]',
        ]
    elif measure == "bias_reduction":
        keys["fit"] = [fit, "RE"]
        summary = "drmeta_paper.ledger.entries._bias_reduction"
        value = f'(1 - bias["{fit}"] / bias["RE"])'
        lines = ['bias = fits.groupby("fit")["estimate"].mean() - truth']
    else:  # the limit of Section 7.5
        keys["gamma_max"] = [8, 20]
        summary = "drmeta_paper.ledger.entries._largest_rmse_change"
        value = "(rmse[20] / rmse[8] - 1).abs().max()"
        lines = [
            'paired = fits.pivot(index=["condition", "replicate"], columns="gamma_max", values="estimate")',
            'rmse = ((paired.dropna() - truth) ** 2).groupby("condition").mean() ** 0.5',
        ]
    lines.append(f"print({'100 * ' if entry['measure'].endswith('_percent') else ''}{value})")
    if "truth" in "".join(lines):
        lines.insert(0, f"truth = {TRUE_MEAN}")

    keys["converged"] = True
    filters = [f"    {(key, 'in' if isinstance(x, list) else '==', x)!r}," for key, x in keys.items()]
    source = files[0] if len(files) == 1 else files
    reading = ["rows = [", *filters, "]", f"fits = pd.read_parquet({source!r}, filters=rows)"]
    steps = {
        "generated": "drmeta_paper.datasets.generate",
        "fitted": f"drmeta_paper.analyses.{analysis}.analyse",
        "summarised": summary,
    }
    rows = "; ".join(f"{key} {_in_words(x)}" for key, x in keys.items())
    return Recipe(rows, steps, "\n".join(["import pandas as pd", "", *reading, *lines]).replace("'", '"'))


def _in_words(level: object) -> str:
    if isinstance(level, list):
        return " or ".join(map(_in_words, level))
    return f"{level:g}" if isinstance(level, float) else str(level)


def _illustration(entry: Entry) -> Recipe:
    measure, _, study = entry["measure"].partition("_without_")
    lines = ["import pandas as pd", "", "import drmeta", "", f'studies = pd.read_csv("{STUDIES}")']
    if study:
        lines.append(f'studies = studies[~studies["study"].str.startswith("{study.title()}")]')
    lines.append('fits = drmeta.compare(studies["d"], studies["se"] ** 2, studies["quality"] / 7)')
    if measure in _OF_DELETIONS:
        rows = "all but one, for each in turn"
        lines.append('dr, ls = (drmeta.leave_one_out(fits[name])["gamma"] for name in ("DR", "LS"))')
        lines.append(f"print(({_OF_DELETIONS[measure]}).sum())")
    else:
        rows = f"all but {study.title()}" if study else "all"
        lines += [f'fit = fits["{entry["fit"]}"]', f"print({_OF_A_FIT[measure]})"]
    function = "table7" if entry["table"] == "7" else "prose_numbers"
    steps = {
        "fitted": "drmeta.comparison.compare",
        "summarised": f"drmeta_paper.paper.illustration.{function}",
    }
    return Recipe(rows, steps, "\n".join(lines))
