"""Running a submission under nbgrader, within limits of time, memory and output.

The limits stop an accident from holding up the class. They are no sandbox: the code runs with
all the rights of whoever grades it.
"""

import logging
import os
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import psutil
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode, v4
from nbgrader.preprocessors import Execute, LimitOutput

from qbook.coursework.source import is_check, whole_test
from qbook.errors import UserError
from qbook.publish.execute import Kernel

_CELLS_OF_TIME = 10  # a notebook gets this many times the limit of one cell
_SET_UP_SECONDS = 300  # imports can be slow on a busy machine, through no fault of the student's
_MAX_MEMORY = 2 * 10**9
_MAX_KEPT = 2_000_000  # characters of one cell's output
_MAX_PRINTED = 100_000_000  # characters of all output, kept or not
_MAX_TEXT = 20_000  # characters of one piece of text
_MAX_OUTPUTS = 200

# What goes wrong is reported as the submission's status.
_SILENT = logging.getLogger(__name__)
_SILENT.disabled = True


class Execution:
    """One run of ``notebook``, whose checks are taken from ``key``. Another thread can stop it."""

    def __init__(self, notebook: NotebookNode, key: NotebookNode, timeout: int) -> None:
        self.running = False
        self._notebook, self._key, self._timeout = notebook, key, timeout
        self._runner = _Runner(startup_timeout=_SET_UP_SECONDS, record_timing=False)
        self._runner.timeout_func = lambda cell: _SET_UP_SECONDS if _is_set_up(cell) else timeout
        self._runner.iopub_timeout = timeout  # the wait for a cell to heed its interruption
        self._runner.log = _SILENT
        self._runner.store_widget_state = False
        self._kernel: _StudentKernel | None = None
        self._trouble: tuple[str, str] | None = None

    def run(self) -> NotebookNode:
        """Return the notebook with its outputs, and any ``trouble`` in its ``qbook`` metadata.

        A check that did not pass has an error as its output, which is how nbgrader tells.
        """
        notebook = deepcopy(self._notebook)
        checks = {cell.id: cell for cell in self._key.cells if is_check(cell)}
        for cell in notebook.cells:
            if cell.id in checks:
                test = whole_test(self._key, checks[cell.id])
                runner = "__import__('qbook.coursework.check').coursework.check._run_apart"
                cell.source = f"{runner}({test!r}, globals())"
        self._execute(notebook)

        for index, (cell, shown) in enumerate(
            zip(notebook.cells, self._notebook.cells, strict=True)
        ):
            cell.source = shown.source
            if cell.cell_type == "code":
                _tidy(cell, finished=index < self._runner.finished)
        errors = [(c.id, o.get("ename")) for c in notebook.cells for o in c.get("outputs", [])]
        slow = [name for name, error in errors if error == "CellTimeoutError"]
        if slow and not self._trouble:
            self._trouble = "timeout", f"the cell {slow[0]} ran for more than {self._timeout} s"
        notebook.metadata.qbook.trouble = list(self._trouble or ())
        return LimitOutput(max_lines=200, max_traceback=20).preprocess(notebook, {})[0]

    def stop(self, status: str = "crashed", reason: str = "grading was interrupted") -> None:
        """Kill the kernel and whatever it started, for the reason given."""
        self._trouble = self._trouble or (status, reason)
        if self._kernel and self.running:
            self._kernel.kill()

    def place(self) -> str:
        """Whose notebook this is."""
        return f"{self._key.metadata.qbook.assignment} of {self._key.metadata.qbook.student}"

    def _execute(self, notebook: NotebookNode) -> None:
        done, self.running = threading.Event(), True
        with tempfile.TemporaryDirectory(prefix="qbook-", ignore_cleanup_errors=True) as scratch:
            (folder := Path(scratch, "empty")).mkdir()
            self._kernel = _StudentKernel(scratch, strict=False)
            threading.Thread(target=self._watch, args=[self._kernel, done], daemon=True).start()
            try:
                self._runner.preprocess(notebook, {"metadata": {"path": str(folder)}}, self._kernel)
            except Exception as error:  # a student's code can upset the client in many ways
                if not self._runner.started:
                    raise UserError(f"cannot start a Python kernel: {error}") from error
                name = notebook.cells[min(self._runner.finished, len(notebook.cells) - 1)].id
                if isinstance(error, CellTimeoutError):
                    self.stop("timeout", f"the cell {name} would not stop after {self._timeout} s")
                died = isinstance(error, DeadKernelError)
                self.stop("crashed", f"{'Python died' if died else repr(error)} in the cell {name}")
            finally:
                done.set()
                self._kernel.close()
                self.running = False

    def _watch(self, kernel: "_StudentKernel", done: threading.Event) -> None:
        allowed = _CELLS_OF_TIME * self._timeout
        while not done.wait(0.1):
            if not self._runner.started:
                continue
            if self._trouble:  # it may have been stopped before there was a process to kill
                self.stop()
            elif time.monotonic() - self._runner.started > allowed + self._runner.excused:
                self.stop("timeout", f"the notebook ran for more than {allowed} s")
            elif self._runner.printed > _MAX_PRINTED:
                self.stop("crashed", f"it printed more than {_MAX_PRINTED // 10**6} MB")
            elif kernel.memory() > _MAX_MEMORY:
                self.stop("crashed", f"it used more than {_MAX_MEMORY // 10**9} GB of memory")


