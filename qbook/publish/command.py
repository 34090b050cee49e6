"""The command line of ``qbook build``."""

import argparse
from pathlib import Path
from typing import Any

from qbook.errors import require


def register(subparsers: Any) -> None:
    """Add this module's commands to the parser."""
    build = subparsers.add_parser("build", help="execute the chapters and write the site")
    build.add_argument("--output", type=Path, metavar="DIR", help="default: _build/html")
    build.add_argument("--only", nargs="+", default=[], metavar="NAME", help="preview these pages")
    build.add_argument("--jobs", type=int, metavar="N", help="chapters to execute at once")
    build.set_defaults(handler=_build)


def _build(arguments: argparse.Namespace) -> None:
    require("book", "jupyter_book", "papermill", "jupytext")
    from qbook.publish.build import build
    from qbook.publish.source import Book

    output = arguments.output or Path("_build", "preview" if arguments.only else "html")
    build(Book.find(), output, only=arguments.only, jobs=arguments.jobs)
