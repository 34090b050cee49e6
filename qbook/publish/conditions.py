"""The parts of a chapter that apply only at some parameters.

A cell ending in ``name = only_if(...)`` governs the rest of its section or solution, or up to a
line ``% end only_if``. In a reader's notebook each cell that it governs stands under ``if name:``,
so passing over needs nothing but Python.
"""

import ast
import re
import textwrap
from collections.abc import Iterator
from copy import deepcopy

from bs4 import Tag
from nbformat import NotebookNode

from qbook.page import PASSED_OVER

_END = "% end only_if"
_RESUME = "resume-here"
_SOLUTION = 7  # a solution ends like a section deeper than any heading
_LISTING = re.compile(r"```[a-z]+$")


def pieces(notebook: NotebookNode) -> Iterator[tuple[NotebookNode, str, list[str]]]:
    """Yield each code cell, and each line of prose with its cell, and the names that govern it."""
    depth, listing = 0, False
    guards: list[tuple[int, str]] = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            yield cell, cell.source, [name for _, name in guards]
            if name := guard_name(cell):
                guards.append((depth, name))
            continue
        for line in cell.source.splitlines():
            if listing or _LISTING.match(line):
                listing = line != "```"
            elif heading := re.match(r"(#+) ", line):
                depth = len(heading[1])
                guards = [guard for guard in guards if guard[0] < depth]
            elif re.match(r"`+\{(solution|exercise)-start\}", line):
                depth += _SOLUTION
            elif re.match(r"`+\{(solution|exercise)-end\}", line):
                guards = [guard for guard in guards if guard[0] < _SOLUTION]
                depth -= _SOLUTION
            elif line == _END:
                guards = guards[:-1]
            yield cell, line, [name for _, name in guards]


def guard_name(cell: NotebookNode) -> str | None:
    """The name to which a cell's last statement assigns ``only_if(...)``, if it does."""
    if cell.cell_type == "code" and "only_if(" in cell.source:
        match ast.parse(cell.source).body[-1]:
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Call(ast.Name(id="only_if"))):
                return name
    return None


def guarded(notebook: NotebookNode) -> NotebookNode:
    """A copy in which each governed cell runs only if its part applies."""
    notebook = deepcopy(notebook)
    for cell, source, names in list(pieces(notebook)):
        if cell.cell_type == "code" and names:
            cell.source = f"if {' and '.join(names)}:\n{textwrap.indent(source, '    ')}"
    return notebook


def unguard(executed: NotebookNode, original: NotebookNode) -> None:
    """Give an executed `guarded` notebook its own code back, for the page to show."""
    sources = {cell.id: cell.source for cell in original.cells}
    for cell in executed.cells:
        cell.source = sources.get(cell.id, cell.source)


def reasons(executed: NotebookNode) -> dict[str, str]:
    """Why each part that was passed over does not apply, by the id of the cell that found so."""
    return {
        cell.id: output.metadata["qbook"]["passed_over"]
        for cell in executed.cells
        for output in cell.get("outputs", [])
        if "passed_over" in output.get("metadata", {}).get("qbook", {})
    }


def live_text(executed: NotebookNode) -> str:
    """The prose and captions that remain once the parts that do not apply are left out."""
    lines = []
    for cell, text, live in _outcomes(executed):
        if live:
            caption = cell.metadata.get("mystnb", {}).get("figure", {}).get("caption", "")
            lines.append(caption if cell.cell_type == "code" else text)
    return "\n".join(lines)


def not_run(executed: NotebookNode) -> NotebookNode:
    """The code cells of the parts that do not apply."""
    dead = (cell for cell, _, live in _outcomes(executed) if not live)
    return NotebookNode(cells=[cell for cell in dead if cell.cell_type == "code"])


def _outcomes(executed: NotebookNode) -> Iterator[tuple[NotebookNode, str, bool]]:
    """Yield each of the `pieces`, with whether it applied in this run."""
    failed = reasons(executed)
    applies: dict[str, bool] = {}
    for cell, text, names in pieces(executed):
        live = all(applies.get(name) for name in names)
        if live and (name := guard_name(cell)):
            applies[name] = cell.id not in failed
        yield cell, text, live


def show_ends(notebook: NotebookNode) -> None:
    """Turn each ``% end only_if``, a comment, into something that `leave_out` can find."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = cell.source.replace(_END, f'<div class="{_RESUME}"></div>\n')


def leave_out(article: Tag, executed: NotebookNode) -> None:
    """Remove from a typeset page what follows each notice that a part is passed over."""
    guards = {f"cell-{i}" for i, cell in enumerate(executed.cells) if guard_name(cell)}
    for notice in article.select(f".{PASSED_OVER}"):
        cell = notice.find_parent(class_="cell")
        assert cell is not None
        open_parts = 1
        for part in cell.find_next_siblings():
            classes = part.get_attribute_list("class")
            open_parts += (not guards.isdisjoint(classes)) - (_RESUME in classes)
            if not open_parts:
                break
            part.extract()
