import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_experiments import experiment, run

import drmeta
from drmeta.intervals import RECOMMENDED
from drmeta.reporting import answer_of
from drmeta_paper.beyond.calibration import headline
from drmeta_paper.datasets import generate
from drmeta_paper.replicates import read_condition
from drmeta_paper.simulation import regenerate

AXFORS = {"review": "axfors2021", "k": 14, "tau0_sq": 0.05, "gamma": 0}
STEP = {"k": 30, "tau0_sq": 0.02, "gamma": 0, "delta": 0.6, "shift": "step"}
# Each condition reaches the branch of the answer that its function describes.
BRANCHES = {
    "supported": ({"k": 80, "tau0_sq": 1, "gamma": 4}, lambda one: one.conclusion.result.p_decreasing < 0.05),
    "contradicted": (
        {"k": 40, "tau0_sq": 0.02, "gamma": -4},
        lambda one: one.conclusion.result.p_increasing < 0.05,
    ),
    "untested": ({"k": 12, "tau0_sq": 0, "gamma": 0}, lambda one: not one.conclusion.result.tested),
    "ratings": (
        STEP | {"score_distribution": "five_levels"},
        lambda one: "5 ratings" in one.conclusion.result.mean_model,
    ),
    "few": ({"k": 4, "tau0_sq": 0.1, "gamma": 1}, lambda one: one.groups[0].k == 2),
    "moderator": (STEP | {"slope": 0.3}, lambda one: one.adjusted),
    "nested": (
        STEP | {"k": 12, "rows": 3, "rho": 0.6, "omega_sq": 0.05, "slope": 0.3},
        lambda one: one.within,
    ),
    "fallback": (AXFORS, lambda one: one.departures),
}


@pytest.mark.parametrize("branch", BRANCHES)
def test_a_stored_row_is_the_headline_that_a_user_gets(branch, tmp_path):
    condition, reached = BRANCHES[branch]
    design = experiment(4, conditions=[condition], analysis="headline", options={"draws": 999})
    data, answers = generate(design.seed, design.cells[0], 0, 4), []
    seeds, plain = data.seed, branch not in ("moderator", "nested", "few")
    for row in read_condition(run(design, tmp_path), design.cells[0].name).itertuples():
        columns = {
            name: getattr(data, name) for name in ("effect", "variance", "score", "study", "moderator")
        }
        table = pd.DataFrame({name: x[row.replicate] for name, x in columns.items() if x is not None})
        moderators = ["moderator"] if "moderator" in table else []
        studies = drmeta.read_studies(
            table, study="study" if "study" in table else None, moderators=moderators
        )
        conclusion = drmeta.conclude(studies, seed=int(seeds[row.replicate]))
        comparison = studies.compare()
        answers.append(answer := answer_of(studies, comparison, conclusion, RECOMMENDED))
        given = {"average": answer.average, **{group.name: group for group in answer.groups}}
        given |= {
            f"new_{g.name}": drmeta.prediction_interval(g.fit, 0).iloc[0] for g in answer.groups if g.fit
        }
        limits = {key: [one.lower, one.upper] for key, one in given.items()}
        if not moderators:
            limits["average_dr"] = comparison["DR"].conf_int()[0]
            limits["average_mkh"] = comparison["RE"].conf_int(method="mkh")[0]
        for key, expected in limits.items():
            assert [getattr(row, f"{key}_{side}") for side in ("lower", "upper")] == pytest.approx(
                expected, abs=1e-4
            )
        if not plain:
            continue
        assert row.verdict == conclusion.result.verdict
        assert np.isnan(row.level_at_zero) == (answer.gradient is None)
        for level, gamma in [(row.level_at_zero, 0), (row.level_at_truth, condition["gamma"])]:
            if answer.gradient:
                inside = any(low <= gamma <= high for low, high in answer.gradient.pieces)
                assert (level <= headline.GRADIENT_LEVEL == answer.gradient.level) == inside
    assert any(map(reached, answers))


