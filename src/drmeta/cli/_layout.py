"""The results of ``drmeta fit`` as text."""

import math
import sys
import textwrap
import unicodedata
from typing import Any

from drmeta.cli._terminal import fitted_to, printable, warning_lines
from drmeta.comparison import MODEL_NAMES
from drmeta.words import p_number, p_text, series

_WIDTH = 80


def lay_out(results: dict[str, Any], count: str) -> str:
    """Arrange what ``--json`` would print, but for the labels, for a person to read."""
    blocks = [
        _answer(results),
        _qualifiers(results),
        warning_lines(results["warnings"]).rstrip(),
        _reading(results, count),
        _location(results),
        _natural(results),
        _scale(results),
        _key(results),
        _own_test(results["verdict"], results["answer"]["basis"]),
        _test(results["gamma_test"], results["settings"]["seed"]),
    ]
    return fitted_to(sys.stdout, "\n\n".join(filter(None, blocks)))


def _answer(results: dict[str, Any]) -> str:
    lines = [f"Verdict: {results['verdict']['headline']}", *results["answer"]["sentences"]]
    return "\n  ".join(map(printable, [*lines, results["score_direction"]]))


def _qualifiers(results: dict[str, Any]) -> str:
    said = [*results["verdict"]["qualifiers"], *results["answer"]["remarks"]]
    checks = [one for one in said if one["name"] != "two tests"]  # which stands with the test
    checks.sort(key=lambda one: not one["weakens"])
    return "\n".join(printable(f"  {'!' if one['weakens'] else '-'} {one['sentence']}") for one in checks)


def _reading(results: dict[str, Any], count: str) -> str:
    columns = [[f"  {entry['role']}", entry["column"], entry["reading"]] for entry in results["columns"]]
    record = [printable(f"  {sentence}") for sentence in results["record"]]
    return "\n".join([printable(f"{count} from {results['source']}"), _table(columns, "<<<"), *record])


def _location(results: dict[str, Any]) -> str:
    settings = results["settings"]
    title = (
        f"Mean {results['measure']['name']}, by {settings['method'].upper()}, with "
        f"{100 * settings['level']:g}% {settings['interval_name']} intervals and p-values"
    )
    keys = {"estimate": "coef", "plug-in se": "se", "lower": "lower", "upper": "upper", "p": "p_value"}
    fallen = [name for name, fit in results["fits"].items() if any(fit["fallback"])]
    note = fallen and f"The fallback replaces Kenward-Roger for some or all terms of {series(fallen)}."
    notes = "".join(f"\n  {one}" for one in (note, results["why_wider"]) if one)
    return f"{title}\n{_terms(results, keys)}{notes}"


def _natural(results: dict[str, Any]) -> str:
    if "natural" not in results["fits"]["RE"]:
        return ""
    name = results["measure"]["natural_name"]
    first, *rest = name.partition(" of ")
    keys = {name: "natural", "lower": "natural_lower", "upper": "natural_upper"}
    return f"The same, as {first}s{''.join(rest)}\n{_terms(results, keys)}"


def _terms(results: dict[str, Any], keys: dict[str, str]) -> str:
    rows = [["  fit", "term", *keys]]
    for name, fit in results["fits"].items():
        for j, term in enumerate(fit["terms"]):
            if not all(math.isnan(fit[key][j]) for key in keys.values()):
                cells = [(_p if key == "p_value" else _number)(fit[key][j]) for key in keys.values()]
                rows.append(["" if j else f"  {name}", term, *cells])
    return _table(rows, "<<" + ">" * len(keys))


def _scale(results: dict[str, Any]) -> str:
    rows = [["  fit", "tau0_sq", "gamma", "variance ratio", "loglik", ""]]
    for name, fit in results["fits"].items():
        flags = {
            "not converged": not fit["converged"],
            "gamma not identified": not fit["identified"],
            "gamma at its bound": fit["at_bound"],
        }
        numbers = [_number(fit[key]) for key in ("tau0_sq", "gamma", "variance_ratio")]
        rows.append([f"  {name}", *numbers, f"{fit['loglik']:.3f}", ", ".join(f for f in flags if flags[f])])
    title = "Heterogeneity, tau0_sq * exp(-gamma * score), and its ratio across the scores"
    notes = "".join(f"\n  {one['sentence']}" for one in results["heterogeneity"])
    return f"{title}\n{_table(rows, '<>>>><')}{notes}"


def _own_test(verdict: dict[str, Any], basis: str) -> str:
    notes = [one["sentence"] for one in verdict["qualifiers"] if one["name"] == "two tests"]
    lines = ["The test behind the verdict", verdict["reason"], basis, *notes]
    return "\n  ".join(filter(None, lines)) if verdict["tested"] else ""


def _test(test: dict[str, Any], seed: int) -> str:
    reference = (
        f"parametric bootstrap, {test['draws']} draws, seed {seed}"
        if test["method"] == "bootstrap"
        else "equal mixture of zero and chi-square"
    )
    return (
        "For comparison, the paper's test of declining heterogeneity (RE against DR)\n"
        f"  likelihood-ratio statistic {test['statistic']:.3f}, {p_text(test['p_value'])} ({reference})\n"
        "  It assumes normal effects, independent rows and one mean for all scores.\n"
        "  The verdict does not rest on it."
    )


def _key(results: dict[str, Any]) -> str:
    text = "; ".join(f"{name}: {MODEL_NAMES[name]}" for name in results["fits"]) + "."
    if "MR" in results["fits"]:
        text += " In MR and JLS the intercept is where a straight line meets a score of 1: for the stronger"
        text += " designs, quote their own pooled value above."
        if results["settings"]["method"] == "reml":
            text += " Their REML likelihoods cannot be compared with the other three."
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def _number(value: float) -> str:
    """Four significant digits, whatever the unit of the effects."""
    return "-" if math.isnan(value) else "0" if value == 0 else f"{value:#.4g}".removesuffix(".")


def _p(value: float) -> str:
    return "-" if math.isnan(value) else p_number(value)


def _table(rows: list[list[str]], alignment: str) -> str:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = zip(row, alignment, widths, strict=True)
        lines.append(
            "  ".join(f"{cell:{side}{width + len(cell) - _width(cell)}}" for cell, side, width in cells)
        )
    return "\n".join(line.rstrip() for line in lines)


def _width(text: str) -> int:
    """Chinese, Japanese and Korean characters take two columns."""
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)
