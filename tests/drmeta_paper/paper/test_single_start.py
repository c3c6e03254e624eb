import numpy as np
import pytest
import reference
from scipy.optimize import minimize
from small_experiments import experiment, run

from drmeta_paper.analyses.single_start import objective, single_start
from drmeta_paper.datasets import generate
from drmeta_paper.paper.optimizer import summarise_audit
from drmeta_paper.performance import pick

WEAK = [{"k": 20, "tau0_sq": 0.02, "gamma": 4}]
DATA = generate(1, experiment(conditions=WEAK).cells[0], block=0, size=25)
STUDIES = list(zip(DATA.effect, DATA.variance, DATA.score, strict=True))


def test_the_objective_is_minus_the_restricted_likelihood():
    value = objective(np.array([np.log(0.05), 2.5]), *STUDIES[0])
    assert -value == pytest.approx(reference.loglik(*STUDIES[0], 0.05, 2.5), rel=1e-12)


def test_the_run_is_the_one_that_scipy_makes_with_its_own_differences():
    for studies in STUDIES:
        plain = minimize(objective, [np.log(0.01), 1], studies, "L-BFGS-B", bounds=[(None, None), (0, 8)])
        assert single_start(*studies, 0.01, 8)["gamma_hat"] == pytest.approx(plain.x[1], abs=1e-6)


def test_from_the_floor_it_reports_success_without_moving():
    result = single_start(*STUDIES[0], 0.0, 8)
    assert (result["gamma_hat"], result["converged"]) == (1, True)


def test_the_single_start_sometimes_misses_the_maximum_and_never_exceeds_it(tmp_path):
    design = experiment(100, conditions=WEAK, analysis="single_start")
    table = summarise_audit(design, run(design, tmp_path))
    single = {name: pick(table, name, optimizer="single_start") for name in table.select_dtypes("number")}
    assert single["unmoved"] == single["floored"] > 0
    assert single["missed"] > 0
    assert single["exceeded"] == 0
    assert pick(table, "unmoved", optimizer="global") == 0
