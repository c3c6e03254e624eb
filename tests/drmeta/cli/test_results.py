"""What both commands say of one table: its counts, scale, direction and verdict, and how to repeat it."""

import os
import re
import shlex
import sys
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from study_tables import CLEAN, SHEETS, save

import drmeta

pytestmark = pytest.mark.usefixtures("quick_report")

STEEP = pd.DataFrame({"study": [f"S{i}" for i in range(20)], "sei": 0.05, "dr": np.linspace(0, 1, 20)})
STEEP["yi"] = np.resize([1, -1], 20) * np.exp(-3 * STEEP["dr"])
TWICE = pd.concat([STEEP, STEEP.assign(yi=STEEP["yi"] + 0.05)], ignore_index=True)


@pytest.fixture
def outputs(run, fit, tmp_path):
    """The JSON, the text and the page for a table."""

    def of(table, *flags):
        file, page = save(tmp_path, table), tmp_path / "out.html"
        status, _, err = run("report", file, *flags, "-o", page)
        assert status == 0, err
        return fit(file, *flags), run("fit", file, *flags)[1], page.read_text(encoding="utf-8")

    return of


def element(page, name, tag="p"):
    """The text of the element with this id."""
    return unescape(re.sub("<.*?>", "", re.search(rf'id="{name}".*?>(.*?)</{tag}>', page, re.DOTALL)[1]))


def test_every_output_gives_the_verdict_and_p_values_of_the_one_rule(outputs):
    results, text, page = outputs(CLEAN, "--seed", 3, "--level", 0.9, "--method", "ml")
    rule, shown = drmeta.verdict(CLEAN.yi, CLEAN.sei**2, CLEAN.dr, level=0.9, seed=3), results["verdict"]
    for name in "verdict", "p_decreasing", "p_increasing", "reason":
        assert shown[name] == getattr(rule, name)
    assert f'data-verdict="{rule.verdict}"' in page
    assert {"influence", "precision", "two tests"} <= {one["name"] for one in shown["qualifiers"]}
    for place in text, element(page, "verdict", "section") + element(page, "test"):
        assert rule.reason in place
        assert all(one["sentence"] in place for one in shown["qualifiers"])


def test_every_output_starts_with_the_same_answer(outputs):
    table = STEEP.assign(yi=STEEP["yi"] - 3 * STEEP["dr"])
    results, text, page = outputs(table)
    tested, answer = drmeta.verdict(table.yi, table.sei**2, table.dr), results["answer"]
    gamma = tested.gamma["decreasing"]
    assert answer["gamma"] == pytest.approx(gamma)
    for group, own in zip(answer["groups"], (table[:10], table[10:]), strict=True):
        assert [group["k"], *group["scores"]] == pytest.approx([10, own.dr.min(), own.dr.max()])
        assert group["estimate"] == pytest.approx(own.yi.mean())
    assert answer["average"]["estimate"] == pytest.approx(table.yi.mean())
    assert text.startswith("Verdict: Declining heterogeneity is supported")
    assert text.isascii()
    for place in (
        text.partition("20 studies from")[0],
        element(page, "verdict", "section"),
        element(page, "paragraph"),
    ):
        for part in (
            f"= {gamma:.2f}",
            "spread less, not why",
            "small-study effects",
            "weighted average over these studies",
            "the 10 stronger studies",
        ):
            assert part in place


