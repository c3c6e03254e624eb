"""What is said beside a verdict, against repeating the verdict by hand."""

import numpy as np
import pytest
from examples import simulated
from scipy import stats

import drmeta
from drmeta.verdicts import _permutation, _qualifiers, _rule, fit_of

QUICK = {"draws": 99, "refine": False, "seed": 3}


def said(result, **options):
    return {one.name: one for one in drmeta.qualify_verdict(result, **options)}


def evidence(effect, variance, score):
    """The gain in log likelihood from a gradient, and each study's share of it."""
    best = fit_of(drmeta.verdict(effect, variance, score, draws=19, refine=False))
    null, free = (best.refit(gamma_bounds=(0, bound)) for bound in (0, best.gamma_bounds[1]))
    shares = [stats.norm.logpdf(effect, fit.fitted, fit.weights**-0.5) for fit in (free, null)]
    return free.loglik - null.loglik, np.subtract(*shares)


@pytest.mark.parametrize(("k", "count"), [(19, 1), (20, 2), (39, 2), (40, 3), (60, 3)])
def test_the_studies_left_out_lower_the_evidence_most_among_the_eight_that_give_most(k, count):
    data = np.array(simulated(k, tau0_sq=4, gamma=7, seed=1))
    rows = list(range(k))
    for _ in range(count):
        shortlist = [rows[i] for i in np.argsort(-evidence(*data[:, rows])[1])[:8]]
        rows.remove(min(shortlist, key=lambda row: evidence(*data[:, [i for i in rows if i != row]])[0]))
    found = said(drmeta.verdict(*data, **QUICK))["influence"]
    assert (set(found.studies), found.weakens) == (set(range(k)) - set(rows), found.p_value > 0.05)
    assert found.p_value == drmeta.verdict(*data[:, rows], **QUICK).p_decreasing
    assert "; ".join(f"study {row + 1}" for row in found.studies) in found.sentence


@pytest.mark.parametrize(("p_value", "weakens"), [(0.05, False), (0.051, True)])
def test_a_check_is_passed_at_the_level_itself(monkeypatch, p_value, weakens):
    result = drmeta.verdict(*simulated(20, tau0_sq=4, gamma=7, seed=1), **QUICK)
    monkeypatch.setattr(_qualifiers, "_retest", lambda *_: p_value)
    found = said(result)
    for name in "influence", "precision", "small studies":
        one = found[name]
        assert (one.weakens, one.p_value, "does not survive" in one.sentence) == (weakens, p_value, weakens)
        assert f"p = {p_value:.3f}" in one.sentence and ("verdict survives " in one.sentence) != weakens
    assert len(found["influence"].studies) == (1 if weakens else 2)


def test_a_check_that_cannot_be_made_weakens_the_verdict():
    result = drmeta.verdict(
        [-3, 0.2, 3, -0.1, 0, 0.1], np.linspace(0.002, 0.001, 6), np.arange(6) // 3, level=0.7
    )
    found = said(result)
    for name, words in {"influence": "then allow no test", "small studies": "at least 7 studies"}.items():
        assert (found[name].weakens, found[name].p_value) == (True, None) and words in found[name].sentence


@pytest.mark.parametrize(
    ("large", "terms", "level", "retests", "draws"),
    [(40, 1, 0.95, 5, 999), (39, 1, 0.95, 3, 199), (39, 0, 0.95, 3, 399), (39, 1, 0.99, 3, 999)],
)
def test_a_large_table_gets_one_test_of_influence_and_fewer_shuffles(
    monkeypatch, large, terms, level, retests, draws
):
    data = simulated(40, tau0_sq=4, gamma=7, seed=1)
    result, seen = drmeta.verdict(*data, np.arange(40) % 2 if terms else None, level=level, refine=False), []
    monkeypatch.setattr(_qualifiers, "_LARGE", large)
    monkeypatch.setattr(_rule, "_AFFORDABLE", 2 * 40 * 2 * 200)
    monkeypatch.setattr(
        _permutation.PermutationTest,
        "p_value",
        lambda _, way, stages, seed: seen.append(stages) or _permutation.PValue(0.01, 0),
    )
    assert len(said(result)["influence"].studies) == 3
    assert seen == [[draws]] * retests


def test_bad_input_is_refused_by_name():
    with pytest.raises(drmeta.InputError, match="2 labels for 20 studies"):
        drmeta.qualify_verdict(drmeta.verdict(*simulated(20), **QUICK), labels="AB")
    with pytest.raises(drmeta.InputError, match="not a str"):
        drmeta.qualify_verdict("supported")


def test_a_rise_is_checked_as_the_fall_of_the_mirrored_scores():
    effect, variance, score = simulated(20, tau0_sq=4, gamma=4, seed=1)
    falls, rises = (drmeta.verdict(effect, variance, x, level=0.8, **QUICK) for x in (score, 1 - score))
    assert (falls.verdict, rises.verdict) == ("supported", "contradicted")
    assert [one.sentence for one in said(rises).values()] == [one.sentence for one in said(falls).values()]
    assert said(rises)["two tests"].sentence.startswith("Two one-sided 20% tests make 40% together")


def test_a_check_shuffles_as_the_verdict_did(monkeypatch):
    result, seen = drmeta.verdict(*simulated(19, tau0_sq=4, gamma=7, seed=1), draws=99, seed=3), []
    monkeypatch.setattr(
        _permutation.PermutationTest,
        "p_value",
        lambda test, *asked: seen.append((test.alpha, *asked)) or _permutation.PValue(0.01, 0),
    )
    said(result)
    assert seen == [(0.05, "decreasing", [99, 999, 9999], 3)] * 3


def test_a_large_table_refits_only_the_studies_that_it_leaves_out(monkeypatch):
    result, refitted = drmeta.verdict(*simulated(40, tau0_sq=4, gamma=7, seed=1), **QUICK), []
    without = _qualifiers._without
    monkeypatch.setattr(_qualifiers, "_LARGE", 39)
    monkeypatch.setattr(
        _qualifiers,
        "_without",
        lambda table, i, alpha: refitted.append(table.rows[i]) or without(table, i, alpha),
    )
    assert list(said(result)["influence"].studies) == refitted


def test_a_study_without_which_there_is_no_test_has_the_most_influence(monkeypatch):
    data = simulated(19, tau0_sq=4, gamma=7, seed=1)
    result, needed = drmeta.verdict(*data, **QUICK), np.argsort(-evidence(*data)[1])[2]

    def without(table, i, alpha):
        rest = _permutation.PermutationTest(table.without(i), alpha)
        rest.statistic["decreasing"] = 0.01
        return None if table.rows[i] == needed else rest

    monkeypatch.setattr(_qualifiers, "_without", without)
    assert said(result)["influence"].studies == (needed,)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_small_study_check_adds_the_standard_error_to_the_mean_in_any_unit(unit):
    effect, variance, score = simulated(20, tau0_sq=1, gamma=3, seed=1)
    settings = QUICK | {"level": 0.6}
    found = said(drmeta.verdict(unit * effect, unit**2 * variance, score, **settings))["small studies"]
    expected = drmeta.verdict(effect, variance, score, np.sqrt(variance), **settings).p_decreasing
    assert found.p_value == pytest.approx(expected) and "allowing for small-study effects" in found.sentence
