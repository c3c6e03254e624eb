import numpy as np
import pandas as pd
import pytest
from small_experiments import default_settings, experiment, paper_experiment, run

import drmeta
from drmeta import prepare
from drmeta.gradient import gamma_test
from drmeta_paper.beyond.calibration import verdict_display, verdicts
from drmeta_paper.datasets import generate
from drmeta_paper.replicates import read_condition
from drmeta_paper.simulation import regenerate

NULL = {"k": 12, "tau0_sq": 0.1, "gamma": 0}
CONDITIONS = {
    "gradient": {"k": 30, "tau0_sq": 1, "gamma": 3, "score_distribution": "two_levels"},
    "reverse": {"k": 30, "tau0_sq": 0.05, "gamma": -3, "score_distribution": "two_levels"},
    "dependent": NULL | {"rows": 3, "rho": 0.6, "omega_sq": 0.02, "reporting": "by_score"},
    "sparse": NULL | {"k": 20, "risk": 0.05, "arm_max": 30},
}
SETTINGS = {
    "fits": ["DR", "JLS"],
    "analysis": "verdicts",
    "options": {"draws": 39, "resampled": 6, "checks": True},
}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    design = experiment(10, conditions=list(CONDITIONS.values()), **SETTINGS)
    return design, run(design, tmp_path_factory.mktemp("verdicts"))


@pytest.fixture(scope="module")
def summary(trial):
    return verdicts.summarise_verdicts([trial[0]], {"trial": trial[1]})


def name_of(design, key):
    return design.cells[list(CONDITIONS).index(key)].name


def as_a_user_would(studies):
    effect, variance, score = studies["effect"], studies["variance"], studies["score"]
    if "study" in studies:
        combined = prepare.combine_effects(effect, variance, studies["study"])
        return combined.effect, combined.variance, combined.average(score)
    if "a" in studies:
        kept = studies["a"] + studies["c"] > 0
        effects = prepare.from_cells(*(studies.loc[kept, cell] for cell in "abcd"))
        return effects.effect, effects.variance, score[kept].to_numpy()
    return effect, variance, score


@pytest.mark.parametrize("key", CONDITIONS)
def test_a_stored_row_is_what_a_user_gets_and_does_not_depend_on_its_block(trial, key):
    design, paths = trial
    name = name_of(design, key)
    stored, seeds = read_condition(paths, name), generate(design.seed, design.cell(name), 0, 10).seed
    for index in (2, 8):
        studies, rows = regenerate(design, name, index)
        pd.testing.assert_frame_equal(rows, stored.query("replicate == @index").reset_index(drop=True))
        row, table, seed = rows.iloc[-1], as_a_user_would(studies), int(seeds[index])
        result = drmeta.verdict(*table, draws=39, seed=seed, refine=False)
        assert row["common" if key == "dependent" else "permutation"] == result.verdict
        for check in drmeta.qualify_verdict(result) if key != "dependent" else []:
            if check.name in ("precision", "small studies"):
                left = "cannot tell" if check.weakens else result.verdict
                assert row[check.name.replace(" ", "_")] == left
        fit = drmeta.fit(*table)
        assert [row["lower_DR"], row["upper_DR"]] == pytest.approx(fit.conf_int(method="kr")[0])
        falls, rises = (
            gamma_test(fit, alternative=way, method="bootstrap", draws=39, seed=seed).p_value <= 0.05
            for way in ("decreasing", "increasing")
        )
        words = {(True, False): "supported", (False, True): "contradicted"}
        assert row["bootstrap"] == (words.get((falls, rises), "cannot tell") if index < 6 else "")


def test_the_verdict_on_combined_effects_is_the_one_that_conclude_gives():
    falling = {"k": 60, "tau0_sq": 0.2, "gamma": 2, "rows": 2, "omega_sq": 1, "omega_gamma": 4}
    design = experiment(8, conditions=[falling], **SETTINGS | {"options": {"draws": 999, "resampled": 2}})
    rows = []
    for index in range(8):
        studies, found = regenerate(design, design.cells[0].name, index)
        rows.append(found.iloc[-1])
        assert (
            rows[-1]["permutation"]
            == drmeta.conclude(drmeta.read_studies(studies, study="study")).result.verdict
        )
    assert any(row["common"] != row["by_score"] for row in rows)
    assert any(row["permutation"] == "supported" for row in rows)


def test_effects_are_combined_as_the_reader_combines_them():
    design = experiment(3, conditions=[CONDITIONS["dependent"] | {"reporting": "two_imprecise"}], **SETTINGS)
    for index in range(3):
        table, rows = regenerate(design, design.cells[0].name, index)
        limits = drmeta.read_studies(table, study="study").compare()["DR"].conf_int(method="kr")[0]
        assert rows.iloc[-1][["lower_DR", "upper_DR"]].tolist() == pytest.approx(limits, abs=1e-6)


