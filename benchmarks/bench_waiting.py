"""The cost of waiting-time tails, as a multiple of the exact solve that they start from.

Run ``python benchmarks/bench_waiting.py``. It exits with status 1 if a target is missed.
"""

import sys
from functools import partial

import numpy as np
from harness import report, timed

from qlib import ErlangA, Sinusoid, Steps, solve, waiting

TIMES = np.linspace(0, 24, 1000)


def day(abandonment_rate: float) -> ErlangA:
    """Return a queue with about 200 servers, whose number changes 96 times."""
    starts = np.arange(97) / 4
    servers = np.round(200 + 25 * np.sin(starts - 0.7))
    for i in range(1, servers.size):
        servers[i] += servers[i] == servers[i - 1]
    return ErlangA(Sinusoid(190, 30), 1, abandonment_rate, Steps(starts, servers))


def main() -> int:
    rows = []
    for abandonment_rate in (0, 0.5):
        queue = day(abandonment_rate)
        solving, _ = timed(partial(solve, queue, TIMES), repeats=3)
        for x in (0.05, 0.5, 2):  # a wait of x spans 0 or 1, 2 and 8 changes
            seconds, _ = timed(partial(waiting.tail, queue, TIMES, x), repeats=3)
            text = (
                f"abandonment {abandonment_rate}, x = {x}: {seconds:.2f} s / solve {solving:.2f} s"
            )
            rows.append((text, seconds / solving, "<=", 3))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
