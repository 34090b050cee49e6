"""Finding what a student handed in, and putting their answers into a notebook that we trust."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from nbformat import NotebookNode, from_dict, v4

from qbook.coursework.source import is_answer

_MAX_BYTES = 50_000_000
_MAX_CELLS = 2_000


class Corrupt(Exception):
    """A submission that cannot be read as the assignment. The message says why."""


def find(folder: Path, name: str, others: list[str]) -> list[Path]:
    """Return the notebooks under ``folder`` that claim to be assignment ``name``, newest first.

    Browsers and learning platforms rename files, so a notebook's own word counts first. Failing
    that, its file name decides between ``name`` and the course's ``others``.
    """
    found = [
        path
        for path in folder.rglob("*")
        if path.suffix.lower() == ".ipynb"
        and not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        and _assignment_of(path, [name, *others]) == name
    ]
    return sorted(found, key=lambda path: (path.lstat().st_mtime, path.name), reverse=True)


def read(path: Path) -> dict[str, Any]:
    """Return a notebook's JSON, which has a list of cells and is otherwise unchecked."""
    try:
        # A link could have us read a key, or another student's work, as this student's.
        if path.is_symlink() or not path.is_file():
            raise Corrupt(f"{path.name} is a link or a folder, not a file")
        if path.stat().st_size > _MAX_BYTES:
            raise Corrupt(f"{path.name} is larger than {_MAX_BYTES // 10**6} MB")
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise Corrupt(f"{path.name} cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise Corrupt(f"{path.name} is not a notebook, or was cut short") from None
    if not isinstance(content, dict) or not isinstance(content.get("cells"), list):
        raise Corrupt(f"{path.name} is not a notebook: it has no cells")
    if len(content["cells"]) > _MAX_CELLS:
        raise Corrupt(f"{path.name} has more than {_MAX_CELLS:,} cells")
    return content


def issued_to(submitted: dict[str, Any]) -> str:
    """The id that a notebook carries from its release, or an empty string."""
    return _text(submitted, "metadata", "qbook", "student")[:100]


def merge(blank: NotebookNode, submitted: dict[str, Any]) -> NotebookNode:
    """Return the student's ``blank`` notebook with their answers and the cells that they added.

    All else is ours, so edited parameters, deleted tests, forged outputs and tags that skip a
    cell have no effect. An added cell stays in front of the cell of ours that followed it.
    """
    ours = {cell.id: cell for cell in blank.cells}
    prose = {cell.source for cell in blank.cells if "nbgrader" not in cell.metadata}
    theirs = [(_identity(cell, ours), cell) for cell in submitted["cells"]]
    last = {name: cell for name, cell in theirs if name}
    if not any(is_answer(ours[name]) for name in last):
        raise Corrupt("none of the assignment's answer cells is in the notebook")

    before: dict[str, list[NotebookNode]] = {}
    added: list[NotebookNode] = []
    for number, (name, cell) in enumerate(theirs):
        if name and last[name] is cell:
            before[name], added = added, []
        # Splitting or copying an answer gives two cells of one name, and both are the student's.
        elif not name or is_answer(ours[name]):
            code = _text(cell, "cell_type") == "code"
            extra = (v4.new_code_cell if code else v4.new_markdown_cell)(id=f"{number}-added")
            _fill(extra, cell)
            if extra.source.strip() and extra.source not in prose:
                extra.metadata.added = True
                added.append(extra)

    merged = deepcopy(blank)
    for cell in merged.cells:
        if is_answer(cell) and cell.id in last:
            _fill(cell, last[cell.id])
    merged.cells = [c for cell in merged.cells for c in (*before.get(cell.id, []), cell)] + added
    return merged


def _assignment_of(path: Path, names: list[str]) -> str | None:
    with suppress(Corrupt):
        if (stated := _text(read(path), "metadata", "qbook", "assignment")) in names:
            return stated
    fitting = [name for name in names if name.casefold() in path.stem.casefold()]
    return max(fitting, key=len, default=None)


def _identity(cell: Any, ours: dict[str, NotebookNode]) -> str:
    """Which of our cells this is. Some editors drop the metadata, and others renew the ids."""
    names = _text(cell, "metadata", "nbgrader", "grade_id"), _text(cell, "id")
    return next((name for name in names if name in ours), "")


def _fill(cell: NotebookNode, submitted: Any) -> None:
    cell.source = _text(submitted, "source")
    if cell.cell_type == "markdown" and (pictures := dict(_pictures(submitted))):
        cell.attachments = from_dict(pictures)


def _pictures(cell: Any) -> Iterator[tuple[str, dict[str, str]]]:
    """Pasted pictures, such as the photograph of a derivation on paper."""
    attachments = cell.get("attachments") if isinstance(cell, dict) else None
    for name in attachments if isinstance(attachments, dict) else ():
        for kind in ("image/png", "image/jpeg"):
            if re.fullmatch(r"[\w+/=\s]+", data := _text(attachments, name, kind), re.ASCII):
                yield name.encode(errors="replace").decode(), {kind: data}


def _text(node: Any, *keys: str) -> str:
    """The text at a path into JSON of any shape; a notebook may store it as a list of lines."""
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    lines = node if isinstance(node, list) else [node]
    return (
        "".join(line for line in lines if isinstance(line, str)).encode(errors="replace").decode()
    )
