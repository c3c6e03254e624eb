"""The obvious call gives what the command prints, and a habit from statsmodels works or says what to type."""

import json
import subprocess
import sys

import pytest
from examples import DATA, real_fit
from numpy.testing import assert_allclose

import drmeta
from drmeta.cli import main


def test_the_library_gives_the_intervals_and_p_values_of_the_command(capsys):
    path = DATA / "inputs/two_peaks_zero.csv"  # where the plug-in, Kenward-Roger and the guarded all differ
    assert main(["fit", str(path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["fits"]
    comparison = drmeta.read_studies(path).compare()
    for row in comparison.summary().itertuples():
        fit, expected = comparison[row.fit], [printed[row.fit][key] for key in ("lower", "upper", "p_value")]
        assert_allclose([*fit.conf_int().T, drmeta.p_values(fit)], expected)
        assert_allclose(fit.summary()[["lower", "upper", "p_value"]].T, expected)
        assert_allclose([row.lower, row.upper, row.p_value], [column[0] for column in expected])
        assert row.interval == "guarded Kenward-Roger"


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda fit: fit.conf_int(0.05), "write level=0.95"),
        (lambda fit: fit.conf_int(alpha=0.05), r"conf_int\(level=0.95"),
        (lambda fit: fit.summary(0.1), "write level=0.9"),
        (lambda fit: fit.summary(method="kr"), r"summary\(level=0.95, interval="),
        (lambda fit: drmeta.gamma_interval(fit, 0.05), "write level=0.95"),
        (lambda fit: drmeta.prediction_interval(fit, 1, level=0.05), "write level=0.95"),
        (lambda _: drmeta.compare(drmeta.read_studies(DATA / "inputs/clean.csv")), r"studies.compare\(\)"),
        (lambda _: drmeta.verdict(drmeta.read_studies(DATA / "inputs/clean.csv")), r"conclude\(studies\)"),
        (lambda _: drmeta.fit(drmeta.read_studies(DATA / "inputs/clean.csv")), r"fit\(studies.effect"),
        (drmeta.conclude, "result of read_studies, not a Fit"),
        (drmeta.reporting.describe, "result of analyse"),
        (drmeta.verdicts.fit_of, "result of verdict"),
        (drmeta.plots.power_plot, "result of power"),
        (lambda _: drmeta.verdicts.mean_terms([0, None, 1]), "between 0 and 1"),
    ],
)
def test_a_habit_from_another_package_is_told_what_to_type(call, advice):
    with pytest.raises(drmeta.InputError, match=advice):
        call(real_fit("bcg"))


def test_the_modules_that_the_manual_names_need_no_import_of_their_own():
    subprocess.run([sys.executable, "-c", "import drmeta; drmeta.diagnostics.residuals"], check=True)
