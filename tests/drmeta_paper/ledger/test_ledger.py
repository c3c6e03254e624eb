from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_experiments import ROOT

from drmeta_paper import measures
from drmeta_paper.designs import Condition
from drmeta_paper.ledger import conclusions, entries, rule
from drmeta_paper.ledger.closed_form import approximate_rmse
from drmeta_paper.ledger.rule import Simulated, standardized_difference
from drmeta_paper.paper.published import in_paper, published_mcse, read_printed
from drmeta_paper.performance import flatten

PRINTED = read_printed(ROOT / "data/published.csv", ROOT / "data/published_prose.csv")
CONDITION = "k=20,tau0_sq=0.02,gamma=4"
METHOD = {"fit": "DR", "gamma_max": 8.0, "score": "exact", "failed": 0}


@pytest.mark.parametrize(
    ("text", "ours", "exact"),
    [
        ("-0.107", -0.10749, True),
        ("-0.107", -0.10751, False),
        ("0.130", 0.1306, False),
        ("15", 15, True),
        ("0", 0.2, False),
        ("1.43", np.nan, False),
    ],
)
def test_exact_means_to_the_last_printed_digit(text, ours, exact):
    assert rule.is_exact(text, ours) == exact


@pytest.mark.parametrize(("replications", "combined"), [(1000, np.sqrt(2)), (8000, 3), (40, np.sqrt(1.04))])
def test_the_error_of_both_runs_and_the_rounding_are_allowed_for(replications, combined):
    z = standardized_difference("1.00", Simulated(1.305, 0.1, replications))
    assert z == pytest.approx(3 / combined)


def test_shares_are_compared_by_the_likelihood_ratio_even_at_zero():
    table = stats.chi2_contingency([[0, 40], [100, 900]], correction=False, lambda_="log-likelihood")
    z = standardized_difference("10.000000", Simulated(0, 0, 40, "share", whole=100))
    assert z == pytest.approx(-np.sqrt(table.statistic))


def test_only_an_excess_over_a_limit_counts():
    assert standardized_difference("0.2", Simulated(0.01, 0.001, 1000, "limit")) == 0
    assert standardized_difference("0.2", Simulated(0.35, 0.001, 1000, "limit")) > 10


def test_the_critical_value_is_bonferronis():
    assert rule.critical_value(425, 40) == pytest.approx(stats.t(39).isf(0.025 / 425))


@pytest.mark.parametrize("kind", ["mean", "share", "median", "limit"])
@pytest.mark.parametrize(("value", "mcse"), [(np.nan, 0.01), (0.2, np.nan), (0.1, np.nan), (0.9, np.inf)])
def test_a_missing_value_or_error_is_never_consistent(kind, value, mcse):
    assert not rule.is_consistent("0.2", Simulated(value, mcse, 1000, kind, (0.1, 0.3)), 5)


def test_the_error_of_a_median_is_that_of_the_books_example():
    ours = Simulated(2.0, 0.0, 10000, "median", (1.5, 9.0))
    assert standardized_difference("1.000000", ours) == pytest.approx(1 / 0.158, rel=1e-3)


def summarised(kind, values):
    if kind == "median":
        return Simulated(
            *measures.median(values), len(values), kind, tuple(np.quantile(values, [0.45, 0.55]))
        )
    return Simulated(*getattr(measures, kind)(values), len(values), kind)


@pytest.mark.parametrize("replications", [40, 1000, 5000])
@pytest.mark.parametrize(
    ("kind", "draw"),
    [
        ("mean", lambda rng, size: rng.normal(size=size)),
        ("share", lambda rng, size: rng.random(size) < 0.005),
        ("median", lambda rng, size: np.maximum(rng.normal(size=size), 0)),
    ],
    ids=["mean", "rare event", "median at the edge of a point mass"],
)
def test_two_runs_of_one_design_rarely_raise_an_alarm(kind, draw, replications):
    rng = np.random.default_rng(1)
    runs = [
        (summarised(kind, draw(rng, 1000)), summarised(kind, draw(rng, replications))) for _ in range(150)
    ]
    alarms = [not rule.is_consistent(f"{theirs.value:.3f}", ours, comparisons=5) for theirs, ours in runs]
    assert sum(alarms) <= 6  # 1.5 are expected, and more than 6 one time in a thousand


