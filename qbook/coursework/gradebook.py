"""A table of students: a plain list, or the export of a learning system, as it comes."""

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from qbook.coursework.identity import folded, squashed
from qbook.errors import UserError
from qbook.tables import Row, Table, read_tables, text

CANVAS, BLACKBOARD, CLASSROOM = "Canvas", "Blackboard", "Google Classroom"
WORKSHEET, MOODLE, PLAIN = "a Moodle grading worksheet", "a Moodle gradebook", "a plain list"

# The columns that can give the id, best first, with the kind of alias that each holds.
_IDS = {
    "id": "id",
    "studentid": "number",
    "studentnumber": "number",
    "userid": "id",
    "username": "username",
    "idnumber": "number",
    "studentno": "number",
}
_SECOND_BEST = {
    "identifier": "id",
    "emailaddress": "email",
    "email": "email",
    "sisuserid": "number",
    "sisloginid": "username",
}
_NAME = ("name", "fullname", "studentname", "student")
_FIRST = ("firstname", "givenname", "forename", "first")
_LAST = ("lastname", "familyname", "surname", "last")
_TOTAL = re.compile(r"(grand )?total([: ].*)?|\d+ students", re.IGNORECASE)
_POINTS = ("pointspossible", "points")
_POINTS_ROW = "the row of points"
_ABOUT_COLUMNS = re.compile(r"date|classaverage|muted|(manual|automatic)posting.*")
_GUESSED = ("Windows-1252", "Latin-1")  # any bytes can be read as these


@dataclass(frozen=True)
class Person:
    """A student's row, with the id, the name and the aliases in it."""

    row: Row
    id: str
    name: str
    aliases: tuple[str, ...]


@dataclass(frozen=True)
class Gradebook:
    """A table from its `headings` down, with the `people` among its `rows`.

    `points` is the row that gives each column's maximum, if there is one, and `left_out` says
    what each other row was taken for.
    """

    path: Path
    system: str
    headings: tuple[str, ...]
    rows: tuple[Row, ...]
    id_column: int
    people: tuple[Person, ...]
    points: Row | None
    left_out: dict[int, str]

    def cell(self, row: Row, heading: str) -> str:
        """The text under a heading, however that is spelt; empty if there is no such column."""
        pairs = zip(self.headings, row.cells, strict=True)
        return next((text(cell) for h, cell in pairs if squashed(h) == squashed(heading)), "")

    def lateness(self, person: Person) -> str:
        """Moodle's words for how late a student was, such as "2 hours 5 mins late"."""
        status = self.cell(person.row, "Status") if self.system == WORKSHEET else ""
        return found[0] if (found := re.search(r"(\d+ \w+ )+late\b", status)) else ""

    def summary(self) -> str:
        """What the file was taken for."""
        count = f"{len(self.people)} student{'s' * (len(self.people) != 1)}"
        column = self.headings[self.id_column]
        return f"Read {self.path} as {self.system}: {count}, with the id from the column {column!r}"


def read_gradebook(
    path: Path, encoding: str | None = None, id_column: str | None = None
) -> Gradebook:
    """Read the table whose headings, perhaps below a title or on a later sheet, name an id."""
    tables = read_tables(path, encoding=encoding)
    for wanted in [[squashed(id_column)]] if id_column else [_IDS, _SECOND_BEST]:
        for table in tables:
            for index, row in enumerate(table.rows):
                if any(cell != "" and squashed(text(cell)) in wanted for cell in row.cells):
                    book = _gradebook(path, replace(table, rows=table.rows[index:]), id_column)
                    if encoding is None and table.form.startswith(_GUESSED):
                        _report_guess(book)
                    return book
    first = ", ".join(repr(text(cell)[:40]) for cell in tables[0].rows[0].cells[:12])
    raise UserError(
        f"{path} has no column headed {id_column or 'id'!r}; its first row has {first}. "
        "Name the column with --id, or add a row of headings, such as id,name"
    )


def _gradebook(path: Path, table: Table, id_column: str | None) -> Gradebook:
    top, *rows = table.rows
    headings = tuple(text(cell) for cell in top.cells)
    keys = [squashed(heading) for heading in headings]
    system = _system(keys)
    left_out = {row.number: what for row in rows if (what := _other(row, table, keys, system))}
    students = [row for row in rows if row.number not in left_out]
    if not students:
        raise UserError(f"{path} lists no students under its headings")
    column = keys.index(squashed(id_column)) if id_column else _id_column(keys, students, system)
    if keys.count(keys[column]) > 1:
        raise UserError(f"{path} has two columns headed {headings[column]!r}; rename one")

    aliases = [list(dict.fromkeys(_aliases(row, keys, system, column))) for row in students]
    uses = Counter(folded(alias) for own in aliases for alias in own)  # "n/a" identifies nobody
    people = tuple(
        Person(
            row,
            unicodedata.normalize("NFC", text(row.cells[column])),
            _name(row, keys, system),
            tuple(alias for alias in own if uses[folded(alias)] == 1),
        )
        for row, own in zip(students, aliases, strict=True)
    )
    points = next((r for r in rows if left_out.get(r.number) == _POINTS_ROW), None)
    return Gradebook(path, system, headings, tuple(rows), column, people, points, left_out)


