"""Prose that quotes results, as MyST for the book and as Markdown for Jupyter. Neither quotes a NaN."""

import re
from collections.abc import Callable, Mapping
from typing import Any

FIELD = re.compile(r"\{\{(?P<name>\w+)(?::(?P<format>[^{}]+))?\}\}")
NOT_RUN = "This run lacks the results for a finding that belongs here."
_ROLE = re.compile(r"\{glue:text\}`(?P<name>(?:[^`:]+::)?\w+)[^`]*`")
# What parts one stretch of prose from the next: a blank line, a fence, an option, a marker or a table's bar.
_BREAK = re.compile(r"(?m)(\n\n+|\n?^ *(?:```|:::|:[\w-]+:).*|\n?^ *(?:-|\d+\.|#+) |\n?^\| | \|(?: |$))")

# What only the book can draw or link, and what Jupyter shows in its place.
_PLAIN: dict[str, Any] = {
    r"(?m)^\([\w-]+\)=\n": "",
    r"(?m)^```\{source\}.*\n```$": "",
    r"(?ms)^```\{(?:figure|interactive)\}[^\n]*\n(?::[^\n]*\n)*(.*?)^```$": r"\1",
    r"(?m)^:::+\{prf:(\w+)\} *(.*)\n(?::\w.*\n)*": lambda block: f"**{block[1].title()}.** {block[2]}\n\n",
    r"(?m)^:::+(?:\{\w+\} *(.*)\n(?::\w.*\n)*|$)": r"\1\n\n",
    r"\{glue:text\}`([\w.]+)::[^`]*`": r"[(see \1)](\1)",
    r"\{cite:t\}`([a-z]+)(\d+)\w*`": lambda key: f"{key[1].title()} ({key[2]})",
    r"\{cite:p\}`([^`]+)`": lambda keys: re.sub(r"(?<=[a-z])(?=\d)", " ", f"({keys[1].title()})"),
    r"\{(?:ref|prf:ref|download)\}`([^`]+?)(?: *<[^<>`]*>)?`": r"\1",
}


def as_myst(passage: str) -> str:
    """The passage with a `glue:text` role for each field."""
    return FIELD.sub(lambda field: f"{{glue:text}}`{field[0][2:-2]}`", passage.strip())


def is_missing(value: Any) -> bool:
    """Whether a quoted value is NaN, or is words that hold one."""
    return bool(re.search(r"\bnan\b", str(value)))


def supported(text: str, missing: Callable[[str], bool], quotes: re.Pattern[str] = _ROLE) -> str:
    """The text with `NOT_RUN` for each sentence that quotes a missing value, and for the claim that it backs.

    That claim is a paragraph's opening in bold, unless it is a mere label or has numbers of its own.
    """

    def lacks(words: str) -> bool:
        return any(missing(quote["name"]) for quote in quotes.finditer(words))

    def mended(prose: str) -> str:
        claim = re.match(r"\*\*[^*\s]+(\s+[^*\s]+){2}", prose)
        first, *others = re.split(r"(?<=[.?])\s+(?=[A-Z{$\[])", prose.replace("**", ""))
        sentences = [NOT_RUN if claim and not quotes.search(first) else first, *others]
        return " ".join(dict.fromkeys(NOT_RUN if lacks(one) else one for one in sentences))

    def kept(part: str) -> str:
        return part.replace(part.strip(), mended(part.strip())) if lacks(part) else part

    return "".join(map(kept, _BREAK.split(text)))


def as_markdown(passage: str, values: Mapping[str, Any]) -> str:
    """The passage with its fields filled in."""

    def fill(field: re.Match[str]) -> str:
        text = format(values[field["name"]], field["format"] or "") if field["name"] in values else "…"
        return re.sub(r"([\\`*_\[\]<>&|$~])", r"\\\1", text)

    for pattern, plain in _PLAIN.items():
        passage = re.sub(pattern, plain, passage)
    return FIELD.sub(fill, supported(passage, lambda name: is_missing(values.get(name)), FIELD)).strip()
