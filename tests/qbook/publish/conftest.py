import shutil

import pytest


@pytest.fixture
def book(sample_book, tmp_path, monkeypatch):
    """A built copy of the sample book, as the current folder."""
    folder = shutil.copytree(sample_book, tmp_path / "my book {1}")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def edit(book):
    def replace(name, old, new):
        path = book / "book" / f"{name}.md"
        text = path.read_text("utf-8")
        assert old in text
        path.write_text(text.replace(old, new), "utf-8")

    return replace
