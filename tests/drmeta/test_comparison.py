import numpy as np
import pandas as pd
import pytest
from reference import brute_force, hard_dataset

import drmeta


def test_the_five_models_are_the_documented_uses_of_one():
    data = hard_dataset(0, 20)
    year = np.arange(20.0)
    fits = drmeta.compare(*data, pd.DataFrame({"year": year}), "ml", gamma_max=5)
    plain = np.column_stack([np.ones(20), year])
    sloped = np.column_stack([plain, 1 - data[2]])
    uses = {"RE": (0, 0), "DR": (0, 5), "LS": (-5, 5), "MR": (0, 0), "JLS": (0, 5)}
    assert list(fits.summary()["fit"]) == list(uses)
    for name, bounds in uses.items():
        design = sloped if name in ("MR", "JLS") else plain
        assert fits[name].gamma_bounds == bounds
        assert fits[name].loglik == pytest.approx(brute_force(*data, bounds, design, "ml")[0], abs=1e-6)
    assert fits["JLS"].names == ("intercept", "year", "1 - score")


def test_models_that_need_more_studies_are_left_out_with_the_reason():
    fits = drmeta.compare(*hard_dataset(0, 3))
    assert list(fits) == ["RE", "DR", "LS"]
    assert "at least 4 studies" in fits.omitted["JLS"]


@pytest.mark.parametrize("gamma_max", [0, -1, np.nan, 1e3, "8"])
def test_an_unusable_bound_is_refused(gamma_max):
    with pytest.raises(drmeta.InputError, match="gamma_max"):
        drmeta.compare(*hard_dataset(0), gamma_max=gamma_max)


def test_leave_one_out_keeps_a_row_for_a_deletion_that_cannot_be_fitted():
    fit = drmeta.fit(*hard_dataset(0, 6), [0, 0, 1, 0, 0, 0], labels=["same"] * 6)
    table = drmeta.leave_one_out(fit)
    assert list(table.estimate.isna()) == [False, False, True, False, False, False]
    assert "redundant" in table.note[2]
