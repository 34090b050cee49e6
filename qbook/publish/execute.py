"""Running chapters with papermill."""

import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from qbook.errors import UserError
from qbook.page import STRICT_VARIABLE
from qbook.publish.forking import ForkingProvisioner
from qbook.publish.source import Page

# One thread each: chapters run side by side, and sums then come out alike on every run.
_KERNEL_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "QLIB_PROGRESS": "0",  # or a slow machine would leave a bar in the page
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")

# Failures are reported once, by us, with the chapter's name.
logging.getLogger("papermill").setLevel(logging.CRITICAL)


class Kernel(AsyncKernelManager):
    """A kernel of this very Python, whatever the user has registered as ``python3``."""

    def __init__(self, scratch: str, strict: bool) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        self.connection_file = f"{scratch}/kernel.json"
        if sys.platform != "win32" and len(scratch) < 90:
            # Kernels that start together can pick the same TCP port. Socket paths must be short.
            self.transport, self.ip = "ipc", f"{scratch}/socket"
        self.connected: Any = None
        self.environment = {
            **os.environ,
            **_KERNEL_ENVIRONMENT,
            "IPYTHONDIR": scratch,  # no start-up files of the user's, and no shared history
            STRICT_VARIABLE: "1" if strict else "",
        }

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options, env=self.environment)

    def client(self, **options: Any) -> Any:
        self.connected = super().client(**options)
        return self.connected

    def kill(self) -> None:
        if process := getattr(self.provisioner, "process", None):
            process.kill()
            process.wait()

    def close(self) -> None:
        """Release the process and the sockets, which papermill leaves to a kernel's owner."""
        self.kill()
        if self.connected:
            self.connected.stop_channels()
        run_sync(self.cleanup_resources)()


class Execution:
    """One run of a page, which another thread can locate and stop.

    With ``parameters`` of None this is the book's own run: it starts in an empty folder, and a
    false claim or a warning is a failure. With a mapping, even an empty one, it is a reader's
    run: it starts in the current folder, where their files are, and carries on.
    """

    def __init__(
        self, page: Page, notebook: NotebookNode, parameters: Mapping[str, Any] | None = None
    ) -> None:
        self.page = page
        self.running = False
        self._notebook = notebook
        self._parameters = parameters
        self._strict = parameters is None
        self._cell: NotebookNode | None = None
        self._kernel: Kernel | None = None
        self._stopped = False

    def place(self) -> str:
        """The chapter and the cell that the run has reached."""
        cells = self._notebook.cells
        lines = self._notebook.metadata.get("source_map", [])
        code = [index for index, cell in enumerate(cells) if cell.cell_type == "code"]
        for number, index in enumerate(code, start=1):
            if self._cell is not None and cells[index].id == self._cell.id:
                line = f":{lines[index]}" if len(lines) == len(cells) else ""
                return f"{self.page.name}, cell {number} ({self.page.docname}.md{line})"
        return self.page.name

    def stop(self) -> None:
        """Kill the kernel, which makes `run` fail promptly."""
        self._stopped = True
        if self._kernel:
            self._kernel.kill()

    def run(self) -> NotebookNode:
        """Return an executed copy of the notebook, with its time in ``metadata.qbook.seconds``."""
        self.running = True
        started = time.perf_counter()
        with tempfile.TemporaryDirectory(prefix="qbook-", ignore_cleanup_errors=True) as scratch:
            folder = Path(scratch, "empty") if self._strict else Path.cwd()
            folder.mkdir(exist_ok=True)
            self._kernel = Kernel(scratch, self._strict)
            if sys.platform == "linux":
                self._kernel.provisioner = ForkingProvisioner(
                    kernel_spec=self._kernel.kernel_spec, parent=self._kernel
                )
            try:
                executed = papermill.execute_notebook(
                    deepcopy(self._notebook),
                    None,
                    parameters=dict(self._parameters or {}),
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    start_timeout=180,
                    km=self._kernel,
                    resources={"metadata": {"path": str(folder)}},
                    on_cell_execute=self._enter,
                )
            except papermill.PapermillExecutionError as error:
                raise UserError(self._explain(error)) from error
            except DeadKernelError as error:
                raise UserError(f"{self.place()}: the kernel died") from error
            finally:
                self._kernel.close()
                self.running = False
        self._tidy(executed)
        executed.metadata.setdefault("qbook", {})["seconds"] = time.perf_counter() - started
        return executed

    def _enter(self, cell: NotebookNode, cell_index: int) -> None:
        if self._stopped:
            raise DeadKernelError
        self._cell = cell

    def _explain(self, error: papermill.PapermillExecutionError) -> str:
        summary = f"{self.place()}: {error.ename}: {error.evalue}"
        if not self._strict or error.evalue.startswith("false claim"):
            return summary
        return "\n".join([summary, *(_COLOUR.sub("", line) for line in error.traceback[1:-1])])

    def _tidy(self, notebook: NotebookNode) -> None:
        """Drop what differs from run to run (paths, clocks, progress bars); report warnings."""
        notebook.metadata.pop("papermill", None)
        for cell in notebook.cells:
            cell.metadata.pop("papermill", None)
            cell.metadata.pop("execution", None)
            for output in [o for o in cell.get("outputs", []) if o.get("name") == "stderr"]:
                warnings = re.findall(r"\w*Warning: .*", output.text)
                if warnings and self._strict:
                    self._cell = cell
                    raise UserError(f"{self.place()}: {warnings[0]}")
                output.text = "".join(f"{warning}\n" for warning in warnings)
                if not warnings:
                    cell.outputs.remove(output)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def running(
    executions: Sequence[Execution], jobs: int | None = None
) -> Iterator[list[Future[NotebookNode]]]:
    """Run ``jobs`` executions at a time, one a core by default, and give their futures.

    Leaving the block by an exception stops them all, and Ctrl-C is told where they had got to.
    """
    # Threads suffice: each one only waits for a kernel, which is a process.
    with ThreadPoolExecutor(jobs or cores()) as pool:
        try:
            yield [pool.submit(execution.run) for execution in executions]
        except BaseException as error:
            places = [execution.place() for execution in executions if execution.running]
            pool.shutdown(wait=False, cancel_futures=True)
            for execution in executions:
                execution.stop()
            if isinstance(error, KeyboardInterrupt) and places:
                raise KeyboardInterrupt("in " + " and ".join(places)) from None
            raise
