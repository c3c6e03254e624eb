import re

import numpy as np
import pandas as pd
import pytest
from small_experiments import ROOT, experiment, paper_experiment, run

from drmeta_paper import figures, tables
from drmeta_paper.labels import HEADINGS
from drmeta_paper.ledger.entries import judge_experiment
from drmeta_paper.paper.published import read_printed, with_published
from drmeta_paper.performance import CONDITION_KEYS, pick, summarise
from drmeta_paper.tables import LAYOUTS, panel, publish
from drmeta_paper.writing.latex import escape, latex_table


@pytest.fixture(scope="module")
def misspecified(tmp_path_factory):
    design = paper_experiment("scale_misspecification", 20)
    return summarise(design, run(design, tmp_path_factory.mktemp("misspecified")))


def test_every_setting_of_a_condition_can_head_a_column():
    assert set(CONDITION_KEYS) - set(HEADINGS) == set()


def test_text_stays_text_in_latex():
    assert escape(r"A & B_1 5% \x") == r"A \& B\_1 5\% \textbackslash{}x"
    assert escape("γ̂ = -1.2, range 0-7") == r"$\hat\gamma$ = $-$1.2, range 0-7"


def test_a_grouping_column_becomes_subheadings_and_numbers_align_right():
    cells = pd.DataFrame(
        {"k": ["20", "20", "50"], "Fit": ["RE", "DR", "RE"], "Bias": ["0.1 (0.2)", "—", "−3"]}
    )
    latex = latex_table({"": cells}, "Caption", "tab:x", group="k")
    assert r"\begin{longtable}{lr}" in latex
    assert re.findall(r"k = \d+|RE|DR", latex) == ["k = 20", "RE", "DR", "k = 50", "RE"]


def test_levels_of_a_key_can_stand_side_by_side():
    rows = pd.DataFrame({"k": 20, "gamma_max": [8, 20], "bias": [-0.00001, -0.25], "bias_mcse": 0.01})
    assert panel(rows, ["k", "gamma_max"], ["bias"], across="gamma_max").to_dict("records") == [
        {"k": "20", "Bias, γmax = 8": "0.0000 (0.0100)", "Bias, γmax = 20": "-0.2500 (0.0100)"}
    ]


def test_a_table_has_the_published_keys_and_an_error_for_every_measure(misspecified, tmp_path):
    publish(misspecified, "3", tmp_path)
    table = pd.read_csv(tmp_path / "tables/table3.csv")
    assert list(table)[:3] == ["condition", "pattern", "fit"]
    assert len(table) == 9
    bare = {name for name in list(table)[3:] if not name.endswith("_mcse") and f"{name}_mcse" not in table}
    assert bare == {"replications", "failed", "gamma_p45", "gamma_p55"}
    rmse = pick(misspecified, "rmse", pattern="step", fit="LS")
    assert re.search(rf"Step decrease & LS & .* & {rmse:.5f} ", (tmp_path / "tables/table3.tex").read_text())


def test_only_the_entry_that_differs_is_marked_and_the_files_are_untouched(
    misspecified, tmp_path, monkeypatch
):
    shown = []
    monkeypatch.setattr(tables, "show_table", lambda cells, caption: shown.append((cells, caption)))
    printed = read_printed(ROOT / "data/published.csv").query("table == '3' and measure == 'rmse'")
    ours = [
        f"{pick(misspecified, 'rmse', pattern=row.pattern, fit=row.fit):.5f}" for row in printed.itertuples()
    ]
    printed = printed.assign(value=[ours[0], "0.50000", *ours[2:]]).reset_index(drop=True)
    publish(
        misspecified,
        "3",
        tmp_path / "marked",
        judge_experiment(misspecified, "scale_misspecification", printed),
    )
    publish(misspecified, "3", tmp_path / "plain")

    (first, caption), (second, other_caption) = shown[:2]
    marked = first.set_index(["Pattern", "Fit"]).stack()
    assert marked[marked.str.contains("[†‡]")].index.tolist() == [("Increasing", "DR", "RMSE")]
    assert "‡ Differs" in caption
    assert "‡" not in second.to_csv() + other_caption
    for name in ("table3.csv", "table3.tex"):
        assert (
            len({(tmp_path / folder / "tables" / name).read_bytes() for folder in ("marked", "plain")}) == 1
        )


def test_a_figure_shows_our_values_and_the_printed_ones(misspecified):
    plotted = with_published(misspecified, "scale_misspecification", ROOT / "data/published.csv")
    axes = figures.misspecification_figure(plotted).axes[0]
    ours = misspecified.query("fit == 'DR'")
    points, _, (bars,) = axes.containers[0]
    assert list(points.get_ydata()) == ours["rmse_ratio"].tolist()
    heights = [np.ptp(bar[:, 1]) for bar in bars.get_segments()]
    assert heights == pytest.approx((2 * 1.96 * ours["rmse_ratio_mcse"]).tolist())
    hollow = [drawn for drawn in axes.containers if drawn[0].get_markerfacecolor() == "white"]
    printed = [[1.004, 1.009, 0.911], [0.993, 1.016, 0.912]]  # Table 3
    assert [list(points.get_ydata()) for points, *_ in hollow] == printed
    theirs = [np.ptp(bar[:, 1]) for bar in hollow[0][2][0].get_segments()]
    assert theirs == pytest.approx(np.multiply(heights, np.sqrt(20 / 1000)))


def test_other_conditions_add_columns_and_panels(tmp_path):
    design = experiment(5, conditions=[{"k": [6, 7, 8], "pattern": "step"}], fits="DR", gamma_max=5)
    summary = summarise(design, run(design, tmp_path))
    publish(summary, "3", tmp_path)
    assert list(pd.read_csv(tmp_path / "tables/table3.csv"))[1:5] == ["k", "gamma_max", "pattern", "fit"]
    panels = [axes for axes in figures.misspecification_figure(summary).axes if axes.get_visible()]
    assert [axes.get_title()[:5] for axes in panels] == ["k = 6", "k = 7", "k = 8"]


@pytest.mark.parametrize("number", LAYOUTS)
def test_a_table_with_no_conditions_is_written_empty(misspecified, number, tmp_path):
    verdicts = judge_experiment(misspecified[:0], "score_quality", read_printed(ROOT / "data/published.csv"))
    publish(misspecified[:0], number, tmp_path, verdicts)
    assert pd.read_csv(tmp_path / f"tables/table{number}.csv").empty