def test_each_rule_names_the_direction_of_a_steep_gradient(summary):
    for gamma, right, wrong in [(3, "supported", "contradicted"), (-3, "contradicted", "supported")]:
        (row,) = summary[summary["gamma"] == gamma].to_dict("records")
        assert all(row[f"{rule}_{right}"] > 0.7 and row[f"{rule}_{wrong}"] == 0 for rule in verdicts.RULES)


def test_the_summary_separates_combined_rows_and_counts_each_rule_on_its_own_datasets(summary):
    assert summary["group"].tolist() == ["normal", "normal", "combined", "uncombined", "sparse"]
    assert (summary["replications"].tolist(), set(summary["bootstrapped"])) == ([10, 10, 10, 6, 10], {6})
    assert summary["common_supported"].notna().tolist() == [False, False, True, False, False]
    assert summary["precision_supported"].notna().tolist() == [True, True, False, False, True]


def test_the_power_ratio_uses_only_the_datasets_that_both_rules_saw(tmp_path):
    design = experiment(6, **SETTINGS)
    words = np.array(["cannot tell", "supported", ""])
    rows = pd.DataFrame({"permutation": words[[1, 0, 0, 0, 1, 1]], "bootstrap": words[[1, 1, 0, 0, 2, 2]]})
    limits = {"lower_DR": [0, 0, 0, 0.31, np.nan, 0], "upper_DR": 1, "lower_JLS": 0, "upper_JLS": 0.2}
    constant = {"condition": design.cells[0].name, "combined": False, "converged": True}
    constant |= dict.fromkeys(["common", "by_score", "precision", "small_studies"], "")
    rows.assign(replicate=range(6), **limits, **constant).to_parquet(tmp_path / "rows.parquet")
    (row,) = verdicts.summarise_verdicts([design], {"trial": [tmp_path / "rows.parquet"]}).to_dict("records")
    assert (row["power_ratio"], row["bootstrap_supported"], row["permutation_supported"]) == (0.5, 0.5, 0.5)
    assert (row["coverage_DR"], row["coverage_JLS"]) == (4 / 6, 0)


def test_the_target_counts_both_directions_and_allows_exactly_seven_percent(summary):
    null = summary.iloc[[2, 2, 2]].assign(
        permutation_supported=[0.07, 0.075, 0.05],
        permutation_contradicted=[0.01, 0.02, 0.09],
        permutation_supported_mcse=0.005,
        permutation_contradicted_mcse=0.005,
    )
    (row,) = verdicts.against_target(null).query("rule == 'permutation'").to_dict("records")
    found = [row[key] for key in ("rates", "above", "clearly_above", "worst", "worst_direction")]
    assert found == [6, 2, 1, 0.09, "contradicted"]


def test_every_default_condition_has_a_line_and_a_size_of_its_own():
    names = [
        name
        for name, entry in default_settings()["experiments"].items()
        if entry.get("analysis") == "verdicts"
    ]
    conditions = [cell.condition for name in names for cell in paper_experiment(name, 2).cells]
    groups = [verdicts.group_of(condition, combined=True) for condition in conditions]
    lines = {(g, verdicts.scenario_of(c, g), c.k) for c, g in zip(conditions, groups, strict=True)}
    assert len(lines) == len(conditions)
    assert set(groups) == set(verdicts.GROUPS) - {"uncombined"}


def test_the_figure_puts_each_direction_in_its_own_panel(summary):
    marked = summary.assign(permutation_supported=0.11, permutation_contradicted=0.22)
    for axes in verdict_display.false_verdict_figure(marked).axes:
        rates = {x for line in axes.lines if line.get_marker() == "o" for x in line.get_xdata()}
        assert rates == {0.11 if "Supported" in axes.get_title() else 0.22}


def test_the_share_lost_is_of_the_verdicts_that_the_first_test_gives(tmp_path):
    design = experiment(5, conditions=[CONDITIONS["dependent"]], **SETTINGS)
    stored = pd.read_parquet(path := run(design, tmp_path)[0])
    stored[["common", "permutation"]] = "supported"  # the uncombined rows must not count
    stored.loc[stored["combined"], "common"] = [*["supported"] * 4, "contradicted"]
    stored.loc[stored["combined"], "permutation"] = [*["supported"] * 3, "cannot tell", "contradicted"]
    stored.to_parquet(path)
    cost = verdicts.summarise_second_test(design, [path])
    assert cost.loc[0, ["power_common", "power", "lost", "replications"]].tolist() == [0.8, 0.6, 0.25, 5]
    shown = verdict_display.second_test_table(cost).iloc[0]
    assert (shown["One ω²"][:4], shown["Both (the rule)"][:4]) == ("0.80", "0.60")
    assert shown["Share lost"] == "0.25 (0.22)"  # the root of 0.25 * 0.75 / 4
    with pytest.raises(ValueError, match="one effect a study"):
        verdicts.summarise_second_test(experiment(5, conditions=[NULL], **SETTINGS), [path])
