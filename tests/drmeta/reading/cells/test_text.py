import codecs
import csv
import hashlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from study_tables import CLEAN, TEXT, assert_clean, despite, question, save

from drmeta import InputError
from drmeta.reading import read_studies
from drmeta.reading._messages import Notes
from drmeta.reading.cells._grid import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, collect
from drmeta.reading.cells._table import name_columns
from drmeta.reading.cells._text import read_text

LINES = TEXT.splitlines()


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_or_asks_for_its_name(tmp_path, encoding, mark):
    path = save(tmp_path, (mark + TEXT.replace("Study 1", "李 Ünal")).encode(encoding))
    known = encoding == "utf-8" or (mark and "16" in encoding)
    assert known or "--encoding" in question(path)
    studies = read_studies(path, encoding=None if known else encoding)
    assert_clean(studies)
    assert studies.labels[0] == "李 Ünal"


@pytest.mark.parametrize(("encoding", "line_end"), [("windows-1252", "\r\n"), ("macroman", "\r")])
def test_an_assumed_code_page_is_named(tmp_path, encoding, line_end):
    text = TEXT.replace("Study 1", "Müller").replace("\n", line_end)
    studies = read_studies(save(tmp_path, text.encode(encoding)))
    assert_clean(studies, f"read as {encoding}")
    assert studies.labels[0] == "Müller"


@pytest.mark.parametrize(("encoding", "label"), [("cp1251", "Иванов"), ("shift_jis", "山田"), ("gbk", "李")])
def test_another_code_page_spoils_no_number_and_can_be_named(tmp_path, encoding, label):
    path = save(tmp_path, TEXT.replace("Study 1", label).encode(encoding))
    assert_clean(read_studies(path), "--encoding")
    assert read_studies(path, encoding=encoding).labels[0] == label


@pytest.mark.parametrize("encoding", ["klingon", "ascii", "base64", "utf-16", "a\0b"])
def test_a_wrong_encoding_is_refused(tmp_path, encoding):
    with pytest.raises(InputError, match="--encoding"):
        read_studies(save(tmp_path, b"\xd8\xd8\xd8\xd8" + TEXT.encode()), encoding=encoding)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(",", ";"),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", "|"),
        TEXT.replace(",", " , "),
        TEXT.replace(",", "\t").replace(".", ","),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\r\n") + "\x1a",
        TEXT.replace("\n", ",,\n") + ",,,,,\n",
        TEXT.replace("\n", "\n\n").replace(",", ",,"),
        TEXT.replace("0.95", "\xa00.95\u200b"),
        TEXT.replace("Study 3", '"Study 3" '),
        "sep=:\n" + TEXT.replace(",", ":"),
        "Effect size and SE by study, with score; 2024\n\n" + TEXT,
        CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL),
        CLEAN.to_csv(index=False, sep=" "),
        CLEAN.to_csv(),
        CLEAN.iloc[:, ::-1].rename(columns=str.upper).to_csv(index=False),
    ],
    ids=lambda text: ascii(text[:40]),
)
def test_layout_does_not_change_the_studies(tmp_path, text):
    studies = read_studies(save(tmp_path, text))
    assert_clean(studies)
    assert studies.labels == list(CLEAN.study)


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("header", [list(CLEAN.columns), ["Studie", "Wirkung", "Fehler", "Güte"]])
@pytest.mark.parametrize(
    "prose",
    [
        "In 3 of 12 trials the study found an effect on the score and a lower quality",
        "We list, study, effect, score, lower, upper, se, 3, 12",
        "a; study; effect; score; lower; upper; se",
    ],
)
def test_a_column_of_prose_does_not_choose_the_separator(tmp_path, separator, header, prose):
    frame = CLEAN.set_axis(header, axis=1).assign(abstract=[f"{prose}{' too' * n}" for n in range(8)])
    table = name_columns(
        read_text(frame.to_csv(index=False, sep=separator).encode(), None, ()), (), 1, Notes()
    )
    assert table.header == list(frame.columns)


def test_spaces_may_separate_numbers_with_decimal_commas(tmp_path):
    assert_clean(read_studies(save(tmp_path, CLEAN.to_csv(index=False, sep=" ", decimal=","))))


def test_row_names_without_a_header_do_not_shift_the_columns(tmp_path):
    studies = read_studies(save(tmp_path, TEXT.removeprefix("study,")))
    assert_clean(studies, "as in R")
    assert studies.labels == list(CLEAN.study)


