"""Rosters as people save them, and ids that must not become folders."""

import pytest

from qbook.coursework.roster import enrolled, read_roster
from qbook.errors import UserError

CLASS = {"007": "Zoë Ng", "j.doe@x": "Jo Doe"}


def roster(tmp_path, content, encoding="utf-8"):
    (tmp_path / "roster.csv").write_bytes(content.encode(encoding))
    return read_roster(tmp_path / "roster.csv")


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("id,name\n007,Zoë Ng\nj.doe@x,Jo Doe\n", "utf-8"),
        ("Full Name\t ID \r\nZoë Ng\t007\r\n\r\nJo  Doe\tj.doe@x", "utf-16"),
        ("Class list\n\nStudent ID;Surname;First name\n007;Ng;Zoë\nj.doe@x;Doe;Jo\n", "cp1252"),
        ("First name,Surname,ID number\nZoë,Ng,007\nJo,Doe,j.doe@x\nTotal,,2\n", "utf-8"),
        ("Student no.,Name\n007,Zoë Ng\nj.doe@x,Jo Doe\n\n2 students\n", "utf-8"),
        ('id,name,surname\n="007",Zoë,Ng\nid,name,surname\nj.doe@x,Jo,Doe\n', "utf-8-sig"),
    ],
)
def test_a_roster_is_read_however_it_was_saved(tmp_path, content, encoding):
    assert roster(tmp_path, content, encoding) == CLASS


def test_a_guessed_encoding_is_reported_for_a_name_and_refused_for_an_id(tmp_path, capsys):
    roster(tmp_path, "id,name\na,Łukasz\n", "cp1250")
    assert "--encoding" in capsys.readouterr().err
    assert read_roster(tmp_path / "roster.csv", "cp1250") == {"a": "Łukasz"}
    with pytest.raises(UserError, match="is a guess"):
        roster(tmp_path, "id\nŁukasz\n", "cp1250")


def test_names_are_optional(tmp_path):
    assert roster(tmp_path, "id\na\nb\n") == {"a": "", "b": ""}


def test_a_workbook_gives_whole_numbers_as_ids(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    sheet.append(["ID", "Name"])
    sheet.append([20240017, "Jo Doe"])
    book.save(tmp_path / "roster.xlsx")
    assert read_roster(tmp_path / "roster.xlsx") == {"20240017": "Jo Doe"}


@pytest.mark.parametrize(
    "identifier",
    ["..", ".", "../x", "/tmp/x", "a/b", "a\\b", "C:x", ".git", "a.", "CON", "nul.txt", "com1"]
    + ["=1+1", "a*", "a\tb", "", "x" * 101, "1.23E+11"],
)
def test_an_unsafe_id_is_refused_with_its_row(tmp_path, identifier):
    with pytest.raises(UserError, match="row 3: the id"):
        roster(tmp_path, f'id,name\nfine,A\n"{identifier}",B\n')


@pytest.mark.parametrize("ids", [("a", "a"), ("ab", "AB"), ("007", "7"), ("é", "e\u0301")])
def test_ids_that_could_share_a_folder_or_a_row_are_refused(tmp_path, ids):
    with pytest.raises(UserError, match="row 3.*repeats row 2"):
        roster(tmp_path, "\n".join(["id", *ids]))


@pytest.mark.parametrize(
    ("content", "message"),
    [("name\nJo\n", "no column headed 'id'"), ("id\n", "no students"), ("id,ID\n1,2", "two col")],
)
def test_a_roster_without_clear_ids_is_refused(tmp_path, content, message):
    with pytest.raises(UserError, match=message):
        roster(tmp_path, content)


def test_a_later_roster_adds_students_and_forgets_nothing():
    assert enrolled(CLASS, {"007": "", "new": "N"}) == CLASS | {"new": "N"}
    with pytest.raises(UserError, match="'7', where the course has '007'"):
        enrolled(CLASS, {"7": ""})
