from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drmeta
from drmeta.reading import read_studies
from drmeta.reporting import _analysis, analyse, describe

DATA = Path(__file__).parents[2] / "data"


def many(k, moderators=0):
    random = np.random.default_rng(1)
    score, variance = random.uniform(size=k), random.uniform(0.005, 0.05, k)
    effect = random.normal(0.3, np.sqrt(variance + 0.1 * np.exp(-2 * score)))
    columns = {f"m{j}": random.normal(size=k) for j in range(moderators)}
    return read_studies(
        pd.DataFrame({"yi": effect, "vi": variance, "dr": score, **columns}), moderators=[*columns]
    )


def test_the_verdict_is_that_of_the_one_rule(analysed, clean):
    assert analysed("clean").conclusion.result == drmeta.verdict(clean["yi"], clean["sei"] ** 2, clean["dr"])


def test_a_negative_estimate_alone_does_not_contradict(analysed):
    analysis = analysed("illustration")
    assert analysis.comparison["LS"].gamma < -1
    assert analysis.verdict == "cannot tell"


def test_reversing_the_score_turns_support_into_contradiction(analysed, clean):
    assert analysed("clean").verdict == "supported"
    assert analyse(read_studies(clean.assign(dr=1 - clean["dr"]))).verdict == "contradicted"


def test_a_stricter_level_withholds_the_verdict(clean):
    # The likelihood ratio in expected.csv is 5.4, so p is near 0.01.
    assert analyse(read_studies(clean), level=0.999).verdict == "cannot tell"


def test_the_tutorial_data_give_the_values_in_the_r_vignette(analysed):
    analysis = analysed("landenberger")
    assert analysis.comparison["DR"].gamma == 0
    assert (analysis.leave_one_out["gamma"] > 0).sum() == 23
    without = analysis.leave_one_out.set_index("study").loc["Anderson (2002)"]
    assert f"{without.estimate:.3f} {without.tau0_sq:.4f} {without.gamma:.3f}" == "0.340 0.0416 0.457"
    assert round(drmeta.shape_check(analysis.comparison["DR"]).statistic, 4) == 5.9915


@pytest.mark.parametrize("interval", ["plugin", "profile"])
def test_every_interval_is_by_the_chosen_method(clean, interval):
    analysis = analyse(read_studies(clean), interval=interval, level=0.9)

    def limits(table):
        return drmeta.fit(table["yi"], table["sei"] ** 2, table["dr"]).conf_int(0.9, interval)[0]

    ends = ["lower", "upper"]
    assert_allclose(analysis.fits.set_index("fit").loc["DR", ends].astype(float), limits(clean))
    assert_allclose(analysis.coefficients.set_index("fit").loc["DR", ends].astype(float), limits(clean))
    assert_allclose(analysis.leave_one_out.loc[2, ends].astype(float), limits(clean.drop(2)))
    weaker = clean[clean["dr"] <= analysis.answer.groups[0].scores[1]]
    alone = drmeta.fit(weaker["yi"], weaker["sei"] ** 2, weaker["dr"], gamma_bounds=(0, 0))
    assert_allclose(analysis.answer.groups[0].upper, alone.conf_int(0.9, interval)[0, 1])


def test_pooled_values_hold_moderators_at_their_averages(clean):
    year = np.array([1990, 2001, 1995, 2010, 2003, 1999, 2020, 2015])
    analysis = analyse(read_studies(clean.assign(year=year), moderators=["year"]))
    intercept, slope = analysis.coefficients.query("fit == 'DR'")["estimate"]
    pooled = analysis.fits.set_index("fit").loc["DR", "estimate"]
    assert_allclose(pooled, intercept + slope * year.mean(), rtol=1e-6)
    assert abs(intercept - pooled) > 1


def test_a_report_with_moderators_fits_the_five_models_once(monkeypatch, clean):
    studies, calls = read_studies(clean.assign(year=range(1990, 1998)), moderators=["year"]), []
    compare = type(studies).compare
    monkeypatch.setattr(type(studies), "compare", lambda *given: calls.append(given) or compare(*given))
    describe(analyse(studies))
    assert len(calls) == 1


