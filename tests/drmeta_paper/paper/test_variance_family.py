"""Figure 1 and the calibration of Section 6.2, against the numbers that the paper prints."""

import numpy as np
import pytest

from drmeta_paper.paper.variance_family import figure1, gradient_calibration, variance_functions


def test_calibration_agrees_with_section_6_2_to_the_printed_digit():
    values = gradient_calibration().set_index("measure")["value"].round(3)
    assert values.to_dict() == {"retention": 0.018, "attenuation": 0.982, "implied_gamma": 1.075}


def test_figure_1_draws_four_curves_that_fall_from_the_same_variance():
    lines = figure1(variance_functions()).axes[0].lines
    ends = np.array([line.get_ydata()[[0, -1]] for line in lines])
    assert ends[:, 0] == pytest.approx([0.1] * 4)
    assert ends[:, 1] == pytest.approx([0.1, 0.03679, 0.01353, 0.00183], abs=5e-6)
