"""``qbook export``: marks into a system's own gradebook, and the feedback ready to deliver.

It runs no student's code, and takes the marks from ``grades.csv``.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode

from qbook.coursework.columns import Column, find_column, maximum, number, write_gradebook
from qbook.coursework.course import Course
from qbook.coursework.deliver import Parcel, deliver
from qbook.coursework.gradebook import (
    BLACKBOARD,
    CANVAS,
    CLASSROOM,
    MOODLE,
    WORKSHEET,
    Gradebook,
    Person,
)
from qbook.coursework.handout import handout, with_instructions
from qbook.coursework.identity import alias_of, squashed
from qbook.coursework.marks import Sheets, shown
from qbook.coursework.roster import recognised, with_aliases
from qbook.coursework.scores import Outcome, unanswered
from qbook.coursework.stamp import basis_of, read_stamp
from qbook.coursework.uploads import Receipt, Submitted, Upload, choose
from qbook.errors import UserError
from qbook.tables import refuse_overwriting, text

_NEXT = {
    CANVAS: "In Canvas, choose Grades, Import.",
    WORKSHEET: "In Moodle's assignment, choose Upload grading worksheet.",
    MOODLE: "In Moodle, choose Grades, Import. Map the student, and only the columns filled.",
    BLACKBOARD: "In Blackboard's Grade Center, choose Work Offline, Upload.",
    CLASSROOM: "We know of no import of marks into Google Classroom, so copy them from that file.",
}
_NOT_MARKED = "Not yet marked, and left as they were"
_OLD_PAGE = "Filled in, but run qbook grade again to bring their pages up to date"
_STALE = "Changed since qbook grade last ran, and left as they were"


@dataclass(frozen=True)
class _Result:
    """A student's score if it is final, a `remark` under which to list them, and their page."""

    score: float | None
    remark: str = ""
    page: Path | None = None
    receipt: Receipt | None = None


def export(
    course: Course,
    book: Gradebook,
    output: Path,
    *,
    assignment: str | None = None,
    column: str | None = None,
    missing_as_zero: bool = False,
) -> None:
    """Write ``book`` to ``output`` with every final mark in it, and list all that is left open."""
    _check_output(course, book, output)
    if not (course.root / "grades.csv").exists():
        raise UserError(f"{course.root} has no grades yet; run qbook grade {course.root} first")
    names = _assignments(course, book, assignment, column)
    sources = {name: course.source(name) for name in course.assignments}
    sheets = Sheets.read(course, {name: unanswered(source) for name, source in sources.items()})
    people = recognised(course, book)
    if not people:
        raise UserError(
            f"none of the students in {book.path} is in the course; name the column that has "
            "the course's ids with --id"
        )
    submitted = Submitted(course, sources)
    results: dict[str, dict[str, _Result]] = {name: {} for name in names}
    for student in course.students:
        uploads = submitted.uploads(student)
        for name in (name for name in names if student in course.assignments[name]):
            results[name][student] = _result(
                sheets, sources[name], student, uploads, missing_as_zero
            )

    cells: dict[Column, dict[int, str]] = {}
    report = [book.summary()]
    for name in names:
        target = find_column(book, _titles(sources[name]), column) or Column(name)
        if target in cells:
            raise UserError(
                f"two assignments fit {target.heading!r}; give --assignment and --column"
            )
        values, lines = _filled(book, people, target, sources[name], results[name])
        report += lines
        if values or target.index is not None:
            cells[target] = values
    write_gradebook(book, cells, output)

    print("\n".join(report))
    matched = {person.row.number for person in people.values()}
    if strangers := [p for p in book.people if p.row.number not in matched]:
        listed = ", ".join(f"{p.name or p.id} (row {p.row.number})" for p in strangers)
        print(f"Unmatched, in the gradebook but not in the course: {listed}")
    print(f"Wrote {output}. {_NEXT.get(book.system, '')}".strip())
    for name in names:
        _deliver(with_aliases(course, people), sources[name], people, results[name])


def _check_output(course: Course, book: Gradebook, output: Path) -> None:
    for precious in [
        book.path,
        *(course.root / n for n in ("grades.csv", "marks.csv", "course.json", "uploads.json")),
    ]:
        refuse_overwriting(precious, output)
    suffixes = [".csv", ".txt", *[".xls", ".tsv"] * (book.system == BLACKBOARD)]
    if output.suffix.lower() not in suffixes:
        raise UserError(f"the importer takes delimited text, so name the output {output.stem}.csv")


def _assignments(
    course: Course, book: Gradebook, wanted: str | None, column: str | None
) -> list[str]:
    names, known = list(course.assignments), ", ".join(course.assignments)
    if wanted and wanted not in names:
        raise UserError(f"the course has no assignment {wanted!r}; choose from {known}")
    if wanted or len(names) == 1 or not (column or book.system == WORKSHEET):
        return [wanted] if wanted else names
    # Moodle puts the assignment's title in the name of its worksheet.
    fitting = [name for name in names if squashed(name) in squashed(column or book.path.stem)]
    if len(fitting) != 1:
        raise UserError(f"one column takes one assignment; give --assignment, from {known}")
    return fitting


