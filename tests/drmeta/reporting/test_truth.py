"""Over seeded tables of many kinds, what the page says first and its two paragraphs agree with its tables."""

import re
from collections import defaultdict
from html import unescape

import numpy as np
import pandas as pd
import pytest

from drmeta.reading import read_studies
from drmeta.reporting import _analysis, _page, analyse

NUMBER = r"(?<![\w.])−?\d+(?:[.,]\d+)*(?:e−?\d+)?"
CONSTANTS = r"\(Hait, 2026\)|a ratio of 1\b|γ from 0|at least \d|d = [01]"
# A table with a row for each study would hold almost any number by chance.
LONG = ("forest", "leave-one-out")
KINDS = ["gradient", "trend", "bend", "none", "within", "one split", "within by score", "counts", "few"]


def invented(kind, seed):
    """A table whose spread lies mostly where `kind` says, with a score, a scale and a moderator by chance."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    k = random.integers(4, 7) if kind == "few" else random.integers(12, 25)
    rating = random.permutation(np.resize(range(random.choice([3, 5])), k))
    score = rating / rating.max()
    mean = {"trend": score, "bend": 4 * score * (1 - score)}.get(kind, random.choice([0, 0.3]) * score)
    tau = 0.6 * np.exp(random.choice([-3, 0, 3]) * (score - 0.5)) * (kind in ("gradient", "counts", "few"))
    sizes = (
        random.integers(1, 4, k) if "within" in kind else 1 + 2 * (kind == "one split") * (np.arange(k) == 0)
    )
    study = np.repeat(np.arange(k), sizes)
    omega = 0.4 * (len(study) > k) * (1 - score[study] * (kind == "within by score"))
    se = random.uniform(0.05, 0.2, len(study))
    effect = random.normal(random.normal(mean, tau)[study], np.hypot(omega, 0.8 * se))
    table = pd.DataFrame({"study": [f"S{i}" for i in study], "quality": rating[study]})
    options = {"score_range": (0, rating.max()), "study": "study" if len(study) > k else None}
    if random.random() < 0.5:
        labels = np.array(["survey", "cohort", "matched", "cluster", "trial"])
        table["quality"] = labels[rating[study]]
        options["score_map"] = {str(labels[one]): float(one) for one in set(rating)}
    if kind == "counts":
        table = table.assign(e=random.binomial(30, 1 / (1 + np.exp(2 - effect))), n=30, f=4)
        options["counts"] = ["e", "n", "f", "n2"]
        table["n2"] = 40
    else:
        table = table.assign(yi=effect, sei=se)
        options["show_ratios"] = bool(random.random() < 0.3)
    if kind != "few" and random.random() < 0.3:
        table["dose"], options["moderators"] = random.normal(size=k)[study], ["dose"]
    return read_studies(table, **options)


def text_of(markup):
    return " ".join(unescape(re.sub("<.*?>", "", markup, flags=re.S)).split())


def page_of(studies):
    """The prose, and the rows of each table with its header first."""
    html = _page.render(analyse(studies))
    ends = {"finding": "div", "mean": "p", "paragraph": "p", "methods": "p"}
    prose = [re.search(rf'id="{name}">(.*?)</{tag}>', html, re.S)[1] for name, tag in ends.items()]
    tables = {
        name: [
            [*map(text_of, re.findall("<t[dh].*?>(.*?)</t[dh]>", row, re.S))] for row in body.split("</tr>")
        ]
        for name, body in re.findall(r'<table id="([\w-]+)".*?<thead>(.*?)</tbody>', html, re.S)
    }
    return text_of(" ".join(prose)), {name: [*filter(None, rows)] for name, rows in tables.items()}


def value(cell):
    return float(re.search(NUMBER, cell)[0].replace("−", "-").replace(",", ""))


def limits(cell):
    return [*map(value, cell.split(" to "))]


def check_numbers(prose, tables):
    rows = [row for name, table in tables.items() if name not in LONG for row in table]
    for estimate, interval in re.findall(rf"({NUMBER}) \((?:95% )?(?:CI )?({NUMBER} to {NUMBER})\)", prose):
        assert any(estimate in row and interval in row for row in rows), (estimate, interval)
    if power := re.search(r"about ([<>]?\d+%) power", prose):  # the table has one more digit
        assert value(power[1]) == pytest.approx(value(tables["power"][2][-1]), abs=1)
        prose = prose.replace(power[0], "")
    prose = re.sub(CONSTANTS, "", prose)
    tabled = {number for row in rows for cell in row for number in re.findall(NUMBER, cell)}
    assert [number for number in re.findall(NUMBER, prose) if number not in tabled] == []


def check_pooled(prose, tables):
    re_, dr = tables["fits"][1:3]
    assert f"was {re_[1]} (95% CI {re_[2]}) under random effects; DR-Meta gave " in prose
    assert f"DR-Meta gave {'the same estimate' if dr[1] == re_[1] else dr[1]}." in prose
    same_fit = bool(re.search("reduce[sd] to random effects", prose))
    assert dr[1] == re_[1] or not same_fit
    if "is wider than that of random effects" in prose:
        assert same_fit and np.ptp(limits(dr[2])) >= np.ptp(limits(re_[2]))
    elif same_fit:
        assert np.ptp(limits(dr[2])) <= 1.02 * np.ptp(limits(re_[2]))


def check_groups(prose, tables):
    rows = tables["groups"][1:]
    assert sum(value(row[1]) for row in rows) == value(dict(tables["counts"])["Studies"])
    for name, count, estimate, interval, _ in rows:
        limits = "no pooled interval" if count == "1" else interval
        assert f"({name.partition(': ')[2]}) gave {estimate} ({limits})" in prose


def check_spread(prose, tables):
    tested = dict(tables.get("tested", []))
    for claim in "times that at the lowest", "Each direction was tested", "shuffles of d":
        assert (claim in prose) == bool(tested)
    for word, side in ("supported", "fall"), ("contradicted", "rise"):
        if f"heterogeneity is {word}" in prose:
            assert value(tested[f"p for a {side}, tested at 5%"]) <= 0.05
            assert (value(tested["Variance ratio"]) < 1) == (side == "fall")
    between = value(tables["fits"][1][4]) > 0
    within = "levels" in tables and value(tables["levels"][1][1]) > 0
    none_left = "no heterogeneity" in prose
    assert not (none_left and tested)
    if none_left:
        assert ("That fit puts the spread" in prose) != ("Nor is any found" in prose)
        if "report the less decisive, the latter" not in prose:  # that fit has variances of its own
            assert bool(re.search("down to a mean that depends", prose)) == between
            assert bool(re.search("down to [^.]*the variance within studies", prose)) == within
    assert ("put all the true spread within studies" in prose) == (within and not between)
    assert ("found only by a fit that depends on d" in prose) == (bool(tested) and not between)
    assert all(f"Among the {row[0]}, Q = {row[1]} on" in prose for row in tables["heterogeneity"][1:])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_every_sentence_is_true_of_the_tables_on_its_page(kind, seed, monkeypatch):
    monkeypatch.setattr(_page, "_images", lambda analysis: defaultdict(str))
    monkeypatch.setattr(_analysis, "DRAWS", 19)
    studies = invented(kind, seed)
    prose, tables = page_of(studies)
    check_numbers(prose, tables)
    check_pooled(prose, tables)
    check_groups(prose, tables)
    check_spread(prose, tables)
    assert "We left out" not in prose


def test_the_methods_say_all_that_was_done_to_the_data(monkeypatch):
    monkeypatch.setattr(_page, "_images", lambda analysis: defaultdict(str))
    monkeypatch.setattr(_analysis, "DRAWS", 19)
    table = pd.DataFrame({"study": [*"AABCDEFGH"], "events": [3, 9, 5, 12, 7, 15, 50, 0, None], "n": 40})
    table = table.assign(others=[8] * 7 + [0, 8], n2=45, quality=[0, 1] * 4 + [1])
    counts = ["events", "n", "others", "n2"]
    table = table.assign(site=[*"xxxxxyxxx"], coded=["up"] * 8 + ["down"])
    table.loc[2, "coded"] = "down"
    options = {"where": "site=x", "flip": "coded=down", "drop_incomplete": True, "as_given": "varying"}
    prose, _ = page_of(read_studies(table, counts=counts, study="study", **options))
    for part in (
        '"site"',
        '"coded"',
        "no events",
        '("events", "n") over',
        "averag",
        "d took 3 distinct values",
    ):
        assert part in prose


def test_one_rating_is_not_both_the_strongest_and_the_weakest(clean, monkeypatch):
    monkeypatch.setattr(_page, "_images", lambda analysis: defaultdict(str))
    table, ratings = clean.assign(dr=["High", "Low"] * 4), {"High": 0, "Low": 1}
    prose, tables = page_of(read_studies(table, score_map=ratings, where="dr=Low"))
    assert '"Low" as the weakest' not in prose
    assert [row[5:7] for row in tables["fits"][2:4]] == [["not identified", "—"]] * 2
