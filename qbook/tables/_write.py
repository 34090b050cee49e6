"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from qbook.errors import UserError
from qbook.files import write_whole

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table as CSV. None and NaN are left empty.

    Text that a spreadsheet would take for a formula gets an apostrophe in front. Numbers,
    negative ones too, are written as they are.

    Examples
    --------
    >>> csv_text(["id", "mark"], [["=1+1", -2], ["007", None]]).splitlines()
    ['id,mark', "'=1+1,-2", '007,']
    """
    output = io.StringIO()
    csv.writer(output).writerows([_safe(value) for value in row] for row in (header, *rows))
    return output.getvalue()


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write `csv_text` as UTF-8, whole or not at all.

    Excel needs a byte-order mark to read anything beyond ASCII, so such a file has one.
    """
    content = csv_text(header, rows)
    write_whole(Path(path), content if content.isascii() else "\ufeff" + content)


def refuse_overwriting(source: str | Path, output: str | Path) -> None:
    """Raise a `UserError` if `output` is the file `source`, under any name or link."""
    source, output = Path(source), Path(output)
    linked = source.exists() and output.exists() and source.samefile(output)
    if linked or source.resolve() == output.resolve():
        raise UserError(f"writing {output} would replace {source}; choose another name")


def _safe(value: object) -> object:
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    return "" if isinstance(value, float) and math.isnan(value) else value