def _titles(source: NotebookNode) -> list[str]:
    """The assignment's name, and its title without any "Assignment 4:" in front."""
    title = re.match(r"# +(?:.*?: )?(.+)", source.cells[0].source)
    titled = title and source.cells[0].cell_type == "markdown"
    return [source.metadata.qbook.assignment, *([title[1]] if title and titled else [])]


def _result(
    sheets: Sheets, source: NotebookNode, student: str, uploads: list[Upload], missing_as_zero: bool
) -> _Result:
    course, name = sheets.course, source.metadata.qbook.assignment
    row, outcome = (
        sheets.grades.get((student, name), {}),
        Outcome(student, name, unanswered(source)),
    )
    outcome, typed = sheets.applied(outcome), sheets.override(outcome)
    blank = with_instructions(handout(course.key(source, student)), course.repository)
    choice = choose(uploads, blank)
    receipt = choice.upload.receipt if choice.upload else None
    page = course.file("feedback", student, name, ".html")
    stamp = read_stamp(page)
    fresh = (
        stamp.basis == basis_of(source, choice, outcome, typed) if stamp else sheets.add_up(outcome)
    )
    if typed is not None:
        remark = "" if fresh else _OLD_PAGE
        return _Result(typed, remark, page if fresh and page.is_file() else None, receipt)
    status, score = row.get("status", ""), number(row.get("computed_score", ""))
    if not fresh or (status == "missing" and choice.upload):
        return _Result(None, _STALE)
    if status in ("missing", "corrupt") and not any(q.mark is not None for q in outcome.questions):
        if status == "corrupt":
            return _Result(None, "Handed in a file that cannot be read, and left as they were")
        if not missing_as_zero:
            return _Result(
                None, "Handed in nothing, and left as they were (--missing zero gives 0)"
            )
    elif status in ("", "needs marking") or (
        status in ("timeout", "crashed") and sheets.waits(outcome)
    ):
        return _Result(None, _NOT_MARKED)
    if score is None:
        return _Result(None, _NOT_MARKED)
    remark = f"Filled in, though the status is {status}" * (status != "graded")
    return _Result(score, remark, page if page.is_file() else None, receipt)


def _filled(
    book: Gradebook,
    people: dict[str, Person],
    column: Column,
    source: NotebookNode,
    results: dict[str, _Result],
) -> tuple[dict[int, str], list[str]]:
    """Return the new cells of a column by row number, and the report on them."""
    name, full = source.metadata.qbook.assignment, sum(q.points for q in unanswered(source))
    out_of = maximum(book, book.people[0].row, column) or full
    values: dict[int, str] = {}
    lists = defaultdict(list)
    for student in people:
        if student not in results:
            lists["Not given this assignment"].append(student)
    for student, result in results.items():
        who = (
            f"{student} ({people[student].name})"
            if student in people and people[student].name
            else student
        )
        if student not in people:
            lists["Unmatched, in the course but not in the gradebook"].append(who)
            continue
        row = people[student].row
        old = "" if column.index is None else text(row.cells[column.index])
        if old.upper() == "EX" or book.cell(row, "Grade can be changed") == "No":
            lists["Excused or locked in the gradebook, and left as they were"].append(who)
            continue
        if result.remark:
            lists[result.remark].append(who)
        if result.score is None:
            continue
        mark = round(result.score * out_of / full, 5)
        values[row.number] = shown(mark)
        if (before := number(old)) is not None and abs(before - mark) > 0.005:
            lists["Replaced a different mark"].append(f"{who} had {old}")
        if mark > out_of:
            lists["Above the maximum, which Moodle does not import"].append(who)
        if (result.receipt and result.receipt.late) or book.lateness(people[student]):
            lists["Late, with nothing taken off"].append(who)

    where = f"the {'new ' * (column.index is None)}column {column.heading!r}"
    scale = f"scaled from {full:g} to {out_of:g}" if out_of != full else f"out of {full:g}"
    lines = [f"{name}: {len(values)} of {len(results)} marks in {where}, {scale}"]
    if column.index is None and not values:
        lines = [f"{name}: no marks yet, and no column for them"]
    elif column.index is None:
        lines.append("  No heading names it; to fill a column that is there, give --column")
        if book.points:
            values[book.points.number] = shown(full)
    return values, lines + [f"  {heading}: {', '.join(ids)}" for heading, ids in lists.items()]


def _deliver(
    course: Course, source: NotebookNode, people: dict[str, Person], results: dict[str, _Result]
) -> None:
    full = shown(sum(question.points for question in unanswered(source)))
    parcels = [
        Parcel(
            student,
            result.page,
            {"score": shown(result.score), "max_score": full},
            alias_of("moodle", people[student].aliases) if student in people else "",
            result.receipt,
        )
        for student, result in results.items()
        if result.page
    ]
    deliver(course, source.metadata.qbook.assignment, "feedback", parcels)
