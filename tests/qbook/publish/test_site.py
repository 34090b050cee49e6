import json

import pytest

from qbook.errors import UserError
from qbook.files import write_whole
from qbook.publish.site import is_current, replace_site, write_unless_edited


def folder_of(path, **files):
    for name, text in files.items():
        write_whole(path / name, text)
    return path


def listing(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def test_only_untouched_files_of_an_older_build_are_removed(tmp_path):
    site = folder_of(tmp_path / "site", notes="mine")
    replace_site(folder_of(tmp_path / "first", a="1", b="1", c="1"), site, "first")
    assert is_current(site, "first") and not is_current(site, "second")
    (site / "c").write_text("edited")
    assert not is_current(site, "first")
    replace_site(folder_of(tmp_path / "second", a="2"), site, "second")
    assert listing(site) == {"notes": "mine", "a": "2", "c": "edited"}


def test_a_strangers_file_in_the_way_stops_everything(tmp_path):
    site = folder_of(tmp_path / "site", b="mine")
    with pytest.raises(UserError, match="not written by qbook"):
        replace_site(folder_of(tmp_path / "built", a="1", b="1"), site, "")
    assert listing(site) == {"b": "mine"}


def test_a_record_cannot_reach_outside_its_folder(tmp_path):
    site = tmp_path / "site"
    replace_site(folder_of(tmp_path / "built", a="same"), site, "")
    record = site / ".qbook" / "site.json"
    record.write_text(json.dumps({"../built/a": json.loads(record.read_text())["a"]}))
    replace_site(folder_of(tmp_path / "other", b="1"), site, "")
    assert (tmp_path / "built" / "a").exists()


def test_edits_are_kept_and_the_rest_is_renewed(tmp_path):
    folder_of(tmp_path, c="was here first")
    assert write_unless_edited({"a": b"1", "b": b"1", "c": b"1"}, tmp_path) == ["c"]
    (tmp_path / "b").write_text("edited")
    for _ in range(2):
        assert write_unless_edited({"a": b"2", "b": b"2", "c": b"2"}, tmp_path) == ["b", "c"]
    assert listing(tmp_path) == {"a": "2", "b": "edited", "c": "was here first"}
