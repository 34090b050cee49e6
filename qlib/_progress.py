"""A progress bar that needs no package, and stays silent on a short run."""

import sys
import time

PATIENCE = 2.0  # seconds before the bar first appears
_WIDTH = 30


class ProgressBar:
    """Draw the fraction done on standard error, at most five times a second."""

    def __init__(self, label: str, *, enabled: bool) -> None:
        self._label, self._enabled, self._shown = label, enabled, False
        self._next = time.monotonic() + PATIENCE

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if self._shown:
            if error is None:
                self._draw(1.0)
            print(file=sys.stderr)

    def update(self, fraction: float) -> None:
        """Report that `fraction` of the work is done."""
        if self._enabled and time.monotonic() >= self._next:
            self._draw(fraction)
            self._shown, self._next = True, time.monotonic() + 0.2

    def _draw(self, fraction: float) -> None:
        bar = "#" * round(_WIDTH * fraction)
        print(f"\r{self._label} [{bar:<{_WIDTH}}] {fraction:4.0%}", end="", file=sys.stderr)
        sys.stderr.flush()
