import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_experiments import experiment, run

import drmeta
from drmeta.answer import answer_of
from drmeta.intervals import RECOMMENDED
from drmeta_paper.calibration import headline
from drmeta_paper.datasets import generate
from drmeta_paper.replicates import read_condition
from drmeta_paper.simulation import regenerate

AXFORS = {"review": "axfors2021", "k": 14, "tau0_sq": 0.05, "gamma": 0}
STEP = {"k": 30, "tau0_sq": 0.02, "gamma": 0, "delta": 0.6, "shift": "step"}
# Each condition reaches the branch of the answer that its function describes.
BRANCHES = {
    "supported": ({"k": 80, "tau0_sq": 1, "gamma": 4}, lambda one: one.conclusion.result.p_decreasing < 0.05),
    "contradicted": ({"k": 40, "tau0_sq": 0.02, "gamma": -4}, lambda one: one.averaged_by == "LS"),
    "untested": ({"k": 12, "tau0_sq": 0, "gamma": 0}, lambda one: one.averaged_by == "RE"),
    "curved": (STEP | {"score_distribution": "three_levels"}, lambda one: one.curve.degree == 2),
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
        answers.append(answer := answer_of(studies, studies.compare(), conclusion, RECOMMENDED))
        curve, top = answer.curve, studies.score.max()
        prediction = drmeta.predictive_interval(curve.fit, top, curve.terms(top)).iloc[0]
        given = {"average": answer.average, "lowest": answer.ends[0], "highest": answer.ends[1]}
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
        "highest_truth": mean.min(),
        "tau": np.sqrt(tau_sq.min()),
        "gamma": 2,
    }
    assert rows.iloc[0][list(expected)].to_dict() == pytest.approx(expected)


def test_each_coverage_is_of_its_own_interval_and_truth(tmp_path):
    design = experiment(4, analysis="headline")
    truths = {"average_truth": 1, "weighted_truth": 2, "lowest_truth": -5, "highest_truth": 3, "tau": 2}
    columns = {
        "verdict": ["supported", "contradicted", "cannot tell", "cannot tell"],
        "tested": [True, True, True, False],
        "trend": [True, False, False, False],
        "average_upper": [0.5, 1.5, 2.5, 3.5],
        "lowest_upper": [-4, -6, -6, -6],
        "highest_upper": [4, 4, 4, 4],
        "prediction_lower": [1, 1, np.nan, np.nan],
        "prediction_upper": [5, 5, np.nan, np.nan],
        "level_at_zero": [0.92, 0.99, 0.91, np.nan],
        "level_at_truth": [0.89, 0.91, 0.1, np.nan],
    }
    lower = {f"{name}_lower": -9 for name in ("average", "lowest", "highest")}
    rows = pd.DataFrame(columns).assign(condition=design.cells[0].name, replicate=range(4), **truths, **lower)
    rows.to_parquet(tmp_path / "rows.parquet")
    summary = headline.summarise_headline(design, [tmp_path / "rows.parquet"])
    expected = {
        "coverage_average": 3 / 4,
        "coverage_weighted": 2 / 4,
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
    assert headline.headline_table(summary).iloc[0, 3:].tolist() == ["0.75", "0.25", "1.00", "0.68", "0.67"]


def test_the_large_trials_coverage_and_width_are_those_of_a_users_intervals(tmp_path):
    design = experiment(20, conditions=[AXFORS], fits="DR", analysis="large_trial")
    summary = headline.summarise_large_trial([design], {"trial": run(design, tmp_path)})
    data = generate(design.seed, design.cells[0], 0, 20)
    tables = list(zip(data.effect, data.variance, data.score, strict=True))
    plain = [drmeta.fit(*table) for table in tables]
    moderated = [drmeta.fit(*table, x - x.mean()) for table, x in zip(tables, data.score_error, strict=True)]
    terms = {"mean": (plain, 0, 0.3), "adjusted": (moderated, 0, 0.3), "coefficient": (moderated, 1, 0)}
    for row in summary.itertuples():
        fits, column, truth = terms[row.term]
        own, plugin, kr = (
            np.array([fit.conf_int(method=method)[column] for fit in fits])
            for method in (row.interval, "plugin", "kr")
        )
        assert row.coverage == np.mean((own[:, 0] <= truth) & (truth <= own[:, 1]))
        assert row.width_ratio == pytest.approx(np.median(np.diff(own)) / np.median(np.diff(plugin)))
        assert row.narrower == np.mean(np.diff(own) < np.diff(kr))
    assert len(summary) == 9
