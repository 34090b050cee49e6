"""Running many chapters side by side, and only those that have changed."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from concurrent.futures import as_completed
from pathlib import Path

import nbformat
from nbformat import NotebookNode

import qbook
import qlib
from qbook.errors import UserError
from qbook.files import write_whole
from qbook.publish.execute import Execution, running
from qbook.publish.source import Page
from qbook.publish.versions import versions


def execute_changed(
    notebooks: Mapping[Page, NotebookNode], cache: Path, jobs: int | None = None
) -> None:
    """Fill in the outputs of ``notebooks``, from the folder ``cache`` where it is up to date.

    Every chapter is tried and every success is kept, so one build reports all the failures and
    the next repeats only those.
    """
    library = library_fingerprint()
    keys = {page: _key(notebook, library) for page, notebook in notebooks.items()}
    paths = {page: cache / f"{page.docname}.json" for page in notebooks}
    stale = [p for p in notebooks if not _restore(notebooks[p], paths[p], keys[p])]
    print(f"{len(stale)} to execute, {len(notebooks) - len(stale)} unchanged", flush=True)

    failures = []
    with running([Execution(page, notebooks[page]) for page in stale], jobs) as futures:
        for done, future in enumerate(as_completed(futures), start=1):
            page = stale[futures.index(future)]
            try:
                result = _result(future.result())
            except UserError as failure:
                failures.append(str(failure))
                outcome = "FAILED"
            else:
                write_whole(paths[page], json.dumps({"key": keys[page], **result}))
                _restore(notebooks[page], paths[page], keys[page])
                outcome = f"{result['seconds']:.1f} s"
            print(f"[{done}/{len(stale)}] {page.name}: {outcome}", flush=True)
    if failures:
        raise UserError("\n\n".join(failures))


def fingerprint(paths: Iterable[Path]) -> str:
    """A digest of the names and contents of the files among ``paths``."""
    digest = hashlib.sha256()
    for part in sorted(path.name.encode() + path.read_bytes() for path in paths if path.is_file()):
        digest.update(part)
    return digest.hexdigest()


def library_fingerprint() -> str:
    """A digest of all that a chapter can call: both packages but this part, and the versions."""
    here = Path(__file__).parent
    paths = [path for package in (qlib, qbook) for path in Path(*package.__path__).rglob("*")]
    unused = {here, here.with_name("_book")}
    used = (p for p in paths if unused.isdisjoint(p.parents) and "__pycache__" not in p.parts)
    return fingerprint(used) + repr(versions())


def _code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _key(notebook: NotebookNode, library: str) -> str:
    """Prose cannot change an output, so editing it costs no execution."""
    code = [
        (cell.source, "raises-exception" in cell.metadata.get("tags", []))
        for cell in _code_cells(notebook)
    ]
    return hashlib.sha256(json.dumps([library, code]).encode()).hexdigest()


def _result(executed: NotebookNode) -> dict[str, object]:
    return {
        "seconds": executed.metadata["qbook"]["seconds"],
        "language_info": executed.metadata.language_info,
        "outputs": [cell.outputs for cell in _code_cells(executed)],
    }


def _restore(notebook: NotebookNode, path: Path, key: str) -> bool:
    """Put a stored result into ``notebook``, if there is one for this code and library."""
    try:
        stored = nbformat.from_dict(json.loads(path.read_bytes()))
    except (OSError, ValueError):
        return False
    if not isinstance(stored, dict) or stored.get("key") != key:
        return False
    for count, cell in enumerate(_code_cells(notebook), start=1):
        cell.outputs, cell.execution_count = stored["outputs"][count - 1], count
    notebook.metadata.language_info = stored["language_info"]
    notebook.metadata.setdefault("qbook", {})["seconds"] = stored["seconds"]
    return True
