"""The calibration tables as text, for the book."""

import pandas as pd

from drmeta_paper.beyond.calibration.coverage import LEAST_COVERAGE
from drmeta_paper.beyond.calibration.scenarios import SCENARIOS, describe
from drmeta_paper.labels import label
from drmeta_paper.performance import select
from drmeta_paper.writing.wording import with_error

NAMES = {
    "plugin": "Plug-in",
    "mkh": "mKH",
    "kr": "KR",
    "profile": "Profile",
    "bootstrap": "Bootstrap",
    "mixture": "Mixture",
    "predictive": "Predictive",
}


def verdicts(target: pd.DataFrame) -> pd.DataFrame:
    """Each interval against the target, if any of the paper's conditions was run."""
    target = target.dropna(subset="conditions")
    return pd.DataFrame(
        {
            "Interval": target["fit"] + " " + target["interval"].map(NAMES),
            "Mean coverage": with_error(target, "coverage_mean"),
            "Lowest": with_error(target, "coverage_min"),
            "Highest": target["coverage_max"].map("{:.3f}".format),
            f"Below {LEAST_COVERAGE}": [
                f"{row.below_target} ({row.clearly_below})" for row in target.itertuples()
            ],
            "Widest": target["width_ratio_max"].map("{:.3f}".format),
            "Meets target": target["meets_target"].map({True: "Yes", False: "No"}),
        }
    )


def sample_sizes(needed: pd.DataFrame) -> pd.DataFrame:
    """The studies needed, with a column for each gamma."""
    wide = needed.assign(text=with_error(needed, "studies", 0)).pivot(
        index="tau0_sq", columns="gamma", values="text"
    )
    return wide.rename(columns="γ = {:g}".format).rename_axis(index="τ₀²", columns=None).reset_index()


def own_power(table: pd.DataFrame) -> pd.DataFrame:
    """The power of one set of studies, with a column for each test."""
    keys = {"gamma": "γ", "variance_ratio": "Variance ratio over the scores"}
    wide = table.assign(text=with_error(table, "power")).pivot(
        index=list(keys), columns="test", values="text"
    )
    return wide.rename_axis(columns=None).reset_index().round(2).rename(columns=keys | NAMES)


def _designs(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "τ₀²": table["tau0_sq"].map(label),
        "γ": table["gamma"].map(label),
        "Scores": table["score_distribution"].map(label),
        "SD": table["score_sd"].map("{:.2f}".format),
    }


def gains(summary: pd.DataFrame) -> pd.DataFrame:
    """What DR gains over RE under each distribution of the scores, and its power."""
    rows = summary.sort_values(["k", "tau0_sq", "gamma", "score_sd"], kind="stable")
    names = {"rmse_ratio": "RMSE/RE", "width_vs_re": "Width/RE", "rejection": "Power"}
    measures = {heading: with_error(rows, name) for name, heading in names.items()}
    return pd.DataFrame({"k": rows["k"], **_designs(rows), **measures})


def rule_check(needed: pd.DataFrame) -> pd.DataFrame:
    """The studies needed by simulation and by the rule of thumb."""
    rows = needed.sort_values("share", ascending=False, kind="stable")
    columns = {
        "Share": rows["share"].map("{:.2f}".format),
        "Simulated": with_error(rows, "studies", 0),
        "Rule": rows["rule"].map("{:,.0f}".format),
    }
    return pd.DataFrame(_designs(rows) | columns)


def misfits(summary: pd.DataFrame) -> pd.DataFrame:
    """How often each test of the shape rejects, with a row for each condition."""
    new = select(summary, test="lack_of_fit").set_index("condition")
    old = select(summary, test="constant").set_index("condition").reindex(new.index)
    tails = {"heavy_tails": f", {SCENARIOS['heavy_tails'].lower()}"}
    return pd.DataFrame(
        {
            "Truth": [describe(row) + tails.get(row["scenario"], "") for row in new.to_dict("records")],
            "Scores": new["score_distribution"].map(label),
            "Constant, 10%": with_error(old, "rejection_10", 2),
            "Lack of fit, 10%": with_error(new, "rejection_10"),
            "Lack of fit, 5%": with_error(new, "rejection_05"),
        }
    )