class _StudentKernel(Kernel):
    """A kernel that cannot write on the instructor's terminal, and leaves no process behind."""

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def memory(self) -> int:
        with suppress(psutil.Error):
            return int(psutil.Process(getattr(self.provisioner, "pid", None)).memory_info().rss)
        return 0

    def kill(self) -> None:
        if group := getattr(self.provisioner, "pgid", None):  # Windows has none
            with suppress(OSError):
                os.killpg(group, signal.SIGKILL)
        super().kill()


class _Runner(Execute):
    """nbgrader's executor, which also counts finished cells and drops a flood of output."""

    started = 0.0
    excused = 0.0  # seconds that do not count against the notebook
    finished = 0
    printed = 0
    _printed_before = 0

    def preprocess_cell(self, cell: NotebookNode, resources: Any, index: int) -> Any:
        self.started = self.started or time.monotonic()
        self._printed_before = self.printed
        begun, self.excused = time.monotonic(), self.excused + _SET_UP_SECONDS * _is_set_up(cell)
        result = super().preprocess_cell(cell, resources, index)
        if _is_set_up(cell):
            self.excused += time.monotonic() - begun - _SET_UP_SECONDS
        self.finished = index + 1
        return result

    def output(self, outs: list[Any], msg: Any, display_id: Any, cell_index: int) -> Any:
        self.printed += len(str(msg["content"]))
        if self.printed - self._printed_before > _MAX_KEPT or len(outs) > _MAX_OUTPUTS:
            notice = v4.new_output("stream", name="stdout", text="... Output truncated ...\n")
            outs += [notice] * (notice not in outs[-1:])
            return None
        return super().output(outs, msg, display_id, cell_index)


def _is_set_up(cell: NotebookNode) -> bool:
    return "setup" in cell.metadata.get("tags", [])


def _tidy(cell: NotebookNode, finished: bool) -> None:
    if not finished:
        reason = "The notebook stopped before this cell had finished."
        cell.outputs = [v4.new_output("error", ename="NotRun", evalue=reason, traceback=[reason])]
    if is_check(cell):
        # nbgrader would give nothing for a warning, and a traceback would show the hidden test.
        cell.outputs = [output for output in cell.outputs if output.output_type == "error"][-1:]
        for error in cell.outputs:
            kind = "" if error.ename in ("AssertionError", "NotRun") else f"{error.ename}: "
            slow = error.ename == "CellTimeoutError"
            error.evalue = "It took too long." if slow else kind + error.evalue[:1000]
            error.traceback = [error.evalue]
    for output in cell.outputs:
        if len(output.get("text", "")) > _MAX_TEXT:
            output.text = output.text[:_MAX_TEXT] + "\n... Output truncated ...\n"
