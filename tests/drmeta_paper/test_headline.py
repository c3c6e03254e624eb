import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_experiments import experiment, run

import drmeta
from drmeta.answer import Mean, answer_of
from drmeta.intervals import RECOMMENDED
from drmeta.verdicts._permutation import chosen_models
from drmeta_paper.calibration import headline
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
    "curved": (STEP | {"score_distribution": "three_levels"}, lambda one: one.curve.degree == 2),
    "curved, untested": (
        STEP | {"tau0_sq": 0, "score_distribution": "three_levels"},
        lambda one: one.middle and not one.conclusion.result.tested,
    ),
    "curved, any scores": (
        STEP | {"k": 40, "delta": 1.5, "score_distribution": "skewed"},
        lambda one: one.middle,
    ),
    "few": ({"k": 7, "tau0_sq": 0.1, "gamma": 1}, lambda one: one.conclusion.result.tested),
    "trend": (STEP | {"score_distribution": "two_levels"}, lambda one: one.pooled_by is None),
    "fallback": (AXFORS, lambda one: one.departures),
}


@pytest.mark.parametrize("branch", BRANCHES)
def test_a_stored_row_is_the_headline_that_a_user_gets(branch, tmp_path):
    condition, reached = BRANCHES[branch]
    design = experiment(4, conditions=[condition], analysis="headline", options={"draws": 999})
    name, answers = design.cells[0].name, []
    seeds = generate(design.seed, design.cells[0], 0, 4).seed
    for row in read_condition(run(design, tmp_path), name).itertuples():
        studies = drmeta.read_studies(regenerate(design, name, row.replicate)[0])
        conclusion = drmeta.conclude(studies, seed=int(seeds[row.replicate]))
        comparison = studies.compare()
        answers.append(answer := answer_of(studies, comparison, conclusion, RECOMMENDED))
        curve, top = answer.curve, studies.score.max()
        prediction = drmeta.predictive_interval(curve.fit, top, curve.terms(top)).iloc[0]
        given = {"average": answer.average, "lowest": answer.ends[0], "highest": answer.ends[1]}
        given |= {"middle": answer.middle} if answer.middle else {}
        assert np.isnan(row.middle_lower) == (answer.middle is None)
        for key, model, method in [("average_dr", "DR", RECOMMENDED), ("average_mkh", "RE", "mkh")]:
            given[key] = Mean(None, np.nan, *comparison[model].conf_int(method=method)[0])
        for key, interval in (given | {"prediction": prediction}).items():
            stored = [getattr(row, f"{key}_{side}") for side in ("lower", "upper")]
            assert stored == pytest.approx([interval.lower, interval.upper], abs=1e-4)
        assert (row.verdict, row.trend) == (conclusion.result.verdict, answer.pooled_by is None)
        assert row.tested == (answer.gradient is not None)
        for level, gamma in [(row.level_at_zero, 0), (row.level_at_truth, condition["gamma"])]:
            if answer.gradient:
                inside = any(low <= gamma <= high for low, high in answer.gradient.pieces)
                assert (level <= headline.GRADIENT_LEVEL == answer.gradient.level) == inside
    assert any(map(reached, answers))


@pytest.mark.parametrize(
    ("k", "scores"), [(6, "three_levels"), (7, "three_levels"), (12, "beta"), (12, "two_levels")]
)
def test_the_models_chosen_for_many_tables_are_those_of_each_verdict(k, scores):
    bent = STEP | {"k": k, "tau0_sq": 0.005, "delta": 0.5, "score_distribution": scores}
    design = experiment(20, conditions=[bent], analysis="headline")
    data = generate(design.seed, design.cells[0], 0, 20)
    tables = data.effect, data.variance, data.score
    each = [drmeta.verdict(*table, draws=19, refine=False) for table in zip(*tables, strict=True)]
    tested, curved = chosen_models(*tables)
    assert list(zip(tested, curved, strict=True)) == [(one.tested, one.curved) for one in each]
    assert 0 < tested.mean() < 1 and curved.any() == (k > 6 and scores != "two_levels")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"k": 5}, "at least 6 studies"),
        ({"k": 7, "score_distribution": "two_unbalanced"}, "only 7 ways"),
        ({"k": 20, "rows": 2}, "one normal estimate"),
    ],
)
def test_a_design_that_the_experiment_cannot_follow_is_refused(settings, cause, tmp_path):
    design = experiment(2, conditions=[{"tau0_sq": 0.1, "gamma": 0} | settings], analysis="headline")
    with pytest.raises(ValueError, match=cause):
        run(design, tmp_path)


