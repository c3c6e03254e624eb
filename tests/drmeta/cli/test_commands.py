import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from study_tables import CLEAN, INPUTS, TEXT, save

from drmeta import intervals
from drmeta.cli import main
from drmeta.reporting import _conclusion as conclusion

EXPECTED = pd.read_csv(INPUTS / "expected.csv")
CLEAN_FILE = INPUTS / "clean.csv"


def assert_matches(results, file):
    """Within the digits of expected.csv; gamma's likelihood is flat, so it and tau0_sq are less exact."""
    for row in EXPECTED[EXPECTED.file == file].itertuples():
        fit = results["fits"][row.fit]
        assert fit["loglik"] == pytest.approx(row.loglik, abs=5e-6)
        assert (fit["coef"][0], fit["se"][0]) == pytest.approx((row.estimate, row.se), rel=5e-5)
        assert (fit["tau0_sq"], fit["gamma"]) == pytest.approx((row.tau0_sq, row.gamma), rel=2e-4, abs=0)


@pytest.mark.parametrize("file", EXPECTED.file.unique())
def test_fits_match_a_brute_force_search(fit, file):
    assert_matches(fit(file), file)


@pytest.mark.parametrize(
    "arguments",
    [
        ["same_labels.csv", "--independent"],
        ["european.csv"],
        ["odds_ratios.csv", "--log"],
        ["raw_score.csv", "--score-range", 1, 5],
        ["se_under_vi.csv", "--se", "vi"],
    ],
)
def test_awkward_files_give_the_clean_result(fit, arguments):
    assert_matches(fit(*arguments), "clean.csv")


@pytest.mark.parametrize(
    ("file", "phrases"),
    [
        ("odds_ratios.csv", ["ratios", "--log"]),
        ("se_under_vi.csv", ["variances", "disagree with the interval columns"]),
        ("not_reported.csv", ["row 4", '"sei"', "--drop-incomplete"]),
        ("zero_se.csv", ["row 4", '"sei" is 0']),
        ("raw_score.csv", ["--score-range"]),
        ("two_studies.csv", ["at least 3 studies"]),
        ("absent.csv", ["Cannot read", "absent.csv"]),
        (".", ["Cannot read"]),
    ],
)
def test_a_refusal_names_the_cause_and_writes_nothing(refusal, tmp_path, file, phrases):
    for message in refusal("fit", INPUTS / file), refusal("report", INPUTS / file, "-o", tmp_path / "r.html"):
        assert all(phrase in message for phrase in phrases), message
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("file", "phrases"),
    [
        ("homogeneous.csv", ["gamma is not identified", "coincide"]),
        ("runaway_gradient.csv", ["gamma is at its bound"]),
        ("one_huge_study.csv", ['"Study 1" has a standard error']),
        ("constant_score.csv", ["gamma is not identified", "MR and JLS left out", "constant"]),
    ],
)
def test_warnings_appear_in_both_forms_of_output(run, fit, file, phrases):
    for text in " ".join(fit(file)["warnings"]), run("fit", INPUTS / file)[1]:
        assert all(phrase in text for phrase in phrases), text


def test_boundaries_are_exact_and_flagged(fit):
    homogeneous, runaway = fit("homogeneous.csv")["fits"]["DR"], fit("runaway_gradient.csv")["fits"]["DR"]
    assert (homogeneous["tau0_sq"], homogeneous["identified"], homogeneous["variance_ratio"]) == (
        0,
        False,
        None,
    )
    assert (runaway["gamma"], runaway["at_bound"]) == (8, True)


def test_a_constant_score_gives_random_effects_without_mr_and_jls(fit):
    results = fit("constant_score.csv")
    assert (list(results["fits"]), list(results["omitted"])) == (["RE", "DR", "LS"], ["MR", "JLS"])
    assert results["fits"]["DR"]["coef"] == pytest.approx(results["fits"]["RE"]["coef"])


def test_labels_are_as_typed(fit):
    typed = ["Trial A", "Trial A", "NA", "007", "=1+1", "<b>Ünal</b> & co", "$5 vs $10_a", "李 2019"]
    assert fit("same_labels.csv", "--independent")["labels"] == typed


