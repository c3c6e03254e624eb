"""In Chromium, from disk and offline, the interactive figures show what the build's tables hold."""

import re

import numpy as np
import pandas as pd
import pytest
from browser import open_browser, open_page

from drmeta_paper.book.interactive import planner
from drmeta_paper.book.pdf.manuscript import read_manuscript

# Each panel's words, and its marks and ticks at their places on the screen.
PANELS = """figure => [...figure.querySelectorAll(".view .sketch")].map(panel => {
    const all = selector => [...panel.querySelectorAll(selector)];
    const top = panel.querySelector("svg").getBoundingClientRect().top;
    const heights = path => [...path.getAttribute("d").matchAll(/[ V](-?[\\d.]+)/g)]
        .map(([, y]) => new DOMPoint(0, +y).matrixTransform(path.getScreenCTM()).y - top);
    return {
        title: panel.querySelector("p").firstChild.data.trim(),
        reading: panel.querySelector("b").textContent,
        ticks: all("text.y").map(tick => [tick.textContent, tick.y.baseVal[0].value]),
        dot: all("circle").map(dot => dot.cy.baseVal.value),
        curve: all(".curve").flatMap(heights),
        bar: all(".bar").flatMap(heights).filter((_, n) => n % 2),
    };
})"""


@pytest.fixture(scope="module")
def tab(book):
    with open_browser() as browser, open_page(browser, book / "search.html", width=375) as visit:
        yield visit


@pytest.fixture
def figure(tab, book):
    """Open a page and return its figure. Nothing may go wrong while it is open."""

    def on(page):
        tab.load(book / f"{page}.html")
        return tab.page.locator("figure.interactive")

    yield on
    assert (tab.outside_requests, tab.errors) == ([], [])


def table(book, name):
    return pd.read_csv(book.parent / f"tables/{name}.csv")


def numbers(text):
    found = re.findall(r"(−?[\d.]+)(%?)", text)
    return [float(digits.replace("−", "-")) / (100 if percent else 1) for digits, percent in found]


def assert_drawn(panel, mark, values):
    """Read the mark against the axis, as a reader would. It must be right to a pixel."""
    labels, places = zip(*panel["ticks"], strict=True)
    scale = np.polyfit([numbers(label)[0] for label in labels], places, 1)
    np.testing.assert_allclose(panel[mark], np.polyval(scale, np.ravel(values)), atol=1)


def assert_reads(panel, values, digits):
    assert np.all(np.abs(np.subtract(numbers(panel["reading"]), values)) <= 0.5001 * 0.1 ** np.array(digits))


def test_the_keyboard_takes_the_slider_through_every_fit(book, tab, figure):
    shown, keyboard = figure("model"), tab.page.keyboard
    fits, weights, curves = (table(book, f"slider_{name}") for name in ("fits", "weights", "curves"))
    assert set(fits["k"]) == {18, 81}
    for key, (review, path) in zip(["Home", "End"], fits.groupby("review", sort=False), strict=True):
        shown.get_by_label("Review").press(key)
        keyboard.press("Tab")
        keyboard.press("Home")
        for fit in path.itertuples():
            studies, curve = (
                one[(one["review"] == review) & (one["gamma"] == fit.gamma)] for one in (weights, curves)
            )
            variance, shares, mean, height = shown.evaluate(PANELS)
            assert shown.locator("label b").all_text_contents() == [
                f"{review}, {fit.k} studies",
                f"{fit.gamma:g}",
            ]
            assert_reads(variance, curve["tau_sq"].iloc[[0, -1]], 3)
            assert_drawn(variance, "curve", curve["tau_sq"])
            assert_reads(shares, studies["share"].agg(["min", "max"]), 3)
            assert_drawn(shares, "bar", studies.sort_values("score", kind="stable")["share"])
            assert_reads(mean, [fit.estimate, fit.lower, fit.upper], [3, 2, 2])
            assert_drawn(mean, "dot", fit.estimate)
            assert_reads(height, [fit.height], 2)
            assert_drawn(height, "dot", fit.height)
            keyboard.press("ArrowRight")


def test_the_planner_shows_every_row_of_its_table(book, figure):
    shown, rows = figure("planner"), table(book, "planner")
    keys = ["k", "gamma", "score_sd"]
    positions = rows[keys].rank(method="dense").astype(int) - 1
    sliders = shown.get_by_role("slider").all()
    for row, position in zip(rows.itertuples(), positions.to_numpy(), strict=True):
        for slider, stop in zip(sliders, position, strict=True):
            slider.fill(str(stop))
        k, gamma, scores, tau0_sq = shown.locator("label b").all_text_contents()
        assert [float(k), float(gamma), float(tau0_sq)] == [row.k, row.gamma, row.tau0_sq]
        assert f"SD {row.score_sd:.2f}" in scores == sliders[2].get_attribute("aria-valuetext")
        power, gain = shown.evaluate(PANELS)
        assert power["title"].startswith("Power" if row.gamma else "False alarms")
        assert_reads(power, [row.power, row.power_mcse], 3)
        assert_drawn(power, "dot", row.power)
        assert_reads(gain, [row.gain, row.gain_mcse], 3)
        assert_drawn(gain, "dot", row.gain)


@pytest.mark.parametrize("page", ["model", "planner"])
@pytest.mark.parametrize("theme", ["light", "dark"])
def test_on_a_phone_a_figure_fits_and_stands_out_from_the_page(tab, figure, page, theme):
    shown = figure(page)
    tab.page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
    boxes = shown.locator("text, input, select").evaluate_all(
        "all => all.map(one => one.getBoundingClientRect())"
    )
    assert all(box["left"] >= 0 and box["right"] <= 375 for box in boxes)

    def brightness(selector, part):
        colour = tab.page.locator(selector).first.evaluate(f"one => getComputedStyle(one).{part}")
        return (np.array(numbers(colour)[:3]) / 255) ** 2.2 @ [0.2126, 0.7152, 0.0722] + 0.05

    ground = brightness("body", "backgroundColor")
    assert (ground < 0.5) == (theme == "dark")
    for ink in (brightness(".sketch text", "fill"), brightness(".sketch .curve", "stroke")):
        assert max(ink / ground, ground / ink) > 4.5  # the contrast that WCAG asks of text


def test_the_pdf_keeps_one_state_and_says_which(book):
    articles = {chapter.name: chapter.article for chapter in read_manuscript(book).chapters}
    for name, panels, words in [("model", 4, "Gradient, γ: 2"), ("planner", 2, "Studies: 50")]:
        still = articles[name].select_one("figure.interactive")
        assert len(still.select(".sketch")) == panels and words in still.text
        assert not still.select("input, select, template")


def test_a_planner_with_a_gap_in_its_conditions_is_refused(book, tmp_path):
    table(book, "planner").iloc[1:].to_csv(tmp_path / "planner.csv", index=False)
    with pytest.raises(ValueError, match="must cross all their levels"):
        planner(tmp_path)
