"""``qbook sweep``: run chapters all over their ranges, and report what would spoil a page.

Nothing is typeset, which would double the time. The checks here stand in for reading the page.
"""

import contextlib
import re
import tempfile
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import as_completed
from typing import Any

from nbformat import NotebookNode

from qbook.errors import UserError
from qbook.publish import conditions
from qbook.publish.claims import take_false_claims
from qbook.publish.execute import Execution, running
from qbook.publish.parameters import checked_ranges
from qbook.publish.run import undefined_values
from qbook.publish.source import Page
from qbook.ranges import OutOfRange

# NumPy's and Matplotlib's warnings, which mean nothing to a reader. The library's own may stand.
_NOISE = re.compile(r".*(\bnan\b|encountered in|empty slice|UserWarning).*")


def sweep(pages: Sequence[Page], names: Collection[str] = (), jobs: int | None = None) -> int:
    """Run each trial of ``pages``, or those that change one of ``names``. Count the failures."""
    trials = [(page, changes) for page in pages for changes in _trials(page, names)]
    if not trials:
        raise UserError("there is nothing to sweep: no range has such a parameter")
    executions = [Execution(page, conditions.guarded(page.notebook()), c) for page, c in trials]
    failures = []
    with (
        tempfile.TemporaryDirectory(prefix="qbook-") as empty,
        contextlib.chdir(empty),
        running(executions, jobs) as futures,
    ):
        waiting = dict(zip(futures, trials, strict=True))
        futures.clear()  # hundreds of executed notebooks would fill the memory
        for done, future in enumerate(as_completed(waiting), start=1):
            page, changes = waiting.pop(future)
            try:
                executed = future.result()
            except UserError as error:
                problems = [str(error)]
            else:
                conditions.unguard(executed, page.notebook())
                problems = faults(executed)
            outcome = "FAILED: " + "; ".join(problems) if problems else _summary(executed)
            print(f"[{done}/{len(trials)}] {_command(page, changes)}: {outcome}", flush=True)
            if problems:
                failures.append(_command(page, changes))
    print(f"{len(failures)} of {len(trials)} runs failed", *failures, sep="\n  qbook run ")
    return len(failures)


def faults(executed: NotebookNode) -> list[str]:
    """What a reader should not meet: a missing number or figure, a NaN, a stray warning."""
    found = [
        f"the prose quotes {name!r}, which is undefined" for name in undefined_values(executed)
    ]
    text = conditions.live_text(executed)
    for cell in executed.cells:
        outputs = [o for o in cell.get("outputs", []) if "scrapbook" not in o.get("metadata", {})]
        label = cell.metadata.get("mystnb", {}).get("figure", {}).get("name")
        drawn = any("image/png" in output.get("data", {}) for output in outputs)
        if label and not drawn and re.search(rf"[`<]{label}[`>]", text):
            found.append(f"the prose refers to {label}, which was not drawn")
        for output in outputs:
            shown = output.get("text") or output.get("data", {}).get("text/plain", "")
            found += [f"a cell shows {line[0]!r}" for line in _NOISE.finditer(shown)][:1]
    return found


def _trials(page: Page, names: Collection[str]) -> Iterator[dict[str, Any]]:
    ranges = checked_ranges(page, {})
    combined = page.notebook().metadata.get("qbook", {}).get("sweep", [])
    for changes in [*(ranges.trials() if ranges else ()), *combined]:
        if not names or next(iter(changes)) in names:
            try:
                checked_ranges(page, changes)
            except OutOfRange as refusal:
                print(f"{_command(page, changes)}: refused: {refusal}")
            else:
                yield dict(changes)


def _command(page: Page, changes: dict[str, Any]) -> str:
    return page.name + "".join(f" -p {name} {_typed(value)}" for name, value in changes.items())


def _typed(value: object) -> str:
    return f'"{value}"' if re.search(r"[\s\[{]|^$", str(value)) else str(value)


def _summary(executed: NotebookNode) -> str:
    parts = [f"{executed.metadata['qbook']['seconds']:.0f} s"]
    if passed := conditions.reasons(executed):
        parts.append(f"{len(passed)} passed over")
    if claims := take_false_claims(executed):
        parts.append("false: " + "; ".join(claim.statement for claim in claims))
    return ", ".join(parts)