def _system(keys: list[str]) -> str:
    starts = keys[:2] == ["student", "id"] or keys[:3] == ["lastname", "firstname", "id"]
    if {"id", "section"} <= set(keys) and (starts or "sisloginid" in keys):
        return CANVAS
    if {"identifier", "lastmodifiedgrade"} <= set(keys):
        return WORKSHEET
    profile = {"idnumber", "institution", "department"}
    if "lastdownloadedfromthiscourse" in keys or profile <= set(keys):
        return MOODLE
    if "username" in keys and any(
        k in ("lastaccess", "availability") or "totalpts" in k for k in keys
    ):
        return BLACKBOARD
    return CLASSROOM if keys[:3] == ["lastname", "firstname", "emailaddress"] else PLAIN


def _other(row: Row, table: Table, keys: list[str], system: str) -> str:
    """What a row is, if it is no student's."""
    cells = dict(zip(keys, map(text, row.cells), strict=True))
    if row.cells == table.rows[0].cells:  # as at the top of a printed page
        return "the headings again"
    first = next(text(cell) for cell in row.cells if cell != "")
    if row is table.rows[-1] and _TOTAL.fullmatch(first):
        return "a total"
    if not any("@" in cell for cell in cells.values()) and not cells.get("id"):
        if any(squashed(cell) in _POINTS for cell in cells.values()):
            return _POINTS_ROW
        if system in (CANVAS, CLASSROOM) and _ABOUT_COLUMNS.fullmatch(squashed(first)):
            return "a remark on the columns"
    if system == CANVAS and not cells.get("sisuserid"):
        named = _name(row, keys, system).casefold() == "test student"
        if named or re.fullmatch("[0-9a-f]{40}", cells.get("sisloginid", "")):
            return "Canvas's test student"
    return ""


def _id_column(keys: list[str], rows: Sequence[Row], system: str) -> int:
    """A system leaves its optional columns blank for some. In a plain list, a blank is a slip."""
    columns = [keys.index(key) for key in (*_IDS, *_SECOND_BEST) if key in keys]
    enough = any if system == PLAIN else all
    return next((c for c in columns if enough(row.cells[c] != "" for row in rows)), columns[0])


def _aliases(row: Row, keys: list[str], system: str, id_column: int) -> Iterator[str]:
    kinds = (
        _IDS
        | _SECOND_BEST
        | {CANVAS: {"id": "canvas"}, WORKSHEET: {"identifier": "moodle"}}.get(system, {})
    )
    for column, (key, cell) in enumerate(zip(keys, row.cells, strict=True)):
        kind, value = kinds.get(key, "id" if column == id_column else ""), text(cell)
        if kind == "moodle":
            value = re.sub(r"\D", "", value)
        if kind and re.fullmatch(r"[^@\s]+@[^@\s]+", value):
            yield f"email:{value}"
        if kind not in ("", "email") and squashed(value):
            yield f"{kind}:{value}"


def _name(row: Row, keys: list[str], system: str) -> str:
    def columns(*groups: Sequence[str]) -> list[int]:
        return [c for group in groups for c in [keys.index(k) for k in group if k in keys][:1]]

    parts = columns(_FIRST, _LAST)
    if len(parts) < 2:  # "name" is the whole name, or stands beside a surname
        parts = columns(_NAME, _FIRST, _LAST)
    name = " ".join(text(row.cells[column]) for column in parts)
    if system == CANVAS and name.count(",") == 1:
        name = " ".join(reversed(name.split(",")))
    return " ".join(name.split())


def _report_guess(book: Gradebook) -> None:
    """A wrong name can be put right later. A wrong id would have drawn the wrong parameters."""
    problem, remedy = (
        f"{book.path} is not UTF-8",
        "save it as UTF-8, or give --encoding, such as cp1250",
    )
    for person in (person for person in book.people if not person.id.isascii()):
        raise UserError(f"{problem}, so the id {person.id!r} is a guess; {remedy}")
    for name in [person.name for person in book.people if not person.name.isascii()][:1]:
        print(f"{problem}. If the name {name!r} is wrong, {remedy}.", file=sys.stderr)
