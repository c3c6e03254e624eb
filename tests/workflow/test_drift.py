import pytest

from drmeta_paper.workflow.drift import differences

LEDGER = "measure,reproduced,verdict\nrmse,0.05,consistent\nbias,,exact\n"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("0.05", "0.050000001", []),
        ("0.05", "0.0501", ["ledger.csv: reproduced differs in 1 rows; in line 2, 0.05 became 0.0501"]),
        (",,", ",0,", ["ledger.csv: reproduced differs in 1 rows; in line 3, nan became 0.0"]),
        (
            "consistent",
            "differs",
            ["ledger.csv: verdict differs in 1 rows; in line 2, consistent became differs"],
        ),
        ("bias,,exact\n", "", ["ledger.csv: the rows or columns differ"]),
    ],
)
def test_only_numerical_noise_passes(tmp_path, old, new, expected):
    for side, text in (("a", LEDGER), ("b", LEDGER.replace(old, new))):
        (tmp_path / side).mkdir()
        (tmp_path / side / "ledger.csv").write_text(text)
    assert list(differences(tmp_path / "a", tmp_path / "b", {"ledger.csv"})) == expected


def test_an_output_that_was_never_committed_is_named(tmp_path):
    (tmp_path / "ledger.csv").write_text(LEDGER)
    assert list(differences(tmp_path / "absent", tmp_path, {"ledger.csv"})) == ["ledger.csv: not committed"]


@pytest.mark.parametrize(
    ("optimizer", "bias", "faults"),
    [("single_start", 0.034, 0), ("single_start", 0.04, 1), ("global", 0.034, 1)],
)
def test_only_the_single_start_may_move_and_by_one_monte_carlo_error(tmp_path, optimizer, bias, faults):
    for side, value in (("a", 0.03), ("b", bias)):
        (tmp_path / side / "tables").mkdir(parents=True)
        (tmp_path / side / "tables/audit.csv").write_text(
            f"optimizer,bias,bias_mcse\n{optimizer},{value},0.005"
        )
    assert len(list(differences(tmp_path / "a", tmp_path / "b", {"tables/audit.csv"}))) == faults