def test_a_terminal_gets_lines_that_fit_and_whole_flags(run, tmp_path, monkeypatch):
    file = save(tmp_path, STEEP)
    piped = run("fit", file)[1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for width in range(76, 84):
        monkeypatch.setenv("COLUMNS", str(width))
        shown = run("fit", file)[1]
        assert max(map(len, shown.splitlines())) <= width < max(map(len, piped.splitlines()))
        assert shown.split() == piped.split()
        assert "--score-range 1 0" in shown


def test_a_level_at_which_the_test_cannot_reject_gives_fits_and_no_verdict(fit):
    results = fit("clean.csv", "--level", 0.9999)
    assert (len(results["fits"]), results["verdict"]["verdict"]) == (5, "cannot tell")
    assert "above a level of 0.999" in results["verdict"]["reason"]


def test_every_output_says_where_the_interval_is_not_kenward_rogers(outputs):
    table = STEEP.assign(yi=np.resize([0.1, -0.2, 0.3], 20), sei=[0.05] + [0.8] * 19)
    results, text, page = outputs(table)
    assert results["fits"]["DR"]["fallback"] == [True]
    assert "replaces Kenward-Roger for some or all terms of RE, DR" in text
    for place in text, element(page, "verdict", "section"), element(page, "methods"):
        assert re.search("For all studies[^.]*, the Kenward-Roger interval is over three times", place)
    results, text, page = outputs(table, "--interval", "kr")
    assert results["fits"]["DR"]["fallback"] == [False]
    assert "For all studies" not in text + page and "guarded interval allows for that" in text


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("precise", [[0], [3], [0, 1], [2, 4, 7]])
def test_a_standard_error_of_almost_nothing_is_analysed(outputs, precise):
    table = CLEAN.assign(yi=CLEAN.yi / 20, dose=[1, 1, 2, 2, 3, 3, 4, 5])
    table.loc[precise, ["yi", "sei"]] = 0.01, 1e-10
    for flags in [], ["--moderator", "dose"]:
        answer = outputs(table, *flags)[0]["answer"]
        assert all(
            mean["lower"] < mean["estimate"] < mean["upper"]
            for mean in [answer["average"], *answer["groups"]]
        )


def test_no_warning_advises_what_the_command_has_done(outputs):
    results, _, page = outputs(STEEP[:12].assign(sei=[1e-4] + [0.05] * 11), "--gamma-max", 1)
    printed, shown = " ".join(results["warnings"]), element(page, "warnings", "section")
    assert all(
        fact in printed and fact in shown for fact in ("only 12 studies", "its bound", "times smaller")
    )
    assert "Kenward-Roger" not in printed + shown
    for advice in "wider bound", "left out":
        assert advice in printed and advice not in shown
    assert "use the guarded" in " ".join(outputs(STEEP[:12], "--interval", "plugin")[0]["warnings"])


def test_every_output_says_which_end_of_the_score_is_strongest(outputs):
    table = STEEP.assign(dr=(3 - 2 * STEEP["dr"]).round(2))
    for weakest, strongest, word in (3, 1, "supported"), (1, 3, "contradicted"):
        results, text, page = outputs(table, "--score-range", weakest, strongest)
        assert results["verdict"]["verdict"] == word
        for place in results["score_direction"], text, element(page, "direction"), element(page, "methods"):
            assert re.search(rf"\b{strongest}\b[^.\d]* strongest", place)
        assert "--score-range" not in element(page, "methods")


def test_studies_and_effects_are_counted_apart_and_other_correlations_are_shown(outputs, fit, tmp_path):
    table = TWICE.assign(sei=np.resize([0.05, 0.1, 0.2], 40), yi=TWICE.yi + np.repeat([0, 0.3], 20))
    results, text, page = outputs(table, "--study", "study")
    assert (results["k"], results["n_effects"], results["combined"]["sizes"]) == (20, 40, [2] * 20)
    for place in text, page, element(page, "paragraph"):
        assert "20 studies (40 effects)" in place
    assert element(page, "forest", "table").count(" [2]") == 20
    assert "that of a single effect is wider than in your table" in element(page, "forest-caption")
    rows = element(page, "rho", "table").replace("−", "-").split("\n")
    rows = list(filter(None, rows))[-3:]
    for rho, row, shown in zip((0.2, 0.6, 0.9), rows, results["verdict"]["at_rho"], strict=True):
        alone = fit(save(tmp_path, table), "--study", "study", "--rho", rho)
        assert row.startswith(str(rho))
        assert all(f"{alone['fits'][name]['coef'][0]:.3f}" in row for name in ("RE", "DR"))
        assert shown["p_decreasing"] == alone["verdict"]["p_decreasing"]


def test_a_verdict_that_hangs_on_the_assumed_correlation_says_so(fit, tmp_path):
    # Weak studies scatter as four effects that correlate at 0.9 would by chance; strong ones are precise.
    weak = np.repeat(np.linspace(-1.6, 1.6, 20), 4)
    rows = {"study": np.repeat(range(40), 4), "yi": [*weak, *weak / 10], "sei": np.repeat([1, 0.1], 80)}
    table = pd.DataFrame(rows).assign(dr=np.repeat([0, 1], 80))
    verdict = fit(save(tmp_path, table), "--study", "study", "--rho", 0.2)["verdict"]
    assert [one["verdict"] for one in verdict["at_rho"]] == ["supported", "cannot tell"]
    assert any(one["weakens"] and '"cannot tell" at 0.9' in one["sentence"] for one in verdict["qualifiers"])


@pytest.mark.parametrize(
    ("flags", "name", "back"),
    [
        ("--counts e n f n2", "odds ratio", np.exp),
        ("--correlations r n", "correlation", np.tanh),
        ("--proportions e n", "proportion", lambda logit: 1 / (1 + np.exp(-logit))),
    ],
)
def test_results_are_also_on_the_natural_scale(outputs, flags, name, back):
    table = CLEAN[["study", "dr"]].assign(e=[2, 3, 30, 4, 22, 9, 12, 1], f=10, n=60, n2=60, r=CLEAN.yi)
    results, text, page = outputs(table, *flags.split())
    main, trend = results["fits"]["DR"], results["fits"]["MR"]
    for natural, pooled in {"natural": "coef", "natural_lower": "lower", "natural_upper": "upper"}.items():
        assert main[natural] == pytest.approx(back(np.array(main[pooled])))
    assert f"as {name}s" in text
    assert f"{main['natural'][0]:#.4g}" in text
    assert f"pooled {name} was {results['fits']['RE']['natural'][0]:.3f}" in element(page, "paragraph")

    assert (trend["natural"][1] is None) == (name != "odds ratio")  # a slope is no correlation
    assert trend["p_value"][1] > 0
    assert (main["p_value"] == [None]) == (name == "proportion")
    null_line = 'class="reference"' in re.search('<table id="forest".*?</table>', page, re.DOTALL)[0]
    assert null_line == (name != "proportion")


def test_showing_ratios_changes_no_fit(fit):
    plain, shown = fit("clean.csv"), fit("clean.csv", "--show-ratios")
    assert shown["fits"]["DR"]["natural"] == pytest.approx(np.exp(plain["fits"]["DR"]["coef"]))
    assert all(shown["fits"][name].items() >= one.items() for name, one in plain["fits"].items())
    assert shown["verdict"] == plain["verdict"]


@pytest.mark.parametrize("name", ["trend_explains_all", "middle_differs"])
def test_a_mean_that_takes_up_all_the_spread_is_said_and_drawn(outputs, name):
    table = pd.read_csv(SHEETS / "stuck" / f"{name}.csv")
    flags = [f"--score-map={one}" for one in ("low=1", "some concerns=0.5", "high=0")]
    _, text, page = outputs(table, "--log", "--score", "Risk of bias", *flags)
    for place in text, element(page, "finding", "div"), element(page, "paragraph"):
        assert re.search(r"from Q of \d\d%\) down to a mean that depends on the score", place)
    # With no heterogeneity, each mean is its rating's common effect.
    weights = np.log(table["Upper 95% CI"] / table["Lower 95% CI"]) ** -2
    sums = (
        pd.DataFrame({"top": weights * np.log(table.OR), "all": weights}).groupby(table["Risk of bias"]).sum()
    )
    means = (sums["top"] / sums["all"])[["high", "some concerns", "low"]].to_numpy()
    heights = [float(y) for y in re.findall(r",(\S+) ", re.search('<polyline points="(.*?)"', page)[1])]
    assert np.corrcoef(means, heights)[0, 1] == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "scores"),
    [
        ("it's $HOME; &amp.csv", "~"),
        pytest.param(
            "<b>.csv", "~", marks=pytest.mark.skipif(os.name == "nt", reason="Windows forbids < in a name")
        ),
        ("-o.csv", "my rob.csv"),
        ("~a.csv", "rob/~a.csv"),
    ],
)
def test_the_recorded_command_makes_the_same_report(run, tmp_path, monkeypatch, name, scores):
    monkeypatch.chdir(tmp_path)
    Path("rob").mkdir()
    file = save(tmp_path, TWICE.drop(columns="dr").rename(columns={"yi": "-g `x`"}).assign(arm="a b"), name)
    ratings = save(tmp_path, STEEP[["study"]].assign(risk=np.repeat(["High", "it's low"], 10)), scores)
    flags = [
        "--effect=-g `x`",
        "--scores-from",
        ratings,
        "--score",
        "risk",
        "--study",
        "study",
        "--rho",
        0.35,
    ]
    flags += ["--score-map", "High=0", "--score-map", "it's low=1", "--where", "arm=a b"]
    flags += ["--method", "ml", "--gamma-max", 5.25, "--interval", "mkh", "--level", 0.9, "--seed", 10]
    assert run("report", file, *flags, "-o", "first.html")[0] == 0
    page = Path("first.html").read_text(encoding="utf-8")
    program, *arguments = shlex.split(element(page, "command", "pre"))
    assert (program, run(*arguments)[0]) == ("drmeta", 0)
    assert Path("report.html").read_text(encoding="utf-8") == page
    assert str(tmp_path) not in page


def test_the_recorded_call_makes_the_same_report_of_a_data_frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, scores = CLEAN.drop(columns="dr"), CLEAN[["study"]].assign(risk=["High", "it's low"] * 4)
    options = {"score": "risk", "score_map": {"High": 0, "it's low": 1}, "where": ["study!=Study 2"]}
    drmeta.write_report(drmeta.read_studies(table, scores_from=scores, **options), "first.html", seed=4)
    page = Path("first.html").read_text(encoding="utf-8")
    exec(element(page, "command", "pre"), {"drmeta": drmeta, "table": table, "scores": scores})
    assert Path("report.html").read_text(encoding="utf-8") == page


def test_the_report_does_not_overwrite_the_file_of_scores(refusal, tmp_path):
    file, ratings = save(tmp_path, CLEAN.drop(columns="dr")), save(tmp_path, CLEAN[["study", "dr"]], "r.txt")
    before = ratings.read_bytes()
    assert "not an earlier report" in refusal("report", file, "--scores-from", ratings, "-o", ratings)
    with pytest.raises(drmeta.InputError, match="not an earlier report"):
        drmeta.write_report(drmeta.read_studies(file, scores_from=ratings), ratings)
    assert ratings.read_bytes() == before