def test_counts_are_refused(tmp_path):
    design = experiment(
        2, conditions=[{"k": 9, "tau0_sq": 0.1, "gamma": 0, "risk": 0.2}], analysis="headline"
    )
    with pytest.raises(ValueError, match="not counts"):
        run(design, tmp_path)


@pytest.mark.parametrize("tie", ["score", "precision"])
def test_a_moderator_has_its_slope_and_its_tie(tie):
    design = experiment(
        2, conditions=[{"k": 200, "tau0_sq": 0.02, "gamma": 0, "slope": 0.3, "moderator": tie}]
    )
    data = generate(design.seed, design.cells[0], 0, 100)
    tied = -data.score if tie == "score" else np.log(data.variance)
    assert np.corrcoef(tied.ravel(), data.moderator.ravel())[0, 1] == pytest.approx(0.5, abs=0.02)
    assert np.polyfit(data.moderator.ravel(), data.effect.ravel(), 1) == pytest.approx([0.3, 0.3], abs=0.005)


def test_the_truths_are_those_of_the_mechanism():
    design = experiment(
        2, conditions=[{"k": 10, "tau0_sq": 0.1, "gamma": 2, "delta": 0.4}], analysis="headline"
    )
    studies, rows = regenerate(design, design.cells[0].name, 1)
    mean, tau_sq = 0.7 - 0.4 * studies["score"], 0.1 * np.exp(-2 * studies["score"])
    expected = {
        "average_truth": mean.mean(),
        "weighted_truth": np.average(mean, weights=1 / (tau_sq + studies["variance"])),
        "weaker_truth": mean.nlargest(5).mean(),
        "stronger_truth": mean.nsmallest(5).mean(),
    }
    assert rows.iloc[0][list(expected)].to_dict() == pytest.approx(expected)


def test_each_coverage_is_of_its_own_interval_and_truth(tmp_path):
    design = experiment(4, analysis="headline")
    truths = {"average_truth": 1, "weighted_truth": 2, "weaker_truth": -5, "stronger_truth": 3}
    truths |= {"weaker_k": 2, "stronger_k": 3, "new_stronger_mean": 3, "new_stronger_tau": 2}
    truths |= {f"new_weaker_{part}": np.nan for part in ("lower", "upper", "mean", "tau")}
    columns = {
        "verdict": ["supported", "contradicted", "cannot tell", "cannot tell"],
        "average_upper": [0.5, 1.5, 2.5, 3.5],
        "average_dr_upper": [0, 0, 1.5, 2.5],
        "average_mkh_upper": [0, 0, 0, 2],
        "weaker_upper": [-4, -6, -6, -6],
        "stronger_upper": [4, 4, 4, 4],
        "new_stronger_lower": [1, 1, np.nan, np.nan],
        "new_stronger_upper": [5, 5, np.nan, np.nan],
        "level_at_zero": [0.92, 0.99, 0.91, np.nan],
        "level_at_truth": [0.89, 0.91, 0.1, np.nan],
    }
    lower = {f"{name}_lower": -9 for name in ("average", "average_dr", "average_mkh", "weaker", "stronger")}
    rows = pd.DataFrame(columns).assign(condition=design.cells[0].name, replicate=range(4), **truths, **lower)
    rows.to_parquet(tmp_path / "rows.parquet")
    summary = headline.summarise_headline(design, [tmp_path / "rows.parquet"])
    expected = {
        "coverage_average": 3 / 4,
        "coverage_weighted": 2 / 4,
        "coverage_average_dr": 2 / 4,
        "coverage_weighted_dr": 1 / 4,
        "coverage_average_mkh": 1 / 4,
        "width_vs_mkh": 11 / 9,
        "coverage_weaker": 1 / 4,
        "coverage_stronger": 1,
        "prediction_stronger": 2 * stats.norm.cdf(1) - 1,
        "coverage_gradient": 2 / 3,
        "unnamed_without_zero": 1 / 4,
        "named": 2,
        "named_with_zero": 0,
        "named_with_zero_95": 1,
    }
    assert summary.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert headline.headline_table(summary).iloc[0, 3:].dropna().tolist() == ["0.25", "1.00", "0.68", "0.67"]
    assert headline.pooled_table(summary).iloc[0, 3:].tolist() == ["0.75", "0.25", "0.50", "1.22"]


