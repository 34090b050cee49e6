"""Finding the book and reading its pages."""

import ast
import os
import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from jupytext.myst import MystMetadataParsingError, myst_to_notebook
from nbformat import NotebookNode

from qbook.errors import UserError
from qbook.publish.assignments import without_answers

REPOSITORY_VARIABLE = "QBOOK_REPOSITORY"


@dataclass(frozen=True)
class Page:
    """An entry of the table of contents, such as ``book/erlang-a``."""

    root: Path
    docname: str

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def path(self) -> Path:
        return self.root / f"{self.docname}.md"

    def text(self) -> str:
        if not self.path.is_file():
            raise UserError(f"_toc.yml lists {self.docname}, but {self.path} does not exist")
        return without_answers(self.path.read_text(encoding="utf-8-sig"))

    def is_notebook(self) -> bool:
        """Whether the page has code to run: its front matter names a kernel."""
        front = self.path.is_file() and re.match(r"---\n(.*?)\n---", self.text(), re.DOTALL)
        return bool(front and "kernelspec:" in front[1])

    def notebook(self) -> NotebookNode:
        """The page as a notebook with no outputs; ``metadata.source_map`` has each cell's line."""
        try:
            return deepcopy(_parsed(self.text()))
        except MystMetadataParsingError as error:
            raise UserError(f"{self.docname}.md: {error}") from error

    def code(self, tag: str) -> str:
        """The code of the first cell that has ``tag``, or an empty string."""
        cells = (c for c in self.notebook().cells if tag in c.metadata.get("tags", []))
        return next((str(cell.source) for cell in cells), "")

    def parameters(self) -> dict[str, Any]:
        """The names that the ``parameters`` cell sets, each with its value if that is a literal."""
        found = {}
        for statement in ast.parse(self.code("parameters")).body:
            match statement:
                case (
                    ast.Assign(targets=[ast.Name(id=name)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                ):
                    try:
                        found[name] = ast.literal_eval(value)
                    except ValueError:
                        found[name] = None
        return found


@dataclass(frozen=True)
class Book:
    """A folder with ``_config.yml``, ``_toc.yml`` and ``book/``."""

    root: Path

    @classmethod
    def find(cls) -> "Book":
        """The book in the current folder if there is one, or else the installed copy."""
        package = Path(__file__).parents[1]
        for root in (Path.cwd(), package / "_book", package.parent):
            config = root / "_config.yml"
            # Somebody else's Jupyter Book has a _config.yml too, but not our extension.
            if config.is_file() and b"qbook.publish" in config.read_bytes():
                return cls(root)
        raise UserError("cannot find the book: run this in a clone of the repository")

    def settings(self, filename: str) -> dict[str, Any]:
        """The contents of ``_config.yml`` or ``_toc.yml``."""
        try:
            return dict(yaml.safe_load((self.root / filename).read_text(encoding="utf-8")))
        except yaml.YAMLError as error:
            raise UserError(f"{filename} is not valid YAML: {error}") from error

    def pages(self) -> list[Page]:
        """Every page, in reading order."""
        return [Page(self.root, docname) for docname in _docnames(self.settings("_toc.yml"))]

    def chapters(self) -> list[Page]:
        """The pages that have code to run."""
        return [page for page in self.pages() if page.is_notebook()]

    def page(self, name: str) -> Page:
        """The page called ``name``, with or without its folder and ``.md``."""
        return _named(name, self.pages(), "page")

    def chapter(self, name: str) -> Page:
        """Like `page`, among the pages that have code to run."""
        return _named(name, self.chapters(), "chapter")

    def repository(self) -> str:
        """The address of the book's public repository, or an empty string."""
        configured = self.settings("_config.yml").get("repository", {}).get("url")
        return os.environ.get(REPOSITORY_VARIABLE) or configured or ""

    def assets(self) -> list[Path]:
        """The files under ``book/`` that are not pages: styles, references, pictures."""
        folder = self.root / "book"
        return sorted(
            path
            for path in folder.rglob("*")
            if path.is_file()
            and path.suffix not in (".md", ".ipynb", ".pyc")
            and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        )


@lru_cache(maxsize=64)
def _parsed(text: str) -> NotebookNode:
    notebook = myst_to_notebook(text, add_source_map=True)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"  # random by default, and two builds should be alike
    return notebook


def _named(name: str, pages: list[Page], kind: str) -> Page:
    for page in pages:
        if f"/{page.docname}".endswith("/" + name.removesuffix(".md")):
            return page
    raise UserError(f"no {kind} {name!r}; choose from {', '.join(page.name for page in pages)}")


def _docnames(entry: dict[str, Any]) -> Iterator[str]:
    yield from (entry[key].removesuffix(".md") for key in ("root", "file") if key in entry)
    for key in ("parts", "chapters", "sections"):
        for child in entry.get(key, []):
            yield from _docnames(child)
