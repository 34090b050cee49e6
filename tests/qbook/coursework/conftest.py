"""A small course, made from the private assignment that the teaching appendix prints."""

import re
import shutil
from pathlib import Path

import pytest

from qbook.cli import main

ROSTER = "id,name\n007,=1+1\nj.doe,Zoë <b>Doe</b>\ncy,\n"


@pytest.fixture(scope="session")
def ward_text():
    teaching = (Path(__file__).parents[3] / "book" / "teaching.md").read_text(encoding="utf-8")
    return re.search(r"````markdown\n(.*?)````", teaching, re.DOTALL)[1]


@pytest.fixture(scope="session")
def assigned(tmp_path_factory, ward_text):
    folder = tmp_path_factory.mktemp("assigned")
    (folder / "ward.md").write_text(ward_text, encoding="utf-8")
    (folder / "roster.csv").write_text(ROSTER, encoding="utf-8")
    files = [folder / "ward.md", "--roster", folder / "roster.csv", "--output", folder / "course"]
    assert main(["assign", *map(str, files)]) == 0
    return folder


@pytest.fixture
def course(assigned, tmp_path, monkeypatch):
    """The folder ``course``, with ``ward.md`` and ``roster.csv`` beside it in the current one."""
    shutil.copytree(assigned, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "course"
