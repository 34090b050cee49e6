"""``qbook grade``: run what is new, add the marks given by hand, write grades and feedback."""

import hashlib
import json
from collections import Counter
from concurrent.futures import as_completed
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode, v4

from qbook.coursework import submission
from qbook.coursework.course import Course
from qbook.coursework.execution import Execution
from qbook.coursework.feedback import feedback_page
from qbook.coursework.handout import handout
from qbook.coursework.marks import Sheets
from qbook.coursework.roster import folded
from qbook.coursework.scores import Outcome, scored, unanswered
from qbook.files import write_whole
from qbook.publish.execute import running


@dataclass(frozen=True)
class _Task:
    """A student's assignment: what is known before any code runs, and where the run is kept."""

    outcome: Outcome
    record: Path
    digest: str = ""  # of all that decides the run; empty if there is nothing to run
    execution: Execution | None = None  # None if the record is up to date


def grade(course: Course, *, timeout: int, jobs: int | None = None, force: bool = False) -> None:
    """Grade all of ``course``. Without ``force``, a notebook runs again only if it has changed."""
    sources = {name: course.source(name) for name in course.assignments}
    questions = {name: unanswered(source) for name, source in sources.items()}
    Sheets.read(course, questions)  # a slip in a sheet should be reported before the long wait
    folders = _folders(course)
    tasks = [
        _task(course, sources[name], student, folders.get(student), timeout, force)
        for name, students in course.assignments.items()
        for student in students
    ]
    _run([task for task in tasks if task.execution], jobs)

    outcomes = [_outcome(task) for task in tasks]
    sheets = Sheets.read(course, questions)  # again, for what was typed in the meantime
    outcomes = [sheets.applied(outcome) for outcome in outcomes]
    changed = sheets.write(outcomes)
    for task, outcome in zip(tasks, outcomes, strict=True):
        _write_feedback(course, task, outcome, sheets.override(outcome))

    for name in course.assignments:
        counts = Counter(o.trouble or "ran" for o in outcomes if o.assignment == name)
        print(f"{name}: " + ", ".join(f"{count} {status}" for status, count in counts.items()))
    print(f"Wrote {course.root / 'grades.csv'} and the pages in {course.root / 'feedback'}")
    marks = course.root / "marks.csv"
    if waiting := sum(o.unmarked for o in outcomes if sheets.override(o) is None):
        print(f"Answers to mark by hand: {waiting}. Fill in {marks}, and run this again.")
    if changed:
        print(f"Answers that changed after you marked them: {changed}. See the notes in {marks}.")


def _folders(course: Course) -> dict[str, Path]:
    """Each student's folder of submissions. Anything else among them is reported."""
    students = {folded(student): student for student in course.students}
    folders: dict[str, Path] = {}
    entries = (course.root / "submitted").glob("[!.]*")
    for path in sorted(entries, key=lambda path: (path.name not in course.students, path.name)):
        student = students.get(folded(path.name))
        if student and student not in folders and path.is_dir() and not path.is_symlink():
            folders[student] = path
        else:
            print(f"Not graded: {path} is not the folder of a student in this course")
    return folders


def _task(
    course: Course,
    source: NotebookNode,
    student: str,
    folder: Path | None,
    timeout: int,
    force: bool,
) -> _Task:
    name = source.metadata.qbook.assignment
    outcome = Outcome(student, name, unanswered(source))
    record = course.file("autograded", student, name)
    paths = submission.find(folder, name, list(course.assignments)) if folder else []
    if not paths:
        note = f"no notebook for {name} in submitted/{student}"
        return _Task(replace(outcome, trouble="missing", note=note), record)
    key = course.key(source, student)
    try:
        submitted = submission.read(paths[0])
        merged = submission.merge(handout(key), submitted)
    except submission.Corrupt as problem:
        return _Task(replace(outcome, trouble="corrupt", note=str(problem)), record)

    notes = [f"{paths[0].name} was graded, as the newest of {len(paths)}"] * (len(paths) > 1)
    if submission.issued_to(submitted) not in ("", student):
        notes.append("the notebook was issued to another student")
    digest = hashlib.sha256(json.dumps([key, merged, timeout], sort_keys=True).encode()).hexdigest()
    stored = None if force else _stored(record)
    current = stored is not None and stored.metadata.qbook.digest == digest
    execution = None if current else Execution(merged, key, timeout)
    return _Task(replace(outcome, note="; ".join(notes)), record, digest, execution)


def _run(tasks: list[_Task], jobs: int | None) -> None:
    """Execute side by side, and keep each result at once, so that an interruption loses little."""
    if tasks:
        print(f"Notebooks to run: {len(tasks)}. Students' code runs with your rights.", flush=True)
    executions: list[Any] = [task.execution for task in tasks]  # alike enough to a chapter's
    with running(executions, jobs) as futures:
        for done, future in enumerate(as_completed(futures), start=1):
            task, executed = tasks[futures.index(future)], future.result()
            executed.metadata.qbook.digest = task.digest
            write_whole(task.record, json.dumps(executed, indent=1))
            trouble = ": ".join(executed.metadata.qbook.trouble)
            place = executions[futures.index(future)].place()
            print(f"[{done}/{len(tasks)}] {place}: {trouble or 'ran'}", flush=True)


def _stored(record: Path) -> NotebookNode | None:
    with suppress(OSError, ValueError, AttributeError, nbformat.ValidationError):
        executed = nbformat.reads(record.read_text(encoding="utf-8"), as_version=4)
        if executed.metadata.qbook.digest:
            return executed
    return None


def _outcome(task: _Task) -> Outcome:
    if not task.digest:
        return task.outcome
    if (executed := _stored(task.record)) is None:
        return replace(task.outcome, trouble="crashed", note="its results could not be read back")
    trouble, reason = executed.metadata.qbook.trouble or ("", "")
    note = "; ".join(filter(None, [reason, task.outcome.note]))
    return replace(task.outcome, questions=scored(executed), trouble=trouble, note=note)


def _write_feedback(course: Course, task: _Task, outcome: Outcome, override: float | None) -> None:
    path = course.file("feedback", outcome.student, outcome.assignment, ".html")
    name, score = course.students[outcome.student], outcome.score if override is None else override
    # A page takes a second to draw, and most are the same from one run to the next.
    stamp = hashlib.sha256(ascii([task.digest, outcome, name, score]).encode()).hexdigest()
    ending = f"<!-- {stamp} -->\n"
    if task.execution is None and path.is_file() and path.read_bytes().endswith(ending.encode()):
        return
    executed = (_stored(task.record) if task.digest else None) or v4.new_notebook()
    page = feedback_page(executed, outcome, name, score) + ending
    write_whole(path, page.encode(errors="replace"))