@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_the_unit_of_the_effects_changes_no_test_and_no_power(analysed, clean, unit):
    plain = analysed("clean")
    scaled = analyse(read_studies(clean.assign(yi=clean["yi"] * unit, sei=clean["sei"] * unit)))
    assert scaled.tests["p_value"].tolist() == plain.tests["p_value"].tolist()
    assert describe(scaled).reason == describe(plain).reason
    assert describe(scaled).caveats == describe(plain).caveats
    assert scaled.power["power"].tolist() == plain.power["power"].tolist()
    ends = ["estimate", "lower", "upper"]
    assert_allclose(scaled.leave_one_out[ends] / unit, plain.leave_one_out[ends], rtol=1e-6)


def test_with_no_heterogeneity_power_supposes_the_median_sampling_variance(analysed):
    analysis = analysed("homogeneous")
    tau_sq = [
        row.tau0_sq * np.exp(-row.gamma * analysis.studies.score) for row in analysis.power.itertuples()
    ]
    assert_allclose(np.mean(tau_sq, axis=1), np.median(analysis.studies.variance))


def test_a_trend_in_the_mean_is_not_counted_towards_the_power(monkeypatch):
    monkeypatch.setattr(_analysis, "POWER_REPLICATIONS", 200)
    monkeypatch.setattr(_analysis, "POWER_GAMMAS", (1.0,))
    random, score = np.random.default_rng(0), np.repeat([0, 0.5, 1], 15)
    table = pd.DataFrame({"yi": 4 * score + random.normal(0, 0.26, 45), "sei": 0.2, "dr": score})
    power = analyse(read_studies(table)).power.iloc[0]
    left = table.groupby("dr")["yi"].var().mean() - 0.2**2
    assert power.tau_sq_mean == pytest.approx(left) and power.power < 0.12


def test_power_is_that_of_the_rule_behind_the_verdict(monkeypatch, clean):
    monkeypatch.setattr(_analysis, "POWER_REPLICATIONS", 300)
    monkeypatch.setattr(_analysis, "POWER_GAMMAS", (0.0,))
    size = analyse(read_studies(DATA / "inputs/slow_scoring.csv")).power["power"][0]
    assert size < 0.075

    # Five studies allow the bootstrap but no permutation test, so no gradient can be detected.
    monkeypatch.setattr(_analysis, "POWER_GAMMAS", (8.0,))
    assert analyse(read_studies(clean.head(5))).power["power"].tolist() == [0]


def test_three_studies_are_analysed_though_none_can_be_left_out(clean):
    analysis = analyse(read_studies(clean.head(3)))
    assert analysis.leave_one_out["estimate"].isna().all()
    assert analysis.leave_one_out["note"].str.contains("at least 3").tolist() == [True] * 3


@pytest.mark.parametrize(
    ("k", "moderators", "interval", "message"),
    [
        (2001, 0, "kr", "at most 2,000 studies, and this table has 2,001"),
        (201, 0, "bootstrap", "with the bootstrap interval takes at most 200"),
        (1000, 9, "kr", "with 9 moderator terms takes at most 720"),
    ],
)
def test_too_large_a_table_is_refused_before_any_fit(monkeypatch, k, moderators, interval, message):
    studies = many(k, moderators)
    monkeypatch.delattr(type(studies), "compare")
    with pytest.raises(drmeta.InputError, match=message):
        analyse(studies, interval=interval)


@pytest.mark.parametrize(
    "setting", [{"interval": "wald"}, {"level": 95}, {"seed": -1}, {"method": "dl"}, {"gamma_max": 0}]
)
def test_a_bad_setting_is_named(clean, setting):
    with pytest.raises(drmeta.InputError, match=next(iter(setting))):
        analyse(read_studies(clean), **setting)


def test_a_bare_table_is_sent_to_read_studies(clean):
    with pytest.raises(drmeta.InputError, match="read_studies"):
        analyse(clean)


@pytest.mark.parametrize("level", [0.05, 0.9999])
def test_a_level_at_which_the_tests_mean_nothing_is_refused(clean, level):
    with pytest.raises(drmeta.InputError, match=r"from 0\.5 to 0\.999"):
        analyse(read_studies(clean), level=level)
