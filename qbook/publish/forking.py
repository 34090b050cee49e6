"""Starting a chapter's kernel as a fork of a process that has already made the slow imports.

They take over two seconds, which is a quarter of a typical chapter. The process runs nothing else,
so every kernel is as fresh as a new one. It imports none of ``qlib``, which may be edited between
two runs. Forking is safe only on Linux.
"""

import gc
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.provisioning import LocalProvisioner

from qbook.errors import UserError

_SLOW = ("ipykernel.kernelapp", "ipykernel.debugger", "matplotlib.pyplot", "scipy.stats", "sympy")
_ONE_REQUEST = threading.Lock()


class ForkingProvisioner(LocalProvisioner):
    """Asks the server for a kernel, where Jupyter's own provisioner would start Python."""

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        """Return the connection details of a new kernel."""
        environment = options["env"]
        request = [cmd[cmd.index("-f") :], str(options.get("cwd") or Path.cwd()), environment]
        with _ONE_REQUEST:
            _, line = _server(*(f"{k}={v}" for k, v in environment.items() if _read_at_start(k)))
            try:
                print(json.dumps(request), file=line, flush=True)
                self.process = _Fork(int(line.readline()))
            except (OSError, ValueError) as error:
                _server.cache_clear()
                raise UserError("the process that starts kernels has died; try again") from error
        return self.connection_info


class _Fork(psutil.Process):
    """What a provisioner needs of a `subprocess.Popen`, for a process that is not our child."""

    stdin = stdout = stderr = None

    def poll(self) -> int | None:
        return None if self.is_running() else 0

    def send_signal(self, sig: int) -> None:
        with suppress(psutil.NoSuchProcess):
            super().send_signal(sig)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def _read_at_start(variable: str) -> bool:
    """Whether Python or a slow import reads this, so that it is too late to set it in a fork."""
    return variable.startswith(("PYTHON", "MPL", "MATPLOTLIB")) or variable.endswith("_THREADS")


@cache
def _server(*settings: str) -> tuple[subprocess.Popen[bytes], Any]:
    """Start a server, and return it with the line to it. It ends when we do."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(theirs.fileno())],
            cwd=Path(__file__).parents[2],
            env={**os.environ, **dict(setting.split("=", 1) for setting in settings)},
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            start_new_session=True,  # Ctrl-C is for us, and we stop the kernels
        )
        return process, ours.makefile("rw")


def _serve(descriptor: int) -> None:
    del sys.path[0]  # the kernel puts its own folder there
    os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or the unused debugger prints advice
    for name in _SLOW:
        with suppress(ImportError):  # a cell that needs it will say so
            import_module(name)
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that a dead kernel leaves no zombie
    with socket.socket(fileno=descriptor) as connection, connection.makefile("rw") as line:
        while (request := line.readline()) and (pid := os.fork()):
            print(pid, file=line, flush=True)
    if request:  # we are the fork
        _become_kernel(*json.loads(request))


def _become_kernel(arguments: list[str], folder: str, environment: dict[str, str]) -> None:
    from ipykernel.kernelapp import IPKernelApp

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    import_module("numpy.random").seed()  # or every kernel would draw the same numbers
    IPKernelApp.launch_instance([*arguments, f"--IPKernelApp.parent_handle={os.getppid()}"])


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
