"""``qbook assign``: freeze assignments in a course, and write each student's notebook and key."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from qbook.coursework.course import Course
from qbook.coursework.plain import with_plain_prose
from qbook.coursework.roster import enrolled, objection
from qbook.coursework.source import NAME, book_sources, read_source
from qbook.errors import UserError
from qbook.files import write_whole
from qbook.publish.cache import fingerprint
from qbook.publish.execute import running
from qbook.publish.site import check_folder


def assign(
    wanted: Sequence[str], roster: dict[str, str], root: Path, *, update: bool, timeout: int
) -> None:
    """Hand the ``wanted`` assignments, given by name or by path, to the students of ``roster``.

    An assignment that the course already has stays as it was frozen, unless ``update`` is true.
    Nothing is written until every source has been read and its key has passed its own checks.
    """
    check_folder(root)
    course = Course.open_or_start(root)
    course = replace(course, students=enrolled(course.students, roster))
    paths = _locate(wanted, course)
    frozen = {name: course.source(name) for name in paths if name in course.assignments}
    fresh = _changed(paths, frozen, update)
    fresh = dict(zip(fresh, with_plain_prose(list(fresh.values())), strict=True))
    for name, source in fresh.items():
        print(f"Checking the key of {name}", flush=True)
        _check_key(course.key(source, next(iter(roster))), timeout)

    course.save()  # the secret comes before anything that was drawn from it
    for name, source in fresh.items():
        write_whole(course.source_path(name), _text(source))
    given = {name: [*dict.fromkeys([*course.assignments.get(name, []), *roster])] for name in paths}
    course = replace(course, assignments=course.assignments | given)
    course.save()
    (root / "submitted").mkdir(exist_ok=True)
    for name, students in given.items():
        source = (frozen | fresh)[name]
        written = sum(_hand_out(course, student, source, frozen.get(name)) for student in students)
        print(f"{name}: wrote {written} of {len(students)} notebooks in {root / 'release'}")
    print(f"Give each student their own folder of {root / 'release'}, and keep the rest private.")


def _locate(wanted: Sequence[str], course: Course) -> dict[str, Path | None]:
    """Each assignment's source by name, or None for a private one that only the course has."""
    public = book_sources()
    taken = {name.casefold(): name for name in course.assignments}
    paths: dict[str, Path | None] = {}
    for word in dict.fromkeys(wanted):
        if word in public or word in course.assignments:
            name, path = word, public.get(word)
        elif Path(word).is_file():
            name, path = Path(word).stem, Path(word)
        else:
            raise UserError(
                f"no assignment {word!r}; choose from {', '.join(public)}, "
                "or give the path of your own source"
            )
        if not NAME.fullmatch(name) or objection(name):
            raise UserError(f"rename {word}: start with a letter, then use letters, digits and -")
        if name in paths or taken.setdefault(name.casefold(), name) != name:
            raise UserError(f"rename {word}: another assignment is called {name}, case apart")
        paths[name] = path
    return paths


def _changed(
    paths: dict[str, Path | None], frozen: dict[str, NotebookNode], update: bool
) -> dict[str, NotebookNode]:
    """The sources to freeze: those that are new, and with ``update`` those that were edited."""
    sources = {}
    for name, path in paths.items():
        if path is None:
            if update:
                raise UserError(f"--update needs the path of the source of {name}")
            continue
        digest = fingerprint([path])
        if name in frozen and frozen[name].metadata.qbook.get("digest") == digest:
            continue
        if name in frozen and not update:
            print(f"Kept {name} as it was first handed out; --update would take it from {path}")
            continue
        sources[name] = source = read_source(path)
        source.metadata.qbook.digest = digest
        if name in frozen and source.metadata.qbook.ranges != frozen[name].metadata.qbook.ranges:
            raise UserError(
                f"{path} has other ranges than the course's {name}, so students' parameters "
                "would change; hand it out under a new name"
            )
    return sources


def _check_key(key: NotebookNode, timeout: int) -> None:
    from qbook.coursework.execution import Execution  # nbgrader takes seconds to import

    execution: Any = Execution(key, key, timeout)
    with running([execution]) as (future,):
        executed = future.result()
    name = key.metadata.qbook.assignment
    if trouble := executed.metadata.qbook.trouble:
        advice = "; give a longer --timeout" * (trouble[0] == "timeout")
        raise UserError(f"the key of {name} did not finish: {trouble[1]}{advice}")
    for cell in executed.cells:
        for error in (o for o in cell.get("outputs", []) if o.output_type == "error"):
            raise UserError(
                f"the key of {name} fails in the cell {cell.id}: {error.ename}: {error.evalue}"
            )


def _hand_out(course: Course, student: str, new: NotebookNode, old: NotebookNode | None) -> bool:
    """Write a student's notebook and key, but replace only what ``old`` would have given."""
    from qbook.coursework.handout import handout

    def texts(source: NotebookNode) -> dict[str, str]:
        key = course.key(source, student)
        return {"release": _text(handout(key)), "key": _text(key)}

    current = texts(new)
    earlier = current if old is None or old is new else texts(old)
    written = False
    for folder, content in current.items():
        path = course.file(folder, student, new.metadata.qbook.assignment)
        present = path.read_bytes() if path.exists() else None
        if present == content.encode():
            continue
        if present in (None, earlier[folder].encode()):
            write_whole(path, content)
            written |= folder == "release"
        else:
            print(f"Kept your edited {path}; delete it to get a new one")
    return written


def _text(notebook: NotebookNode) -> str:
    return str(nbformat.writes(notebook)) + "\n"
