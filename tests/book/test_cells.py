"""The code in the book's pages is linted like the rest."""

import subprocess
import sys
from pathlib import Path

import jupytext

SOURCES = Path(__file__).parents[2] / "book"


def test_ruff_accepts_every_cell(tmp_path):
    pages = [path for path in SOURCES.rglob("*.md") if path.read_text("utf-8").startswith("---")]
    assert pages
    for page in pages:
        jupytext.write(jupytext.read(page, fmt="md:myst"), tmp_path / f"{page.stem}.ipynb")
    # A chapter imports in whichever cell needs it, and may use a name again for a new purpose.
    rules = ["--isolated", "--select", "E4,E7,E9,F", "--ignore", "E402,F811"]
    command = [sys.executable, "-m", "ruff", "check", *rules, "--output-format=concise", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
