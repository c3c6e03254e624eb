"""Outside a build, a result replaces only a file that an earlier run left as it is."""

import shutil

import pytest

from drmeta_paper.provenance.artifacts import RefusalError, atomic, write_text


def test_a_rerun_replaces_its_own_files_also_after_their_folder_has_moved(tmp_path):
    for text in ("first", "second", "first"):
        write_text(text, tmp_path / "mine/tables/a.csv")
    moved = shutil.move(tmp_path / "mine", tmp_path / "moved")
    write_text("third", f"{moved}/tables/a.csv")
    assert (tmp_path / "moved/tables/a.csv").read_text() == "third"


@pytest.mark.parametrize("name", ["ours.csv", "theirs.csv"], ids=["edited", "never ours"])
def test_somebody_elses_work_is_refused_before_anything_is_computed(tmp_path, name):
    write_text("ours", tmp_path / "ours.csv")
    (tmp_path / name).write_text("their work")
    with pytest.raises(RefusalError, match=name), atomic(tmp_path / name):
        pytest.fail("The block ran.")
    assert (tmp_path / name).read_text() == "their work"


def test_a_copy_of_our_file_under_another_name_is_not_ours(tmp_path):
    write_text("ours", tmp_path / "a.csv")
    shutil.copyfile(tmp_path / "a.csv", tmp_path / "b.csv")
    with pytest.raises(RefusalError):
        write_text("new", tmp_path / "b.csv")


def test_a_write_that_fails_leaves_the_old_file_and_the_claim_to_it(tmp_path):
    write_text("old", path := tmp_path / "a.csv")
    with pytest.raises(KeyboardInterrupt), atomic(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), [*tmp_path.glob(".*.partial")]) == ("old", [])
    write_text("new", path)
    assert path.read_text() == "new"
