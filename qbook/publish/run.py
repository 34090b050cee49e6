"""One chapter at a reader's parameters: ``qbook run``, and the report of ``qbook staff``."""

import re
import tempfile
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from qbook.page import GLUE_PREFIX
from qbook.publish import conditions
from qbook.publish.article import read_article
from qbook.publish.claims import mark_false_claims, mark_unchecked, take_false_claims
from qbook.publish.execute import Execution, running
from qbook.publish.notebooks import plain_notebook
from qbook.publish.parameters import check_names, checked_ranges, parse_parameters
from qbook.publish.source import Book, Page
from qbook.publish.standalone import standalone_page
from qbook.publish.typeset import stage, typeset

__all__ = ["Run", "parse_parameters", "run_chapter"]

UNDEFINED = "[undefined at these parameters]"


@dataclass(frozen=True)
class Run:
    """The texts of the ``.ipynb`` and ``.html`` files, and the claims that did not hold.

    ``passed_over`` has the reason for each part of the chapter that did not apply.
    """

    notebook: str
    html: str
    false_claims: tuple[str, ...]
    passed_over: tuple[str, ...] = ()


def run_chapter(
    name: str, parameters: Mapping[str, Any], *, show_code: bool = True, ranges: bool = True
) -> Run:
    """Execute a chapter in the current folder, and typeset it as a page that stands alone.

    Parameters
    ----------
    name
        The chapter, such as ``"your-forecast"``.
    parameters
        Values for names in its ``parameters`` cell: numbers, text, None, lists and dictionaries.
    show_code
        False leaves the code out of the HTML page.
    ranges
        False goes ahead with values outside the chapter's ranges.

    Raises
    ------
    UserError
        If the chapter or a parameter is unknown, a value is out of range, or a cell fails.
    """
    book = Book.find()
    page = book.chapter(name)
    check_names(page, list(parameters))
    source = page.notebook()
    if ranges:
        checked_ranges(page, parameters)
    else:
        for cell in source.cells:
            if "ranges" in cell.metadata.get("tags", []):
                cell.source = 'print("The ranges of the parameters were not checked.")'
    with running([Execution(page, conditions.guarded(source), parameters)]) as (future,):
        executed = future.result()
    executed.metadata.pop("source_map")  # papermill has added a cell
    conditions.unguard(executed, source)
    return _publish(book, page, executed, show_code)


def undefined_values(executed: NotebookNode) -> list[str]:
    """The names that the prose quotes, and for which this run has no number."""
    glued = {
        output.metadata["scrapbook"]["name"]: output.data[GLUE_PREFIX + "text/plain"]
        for cell in executed.cells
        for output in cell.get("outputs", [])
        if "scrapbook" in output.get("metadata", {})
    }
    quoted = dict.fromkeys(re.findall(r"\{glue:text\}`([^`]+)`", conditions.live_text(executed)))
    return [name for name in quoted if re.search(r"^'–'$|\bnan\b", glued.get(name, "nan"))]


def _name_undefined(notebook: NotebookNode) -> None:
    """Say so, in prose and captions, wherever they quote a number that this run lacks."""
    for name in undefined_values(notebook):
        role, words = f"{{glue:text}}`{name}`", f"**{UNDEFINED}**"
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = cell.source.replace(role, words)
            elif "caption" in (figure := cell.metadata.get("mystnb", {}).get("figure", {})):
                figure["caption"] = figure["caption"].replace(role, words)


def _publish(book: Book, page: Page, executed: NotebookNode, show_code: bool) -> Run:
    claims = take_false_claims(executed)
    shown = deepcopy(executed)
    _name_undefined(shown)
    conditions.show_ends(shown)
    with tempfile.TemporaryDirectory(prefix="qbook-") as scratch:
        stage(book, [page], {page: shown}, Path(scratch))
        site, _ = typeset(Path(scratch))
        article = read_article(site / f"{page.docname}.html")
        conditions.leave_out(article, executed)
        mark_false_claims(article, claims)
        mark_unchecked(article, conditions.not_run(executed))
        return Run(
            plain_notebook(article, executed, book.repository()),
            standalone_page(article, site / "_static", show_code=show_code),
            tuple(claim.statement for claim in claims),
            tuple(conditions.reasons(executed).values()),
        )
