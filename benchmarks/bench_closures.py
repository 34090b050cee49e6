"""The closures against the exact solver and across sizes, as ratios in one run.

Run ``python benchmarks/bench_closures.py``. It exits with status 1 if a target is missed.
"""

import sys
from itertools import product

from harness import TIMES, benchmark_queue, report, timed

from qlib import closures, solve

SIZES = 10, 100, 1_000, 10_000, 100_000, 1_000_000
ROUNDS = 15


def seconds(method: str, servers: int) -> float:
    queue = benchmark_queue(servers)
    return timed(lambda: solve(queue, TIMES, method).mean)[0]


def main() -> int:
    # Each round visits every case, so that a busy spell on the machine spoils none for good.
    cases = [("exact", 1_000), *product(closures.ORDERS, SIZES)]
    rounds = [[seconds(*case) for case in cases] for _ in range(ROUNDS)]
    best = dict(zip(cases, map(min, zip(*rounds, strict=True)), strict=True))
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