def test_numbered_rows_with_an_empty_cell_to_spare_are_a_question(tmp_path):
    text = CLEAN.assign(last="").rename_axis("id").to_csv().replace(",last", "")
    assert_clean(despite("cells", save(tmp_path, text), "R's row names"))


def test_numbers_above_the_header_are_a_question(tmp_path):
    assert_clean(despite("above", save(tmp_path, f"Study 0,0.5,0.1,1\n{TEXT}"), "in row 1"))


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    text = "sep=,\nTitle\n\n" + TEXT.replace("Study 1", '"Two\nlines"').replace("Study 3", "\nStudy 3")
    studies = read_studies(save(tmp_path, text))
    assert studies.rows == [4, 5, 7, 8, 9, 10, 11, 12]
    assert studies.labels[0] == "Two\nlines"


def test_the_record_names_the_file_its_hash_and_its_dialect(tmp_path):
    studies = read_studies(save(tmp_path, TEXT), se="SEI")
    assert (studies.source, studies.sha256) == ("studies.csv", hashlib.sha256(TEXT.encode()).hexdigest())
    assert studies.settings == {"se": "SEI", "encoding": "utf-8", "separator": "comma", "header_row": 1}


@pytest.mark.parametrize("last", ["", ","], ids=["spilling over", "sliding into empty notes"])
def test_an_unquoted_separator_in_a_label_is_refused(tmp_path, last):
    text = TEXT.replace("\n", last + "\n").replace("Study 3", "Smith, 2019")
    with pytest.raises(InputError, match=r"row 4 .* more cells"):
        read_studies(save(tmp_path, text))


def test_a_short_row_is_a_question(tmp_path):
    text = CLEAN.assign(n=50).to_csv(index=False).replace("0.25,50", "0.25")
    assert_clean(despite("cells", save(tmp_path, text), "row 4"))


def test_an_unclosed_quote_does_not_swallow_later_studies(tmp_path):
    text = CLEAN.assign(note=list("abcXefgh")).to_csv(index=False).replace("X", '"open')
    with pytest.raises(InputError, match="Row 5 has a quotation mark"):
        read_studies(save(tmp_path, text))


def test_ditto_marks_do_not_swallow_a_study(tmp_path):
    text = CLEAN.assign(note=list("abcXXfgh")).to_csv(index=False).replace("X", '"')
    with pytest.raises(InputError, match=r"row 5 .* whole rows"):
        read_studies(save(tmp_path, text))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b"\n ,\n", "empty"),
        (LINES[0], "no studies"),
        ("\n".join(LINES[1:]), "Found no column"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it again"),
        (b"%PDF-1.7", "PDF"),
        (b"\x1f\x8b\x08", "gzip"),
        (bytes(range(256)), "binary"),
        ("<html><table>", "HTML"),
        ('[{"yi": 1}]', "JSON"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_is_not_a_table_is_refused_by_name(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_studies(save(tmp_path, content))


def test_each_size_limit_is_stated_when_passed(tmp_path):
    with pytest.raises(InputError, match="250,000 rows"):
        read_studies(save(tmp_path, TEXT + "a,1,1,1\n" * (MAX_ROWS - 7)))
    assert len(collect([["yi"]] + [[1]] * MAX_ROWS)) == 250_001
    with pytest.raises(InputError, match="1,000 columns"):
        read_studies(save(tmp_path, "x," * MAX_COLUMNS + TEXT))
    with pytest.raises(InputError, match="10,000,000 cells"):
        read_studies(save(tmp_path, TEXT + "," * 10**7))
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="64 MB"):
        read_studies(tmp_path / "large.csv")


@settings(derandomize=True, database=None, max_examples=100, deadline=None)
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.text('",;\t\n\r\0 .-e%9−x', max_size=4)), max_size=5))
def test_a_damaged_file_gives_valid_studies_or_an_input_error(tmp_path_factory, edits):
    text = TEXT
    for position, insertion in edits:
        text = text[:position] + insertion + text[position + 1 :]
    try:
        studies = read_studies(save(tmp_path_factory.getbasetemp(), text), drop_incomplete=True)
    except InputError:
        return
    assert (studies.variance > 0).all()
    assert ((studies.score >= 0) & (studies.score <= 1)).all()
    assert len(studies) >= 8 - len(edits) or studies.record
