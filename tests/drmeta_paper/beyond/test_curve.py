import numpy as np
import pytest
from scipy import stats
from small_experiments import experiment, run

import drmeta
from drmeta_paper.beyond.calibration import curve, tables
from drmeta_paper.designs import Condition
from drmeta_paper.mechanisms import deviation_below, draw_deviations
from drmeta_paper.simulation import regenerate


def refits(design):
    tables = (regenerate(design, design.cells[0].name, i)[0] for i in range(design.replications))
    return [drmeta.fit(*table.to_numpy().T) for table in tables]


@pytest.mark.parametrize("shape", [{}, {"effects_df": 3}, {"effects": "skewed"}, {"effects": "contaminated"}])
def test_the_distribution_function_is_that_of_the_drawn_effects(shape):
    condition = Condition(k=100, tau0_sq=1, gamma=0, **shape)
    drawn = draw_deviations(condition, *np.random.default_rng(0).spawn(2), size=200).ravel()
    assert stats.kstest(drawn, lambda x: deviation_below(condition, x)).pvalue > 1e-3


def test_prediction_coverage_is_the_chance_that_a_users_interval_holds_a_new_effect(tmp_path):
    design = experiment(4, fits="DR", analysis="prediction_intervals")
    summary = curve.summarise_predictions(design, run(design, tmp_path))
    found, fits = summary.set_index(["interval", "position"])["coverage"], refits(design)
    for position, choose in {"lowest": np.min, "median": np.median, "highest": np.max}.items():
        chances = []
        for fit in fits:
            score = choose(fit.score)
            both = drmeta.prediction_interval(fit, score, method="kr"), drmeta.prediction_interval(fit, score)
            law = stats.norm(0.3, np.sqrt(0.1 * np.exp(-2 * score)))
            chances.append([law.cdf(one["upper"][0]) - law.cdf(one["lower"][0]) for one in both])
        expected = np.mean(chances, axis=0)
        assert [found["plugin", position], found["predictive", position]] == pytest.approx(expected)
    widths = [
        [
            np.ptp(
                drmeta.prediction_interval(fit, fit.score.max(), prior=prior)[["lower", "upper"]].to_numpy()
            )
            for prior in ("i_squared", "flat")
        ]
        for fit in fits
    ]
    row = summary.query("interval == 'predictive' and position == 'highest'")
    assert row["width_vs_flat"].item() == pytest.approx(np.median(np.divide(*np.transpose(widths))))


def test_the_shape_tests_are_those_that_a_user_gets(tmp_path):
    condition = {"k": 45, "pattern": "u_shaped", "score_distribution": "three_levels"}
    design = experiment(
        8, conditions=[condition], fits="DR", analysis="shape_tests", options={"resampled": 6}
    )
    summary = curve.summarise_shape(design, run(design, tmp_path))
    checks = [drmeta.shape_check(fit) for fit in refits(design)]
    old = np.mean([one.p_value <= 0.1 and one.pattern in ("peak", "trough") for one in checks[:6]])
    new = np.mean([one.p_lack_of_fit <= 0.1 for one in checks])
    (shown,) = tables.misfits(summary).to_dict("records")
    assert shown["Constant, 10%"].startswith(f"{old:.2f}")
    assert shown["Lack of fit, 10%"].startswith(f"{new:.3f}")
    assert 0 < min(old, new) < 1