def judge(ours, single_start, same_datasets):
    """The ledger's row for the mean of 2.810 in Table 2."""
    main = {"condition": CONDITION, "replications": 10000, "gamma_mean": ours, "gamma_mean_mcse": 0.03}
    audit = {
        "condition": f"factorial/{CONDITION}",
        "replications": 1000,
        "optimizer": ["single_start", "global"],
        "gamma_mean": [single_start, same_datasets],
        "gamma_mean_mcse": 0.1,
    }
    tables = {"factorial": pd.DataFrame([main | METHOD]), "optimizer_audit": pd.DataFrame(audit | METHOD)}
    means = PRINTED.query("table == '2' and measure == 'gamma_mean'").reset_index(drop=True)
    ledger = entries.build_ledger(means, tables)
    return ledger.query("value == '2.810'").iloc[0], ledger.query("k == '50'")


@pytest.mark.parametrize(
    ("ours", "single_start", "same_datasets", "verdict"),
    [
        (2.9, 9.0, 2.9, "consistent"),
        (3.4, 2.7, 3.3, "explained"),
        (4.4, 3.9, 4.3, "differs"),  # closer, but not consistent
        (3.3, 3.2, 3.2, "differs"),  # consistent only because the audit is a smaller run
    ],
)
def test_explained_needs_a_single_start_that_recovers_the_number(ours, single_start, same_datasets, verdict):
    row, _ = judge(ours, single_start, same_datasets)
    assert (row["verdict"], row["reproduced"]) == (verdict, ours)


def z_in_table_2(measure, value, **results):
    """The ledger's z for one printed entry, from our summary of 10,000 fits."""
    entry = PRINTED.query("table == '2' and k == '20' and tau0_sq == '0.02' and gamma == '4'")
    entry = entry[entry["measure"] == measure].assign(value=value).reset_index(drop=True)
    summary = pd.DataFrame([METHOD | {"condition": CONDITION, "replications": 10000} | results])
    return entries.build_ledger(entry, {"factorial": summary, "optimizer_audit": pd.DataFrame()})["z"].item()


@pytest.mark.parametrize(("text", "z"), [("1.000000", 1 / 0.1581), ("3.000000", -1 / 0.6325)])
def test_a_median_is_judged_by_the_percentile_on_the_side_of_the_printed_one(text, z):
    # Five percentiles span 0.5 below and 2 above, and the paper's median strays by 1.581 percentiles.
    ours = {"gamma_median": 2.0, "gamma_median_mcse": 0.0, "gamma_p45": 1.5, "gamma_p55": 4.0}
    assert z_in_table_2("gamma_median", text, **ours) == pytest.approx(z, rel=1e-3)


@pytest.mark.parametrize("measure", ["at_zero", "at_bound"])
def test_the_shares_on_a_boundary_are_judged_as_binomial_counts(measure):
    counts = stats.chi2_contingency([[0, 10000], [3, 997]], correction=False, lambda_="log-likelihood")
    z = z_in_table_2(measure, "0.00300000", **{measure: 0.0, f"{measure}_mcse": 0.0})
    assert z == pytest.approx(-np.sqrt(counts.statistic), rel=1e-4)


def test_a_condition_that_was_not_run_neither_agrees_nor_differs():
    _, absent = judge(2.8, 2.8, 2.8)
    assert set(absent["verdict"]) == {"not run"}


def test_a_condition_in_which_every_fit_failed_differs():
    entry = PRINTED.query("value == '2.810'").reset_index(drop=True)
    failed = {"condition": CONDITION, "replications": 9, "failed": 9, "gamma_mean": np.nan}
    summary = pd.DataFrame([METHOD | failed]).assign(gamma_mean_mcse=np.nan)
    assert entries.judge_experiment(summary, "factorial", entry)["verdict"].item() == "differs"