def test_the_large_trials_coverage_and_width_are_those_of_a_users_intervals(tmp_path):
    design = experiment(20, conditions=[AXFORS], fits="DR", analysis="large_trial")
    summary = headline.summarise_large_trial([design], {"trial": run(design, tmp_path)})
    data = generate(design.seed, design.cells[0], 0, 20)
    tables = list(zip(data.effect, data.variance, data.score, strict=True))
    plain = [drmeta.fit(*table) for table in tables]
    moderated = [drmeta.fit(*table, x - x.mean()) for table, x in zip(tables, data.score_error, strict=True)]
    terms = {"mean": (plain, 0, 0.3), "adjusted": (moderated, 0, 0.3), "coefficient": (moderated, 1, 0)}
    terms["pooled"] = [drmeta.fit(*table, gamma_bounds=(0, 0)) for table in tables], 0, 0.3
    for row in summary.itertuples():
        fits, column, truth = terms[row.term]
        own, plugin, kr = (
            np.array([fit.conf_int(method=method)[column] for fit in fits])
            for method in (row.interval, "plugin", "kr")
        )
        assert row.coverage == np.mean((own[:, 0] <= truth) & (truth <= own[:, 1]))
        assert row.width_ratio == pytest.approx(np.median(np.diff(own)) / np.median(np.diff(plugin)))
        assert row.narrower == np.mean(np.diff(own) < np.diff(kr))
    assert len(summary) == 12


@pytest.fixture
def trials(tmp_path):
    """Two conditions of four datasets. The truth is 0.3, and the plug-in's width is always 1."""
    design = experiment(4, conditions=[AXFORS | {"tau0_sq": [0, 0.05]}], fits="DR", analysis="large_trial")
    widths = {"plugin": [1, 1, 1, 1], "kr": [2, 3.2, 3.4, 9], "guarded": [2, 1.6, 1.7, np.nan]}
    frames = [
        pd.DataFrame(
            {"condition": cell.name, "replicate": range(4), "term": "mean", "interval": interval}
            | {"lower": centre - np.divide(width, 2), "upper": centre + np.divide(width, 2)}
            | {"converged": [False, True, True, True]}
        )
        for cell, centre in zip(design.cells, (0.3, 1.45), strict=True)
        for interval, width in widths.items()
    ]
    pd.concat(frames).to_parquet(tmp_path / "rows.parquet")
    return headline.summarise_large_trial([design], {"trial": [tmp_path / "rows.parquet"]})


def test_a_fit_that_did_not_converge_and_a_missing_interval_each_count_as_a_failure(trials):
    assert trials["failed"].tolist() == [1, 1, 2] * 2


def test_the_drop_at_the_switch_is_from_the_datasets_just_past_it(trials):
    assert trials["drop_at_switch"].tolist() == pytest.approx([3.3, 1, 2] * 2)


def test_the_large_trials_table_gives_the_lowest_coverage_and_the_greatest_width(trials):
    assert trials["coverage"].tolist() == [1, 1, 0.75, 0, 0.75, 0]
    wider = trials.assign(width_ratio=[1, 3, 2, 1, 5, 1.5])
    (row,) = headline.large_trial_table(wider, {"trial": "Invented"}).to_numpy().tolist()
    assert row == ["Invented", "Mean", "0.000", "0.750", "0.000", "5.0", "2.0"]
