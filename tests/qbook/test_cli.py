import subprocess
import sys
from pathlib import Path

import pytest

from qbook import errors
from qbook.cli import main
from qbook.files import write_whole


def test_help_needs_no_extra():
    code = "import sys, qbook.cli; qbook.cli._parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "matplotlib", "nbformat", "sphinx", "yaml", "IPython"} & set(loaded)


def test_a_missing_extra_is_one_line_with_its_remedy(monkeypatch, capsys):
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    assert main(["build"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert 'pip install ".[book]"' in line


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    path = tmp_path / "new" / "plan.csv"
    write_whole(path, "old λ")

    def half(self, content):
        self.write_text("ha")
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(KeyboardInterrupt):
        write_whole(path, "new")
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text("utf-8") == "old λ"


def test_an_impossible_write_names_the_file(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(errors.UserError, match="cannot write .*taken"):
        write_whole(tmp_path / "taken", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
