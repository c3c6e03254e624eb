"""The tutorial's sheet gives metafor's fit, and the citation names this version."""

import json
import shlex
import tomllib

import pandas as pd
import pytest
import yaml
from project import ROOT

from drmeta.cli import main


@pytest.mark.parametrize(
    ("flags", "scored", "sign"),
    [
        ('--effect "Odds ratio" --log --independent', True, 1),  # the odds of not reoffending
        (
            '--counts "Treated events" "Treated total" "Control events" "Control total" --score Design '
            "--score-map nonequivalent=0 --score-map matched=0.5 --score-map randomised=1 --independent",
            False,
            -1,
        ),
    ],
    ids=["ratios", "counts"],
)
def test_the_tutorials_sheet_gives_metafors_fit(tmp_path, capsys, flags, scored, sign):
    sheet = pd.read_csv(ROOT / "data/landenberger2005.csv")
    if scored:
        sheet["Score"] = sheet["Design"].map({"nonequivalent": 0, "matched": 0.5, "randomised": 1})
    sheet.to_csv(tmp_path / "studies.csv", index=False)
    assert main(["fit", str(tmp_path / "studies.csv"), *shlex.split(flags), "--json"]) == 0
    metafor = pd.read_csv(ROOT / "tests/data/reviews/fits.csv", index_col="review").loc["landenberger2005"]
    fit = json.loads(capsys.readouterr().out)["fits"]["RE"]
    assert (sign * fit["coef"][0], fit["tau0_sq"]) == pytest.approx(
        (metafor.estimate, metafor.tau_sq), abs=1e-5
    )


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == version