def test_dropping_a_study_keeps_the_others_aligned(fit, tmp_path):
    results = fit("not_reported.csv", "--drop-incomplete")
    assert (results["k"], results["labels"]) == (7, list(CLEAN.study.drop(2)))
    assert results["fits"] == fit(save(tmp_path, CLEAN.drop(index=2)))["fits"]
    assert "row 4" in " ".join(results["record"])


def test_collinear_moderators_work_alone_but_not_together(fit, refusal):
    text, number = ["--moderator", "design"], ["--moderator", "Blinded (1 = yes)"]
    assert (
        fit("collinear.csv", *text)["fits"]["DR"]["coef"]
        == fit("collinear.csv", *number)["fits"]["DR"]["coef"]
    )
    assert "'Blinded (1 = yes)' is redundant" in refusal("fit", INPUTS / "collinear.csv", *text, *number)


@pytest.mark.parametrize("file", EXPECTED.file.unique())
def test_the_unit_of_the_effects_changes_no_gamma_or_p_value(fit, tmp_path, file):
    plain, frame = fit(file), pd.read_csv(INPUTS / file)
    for factor in 1e6, 1e-6:
        scaled = fit(save(tmp_path, frame.assign(yi=frame.yi * factor, sei=frame.sei * factor)))
        assert scaled["gamma_test"]["p_value"] == plain["gamma_test"]["p_value"]
        assert scaled["verdict"]["reason"] == plain["verdict"]["reason"]
        for name, expected in plain["fits"].items():
            found = scaled["fits"][name]
            assert found["gamma"] == pytest.approx(expected["gamma"], abs=1e-6)
            assert found["p_value"] == pytest.approx(expected["p_value"], abs=1e-6)
            assert found["coef"][0] / factor == pytest.approx(expected["coef"][0], rel=1e-6)


def test_ratios_are_shown_back_transformed(run, fit):
    ratio = np.exp(EXPECTED.estimate[1])
    assert fit("odds_ratios.csv", "--log")["fits"]["DR"]["natural"] == pytest.approx([ratio], rel=1e-5)
    assert f" {ratio:.3f} " in run("fit", INPUTS / "odds_ratios.csv", "--log")[1]


@pytest.mark.parametrize("interval", [None, *intervals.INTERVAL_NAMES])
def test_the_interval_method_is_named(run, interval):
    out = run("fit", CLEAN_FILE, *(["--interval", interval] if interval else []))[1]
    assert f"95% {intervals.INTERVAL_NAMES[interval or intervals.RECOMMENDED]} intervals" in out


def test_the_settings_reach_the_fits(fit):
    fits = fit("clean.csv", "--interval", "plugin", "--level", 0.9, "--gamma-max", 2)["fits"]
    assert fits["RE"]["upper"] == pytest.approx([0.277127 + 1.894579 * 0.169664], abs=1e-5)  # t on 7 df
    assert fits["DR"]["gamma"] == 2
    assert fit("clean.csv", "--method", "ml")["fits"]["RE"]["tau0_sq"] < fits["RE"]["tau0_sq"]
    first, again, other = (fit("slow_scoring.csv", "--seed", seed)["gamma_test"] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "flags",
    [
        "--gamma-max 0",
        "--gamma-max nan",
        "--gamma-max 1e9",
        "--level 95",
        "--seed -1",
        "--seed 1.5",
        "--method dl",
        "--interval wald",
        "--score-range 1 inf",
        "--ci-level 0",
        "--effect nothing",
        "--drop",
    ],
)
def test_a_bad_setting_is_refused_by_name(refusal, flags):
    assert flags.split()[0] in refusal("fit", CLEAN_FILE, *flags.split())


