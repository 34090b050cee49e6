"""Opening a file, and telling a workbook from delimited text by its content."""

from pathlib import Path

from qbook.errors import UserError
from qbook.tables._cells import MAX_BYTES, Table
from qbook.tables._delimited import read_delimited
from qbook.tables._workbook import read_workbook

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_tables(
    path: str | Path, *, encoding: str | None = None, sheet: str | None = None
) -> list[Table]:
    """Read a CSV, TSV or xlsx file: one table for a text file, one a sheet for a workbook.

    Parameters
    ----------
    path
        Its content decides how it is read, not its extension.
    encoding
        For text with no byte-order mark. By default UTF-8, or Windows-1252 if it is not that.
    sheet
        The name of the one sheet to read. By default, every visible sheet that holds anything.

    Raises
    ------
    UserError
        If the file is missing, empty, too large, damaged or of another kind.
    """
    name = str(path)
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read {name}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise UserError(f"{name} is past the limit of {MAX_BYTES // 10**6} MB; split it")
    if content.startswith(_OLD_OFFICE):
        raise UserError(
            f"{name} is an old .xls workbook, or one with a password; save it as .xlsx or CSV"
        )
    if content.startswith(_ZIP):
        tables = read_workbook(content, name, sheet)
    elif sheet is not None:
        raise UserError(f"{name} is a text file and has no sheets; leave out --sheet")
    else:
        tables = [read_delimited(content, name, encoding)]
    if not (tables := [table for table in tables if table.rows]):
        raise UserError(f"{name} is empty")
    return tables
