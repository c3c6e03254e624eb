"""The numbers and words that the chapter quotes, each taken from its tables."""

import pandas as pd

from drmeta.words import series
from drmeta_paper.beyond.reviews.combining import TOGETHER, WAYS
from drmeta_paper.beyond.reviews.synthesis import Estimate, fisher, standing
from drmeta_paper.beyond.reviews.tables import FISHER

Quotes = dict[str, float | str]


def about_verdicts(table: pd.DataFrame) -> Quotes:
    """Counts over the reviews."""
    tested, supported = table.dropna(subset="p_decreasing"), table[table["verdict"] == "supported"]

    small = supported["review"][supported["weakened_by"].str.contains("small studies")]
    return {
        "reviews": len(table),
        "studies": table["k"].sum(),
        "tested": len(tested),
        "supported": len(supported),
        "supported_names": series(list(supported["review"])) or "none",
        "fragile": supported["weakened_by"].str.contains("influence").sum(),
        "contradicted": (table["verdict"] == "contradicted").sum(),
        "cannot_tell": (table["verdict"] == "cannot tell").sum(),
        "unidentified": (~table["identified"]).sum(),
        "small_study_names": series(list(small)) or "none",
        "expected_by_chance": tested["false_alarms"].sum(),
        "expected_at_one": tested["power"].sum(),
        "power_median": tested["power"].median(),
        "power_mcse": tested[["power_mcse", "false_alarms_mcse"]].max(axis=None),
    }


def changed_verdicts(table: pd.DataFrame, variants: pd.DataFrame) -> str:
    """The variants whose verdict is not that of their review."""
    main = table.set_index("review")["verdict"]
    parts = [(*row.review.split(", ", 1), row.verdict) for row in variants.itertuples()]
    changed = [f"{title} ({variant})" for title, variant, verdict in parts if verdict != main[title]]
    return series(changed) or "none of them"


def about_summaries(summaries: pd.DataFrame, spread: Estimate, sensitivity: pd.DataFrame) -> Quotes:
    """The three summaries, where they leave gradients of 0 and 1, and how far other choices move them."""
    estimates = [Estimate(row.gamma, row.lower, row.upper) for row in summaries.itertuples()]
    constant, stretched, both = (
        Estimate(*sensitivity[["gamma", "lower", "upper"]].iloc[row]) for row in (0, 1, -1)
    )
    deleted = sensitivity.iloc[2:-1]
    named = dict(zip(["common", "bootstrap", "mean"], estimates, strict=True))
    named |= {"spread": spread, "constant": constant, "stretched": stretched, "small": both}
    return {
        **{f"{name}_{part}": value for name, one in named.items() for part, value in one._asdict().items()},
        "standing_zero": standing(0, estimates),
        "standing_one": standing(1, estimates),
        "widest_lower": summaries["lower"].min(),
        "widest_upper": summaries["upper"].max(),
        "deleted_min": deleted["gamma"].min(),
        "deleted_max": deleted["gamma"].max(),
        "deleted_lower": deleted["lower"].min(),
    }


def about_fisher(table: pd.DataFrame) -> Quotes:
    """The combined p-value in each direction, and whether that for a fall is significant at 5%."""
    quotes = {f"fisher_{row.direction}": row.p_value for row in table.itertuples()}
    significant = quotes["fisher_decreasing"] <= 0.05
    return quotes | {"fisher_standing": "significant" if significant else "not significant"}


def about_calibration(table: pd.DataFrame) -> Quotes:
    """The simulated p-values for a fall, the larger of them, and how often the planned test errs."""
    row = table.set_index("direction").loc["decreasing"]
    return {
        "fisher_simulated_normal": row["p_simulated_normal"],
        "fisher_simulated_t3": row["p_simulated_t3"],
        "fisher_simulated": row[["p_simulated_normal", "p_simulated_t3"]].max(),
        "fisher_simulated_mcse": row[["p_simulated_normal_mcse", "p_simulated_t3_mcse"]].max(),
        "fisher_simulated_small": row[["p_simulated_small_normal", "p_simulated_small_t3"]].max(),
        "fisher_size": row[["size_normal", "size_t3"]].max(),
    }


def about_planned(planned: pd.DataFrame, current: pd.DataFrame) -> Quotes:
    """The planned analysis's main results, and the reviews or variants whose verdict differs from it."""
    rows, verdicts = planned.set_index("analysis"), current.set_index("review")["verdict"]
    changed = [name for name, word in rows["verdict"].dropna().items() if word != verdicts[name]]
    return {
        "planned_changed": series(changed) or "no review",
        "planned_estimate": rows.loc["Common, by likelihood", "gamma"],
        "planned_fisher": rows.loc[FISHER, "p_decreasing"],
    }


def about_earlier(earlier: pd.DataFrame, current: pd.DataFrame) -> Quotes:
    """The reviews whose verdict was another under the earlier mean, and Fisher's test as it was then."""
    changed = current["review"][current["verdict"] != earlier["verdict"]]
    return {
        "earlier_changed": series(list(changed)) or "no review",
        "earlier_fisher": float(fisher(earlier["p_decreasing"])),
    }


def about_coverage(table: pd.DataFrame) -> Quotes:
    """Each interval's coverage for each kind of effect, averaged over the two true gradients."""
    coverage = table.groupby(["interval", "effects"])["coverage"].mean()
    return {f"cover_{interval}_{effects}": value for (interval, effects), value in coverage.items()}


def about_combining(table: pd.DataFrame, review: str) -> Quotes:
    """One review's gradient, and that of all together, under each way of combining."""
    rows = table.set_index(["review", "way"])
    return {
        f"{name}_{way}_{part}": rows.loc[(key, way), part]
        for name, key in (("own", review), ("all", TOGETHER))
        for way in WAYS
        for part in ("gamma", "p_decreasing")
    }
