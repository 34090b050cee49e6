"""What the benchmarks share: the benchmark queue, a timer and a report."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qlib import ErlangA, Sinusoid

TIMES = np.linspace(0, 20, 201)


def benchmark_queue(servers: int = 100) -> ErlangA:
    """Return the benchmark queue, its arrivals scaled with its servers."""
    return ErlangA(Sinusoid(servers, servers / 5), 1, 0.5, servers)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the least processor time over the repeats, and the answer."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        answer = work()
        seconds.append(time.process_time() - start)
    return min(seconds), answer


def race(*works: Callable[[], Any], rounds: int) -> list[float]:
    """Return each one's least processor time, taking turns so that all meet the same noise."""
    seconds = [[timed(work)[0] for work in works] for _ in range(rounds)]
    return np.min(seconds, axis=0).tolist()


def report(rows: Sequence[tuple[str, float, str, float]]) -> int:
    """Print rows of (what, ratio, ">=" or "<=", target), and return 1 if any is missed."""
    missed = False
    for text, ratio, sense, target in rows:
        met = ratio >= target if sense == ">=" else ratio <= target
        missed |= not met
        print(f"{text:<68} {ratio:8.2f} {sense} {target:<5g} {'ok' if met else 'MISSED'}")
    return int(missed)
