"""``drmeta columns``, and the way that the reader's questions reach a terminal."""

from study_tables import CLEAN, INPUTS, ROWS, TEXT, save, save_workbook


def test_each_column_has_its_kind_blanks_and_values(run, tmp_path):
    text = "Title\n\nStudy;g;RoB;n;Notes;x\n"
    text += "A;0,5;Low;10;;1.234\nB;-1,25;Low;NR;;2.500\nC;;High;<5;;\nD;2;Low;30;;\n"
    status, out, _ = run("columns", save(tmp_path, text))
    assert status == 0
    assert out.splitlines() == [
        "studies.csv: 4 rows below the header in row 3",
        "",
        "Column  Kind     Blank  Values",
        'Study   text         0  "A", "B", "C" and 1 more',
        "g       numbers      1  -1.25 to 2",
        'RoB     text         0  "Low" (3), "High"',
        'n       mixed        1  10 to 30, and "<5"',
        "Notes   empty        4",
        'x       unclear      2  "1.234", "2.500"',
    ]
    assert "1234 to 2500" in run("columns", save(tmp_path, text), "--decimal", "comma")[1]


def test_the_sheets_are_listed_even_where_a_fit_would_ask_which(run, tmp_path):
    path = save_workbook(tmp_path, Notes=[["Read me"]], Pain=ROWS[:5], Sleep=ROWS)
    assert run("columns", path)[1].startswith('Sheets: "Notes", "Pain", "Sleep"\nSheet "Pain": 4 rows')
    assert 'Sheet "Sleep": 8 rows' in run("columns", path, "--sheet", "sleep")[1]
    assert '"Old" (hidden)' in run("columns", INPUTS.parent / "formats" / "studies.xls")[1]


def test_a_users_text_cannot_drive_the_terminal_or_add_a_line(run, tmp_path):
    path = save(tmp_path, CLEAN.drop(columns=["dr", "sei"]).assign(**{"bias\x1b[2J\n9. x": "\x9b\n9. y"}))
    for command in "columns", "fit":
        shown = "".join(run(command, path)[1:])
        assert "[2J" in shown
        assert not set(shown) & set("\x1b\x9b")
        assert "\n9. " not in shown


def test_questions_are_a_numbered_list_with_a_line_for_each_choice(refusal):
    lines = refusal("fit", INPUTS.parent / "tables" / "revman5_not_estimable.csv").splitlines()
    assert [line[:9] for line in lines] == ["drmeta: e", "1. Column", "2. In row", "     --dr"]


def test_cells_that_slid_out_of_their_columns_are_pointed_out(run, tmp_path):
    assert "there are more cells" in run("columns", save(tmp_path, TEXT.replace("y 3", "y, 3")))[1]


def test_an_unreadable_file_is_refused(refusal, tmp_path):
    assert "Cannot read" in refusal("columns", tmp_path / "absent.csv")
    assert "empty" in refusal("columns", save(tmp_path, ""))
