"""The picture of two peaks, against the brute-force likelihood."""

import numpy as np
import pytest
from examples import awkward
from reference import brute_force, loglik

from drmeta_paper.paper.two_peaks import likelihood_curves, two_peaks_figure


def test_the_curves_are_the_likelihoods_of_the_two_peaked_test_tables():
    curves = dict(list(likelihood_curves().groupby("parameter")))
    expected = loglik(*awkward("two_peaks_zero"), curves["t"].value.to_numpy() * np.exp(2), 4.0)
    assert curves["t"].loglik.to_numpy() == pytest.approx(expected)
    for row in curves["gamma"][::40].itertuples():
        assert row.loglik == pytest.approx(brute_force(*awkward("two_peaks_bound"), (row.value,) * 2)[0])


def test_each_panel_marks_two_peaks_with_the_maximum_on_the_left():
    for axes in two_peaks_figure(likelihood_curves()).axes:
        assert [text.get_text() for text in axes.texts] == ["maximum", "lower peak"]
