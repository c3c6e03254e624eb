import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_experiments import experiment, run

import drmeta
from drmeta.gradient import gamma_test
from drmeta_paper.beyond.calibration import spread
from drmeta_paper.simulation import regenerate


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("beta", stats.beta(2, 2)),
        ("skewed", stats.beta(4, 1)),
        ("three_levels", stats.rv_discrete(values=([0, 0.5, 1], [1 / 3] * 3))),
        ("two_unbalanced", stats.bernoulli(0.8)),
    ],
)
def test_the_moments_of_the_scores_are_those_of_their_distribution(name, law):
    assert spread.score_moments(name) == pytest.approx((law.mean(), law.std()), abs=1e-4)


def test_the_rule_of_thumb_gives_the_power_of_the_f_test_of_two_variances():
    k = spread.rule_of_thumb(gamma=0.3, score_sd=0.5, share=1)
    law = stats.f(k / 2, k / 2)
    assert law.sf(law.isf(0.05) / np.exp(0.3)) == pytest.approx(0.8, abs=0.002)


def test_the_rule_takes_the_heterogeneity_at_the_mean_score():
    design = {"score_distribution": "two_levels", "tau0_sq": 0.0175 * np.e, "gamma": 2, "studies": 100}
    (row,) = spread.beside_rule(pd.DataFrame([design])).to_dict("records")
    assert [row["share"], row["rule"]] == pytest.approx([0.5, 12.365 / 0.25], rel=1e-4)


def test_the_summary_is_what_a_user_gets_by_fitting_each_dataset(tmp_path):
    condition = {"k": 20, "tau0_sq": 0.7, "gamma": 1, "score_distribution": "two_levels"}
    design = experiment(12, conditions=[condition], fits="DR", analysis="gain_and_power")
    (row,) = spread.summarise_spread(design, run(design, tmp_path)).to_dict("records")
    tables = [regenerate(design, design.cells[0].name, index)[0] for index in range(12)]
    own, constant = (
        [drmeta.fit(*one.to_numpy().T, gamma_bounds=(0, bound)) for one in tables] for bound in (8, 0)
    )
    errors = [np.linalg.norm([fit.coef[0] - 0.3 for fit in fits]) for fits in (own, constant)]
    widths = [np.median([np.diff(fit.conf_int(method="kr")) for fit in fits]) for fits in (own, constant)]
    assert [row["rmse_ratio"], row["width_vs_re"]] == pytest.approx([np.divide(*errors), np.divide(*widths)])
    assert 0 < row["rejection"] == np.mean([gamma_test(f, method="mixture").p_value <= 0.05 for f in own]) < 1
