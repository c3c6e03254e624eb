"""Table 7, Table C1 and Section 8.2 of the paper, to the printed digit."""

from pathlib import Path

import pandas as pd
import pytest

from drmeta.reading import read_studies
from drmeta_paper.paper import illustration
from drmeta_paper.provenance.artifacts import RefusalError

DATA = Path(__file__).parents[3] / "data"


@pytest.fixture(scope="module")
def studies():
    return illustration.load_studies(DATA / "table_c1.csv")


@pytest.fixture(scope="module")
def comparison(studies):
    return illustration.fit_models(studies)


@pytest.fixture(scope="module")
def deleted(comparison):
    return illustration.deletions(comparison)


def test_the_reader_gives_the_same_studies_and_a_name_stays_text(studies):
    table = studies.drop(columns="score").replace("Hobbs", "=1+1")
    frame = illustration.as_frame(read_studies(table, **illustration.READ))
    pd.testing.assert_frame_equal(frame, studies.replace("Hobbs", "'=1+1").astype({"quality": str}))


@pytest.mark.parametrize(
    ("rows", "more", "cause"),
    [
        ("index < 3", {}, "not 3"),
        ("quality == 5", {}, "scores that differ"),
        ("se > 0", {"moderators": ["x"]}, "moderators"),
    ],
)
def test_studies_that_cannot_make_table_7_are_refused(studies, rows, more, cause):
    table = read_studies(studies.assign(x=range(18)).query(rows), **illustration.READ, **more)
    with pytest.raises(RefusalError, match=cause):
        illustration.as_frame(table)


def test_all_twenty_entries_of_table_7_are_reproduced(comparison):
    published = pd.read_csv(DATA / "published.csv", dtype=str).query("table == '7'")
    table = illustration.table7(comparison).set_index("fit")
    assert len(published) == 20
    assert [f"{table.loc[row.fit, row.measure]:.3f}" for row in published.itertuples()] == [
        *published["value"]
    ]


def test_the_constrained_fit_is_identical_to_random_effects(comparison):
    table = illustration.table7(comparison).set_index("fit")
    assert table.loc["DR", "gamma_hat"] == 0
    assert table.loc["DR"].tolist() == table.loc["RE"].tolist()


@pytest.mark.parametrize(
    ("measure", "printed"),
    {
        "studies": "18",
        "score_min": "0.571",
        "score_max": "0.857",
        "variance_ratio": "1.43",
        "tau_sq_at_lowest_score": "0.261",
        "tau_sq_at_highest_score": "0.130",
        "deletions_at_zero": "15",
        "deletions_negative": "15",
        "gamma_hat_without_askew": "0.458",
        "gamma_hat_without_babcock": "0.219",
        "gamma_hat_without_hobbs": "0.090",
        "estimate_without_conway": "-0.038",
        "tau0_sq_hat_without_conway": "0.105",
        "gamma_hat_without_conway": "0",
        "ls_gamma_hat_without_conway": "-1.165",
    }.items(),
)
def test_the_prose_of_section_8_is_reproduced(comparison, deleted, measure, printed):
    places = len(printed.partition(".")[2])
    assert f"{illustration.prose_numbers(comparison, deleted)[measure]:.{places}f}" == printed


def test_every_model_is_refitted_without_every_study(studies, deleted):
    assert len(deleted) == 18 * 5
    assert deleted["converged"].all()
    for _, rows in deleted.groupby("fit"):
        assert rows["study"].tolist() == studies["study"].tolist()
    positive = deleted.query("fit == 'DR' and gamma_hat > 0")
    assert positive["study"].tolist() == ["Askew et al.", "Babcock & Georgiou", "Hobbs"]


def test_the_table_of_deletions_has_the_papers_numbers_for_conway(deleted):
    cells = illustration.layout_deletions(deleted).set_index("Without")
    assert len(cells) == 18
    shown = cells.loc["Conway et al.", ["RE location", "RE τ²", "DR γ", "LS γ"]]
    assert shown.tolist() == ["-0.038", "0.105", "0.000", "-1.165"]


def test_the_fitted_variance_runs_over_the_observed_scores_and_no_further(comparison):
    joint = illustration.variance_table(comparison).query("fit == 'JLS'").iloc[[0, -1]]
    assert joint[["score", "tau_sq"]].round(3).to_numpy().tolist() == [[0.571, 0.261], [0.857, 0.130]]


def test_few_replications_cap_the_bootstrap(comparison):
    assert illustration.direction_evidence(comparison, 1, replications=3)["p_increasing"] in (
        0.25,
        0.5,
        0.75,
        1,
    )


def test_the_studies_cannot_tell_the_direction(comparison):
    # The likelihood ratio and the interval are those of a separate exhaustive search.
    evidence = illustration.direction_evidence(comparison, seed=1)
    assert round(evidence["ls_likelihood_ratio"], 2) == 0.06
    assert (evidence["ls_gamma_lower"], evidence["ls_gamma_upper"]) == (-8, 8)
    assert evidence["p_decreasing"] == 1
    assert evidence["p_increasing"] > 0.25


def test_the_tables_are_laid_out_as_in_the_paper(studies, comparison):
    table7 = illustration.layout_table7(illustration.table7(comparison))
    assert table7.iloc[2].tolist() == ["Unrestricted LS", "-0.114", "0.100", "0.071", "-1.249"]
    assert illustration.layout_studies(studies, papers_headings=True).iloc[2].tolist() == [
        "Conway et al.",
        "-1.14",
        "0.010",
        "5",
        "0.714",
    ]
