"""A kernel forked from the server must be as fresh as one that starts by itself."""

import sys

import pytest
from nbformat.v4 import new_code_cell, new_notebook

from qbook.errors import UserError
from qbook.publish.execute import Execution
from qbook.publish.source import Page

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its kernels")


def printed(folder, code):
    notebook = new_notebook(cells=[new_code_cell(code)])
    return Execution(Page(folder, "page"), notebook, {}).run().cells[-1].outputs[0].text.split()


def test_each_kernel_has_its_own_folder_environment_modules_and_random_numbers(
    tmp_path, monkeypatch
):
    code = (
        "import os, sys, numpy, mine\n"
        "print(mine.word, os.environ['WORD'], 'qlib' in sys.modules, hasattr(numpy, 'seen'))\n"
        "numpy.seen = print(numpy.random.rand())"
    )
    runs = []
    for word in "one", "two":
        (folder := tmp_path / word).mkdir()
        (folder / "mine.py").write_text(f"word = {word!r}")
        monkeypatch.chdir(folder)
        monkeypatch.setenv("WORD", word)
        runs.append(printed(folder, code))
        assert runs[-1][:4] == [word, word, "False", "False"]
    assert runs[0][4] != runs[1][4]


def test_a_server_that_has_died_is_reported_and_then_replaced(tmp_path):
    with pytest.raises(UserError, match="kernel died"):
        printed(tmp_path, "import os, time; os.kill(os.getppid(), 9); time.sleep(60)")
    with pytest.raises(UserError, match="starts kernels has died"):
        printed(tmp_path, "print(1)")
    assert printed(tmp_path, "print(2)") == ["2"]
