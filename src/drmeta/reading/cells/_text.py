"""Delimited text: find its encoding and its separator, and split it into cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from drmeta.errors import InputError
from drmeta.reading.cells._grid import Grid, collect, to_cell
from drmeta.reading.cells._headers import HEADER_SEARCH, recognised
from drmeta.reading.cells._numbers import is_number

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 200_000


def read_text(data: bytes, encoding: str | None, names: Sequence[str]) -> Grid:
    """Split a text file into cells; `names` are the columns that the user asked for."""
    text, used = _decode(data, encoding)
    # Code pages cannot be told apart by their bytes. They agree on digits, so only words are at stake.
    guess = f"The file is not UTF-8, and was read as {used}. If its words look wrong, give --encoding NAME."
    assumed = () if encoding or used.startswith("utf") else (guess,)
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    start = text[:4096].rstrip("\0")
    if len(_CONTROL.findall(start)) > max(3, len(start) / 20):
        raise InputError(
            "This is a binary file, or text whose --encoding must be named, such as utf-16-le or utf-32. "
            "Save the table as CSV or xlsx."
        )
    if re.match(r"\s*(<(\?xml|!doctype|html|table)|\{\s*\"|\[\s*\{|\{\\rtf)", start, re.IGNORECASE):
        raise InputError("This file holds HTML, XML, JSON or RTF, not a plain table. Save it as CSV or xlsx.")

    # Excel obeys this line and does not show it, so it takes no row number.
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t ]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _merit(text[:_SAMPLE], candidate, names))
    dialect = {"encoding": used, "separator": _SEPARATORS.get(separator, separator)}
    return Grid(collect(_split(text, separator)), dialect, assumed)


def _decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text, and the name of its encoding."""
    from ftfy import guess_bytes  # which other formats do without

    try:
        text, used = (data.decode(encoding), encoding) if encoding else guess_bytes(data)
        text.encode()  # a few codecs yield lone surrogates, which no output could hold
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding; try utf-8 or cp1252.") from None
    except ValueError:
        raise InputError(f"The file is not valid {encoding or 'Unicode'}. Name its --encoding.") from None
    return text, used.removeprefix("sloppy-").removesuffix("-variants")


def _merit(sample: str, separator: str, names: Sequence[str]) -> tuple[bool, int, int]:
    """Rank a separator by whether it gives a regular table, then by the headers and numbers that it frees."""
    text = io.StringIO(sample[: csv.field_size_limit()])
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    rows = [[to_cell(cell) for cell in row] for row in islice(filter(any, reader), HEADER_SEARCH)]
    widths = [max((n for n, cell in enumerate(row, 1) if cell), default=0) for row in rows]
    numbers = [sum(map(is_number, row)) for row in rows]
    headers = [recognised(row, names) for row in rows]

    def heads_a_table(top: int) -> bool:
        # Any sentence splits at its spaces, but not into a header's number of words with numbers among them.
        narrowest, fewest = (widths[top], 2) if separator == " " else (2, 1)
        below = range(top + 1, len(rows))
        fitting = sum(narrowest <= widths[i] <= widths[top] + 1 and numbers[i] >= fewest for i in below)
        return widths[top] > 1 and not numbers[top] and 2 * fitting > len(below)

    regular = [headers[top] for top in range(len(rows)) if heads_a_table(top)]
    if separator == " " and not regular:  # the last resort, so that a ragged table is refused by its rows
        return False, headers[0] if rows and sum(numbers) >= 2 * (len(rows) - 1) else -1, -1
    return bool(regular), max(regular or headers, default=0), -1 if separator == " " else sum(numbers)


def _split(text: str, separator: str) -> Iterator[list[str]]:
    gap = re.escape(separator)
    if separator != " " and '" ' in text:
        # Spaces between a closing quote and the separator are harmless, but would stop the strict reader.
        text = re.sub(rf'(?<![^{gap}\n])( *+"[^"]*+(?:""[^"]*+)*+") *(?![^{gap}\n])', r"\1", text)
    # Without strict, a quote that is never closed would swallow every later study.
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    # Two stray quotes, such as ditto marks, do the same to the studies between them, and break no rule.
    swallowed = re.compile(rf"\n.*?{gap}(?:[-−]?\d[\d.,]{{0,20}}{gap}){{3}}")
    number = line = 0
    try:
        for row in reader:
            number += 1
            if reader.line_num > line + 1 and any(map(swallowed.search, row)):
                raise InputError(f"A quoted cell in row {number} holds whole rows. Remove its quotes.")
            line = reader.line_num
            yield row
    except csv.Error:
        raise InputError(
            f"Row {number + 1} has a quotation mark that does not enclose a whole cell, or a cell of over "
            f"{csv.field_size_limit():,} characters. Correct it, or save the file again from a spreadsheet."
        ) from None