def test_the_truths_are_those_of_the_mechanism():
    design = experiment(
        2, conditions=[{"k": 10, "tau0_sq": 0.1, "gamma": 2, "delta": 0.4}], analysis="headline"
    )
    studies, rows = regenerate(design, design.cells[0].name, 1)
    mean, tau_sq = 0.7 - 0.4 * studies["score"], 0.1 * np.exp(-2 * studies["score"])
    expected = {
        "average_truth": mean.mean(),
        "weighted_truth": np.average(mean, weights=1 / (tau_sq + studies["variance"])),
        "lowest_truth": mean.max(),
        "middle_truth": mean[(mean - (mean.min() + mean.max()) / 2).abs().idxmin()],
        "highest_truth": mean.min(),
        "tau": np.sqrt(tau_sq.min()),
        "gamma": 2,
    }
    assert rows.iloc[0][list(expected)].to_dict() == pytest.approx(expected)


def test_each_coverage_is_of_its_own_interval_and_truth(tmp_path):
    design = experiment(4, analysis="headline")
    truths = {"average_truth": 1, "weighted_truth": 2, "lowest_truth": -5, "highest_truth": 3, "tau": 2}
    truths["middle_truth"] = 7
    columns = {
        "verdict": ["supported", "contradicted", "cannot tell", "cannot tell"],
        "tested": [True, True, True, False],
        "trend": [True, False, False, False],
        "average_upper": [0.5, 1.5, 2.5, 3.5],
        "average_dr_upper": [0, 0, 1.5, 2.5],
        "average_mkh_upper": [0, 0, 0, 2],
        "degree": [2, 2, 2, 1],
        "middle_upper": [8, 6, 6, np.nan],
        "lowest_upper": [-4, -6, -6, -6],
        "highest_upper": [4, 4, 4, 4],
        "prediction_lower": [1, 1, np.nan, np.nan],
        "prediction_upper": [5, 5, np.nan, np.nan],
        "level_at_zero": [0.92, 0.99, 0.91, np.nan],
        "level_at_truth": [0.89, 0.91, 0.1, np.nan],
    }
    lower = {
        f"{name}_lower": -9
        for name in ("average", "average_dr", "average_mkh", "lowest", "middle", "highest")
    }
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
        "curved": 3 / 4,
        "coverage_middle": 1 / 3,
        "coverage_lowest": 1 / 4,
        "coverage_highest": 1,
        "coverage_pretested": 2 / 4,
        "coverage_prediction": 2 * stats.norm.cdf(1) - 1,
        "coverage_gradient": 2 / 3,
        "unnamed_without_zero": 1 / 4,
        "named": 2,
        "named_with_zero": 0,
        "named_with_zero_95": 1,
    }
    assert summary.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert headline.headline_table(summary).iloc[0, 3:].tolist() == ["0.25", "1.00", "0.68", "0.67", "0.75"]
    assert headline.pooled_table(summary).iloc[0, 3:].tolist() == ["0.75", "0.25", "0.50", "1.22"]


def test_the_coverage_at_the_middle_counts_each_dataset_that_bends_once():
    columns = {
        "curved": [0.1, 0.6, 0.01],
        "replications": [100, 50, 100],
        "coverage_middle": [0.2, 1, np.nan],
    }
    assert headline.middle_coverage(pd.DataFrame(columns)) == pytest.approx((2 + 30) / 40)
    assert np.isnan(headline.middle_coverage(pd.DataFrame(columns)[2:]))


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
