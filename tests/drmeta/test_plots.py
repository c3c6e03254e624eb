import io
import warnings
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import drmeta
from drmeta import plots

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def table():
    return pd.read_csv(ROOT / "data/table_c1.csv")


@pytest.fixture(scope="module")
def comparison(table):
    return drmeta.compare(table["d"], table["se"] ** 2, table["quality"] / 7, labels=table["study"])


def lines(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def test_the_trend_line_reaches_table_7s_intercept_at_a_score_of_1(comparison):
    drawn = lines(plots.effect_plot(comparison))
    assert round(np.polyval(np.polyfit(*drawn["MR"].T, 1), 1), 3) == 0.059
    assert drawn["DR"][:, 1].round(3).tolist() == [-0.107, -0.107]


def test_the_variance_function_stops_at_the_observed_scores(comparison):
    ends = lines(plots.variance_plot(comparison))["JLS"][[0, -1]]
    assert_allclose(ends, [[4 / 7, 0.261], [6 / 7, 0.130]], atol=5e-4)  # Section 8.2


def test_the_profile_peaks_at_the_estimate_and_shows_the_chi_square_cut_off(comparison):
    drawn = lines(plots.profile_plot(comparison["LS"]))
    assert_allclose(drawn["Profile"][drawn["Profile"][:, 1].argmax()], [-1.249, 0], atol=5e-4)
    assert_allclose(drawn["95% cut-off"][:, 1], -3.8415 / 2, atol=1e-4)


@pytest.mark.parametrize("distinct", [3, 40])
def test_the_score_plot_counts_every_study(distinct):
    score = np.resize(np.linspace(0, 1, distinct), 40)
    axes = plots.score_plot(drmeta.fit(np.sin(np.arange(40)), np.full(40, 0.1), score)).axes[0]
    spikes = [segment[1, 1] for spike in axes.collections for segment in spike.get_segments()]
    assert sum(spikes) + sum(bar.get_height() for bar in axes.patches) == 40


def test_the_forest_keeps_each_label_beside_its_effect(table, comparison):
    axes = plots.forest_plot(comparison).axes[0]
    labels = [label.get_text() for label in axes.get_yticklabels()]
    effects = axes.containers[0].lines[0].get_xdata()
    assert dict(zip(labels[:-2], effects, strict=True)) == dict(zip(table["study"], table["d"], strict=True))
    assert labels[-2:] == ["Pooled, RE", "Pooled, DR"]


def test_forest_labels_are_not_read_as_tex_or_merged():
    labels = ["$5 vs $10_a", r"$\unknown$", "Twin", "Twin"]
    comparison = drmeta.compare([0.1, 0.9, -0.4, 0.5], [0.02] * 4, [0, 0.3, 0.6, 1], labels=labels)
    svg = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        plots.forest_plot(comparison).savefig(svg, format="svg")
    assert [svg.getvalue().count(f">{label}</text>") for label in labels] == [1, 1, 2, 2]


def test_a_forest_too_tall_for_one_figure_is_refused():
    comparison = drmeta.compare(np.sin(np.arange(301)), np.full(301, 0.1), np.linspace(0, 1, 301))
    with pytest.raises(drmeta.InputError, match="at most 300"):
        plots.forest_plot(comparison)


def test_a_users_matplotlib_settings_change_no_figure(comparison):
    def drawn():
        figure = plots.variance_plot(comparison)
        return figure.dpi, figure.axes[0].get_facecolor(), figure.axes[0].xaxis.label.get_usetex()

    with mpl.rc_context({"figure.dpi": 33, "axes.facecolor": "black", "text.usetex": True}):
        assert drawn() == (100, (1, 1, 1, 1), False)
        assert mpl.rcParams["figure.dpi"] == 33


@pytest.fixture(scope="module")
def one_panel(comparison):
    power = pd.DataFrame({"gamma": [0, 2], "power": [0.05, 0.6], "power_mcse": [0.01, 0.02]})
    fits = {"score": comparison["DR"], "profile": comparison["LS"], "power": power}
    given = fits | {"effect": comparison, "variance": comparison}
    return {getattr(plots, f"{name}_plot"): argument for name, argument in given.items()}


def test_every_plot_has_a_picture_for_a_notebook_in_which_pyplot_never_ran(comparison, one_panel):
    every = one_panel | {plots.forest_plot: comparison}
    assert {plot.__name__ for plot in every} == set(plots.__all__)
    for plot, argument in every.items():
        assert plot(argument)._repr_png_().startswith(b"\x89PNG")


def test_a_plot_draws_the_same_on_the_callers_axes_and_nothing_elsewhere(one_panel):
    for plot, argument in one_panel.items():
        figure = Figure()
        mine, other = figure.subfigures(1, 1).subplots(1, 2)
        with mpl.rc_context({"errorbar.capsize": 2}):  # as ours, since a cap is a line
            assert plot(argument, ax=mine) is figure
        alone = plot(argument)
        np.testing.assert_equal(lines(figure), lines(alone))
        assert (mine.has_data(), other.has_data(), figure.legends) == (True, False, [])
        assert (mine.get_xlabel(), bool(mine.get_legend())) == (
            alone.axes[0].get_xlabel(),
            bool(alone.legends),
        )
        with pytest.raises(drmeta.InputError, match="one Matplotlib Axes"):
            plot(argument, ax=np.array([mine, other]))


@pytest.fixture(scope="module")
def font(tmp_path_factory):
    """The name of an installed font that has one Chinese, one Japanese and one Korean letter."""
    builder, name = FontBuilder(1000), "Three Letters"
    builder.setupGlyphOrder([".notdef", "letter"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, "李あ김"), "letter"))
    builder.setupGlyf(dict.fromkeys([".notdef", "letter"], TTGlyphPen(None).glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "letter"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": name, "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path := tmp_path_factory.mktemp("font") / "three.ttf")
    font_manager.fontManager.addfont(path)
    return name


@pytest.mark.parametrize("setting", ["font.family", "font.sans-serif"])
def test_letters_that_our_font_lacks_come_from_the_users(font, setting):
    fits = drmeta.compare(
        [0.1, 0.9, -0.4, 0.5], [0.02] * 4, [0, 0.3, 0.6, 1], labels=["李 2020", "あ", "김", "A"]
    )
    with pytest.warns(UserWarning, match="Glyph"):
        plots.forest_plot(fits)._repr_png_()
    with mpl.rc_context({setting: [font]}):
        figures = plots.forest_plot(fits, effect_label="李"), plots.effect_plot(fits, effect_label="李")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        assert all(figure._repr_png_() for figure in figures)
