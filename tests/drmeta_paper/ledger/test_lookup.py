"""Every printed number can be found, and the sentences about them follow the verdicts."""

import re

import numpy as np
import pandas as pd
import pytest
from small_experiments import ROOT

from drmeta_paper.ledger import lookup, overview
from drmeta_paper.paper.published import read_printed
from drmeta_paper.provenance.artifacts import write_table
from drmeta_paper.writing.wording import by_sign, describe_rmse

PRINTED = read_printed(ROOT / "data/published.csv", ROOT / "data/published_prose.csv")
CHAPTERS = {path.stem: path.read_text(encoding="utf-8") for path in ROOT.glob("notebooks/*.ipynb")}
TABLES = [table for table in PRINTED["table"].unique() if not table.startswith("s")]


def test_the_page_shows_each_printed_number_once_beside_ours_and_its_verdict(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(
        lookup, "show_table", lambda cells, caption: shown.append(cells.assign(caption=caption))
    )
    ours = PRINTED.assign(reproduced=np.arange(len(PRINTED)), mcse=np.nan, z=1.0, verdict="differs", note="")
    write_table(ours, tmp_path / "ledger.csv")
    ledger = lookup.read_ledger(tmp_path / "ledger.csv")
    for table in re.findall(r'show_entries\(ledger, \\"(\w+)\\"\)', CHAPTERS["entries"]):
        lookup.show_entries(ledger, table)
    lookup.show_prose(ledger)

    page = pd.concat(shown).sort_values("Ours", key=pd.to_numeric)
    assert page["Printed"].str.replace("−", "-").tolist() == PRINTED["value"].tolist()
    assert set(page["Verdict"]) == {"differs ‡"}
    assert not page.drop(columns="Ours").duplicated().any()


@pytest.mark.parametrize("table", TABLES)
def test_the_chapter_of_a_table_links_to_its_entries(table):
    target = rf"\(entries-table-{table}\)=.*?\[rebuilt table\]\((\w+)\.ipynb\)"
    chapter = re.search(target, CHAPTERS["entries"], re.DOTALL)[1]
    assert f"<entries-table-{table}>" in CHAPTERS[chapter]


def verdicts(*pairs):
    return pd.DataFrame(pairs, columns=["table", "verdict"])


def test_a_sentence_speaks_of_all_only_if_all_were_run_and_agree():
    rows = verdicts(("1", "consistent"), ("1", "consistent"), ("2", "consistent"), ("2", "differs"))
    assert overview.tally(rows, "1").startswith("All 2") and "1 differs" in overview.tally(rows, "2")
    assert "Nearly every" in overview.standing(rows[:3]) and "Many" in overview.standing(rows)
    assert "did not run the conditions of 1 " in overview.standing(rows.replace("differs", "not run"))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ([], "none"),
        (["3", "s7.4"], "one experiment"),
        (["3", "b1", "s7.5"], "Table 3, Table B1 and Section 7.5"),
    ],
)
def test_table_3_is_blamed_only_if_it_holds_every_difference(tables, words):
    rows = verdicts(("1", "consistent"), *((table, "differs") for table in tables))
    assert words in overview.whereabouts(rows, "differs")


@pytest.mark.parametrize(
    ("value", "mcse", "word"),
    [(3, 1, "up"), (-3, 1, "down"), (1, 1, "?"), (np.nan, 1, "?"), (3, np.nan, "?")],
)
def test_a_direction_is_named_only_beyond_two_errors(value, mcse, word):
    assert by_sign(value, mcse, "up", "down", "?") == word


def test_a_change_in_rmse_is_worded_from_its_ratio():
    summary = pd.DataFrame({"k": [1, 2, 3], "rmse_ratio": [0.92, 1.03, 0.99], "rmse_ratio_mcse": 0.01})
    assert np.isnan(describe_rmse(summary, k=4))
    assert [describe_rmse(summary, k=k) for k in (1, 2, 3)] == [
        "lowers the RMSE by 8.0%",
        "raises the RMSE by 3.0%",
        "has no clear effect on the RMSE (a ratio of 0.990)",
    ]
