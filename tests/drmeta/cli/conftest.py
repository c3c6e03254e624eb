import json
from collections import defaultdict

import pytest
from study_tables import INPUTS

from drmeta.cli import main
from drmeta.reporting import _analysis, _page


@pytest.fixture
def run(capsys):
    """Run the command; return its exit status, standard output and standard error."""
    return lambda *arguments: (main([str(argument) for argument in arguments]), *capsys.readouterr())


@pytest.fixture
def fit(run):
    def results(file, *flags):
        status, out, err = run("fit", INPUTS / file, "--json", *flags)
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return results


@pytest.fixture
def refusal(run):
    def message(*arguments):
        status, out, err = run(*arguments)
        assert (status, out) == (2, "")
        return err

    return message


@pytest.fixture
def quick_report(monkeypatch):
    """Power and figures are most of a report's time, and these tests read neither."""
    monkeypatch.setattr(_analysis, "POWER_REPLICATIONS", 2)
    monkeypatch.setattr(_page, "_images", lambda analysis: defaultdict(str))
