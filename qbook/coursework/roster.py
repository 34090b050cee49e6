"""Who takes the course, and which ids can safely name a folder."""

import re
import sys
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from qbook.errors import UserError
from qbook.tables import Row, read_tables, text

_ID = ("id", "studentid", "studentnumber", "userid", "username", "idnumber", "studentno")
_NAME = ("name", "fullname", "studentname", "student")
_FIRST = ("firstname", "givenname", "forename", "first")
_LAST = ("lastname", "familyname", "surname", "last")
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|com[\d¹²³]|lpt[\d¹²³]) *(\..*)?", re.I)
_TOTAL = re.compile(r"(grand )?total([: ].*)?|\d+ students", re.IGNORECASE)
_GUESSED = ("Windows-1252", "Latin-1")  # any bytes can be read as these
_LONGEST = 100  # bytes; most file systems allow 255, and Windows limits the whole path


def read_roster(path: Path, encoding: str | None = None) -> dict[str, str]:
    """Return each student's name by id. A name may be empty.

    The headings may come below a title, or on a later sheet.
    """
    for table in read_tables(path, encoding=encoding):
        for index, row in enumerate(table.rows):
            headings = [re.sub(r"[\W_]", "", text(cell).casefold()) for cell in row.cells]
            if any(heading in _ID for heading in headings):
                students = _students(path, headings, table.rows[index:])
                if encoding is None and table.form.startswith(_GUESSED):
                    _report_guess(path, students)
                return students
    raise UserError(f"{path} has no column headed 'id'; add a row of headings, such as id,name")


def folded(identifier: str) -> str:
    """Return what is left of an id once a file system or a spreadsheet has had its way with it.

    Examples
    --------
    >>> folded("AB12") == folded("ab12"), folded("007") == folded("7")
    (True, True)
    """
    plain = unicodedata.normalize("NFC", identifier).casefold()
    return plain.lstrip("0") or "0" if plain.isdigit() else plain


def objection(identifier: str) -> str | None:
    """Say why ``identifier`` cannot name a folder on every system, if it cannot."""
    if not identifier:
        return "is empty"
    for character in identifier:
        if character in '<>:"/\\|?*`\ufffd' or not character.isprintable():
            return f"holds {character!r}, which an id cannot"
    if identifier[0] in ". " or identifier[-1] in ". ":
        return "starts or ends with a dot or a space"
    if identifier[0] in "=+-@'#＝＋－＠":
        return f"starts with {identifier[0]!r}, which a spreadsheet would not keep as text"
    if re.fullmatch(r"\d[.,]\d+E\+\d+", identifier, re.IGNORECASE):
        return "is a long number that a spreadsheet has rounded"
    if _DEVICE.fullmatch(identifier):
        return "is the name of a device on Windows"
    if len(identifier.encode()) > _LONGEST:
        return f"is longer than {_LONGEST} bytes"
    return None


def _report_guess(path: Path, students: Mapping[str, str]) -> None:
    """A wrong name can be put right later. A wrong id would have drawn the wrong parameters."""
    remedy = "save it as UTF-8, or give --encoding, such as cp1250"
    for identifier in (identifier for identifier in students if not identifier.isascii()):
        raise UserError(f"{path} is not UTF-8, so the id {identifier!r} is a guess; {remedy}")
    for name in [name for name in students.values() if not name.isascii()][:1]:
        print(f"{path} is not UTF-8. If the name {name!r} is wrong, {remedy}.", file=sys.stderr)


def _students(path: Path, headings: list[str], rows: Sequence[Row]) -> dict[str, str]:
    def columns(*groups: Sequence[str]) -> Iterator[int]:
        for group in groups:
            yield from [headings.index(name) for name in group if name in headings][:1]

    (column,) = columns(_ID)
    if headings.count(headings[column]) > 1:
        raise UserError(f"{path} has two columns headed {rows[0].cells[column]!r}; rename one")
    parts = list(columns(_FIRST, _LAST))
    if len(parts) < 2:  # "name" is the whole name, or stands beside a surname
        parts = list(columns(_NAME, _FIRST, _LAST))
    students: dict[str, str] = {}
    seen: dict[str, int] = {}
    if _TOTAL.fullmatch(next(text(cell) for cell in rows[-1].cells if cell != "")):
        print(f"{path}, row {rows[-1].number} is left out as a total.", file=sys.stderr)
        rows = rows[:-1]
    for row in rows[1:]:
        if row.cells == rows[0].cells:  # the headings again, at the top of a printed page
            continue
        identifier = unicodedata.normalize("NFC", text(row.cells[column]))
        where = f"{path}, row {row.number}: the id {identifier!r}"
        if reason := objection(identifier):
            raise UserError(f"{where} {reason}; change it, or delete the row")
        if (first := seen.setdefault(folded(identifier), row.number)) != row.number:
            raise UserError(f"{where} repeats row {first}, case and leading zeros apart")
        students[identifier] = " ".join(" ".join(text(row.cells[i]) for i in parts).split())
    if not students:
        raise UserError(f"{path} lists no students under its headings")
    return students


def enrolled(known: Mapping[str, str], roster: Mapping[str, str]) -> dict[str, str]:
    """Return the students ``known`` to a course, with those of ``roster`` added or renamed."""
    spelling = {folded(identifier): identifier for identifier in known}
    for identifier in roster:
        if (earlier := spelling.get(folded(identifier), identifier)) != identifier:
            raise UserError(
                f"the roster has the id {identifier!r}, where the course has {earlier!r}; "
                "spell it as before, so that the student keeps the same parameters"
            )
    return dict(known) | {id_: name or known.get(id_, "") for id_, name in roster.items()}