def test_the_two_errors_in_the_ledger_give_its_z():
    row, _ = judge(2.9, 2.9, 2.9)
    assert row["paper_mcse"] == pytest.approx(0.03 * np.sqrt(10))
    assert row["z"] == pytest.approx((2.9 - 2.8105) / np.hypot(row["mcse"], row["paper_mcse"]))


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [([1.001] * 4, "consistent"), ([1.001, np.nan, 1.001, 1.001], "not run"), ([1.001] * 3, "not run")],
)
def test_a_limit_on_every_condition_needs_every_condition(ratios, verdict):
    names = [f"k={k},tau0_sq={tau0_sq},gamma=4" for k in (20, 50) for tau0_sq in (0.02, 0.1)]
    results = {"condition": names[: len(ratios)], "rmse_vs_baseline": ratios, "rmse_vs_baseline_mcse": 1e-4}
    bound = pd.DataFrame(results | METHOD | {"gamma_max": 20.0, "replications": 1000})
    limit = PRINTED.query("measure == 'rmse_change_limit_percent'").reset_index(drop=True)
    ledger = entries.build_ledger(limit, {"bound": bound, "optimizer_audit": pd.DataFrame()})
    assert ledger["verdict"].item() == verdict


def test_the_fall_in_bias_has_the_error_of_a_ratio_of_paired_means():
    rng = np.random.default_rng(1)
    baseline = rng.normal(0.1, 0.03, 500)
    own = 0.8 * baseline + rng.normal(0, 0.01, 500)
    rows = [
        METHOD
        | {"condition": "k=50,tau0_sq=0.1,gamma=3,delta=0.2", "fit": fit, "replications": 500}
        | flatten({"bias": measures.mean(errors), "bias_difference": measures.mean(errors - baseline)})
        for fit, errors in {"RE": baseline, "DR": own}.items()
    ]
    entry = PRINTED.query("table == 's7.6.2' and delta == '0.2'").reset_index(drop=True)
    tables = {"mean_misspecification": pd.DataFrame(rows), "optimizer_audit": pd.DataFrame()}
    ratio = measures.ratio_of_means(own, baseline)
    found = entries.build_ledger(entry, tables).loc[0, ["reproduced", "mcse"]].tolist()
    assert found == pytest.approx([100 * (1 - ratio.value), 100 * ratio.mcse])


def test_the_closed_form_matches_integrals_done_by_hand():
    # The variance of Beta(2, 2) is 1/20, and half of it lies on each side of the step.
    assert approximate_rmse(Condition(50, pattern="step")) == pytest.approx(0.04)
    u_shaped = np.sqrt((0.0175 + 0.03 + 0.28 / 20) / 50)
    assert approximate_rmse(Condition(50, pattern="u_shaped")) == pytest.approx(u_shaped)


def test_every_printed_number_has_its_own_keys():
    assert not PRINTED.drop(columns="value").duplicated().any()
    assert (~PRINTED["table"].str.startswith("s")).sum() == 429


def summary(conditions, **columns):
    rows = [METHOD | {"condition": condition.name} | asdict(condition) for condition in conditions]
    return pd.DataFrame(rows).assign(**columns)


def factorial(ks=(20, 50)):
    table = summary(
        [Condition(k, tau0_sq, gamma) for k in ks for tau0_sq in (0.02, 0.1) for gamma in (0, 1, 2, 4)],
        **dict.fromkeys(["rmse_ratio_mcse", "coverage_difference_mcse", "mkh_gain_mcse"], 0.001),
        mkh_gain=0.002,
        coverage_difference=-0.008,
    )
    return table.assign(rmse_ratio=1 - (table["gamma"] / 4) ** 2 * table["k"] * table["tau0_sq"] / 52)


def judged(**changes):
    """Judge the abstract on results like the paper's own, with some columns or whole tables replaced."""
    tables = {
        "table7": pd.DataFrame({"fit": ["RE", "DR", "LS"], "estimate": -0.107, "gamma_hat": [0, 0, -1.249]}),
        "illustration_summary": pd.DataFrame({"measure": ["ls_gamma_lower", "ls_gamma_upper"], "value": 8}),
        "factorial": factorial(),
        "scale_misspecification": summary(
            [Condition(50, pattern=pattern) for pattern in ("increasing", "u_shaped", "step")],
            rmse_ratio=[1.004, 1.009, 0.911],
            rmse_ratio_mcse=0.001,
        ),
        "bound": summary(
            [Condition(k, tau0_sq, 4) for k in (20, 50) for tau0_sq in (0.02, 0.1)],
            **{"gamma_max": 20.0, "gamma_mean": 5.3, "gamma_vs_baseline": 1.1, "rmse_vs_baseline": 1.001},
        ),
    }
    for name, change in changes.items():
        tables[name] = tables[name].assign(**change) if isinstance(change, dict) else change
    return conclusions.judge_abstract(tables, PRINTED.assign(z=0.0, verdict="consistent"))