@pytest.mark.ci_only
def test_twenty_five_thousand_studies_recover_the_truth(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(conclusion, "affordable_draws", lambda *_: 19)
    monkeypatch.setattr(conclusion, "qualify_verdict", lambda *_, **__: [])
    rng = np.random.default_rng(1)
    score, se = rng.random(25_000), rng.uniform(0.1, 0.3, 25_000)
    effect = rng.normal(0.3, np.sqrt(se**2 + 0.2 * np.exp(-2 * score)))
    results = fit(save(tmp_path, pd.DataFrame({"yi": effect, "sei": se, "dr": score}).round(4)))
    assert results["k"] == 25_000
    assert results["fits"]["DR"]["gamma"] == pytest.approx(2, abs=0.2)  # about four standard errors


def test_a_users_text_cannot_drive_the_terminal(run, tmp_path):
    nasty = "\x1b[2J\x9b\u202e"
    text = TEXT.replace("Study 1", nasty).replace("Study 2", nasty).replace("study", f"x{nasty}")
    good = save(tmp_path, text, "good.csv")
    bad = save(tmp_path, text.replace("0.3,", "NR,"), "bad.csv")
    for arguments in [good], [good, "--json"], [bad], [good, f"--{nasty}"]:
        shown = "".join(run("fit", *arguments)[1:])
        assert "[2J" in shown
        assert not set(shown) & set("\x1b\x9b\u202e")


def test_an_ascii_terminal_gets_escapes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert main(["fit", str(save(tmp_path, TEXT.replace("study", "李"))), "--label", "李"]) == 0
    assert rb"\u674e" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize(
    ("stream", "arguments", "status"),
    [
        ("stdout", ["fit", str(CLEAN_FILE)], 0),
        ("stdout", ["--help"], 0),
        ("stderr", ["fit", "absent.csv"], 2),
    ],
)
def test_a_closed_pipe_does_not_change_the_status(monkeypatch, stream, arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe, monkeypatch.context() as patch:  # closing flushes, as exiting would
        patch.setattr(sys, stream, pipe)
        assert main(arguments) == status


def test_help_loads_no_numerical_library():
    script = "import sys, drmeta.cli; drmeta.cli.main(['fit', '--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_a_fit_loads_no_slow_library_that_it_can_do_without():
    script = "import sys, drmeta.cli; drmeta.cli.main(); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script, "fit", CLEAN_FILE], capture_output=True, text=True)
    assert "Verdict:" in done.stdout
    assert not {"matplotlib", "jinja2", "openpyxl", "scipy.stats", "scipy.optimize"} & {*done.stderr.split()}


def test_version_and_help_succeed(run):
    assert run("--version")[1].startswith("drmeta 0.")
    status, out, _ = run("report", "--help")
    assert status == 0
    assert "--score-range WEAKEST STRONGEST" in out


@pytest.mark.usefixtures("quick_report")
def test_report_writes_one_page_and_shows_its_warnings(run, tmp_path):
    status, out, err = run(
        "report", INPUTS / "not_reported.csv", "--drop-incomplete", "-o", tmp_path / "r.html"
    )
    assert (status, out) == (0, f"Wrote {tmp_path / 'r.html'}\n")
    assert "only 7 studies" in err
    assert [path.name for path in tmp_path.iterdir()] == ["r.html"]
    assert "Study 8" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "output", ["studies.txt", "link.html", "other.xlsx", ".", "absent/r.html", "x" * 300]
)
def test_report_refuses_an_output_it_must_not_or_cannot_write(refusal, tmp_path, output):
    source = save(tmp_path, TEXT, "studies.txt")
    os.link(source, tmp_path / "link.html")
    assert str(tmp_path) in refusal("report", source, "-o", tmp_path / output)
    assert source.read_text() == TEXT
    assert len(list(tmp_path.iterdir())) == 2


def test_a_significance_level_is_not_taken_for_a_confidence_level(refusal):
    assert "between 0.5 and 1" in refusal("fit", CLEAN_FILE, "--level", 0.05)


def test_a_web_page_is_not_written_under_the_name_of_a_pdf(refusal, tmp_path):
    assert "print it to PDF" in refusal("report", CLEAN_FILE, "-o", tmp_path / "report.pdf")
    assert not list(tmp_path.iterdir())


def test_the_printed_test_names_its_assumption(run):
    assert "assumes normal effects" in run("fit", CLEAN_FILE)[1]
