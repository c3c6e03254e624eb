"""A notebook's passage of prose in its two forms: MyST for the book, and plain Markdown for Jupyter."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

FIELD = re.compile(r"\{\{(?P<name>\w+)(?::(?P<format>[^{}]+))?\}\}")
NOT_RUN = "This run lacks the conditions for a finding that belongs here."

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


def as_markdown(passage: str, values: Mapping[str, Any]) -> str:
    """The passage with its fields filled in. A sentence that quotes a NaN gives way to `NOT_RUN`."""

    def not_run(text: str) -> bool:
        quoted = (values.get(field["name"]) for field in FIELD.finditer(text))
        return any(isinstance(value, float) and math.isnan(value) for value in quoted)

    def supported(paragraph: str) -> str:
        sentences = re.split(r"(?<=[.?])\s+(?=[A-Z{$\[])", paragraph.replace("**", ""))
        return " ".join(dict.fromkeys(NOT_RUN if not_run(one) else one for one in sentences))

    def fill(field: re.Match[str]) -> str:
        text = format(values[field["name"]], field["format"] or "") if field["name"] in values else "…"
        return re.sub(r"([\\`*_\[\]<>&|$~])", r"\\\1", text)

    for pattern, plain in _PLAIN.items():
        passage = re.sub(pattern, plain, passage)
    parts = re.split(r"(\n\n+(?:- )?|\n- )", passage)
    return FIELD.sub(fill, "".join(supported(part) if not_run(part) else part for part in parts)).strip()
