"""Numbers keep their meaning when they are rounded for a sentence."""

from types import SimpleNamespace

import numpy as np
import pytest

from drmeta.prepare import MEASURES
from drmeta.reporting._numbers import EffectFormat, fixed, percent, short, significant
from drmeta.words import p_number, p_text, series, true_minus


def shown(code, places):
    return EffectFormat(places, MEASURES[code])


def test_plain_numbers():
    values = [0.09996, -2.025e-13, 123456, 1.2e6, 1.234e-4, 1.234e-5, 0, 1, -np.inf, np.nan]
    texts = ["0.100", "−2.02e−13", "123,000", "1.20e6", "0.000123", "1.23e−5", "0", "1.00", "−∞", "—"]
    assert [*map(significant, values)] == texts
    assert (short(9.604e-5), short(20), fixed(np.nan), fixed(-0.001)) == ("0.0001", "20", "—", "0.00")
    assert short(1 / 3) == "0.3333"


def test_a_share_is_all_or_nothing_only_if_it_is_exactly_so():
    shares = [0, 0.005, 0.00502, 0.5, 0.99498, 0.99501, 1]
    assert [*map(percent, shares)] == ["0%", "<1%", "1%", "50%", "99%", ">99%", "100%"]
    assert (percent(0.00048, 1), percent(0.00052, 1)) == ("<0.1%", "0.1%")
    assert [percent(share, 1) for share in (0.0002, 0.0006, 0.9994, 0.9996)] == [
        "<0.1%",
        "0.1%",
        "99.9%",
        ">99.9%",
    ]


def test_p_values_lists_and_minus_signs():
    assert (p_text(0.0004), p_text(0.9999), p_number(1)) == ("p < 0.001", "p > 0.999", "1")
    assert (series(["a"]), series(["a", "b", "c"], "or")) == ("a", "a, b or c")
    assert true_minus("LS (-8), COVID-19, '1 - score'") == "LS (−8), COVID-19, '1 − score'"


@pytest.mark.parametrize(
    ("code", "places", "value", "text"),
    [
        ("GEN", 3, -0.0001, "0.000"),
        ("GEN", 5, 1.2345e-3, "0.00123"),
        ("GEN", 6, 1.2345e-4, "0.123e−3"),
        ("GEN", 8, 1.2345e-6, "1.23e−6"),
        ("GEN", 9, 3.21646e-7, "0.322e−6"),
        ("GEN", 10, 3.21646e-7, "0.3216e−6"),
        ("GEN", 13, 3.21646e-10, "0.3216e−9"),
        ("GEN", -3, 321646.0, "322,000"),
        ("GEN", -6, 3.21646e8, "0.322e9"),
        ("GEN", 2, np.nan, "—"),
        ("OR", 3, 1e4, "∞"),
        ("OR", 4, np.log(1.23456), "1.235"),
        ("OR", 12, np.log(1.23456789), "1.2345679"),
        ("ZCOR", 3, np.arctanh(-0.99996), "−0.999960"),
        ("ZCOR", 5, np.arctanh(0.9951), "0.99510"),
        ("ZCOR", 3, np.arctanh(0.9899), "0.990"),
        ("ZCOR", 4, np.arctanh(0.01234), "0.0123"),
        ("ZCOR", 3, np.inf, "1.000"),
        ("PLO", 2, np.log(1 / 9999), "0.000100"),
        ("PLO", 4, np.log(1 / 2), "0.3333"),
    ],
)
def test_an_effect_on_its_natural_scale(code, places, value, text):
    assert shown(code, places)(value) == text


def test_differences_coefficients_and_limits():
    assert [shown(code, 2).for_differences()(1.0) for code in ("OR", "ZCOR")] == ["2.72", "1.00"]
    values = [0.00123, -0.0123, 0.1, 0, 1.5]
    assert [*map(shown("OR", 3).coefficient, values)] == ["1.0012", "0.9878", "1.11", "1.00", "4.48"]
    assert [*map(shown("OR", 3).coefficient, [0.0999, 0.5, 0.1e-9])] == ["1.105", "1.65", "1.0000000"]
    assert shown("ZCOR", 3).coefficient(0.00123) == "0.00123"
    assert shown("GEN", 2).limits(SimpleNamespace(lower=np.nan, upper=np.nan)) == "—"


@pytest.mark.parametrize(("se", "places"), [(0.05, 3), (0.5, 2), (50, 1), (1e-9, 3)])
def test_the_places_show_two_digits_of_the_standard_error_within_reason(se, places):
    studies = SimpleNamespace(variance=np.array([1e-6, 1, 1e6]), measure=MEASURES["GEN"])
    assert EffectFormat.of(studies, se).places == places
