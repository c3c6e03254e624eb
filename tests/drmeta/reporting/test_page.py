import re
from collections import defaultdict
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from browser import open_browser, open_page
from study_tables import save_workbook

from drmeta import InputError
from drmeta.prepare import MEASURES
from drmeta.reading import read_studies
from drmeta.reporting import _page, analyse, write_report
from drmeta.reporting._axis import Axis

INPUTS = Path(__file__).parents[2] / "data/inputs"
REFUSED = {"expected", "se_under_vi", "two_studies", "zero_se"}
OLD_REPORT = """<!DOCTYPE html>
<html lang="en-GB">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>DR-Meta report: studies.csv</title>"""  # how 0.4.0 began one
READABLE = sorted({path.stem for path in INPUTS.glob("*.csv")} - REFUSED)


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of the time of a page, and the tests that use this read only its text."""
    monkeypatch.setattr(_page, "_images", lambda analysis: defaultdict(str))


@pytest.fixture(scope="module")
def browser():
    with open_browser() as browser:
        yield browser


def body_rows(html, table):
    return re.search(rf'<table id="{table}".*?<tbody>(.*?)</tbody>', html, re.DOTALL)[1].count("<tr")


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("name", READABLE)
def test_every_readable_table_gives_a_whole_report(analysed, name):
    analysis = analysed(name)
    html, k = _page.render(analysis), len(analysis.studies)
    pooled = 2 + sum(group.k > 1 for group in analysis.answer.groups)
    assert [body_rows(html, table) for table in ("fits", "forest", "leave-one-out")] == [5, k + pooled, k]
    assert analysis.studies.sha256 in html
    assert not re.search(r"\b(nan|inf|None|np\.\w+)\b", html)
    assert not re.search(
        r"[\s(]-\d", re.sub(r"<style>.*?</style>|<.*?>", " ", html, flags=re.S)
    )  # minus signs


@pytest.mark.usefixtures("no_figures")
def test_three_studies_give_a_report_that_says_what_is_missing(clean):
    html = _page.render(analyse(read_studies(clean.head(3))))
    assert html.count("Left out.") == 2
    assert "No study can be left out" in html


@pytest.mark.usefixtures("no_figures")
def test_a_long_table_loses_no_study():
    random = np.random.default_rng(2)
    table = pd.DataFrame({"yi": random.normal(size=150), "sei": 0.3, "dr": random.uniform(size=150)})
    html = _page.render(analyse(read_studies(table)))
    assert (body_rows(html, "forest"), body_rows(html, "leave-one-out")) == (154, 150)


def test_the_same_seed_gives_the_same_bytes(tmp_path):
    studies = read_studies(INPUTS / "clean.csv")
    first = write_report(studies, tmp_path / "a.html", seed=7)
    with mpl.rc_context({"axes.grid": True, "savefig.bbox": "tight", "ytick.color": "red"}):  # a user's own
        second = write_report(studies, tmp_path / "b.html", seed=7)
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    assert first.tests.equals(second.tests) and not first.tests.equals(analyse(studies, seed=8).tests)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("target", "message"),
    [("studies.csv", "not an earlier report"), (".", "ordinary file"), ("no/r.html", "Cannot write")],
)
def test_an_unusable_path_is_refused_and_nothing_is_lost(tmp_path, target, message):
    source = tmp_path / "studies.csv"
    source.write_bytes(data := (INPUTS / "constant_score.csv").read_bytes())
    with pytest.raises(InputError, match=message):
        write_report(read_studies(source), tmp_path / target)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [data]


@pytest.mark.parametrize("name", ["analysis.R", "index.html", "mine.csv"])
def test_a_report_replaces_no_file_but_a_report(clean, tmp_path, name):
    (tmp_path / name).write_text(own := "<!DOCTYPE html><title>My notes</title> on a DR-Meta report: mine")
    with pytest.raises(InputError, match="not an earlier report"):
        write_report(read_studies(clean), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == [own]


@pytest.mark.usefixtures("no_figures")
def test_a_report_replaces_one_of_this_release_or_the_last(clean, tmp_path):
    (path := tmp_path / "report.html").write_text(OLD_REPORT)
    for k in 5, 6:
        write_report(read_studies(clean.head(k)), path)
        assert body_rows(path.read_text(encoding="utf-8"), "leave-one-out") == k


@pytest.mark.usefixtures("no_figures")
def test_a_report_holds_nothing_that_the_analysis_did_not_use(clean, tmp_path):
    table = clean.drop(columns="study").assign(
        SECRET_note="SECRET doubts", contact=[f"{i}@SECRET.org" for i in range(8)]
    )
    book = save_workbook(tmp_path, Data=[[*table], *table.to_numpy().tolist()], SECRET_sheet=[["SECRET"]])
    assert "SECRET" not in _page.render(analyse(read_studies(book, sheet="Data")))


@pytest.mark.usefixtures("no_figures")
def test_a_failed_write_keeps_the_old_report(tmp_path, monkeypatch):
    def fill_the_disk(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "report.html").write_text(OLD_REPORT)
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(InputError, match="No space"):
        write_report(read_studies(INPUTS / "constant_score.csv"), tmp_path / "report.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == [OLD_REPORT]


@pytest.mark.parametrize(
    ("low", "high", "measure", "labels"),
    [
        (-1.1, 1.1, "GEN", ["−1", "−0.5", "0", "0.5", "1"]),
        (-1.1e-6, 1.1e-6, "GEN", ["−1e−6", "−5e−7", "0", "5e−7", "1e−6"]),
        (-1e5, 2.1e6, "GEN", ["0", "5e5", "1e6", "1.5e6", "2e6"]),
        (np.log(0.4), np.log(6), "OR", ["0.5", "1", "2", "5"]),
        (np.log(0.005), np.log(200), "OR", ["0.01", "0.1", "1", "10", "100"]),
    ],
)
def test_ticks_are_round_on_the_readers_scale(low, high, measure, labels):
    assert [label for _, label in Axis(low, high, MEASURES[measure]).ticks] == labels


@pytest.mark.parametrize(("low", "high"), [(-9, -1), (-0.3, 0.4), (0.5, 4)])
@pytest.mark.parametrize(("measure", "link"), [("ZCOR", np.arctanh), ("PLO", lambda p: np.log(p / (1 - p)))])
def test_ticks_of_correlations_and_proportions_lie_at_their_values(measure, link, low, high):
    axis = Axis(low, high, MEASURES[measure])
    places, labels = zip(*axis.ticks, strict=True)
    values = [float(label.replace("−", "-")) for label in labels]
    np.testing.assert_allclose(places, [axis.position(link(value)) for value in values], atol=0.2)
    assert len(places) >= 3
    assert np.diff(places).min() > 12


@pytest.mark.parametrize("name", ["same_labels", "constant_score", "homogeneous"])
def test_in_a_browser_the_page_is_self_contained_and_fits_a_phone(analysed, browser, tmp_path, name):
    analysis, path = analysed(name), tmp_path / "report.html"
    path.write_text(_page.render(analysis), encoding="utf-8")
    with open_page(browser, path, width=360) as visit:
        page = visit.page
        assert (visit.outside_requests, visit.errors) == ([], [])
        assert page.locator("script, link, iframe, b").count() == 0
        assert page.locator("main > :first-child").get_attribute("data-verdict") == analysis.verdict
        drawn = page.evaluate(
            "[...document.images].map(image => image.naturalWidth > 0 && image.alt.length > 40)"
        )
        assert drawn and all(drawn)
        assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        labels = pd.read_csv(INPUTS / f"{name}.csv", dtype=str, keep_default_na=False)["study"].tolist()
        assert page.locator("#leave-one-out .label").all_inner_texts() == labels
        assert sorted(page.locator("#forest .label").all_inner_texts()) == sorted(labels)

        page.locator("#forest").evaluate("table => table.parentElement.scrollLeft = 185")
        name, *_, interval = (page.locator("#forest td").nth(i).bounding_box() for i in range(4))
        assert 0 <= name["x"] < name["x"] + name["width"] <= interval["x"] < 360 - interval["width"]

        page.emulate_media(media="print")
        page.set_viewport_size({"width": 688, "height": 1000})  # A4 less the margins
        assert page.evaluate(
            "[...document.querySelectorAll('table')].every(table => table.offsetWidth <= 688)"
        )


@pytest.mark.usefixtures("no_figures")
def test_in_a_browser_each_point_lies_at_its_effect_on_the_ruler(analysed, browser, clean, tmp_path):
    (tmp_path / "report.html").write_text(_page.render(analysed("odds_ratios")), encoding="utf-8")
    centres = "nodes => nodes.map(node => node.getBoundingClientRect()).map(box => box.x + box.width / 2)"
    with open_page(browser, tmp_path / "report.html") as visit:
        ticks = visit.page.locator("#forest .ruler text")
        scale = np.polyfit(
            np.log(np.array(ticks.all_text_contents(), dtype=float)), ticks.evaluate_all(centres), 1
        )
        points = visit.page.locator("#forest circle").evaluate_all(centres)
    effects = clean.sort_values("dr", ascending=False, kind="stable")["yi"]
    np.testing.assert_allclose(points, np.polyval(scale, effects), atol=1)  # a pixel


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(("width", "height"), [(1280, 800), (390, 844)])
def test_in_a_browser_the_first_screen_has_the_verdict_and_a_true_picture(browser, tmp_path, width, height):
    # Two groups of equally precise studies, so that each group's own mean and variance are the fitted ones.
    groups = np.array([[2], [0]]) + np.outer([1, 0.2], np.linspace(-1, 1, 12))
    table = pd.DataFrame({"yi": groups.ravel(), "sei": 0.05, "dr": np.repeat([0, 1], 12)})
    write_report(read_studies(table), tmp_path / "report.html")
    with open_page(browser, tmp_path / "report.html", width=width, height=height) as visit:

        def spans(selector):
            edges = "all => all.map(one => one.getBoundingClientRect()).map(box => [box.bottom, box.top])"
            return np.array(visit.page.locator(selector).evaluate_all(edges))

        assert max(spans("#finding, #picture")[:, 0]) < height
        assert "spread less, not why" in visit.page.locator("#finding").inner_text()
        ticks = [
            float(text.replace("−", "-")) for text in visit.page.locator("#picture .y").all_text_contents()
        ]
        scale = np.polyfit(ticks, spans("#picture line").mean(axis=1), 1)
        half = 1.96 * np.sqrt(groups.var(axis=1, ddof=1) - 0.05**2)
        for drawn, values in [
            (spans("#picture circle").mean(axis=1), groups.ravel()),
            (spans("#picture polyline")[0], [0, 2]),
            (spans("#picture polygon")[0], [-half[1], 2 + half[0]]),
        ]:
            np.testing.assert_allclose(drawn, np.polyval(scale, values), atol=2)  # pixels


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(("se", "band"), [(0.05, True), (5, False)])
def test_the_caption_explains_a_band_only_if_the_effects_spread_beyond_their_errors(se, band):
    table = pd.DataFrame({"yi": [-1, 1] * 4, "sei": se, "dr": np.repeat([0, 1], 4)})
    html = _page.render(analyse(read_studies(table)))
    assert ("the band spans 95%" in html, "no band to draw" in html) == (band, not band)


@pytest.mark.usefixtures("no_figures")
def test_markup_in_a_file_name_header_label_or_level_stays_text(clean, tmp_path):
    source = tmp_path / "a & {{ b }}.csv"
    columns = {"<u>kind</u>": ["<s>a", '"<s>b'] * 4, "study": "--<s>" + clean["study"]}
    clean.assign(**columns).rename(columns={"dr": "<u>dr"}).to_csv(source, index=False)
    html = _page.render(analyse(read_studies(source, score="<u>dr", moderators=["<u>kind</u>"])))
    assert "a &amp; {{ b }}.csv" in html
    assert "&lt;u&gt;kind&lt;/u&gt;" in html
    assert "<u>" not in html
    assert "<s>" not in html


@pytest.mark.parametrize("scores", [np.repeat([0, 0.5, 1], 8), np.linspace(0, 1, 24)])
def test_the_first_picture_takes_out_the_moderators_and_nothing_else(scores):
    dose = np.resize([-1.0, 1, 1, -1, 0.5], 24)
    rest = 2 * scores + np.resize([0.01, -0.01], 24)
    table = pd.DataFrame({"yi": rest + 3 * dose, "sei": 0.005, "dr": scores, "slope": dose})
    shown = [one[3] for one in _page._picture(analyse(read_studies(table, moderators=["slope"])))["studies"]]
    np.testing.assert_allclose(shown, rest + 3 * dose.mean(), atol=0.01)


def test_a_report_needs_a_path(clean):
    with pytest.raises(InputError, match="needs a path"):
        write_report(read_studies(clean), None)


@pytest.mark.usefixtures("no_figures")
def test_sentences_about_moderators_and_ratios_stay_apart(clean):
    table = clean.assign(yi=np.exp(clean.yi), dose=range(8))
    studies = read_studies(table, log=True, moderators=["dose"], as_given="log-se")
    assert re.search(r"their averages\.\s+Estimates and limits are", _page.render(analyse(studies)))