def abstract_verdicts(**changes):
    return judged(**changes)["verdict"].tolist()


def but_one(value):
    """The factorial's 16 results, with one missing at gamma = 1."""
    return [value, np.nan, *[value] * 14]


def test_conditions_beyond_the_papers_change_no_conclusion_and_no_evidence():
    wider = factorial(ks=(10, 20, 50, 100))
    wider.loc[wider["k"] == 10, "coverage_difference"] = 0.5
    others = [wider.assign(gamma_max=20.0, rmse_ratio=0.1), wider.assign(score="noisy", rmse_ratio=0.1)]
    pd.testing.assert_frame_equal(judged(factorial=pd.concat([*others, wider])), judged())


def test_a_claim_about_the_whole_factorial_is_not_tested_on_part_of_it():
    abstract = judged(factorial=factorial(ks=[50]))
    assert abstract["verdict"].tolist()[4:8] == ["not tested"] * 4
    assert "cannot test 4" in conclusions.standing(abstract)


@pytest.mark.parametrize("prefix", ["", "factorial/"])
def test_only_the_papers_conditions_bounds_and_scores_are_in_the_paper(prefix):
    wider = factorial(ks=(10, 20, 50))
    table = pd.concat([wider.assign(gamma_max=20), wider, wider.assign(score="noisy")])
    kept = in_paper(table.assign(condition=prefix + table["condition"]), "factorial", PRINTED)
    assert kept[["k", "gamma_max", "score"]].to_numpy().tolist() == [
        [k, 8, "exact"] for k in [20] * 8 + [50] * 8
    ]


@pytest.mark.parametrize(
    ("changes", "failing"),
    [
        ({}, []),
        ({"table7": {"gamma_hat": [0, 0.5, 0.5]}}, [0, 1]),
        ({"scale_misspecification": {"rmse_ratio": [1.1, 1, 1]}}, [2, 3]),
        ({"factorial": {"rmse_ratio": [1, 0.9, 1, 0.93] * 4}}, [4, 5]),
        ({"factorial": {"coverage_difference": 0.0}}, [6, 7]),
        ({"bound": {"rmse_vs_baseline": 1.2}}, [8]),
    ],
)
def test_each_conclusion_fails_on_results_that_contradict_it(changes, failing):
    expected = ["not supported" if position in failing else "supported" for position in range(9)]
    abstract = judged(**changes)
    assert abstract["verdict"].tolist() == expected
    assert (conclusions.standing(abstract) == "The conclusions hold.") == (not failing)


def test_a_conclusion_without_its_conditions_is_not_tested():
    assert abstract_verdicts(bound={"gamma_max": 12.0})[-1] == "not tested"


@pytest.mark.parametrize(
    ("changes", "untested"),
    [
        ({"factorial": {"rmse_ratio": but_one(0.904)}}, [4, 5]),
        ({"factorial": {"coverage_difference": but_one(-0.008)}}, [6, 7]),
        ({"factorial": {"mkh_gain_mcse": but_one(0.001)}}, [7]),
        ({"bound": {"rmse_vs_baseline": [1.001, np.nan, 1.001, 1.001]}}, [8]),
    ],
)
def test_one_missing_result_among_several_leaves_a_conclusion_untested(changes, untested):
    expected = ["not tested" if position in untested else "supported" for position in range(9)]
    assert abstract_verdicts(**changes) == expected


@pytest.mark.parametrize(
    ("measure", "published", "error"),
    [
        ("rmse", 1.0, 0.03),  # a ninth of the replications that succeeded
        ("coverage", 0.9, np.sqrt(0.9 * 0.1 / 1000)),
        ("gamma_median", 1.0, 0.158),  # the book's example
        ("gamma_median", 3.0, 0.632),
        ("rmse", np.nan, np.nan),
    ],
)
def test_a_published_value_has_the_error_of_a_run_of_the_papers_size(measure, published, error):
    row = {measure: 2.0, f"{measure}_mcse": 0.01, f"{measure}_published": published}
    rows = pd.DataFrame([row | {"replications": 9100, "failed": 100, "gamma_p45": 1.5, "gamma_p55": 4.0}])
    assert published_mcse(rows, measure) == pytest.approx([error], rel=1e-3, nan_ok=True)
