"""The command lines of ``qbook assign`` and ``qbook grade``."""

import argparse
from pathlib import Path
from typing import Any

from qbook.errors import UserError, require

_WARNING = (
    "Grading runs students' code with your rights: it can read, change and send your files. "
    "Grade in a container or a virtual machine; the book's teaching appendix shows how."
)


def register(subparsers: Any) -> None:
    """Add this module's commands to the parser."""
    summary = "write each student's notebook for an assignment, and your key"
    assign = subparsers.add_parser("assign", help=summary, description=summary)
    assign.set_defaults(handler=_assign)
    assign.add_argument(
        "names",
        nargs="+",
        metavar="NAME",
        help="offered-load, gva-by-hand, skew-correction, shift-change, risk-staffing, real-day, "
        "or the path of your own source",
    )
    assign.add_argument(
        "--roster", type=Path, required=True, metavar="FILE", help="CSV or xlsx with a column 'id'"
    )
    assign.add_argument(
        "--output",
        type=Path,
        default=Path("course"),
        metavar="DIR",
        help="the course's folder, the same all term (default: %(default)s)",
    )
    assign.add_argument("--encoding", help="the roster's, if it is not UTF-8 or Windows-1252")
    assign.add_argument(
        "--update", action="store_true", help="replace an assignment by its corrected source"
    )

    summary = "grade the submissions; write grades.csv, marks.csv and feedback"
    grade = subparsers.add_parser("grade", help=summary, description=summary, epilog=_WARNING)
    grade.set_defaults(handler=_grade)
    grade.add_argument("course", type=Path, metavar="DIR", help="with notebooks in submitted/<id>/")
    grade.add_argument(
        "--jobs", type=int, metavar="N", help="notebooks to run at once (default: one a core)"
    )
    grade.add_argument("--force", action="store_true", help="run unchanged notebooks again too")
    for parser in (assign, grade):
        parser.add_argument(
            "--timeout",
            type=int,
            default=30,
            metavar="SECONDS",
            help="the limit for a cell; a notebook gets ten times that (default: %(default)s)",
        )


def _prepare(arguments: argparse.Namespace) -> None:
    for option in ("timeout", "jobs"):
        if (value := getattr(arguments, option, None)) is not None and value < 1:
            raise UserError(f"--{option} must be at least 1, got {value}")
    require("teach", "nbgrader", "psutil", "jupyter_book", "jupytext", "papermill", "markdownify")


def _assign(arguments: argparse.Namespace) -> None:
    _prepare(arguments)
    from qbook.coursework.roster import read_roster

    roster = read_roster(arguments.roster, arguments.encoding)
    from qbook.coursework.assign import assign

    options = {"update": arguments.update, "timeout": arguments.timeout}
    assign(arguments.names, roster, arguments.output, **options)


def _grade(arguments: argparse.Namespace) -> None:
    _prepare(arguments)
    from qbook.coursework.course import Course

    course = Course.open(arguments.course)
    from qbook.coursework.grade import grade

    grade(course, timeout=arguments.timeout, jobs=arguments.jobs, force=arguments.force)
