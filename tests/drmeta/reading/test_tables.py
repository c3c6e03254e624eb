"""Tables as reviewers keep them, read through the command line's flags."""

import json
import os
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
from study_tables import CLEAN, TABLES, assert_clean, despite, offered, read_with, refusal, save

import drmeta

EXPECTED = pd.read_csv(TABLES / "expected.csv")


def assert_expected(studies, row):
    """Within the digits of expected.csv."""
    re, dr = (
        drmeta.fit(studies.effect, studies.variance, studies.score, gamma_bounds=(0, x)) for x in (0, 8)
    )
    assert len(studies) == row.k
    assert (re.coef[0], re.se[0], dr.coef[0]) == pytest.approx((row.re, row.re_se, row.dr), abs=3e-6)
    assert dr.gamma == pytest.approx(row.gamma, abs=1e-3)


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.file} {row.flags}")
def test_each_table_gives_the_right_fit_and_the_flags_that_repeat_it(row, monkeypatch):
    monkeypatch.chdir(TABLES)
    studies = read_with(row.file, row.flags)
    assert_expected(studies, row)
    again = read_with(row.file, shlex.join(studies.flags))
    pd.testing.assert_frame_equal(again.to_frame(), studies.to_frame())
    assert json.dumps(again.settings) == json.dumps(studies.settings)


@pytest.mark.parametrize(
    ("file", "steps"),
    [
        ("md_and_smd.csv", [("effect", 1, -1)]),
        ("g_and_logrr.csv", [("effect", 1, 0)]),
        ("cma_twice.csv", [("effect", 1, -1)]),
        ("nos_fraction.csv", [("score", 1, 0)]),
        ("mixed_measures.csv", [("where", 1, -1)]),
        ("revmanweb_zero_giv.csv", [("log", 0, 0)]),
        ("revman5_not_estimable.csv", [("drop-incomplete", 0, 0), ("log", 0, 0)]),
        ("hr_ci_cell.csv", [("log", 0, 0)]),
        ("hr_one_cell.csv", [("log", 0, 0)]),
    ],
)
def test_pasting_the_advice_of_each_refusal_leads_to_the_right_fit(file, steps):
    flags = ""
    for name, values, choice in steps:
        flags += " " + offered(refusal(TABLES / file, flags), name, values)[choice]
    assert_expected(read_with(TABLES / file, flags), EXPECTED[EXPECTED.file == file].iloc[0])


@pytest.mark.parametrize(
    ("file", "name", "row"),
    [("endpoint.csv", "where", 0), ("include_flag.csv", "where", 0), ("several_effects.csv", "study", 1)],
)
def test_pasting_the_advice_of_a_doubt_leads_to_the_right_fit(file, name, row):
    studies = read_with(TABLES / file, offered(refusal(TABLES / file), name)[0])
    assert_expected(studies, EXPECTED[EXPECTED.file == file].iloc[row])


def test_a_worded_score_is_offered_and_its_labels_are_left_to_the_user():
    path = TABLES / "rob_text.csv"
    score, blanks = offered(refusal(path), "score")[0], offered(refusal(path), "score-map")
    assert offered(refusal(path, score), "score-map") == blanks
    assert "a number of your choice" in refusal(path, " ".join([score, *blanks]))
    filled = [blank.replace("NUMBER", x) for blank, x in zip(blanks, ("0", "0.5", "1"), strict=True)]
    studies = read_with(path, " ".join([score, *filled]))
    assert_expected(studies, EXPECTED[EXPECTED.file == path.name].iloc[0])
    assert '"Low" was taken as the strongest design and "High" as the weakest' in studies.score_direction


def test_the_direction_of_a_numeric_score_is_never_suggested_but_always_stated():
    path = TABLES / "robins_numeric.csv"
    assert "--score ROBINS-I --score-range WEAKEST STRONGEST" in refusal(path)
    direction = read_with(path, "--score ROBINS-I --score-range 1 3").score_direction
    assert "3 was taken as the strongest" in direction
    studies = read_with(path, f"--score ROBINS-I {offered(direction, 'score-range', 2)[0]}")
    assert_expected(studies, EXPECTED[EXPECTED.file == path.name].iloc[0])


def test_unlike_measures_are_refused_even_under_log_and_each_can_be_kept():
    path = TABLES / "mixed_or_smd.csv"
    assert "--log" not in refusal(path)
    smd, odds = offered(refusal(path, "--log"), "where")
    assert read_with(path, smd).effect[0] == 0.95
    assert "no ratio" in refusal(path, f"{smd} --log")
    assert "add --log" in refusal(path, odds)
    assert read_with(path, f"{odds} --log --as-given log-se").effect[0] == pytest.approx(np.log(0.48))


@pytest.mark.parametrize("log", ["", "--log"])
@pytest.mark.parametrize(
    ("file", "effect", "advice"),
    [
        ("prevalence.csv", "prevalence", "--proportions E N "),
        ("correlations.csv", "r", "--correlations R N "),
    ],
)
def test_proportions_and_correlations_are_not_taken_for_ratios(file, effect, advice, log):
    assert advice in refusal(TABLES / file, f"--effect {effect} {log}")


def test_log_is_a_question_for_proportions_that_have_no_interval_to_rule_it_out():
    frame = CLEAN.assign(prevalence=0.25).drop(columns="yi").rename(columns={"sei": "SE (log)"})
    studies = despite("scale", frame, "--proportions E N ", effect="prevalence", log=True)
    assert studies.effect == pytest.approx(np.log(0.25))


def test_showing_ratios_changes_no_number():
    plain, shown = (read_with(TABLES / "log_or.csv", flags) for flags in ("", "--show-ratios"))
    pd.testing.assert_frame_equal(plain.to_frame(), shown.to_frame(), check_exact=True)
    assert (plain.measure.null, shown.measure.null, shown.log) == (0, 1, True)
    assert "in place of --show-ratios" in refusal(TABLES / "hr_ci_cell.csv", "--show-ratios")
    assert "no ratio" in refusal(TABLES / "md_and_smd.csv", "--effect SMD --show-ratios")


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.parametrize("text", ["$HOME `x`", 'it\'s "so"', "-a b", "--x", "a=b!", "two\nlines", "*;#\\"])
def test_flags_survive_a_real_shell_whatever_the_table_holds(tmp_path, text):
    def through_shell(flags):
        words = subprocess.run(f"printf '%s\\0' {flags}", shell=True, capture_output=True, text=True).stdout
        return shlex.join(words.split("\0")[:-1])

    frame = CLEAN.drop(columns="dr").assign(**{f"{text} bias": [text, "other"] * 4})
    path = save(tmp_path, frame)
    score = offered(refusal(path), "score")[0]
    blanks = offered(refusal(path, through_shell(score)), "score-map")
    flags = " ".join([score, blanks[0].replace("NUMBER", "0"), blanks[1].replace("NUMBER", "1")])
    studies = read_with(path, through_shell(flags))
    assert studies.score.tolist() == [0, 1] * 4
    assert read_with(path, through_shell(shlex.join(studies.flags))).score.tolist() == [0, 1] * 4


def test_a_likely_score_is_named_however_wide_the_table(tmp_path):
    wide = CLEAN.drop(columns="dr").assign(
        **{f"item{n}": n for n in range(40)}, rob_d1="low", Jadad=CLEAN.dr * 5
    )
    path = save(tmp_path, wide)
    assert offered(refusal(path), "score") == ["--score Jadad", "--score rob_d1", "--score COL"]
    assert '"Jadad"' in refusal(path, "--score Jaded")
    assert_clean(read_with(path, "--score Jadad --score-range 0 5"))
