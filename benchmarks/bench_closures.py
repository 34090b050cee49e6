"""The closures against the exact solver and across sizes, as ratios in one run.

Run ``python benchmarks/bench_closures.py``. It exits with status 1 if a target is missed.
"""

import sys
from collections.abc import Callable
from itertools import product

from harness import TIMES, benchmark_queue, race, report

from qlib import closures, solve

SIZES = 10, 100, 1_000, 10_000, 100_000, 1_000_000
ROUNDS = 15


def solving(method: str, servers: int) -> Callable[[], object]:
    queue = benchmark_queue(servers)
    return lambda: solve(queue, TIMES, method).mean


def main() -> int:
    cases = [("exact", 1_000), *product(closures.ORDERS, SIZES)]
    seconds = race(*(solving(*case) for case in cases), rounds=ROUNDS)
    best = dict(zip(cases, seconds, strict=True))
    exact, rows = best["exact", 1_000], []
    for method in closures.ORDERS:
        cost = {servers: best[method, servers] for servers in SIZES}
        least, most = min(cost.values()), max(cost.values())
        faster = f"1,000 servers: exact {exact * 1e3:.0f} ms / {method} {cost[1_000] * 1e3:.1f} ms"
        flat = f"10 to a million servers: {method} {most * 1e3:.1f} ms / {least * 1e3:.1f} ms"
        rows += [(faster, exact / cost[1_000], ">=", 20), (flat, most / least, "<=", 3)]
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
