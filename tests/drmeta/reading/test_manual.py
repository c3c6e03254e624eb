"""The lines that book/files.md gives for other layouts and measures, run as they stand.

Expected values are from metafor 3.8-1's rma: with the variance of d as the page has it, and with the
measures "OR" and "IRR".
"""

import re
import shutil
import subprocess

import pytest
from project import ROOT
from study_tables import INPUTS, read_with

SHEETS = INPUTS.parent / "sheets"
SECTION = (ROOT / "book/files.md").read_text(encoding="utf-8").split("## Other layouts and measures")[1]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", SECTION, re.DOTALL)


def assert_fit(studies, estimate, se):
    fit = studies.compare()["RE"]
    assert (len(studies), fit.coef[0], fit.se[0]) == pytest.approx((12, estimate, se), abs=1e-6)


def test_the_lines_of_pandas(monkeypatch):
    monkeypatch.chdir(SHEETS)
    names = {}
    for block, expected in zip(blocks("python"), [(0.472290, 0.067196), (-0.468863, 0.171785)], strict=True):
        exec(block, names)
        assert_fit(names["studies"], *expected)


def test_the_lines_of_metafor(tmp_path):
    rscript = shutil.which("Rscript")
    if not rscript or subprocess.run([rscript, "-e", "library(metafor)"], capture_output=True).returncode:
        pytest.skip("needs R with metafor")
    shutil.copy(SHEETS / "rates.csv", tmp_path)
    (tmp_path / "rates.R").write_text(*blocks("r"), encoding="utf-8")
    subprocess.run([rscript, "rates.R"], cwd=tmp_path, capture_output=True, check=True)
    assert_fit(read_with(tmp_path / "effects.csv", "--show-ratios"), -0.335122, 0.058332)
