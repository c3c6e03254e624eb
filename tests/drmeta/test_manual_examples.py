"""The examples of book/inference.md and book/equivalents.md run as they stand, and do what the pages say."""

import pkgutil
import re
import shutil
import subprocess
import textwrap

import numpy as np
import pandas as pd
import pytest
from examples import DATA, real_fit
from numpy.testing import assert_allclose
from project import ROOT

import drmeta


def page(name):
    return (ROOT / f"book/{name}.md").read_text(encoding="utf-8")


def blocks(name, language):
    return [textwrap.dedent(block) for block in re.findall(rf"(?s)```{language}\n(.*?) *```", page(name))]


def test_the_examples_of_inference_run_on_the_papers_studies(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in blocks("inference", "python"):
        exec(block, names)
    assert (names["fit"].k, names["fit"].gamma, names["result"].verdict) == (18, 0, "cannot tell")


def test_import_drmeta_gives_every_name_of_the_api_page():
    paths = re.findall(r"(?m)^\.\. auto\w+:: drmeta\.([\w.]+)", page("api"))
    assert paths and all(pkgutil.resolve_name(f"drmeta:{path}") for path in paths)


def in_r(setup, block, last):
    """The numbers that `last` prints, where `found` is the value of the page's block."""
    rscript = shutil.which("Rscript")
    if not rscript:
        pytest.skip("needs R")
    script = f"if (!require(metafor)) quit(status = 9)\n{setup}\nfound <- {{\n{block}}}\ncat({last})\n"
    done = subprocess.run([rscript, "-"], input=script, cwd=DATA / "metafor", capture_output=True, text=True)
    if done.returncode == 9:
        pytest.skip("needs metafor")
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), dtype=float)


def test_the_three_level_call_in_r_gives_our_fit_with_a_text_moderator():
    setup = """rows <- subset(read.csv("three_levels_rows.csv"), table == "both")
        rows$row <- seq_len(nrow(rows)); rows$x <- c("adults", "children")[rows$group + 1]"""
    expected = in_r(setup, blocks("equivalents", "r")[0], "found$beta, found$se")
    rows = pd.read_csv(DATA / "metafor/three_levels_rows.csv").query("table == 'both'")
    one = drmeta.prepare.combine_effects(rows.yi, rows.vi, rows.study, moderators=rows.group)
    fit = drmeta.fit(one.effect, one.variance, [0] * 12, one.average(rows.group), gamma_bounds=(0, 0))
    assert_allclose([*fit.coef, *fit.se], expected, atol=1e-5)


def test_the_prediction_call_in_r_gives_our_plug_in_interval_at_several_scores():
    setup = 'table <- read.csv("bcg.csv"); y <- table$yi; v <- table$vi; d <- table$score'
    expected = in_r(setup, blocks("equivalents", "r")[1], "sapply(found, function(x) c(x$pi.lb, x$pi.ub))")
    ours = drmeta.prediction_interval(real_fit("bcg", gamma_bounds=(-8, 8)), [0.2, 0.9], method="plugin")
    assert_allclose(ours[["lower", "upper"]].to_numpy().ravel(), expected, atol=1e-5)
