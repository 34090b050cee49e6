"""``qbook build``: execute, typeset, and only then replace the site."""

import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from qbook.errors import UserError
from qbook.publish.cache import execute_changed
from qbook.publish.site import STATE, check_site_folder, replace_site
from qbook.publish.source import Book, Page
from qbook.publish.typeset import stage, typeset

_DANGLING = re.compile(
    r"undefined label|equation not found|label '.*' not found|could not find bibtex key"
    r"|unknown document|reference target not found"
)


def build(book: Book, output: Path, *, only: Sequence[str] = (), jobs: int | None = None) -> None:
    """Write the site to ``output``, keeping executed chapters in ``output/.qbook``.

    Any failure or warning leaves the site as it was. A preview of ``only`` some pages is more
    lenient: it is written in spite of warnings, and a reference to nowhere is just noted.
    """
    pages = [book.page(name) for name in only] or book.pages()
    check_site_folder(output, "index.html")
    for page in pages:
        page.text()  # a missing page should fail now, not after minutes of execution
    notebooks = {page: page.notebook() for page in pages if page.is_notebook()}
    execute_changed(notebooks, output / STATE / "executed", jobs)

    with tempfile.TemporaryDirectory(prefix="qbook-") as scratch:
        print("Typesetting the site", flush=True)
        stage(book, pages, notebooks, Path(scratch))
        site, warnings = typeset(Path(scratch))
        if only:
            warnings = _preview_warnings(warnings, pages)
        else:
            _refuse(warnings)
        replace_site(site, output)
    for name in [f"{page.docname}.html" for page in pages] if only else ["index.html"]:
        print(f"Wrote {output / name}")
    _refuse(warnings)


def _refuse(warnings: list[str]) -> None:
    if warnings:
        raise UserError("\n".join(["warnings count as errors:", *warnings]))


def _preview_warnings(warnings: list[str], pages: list[Page]) -> list[str]:
    """The warnings about ``pages``, less dangling references, which are printed as notes."""
    ours = [w for w in warnings if any(page.docname in w.replace("\\", "/") for page in pages)]
    for warning in filter(_DANGLING.search, ours):
        print(warning.replace("WARNING", "note"), file=sys.stderr)
    return [warning for warning in ours if not _DANGLING.search(warning)]
